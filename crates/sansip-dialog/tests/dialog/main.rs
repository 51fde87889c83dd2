//! Dialogs and what lives in them, against literal messages.

#![cfg(test)]

mod any_order;
mod creation;
mod impact;
mod invite_usage;
mod negotiation;
mod reliable;
mod requests;
mod saving;
mod session;
mod session_timer;

use sansip_dialog::Dialog;
use sansip_message::{Address, CSeq, Message, Method, Uri, Writer};

/// Ann's request, with `more` header lines.
fn request(method: &str, more: &str) -> String {
    format!(
        "{method} sip:bob@example.com SIP/2.0\r\n\
         Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n\
         From: Ann <sip:ann@example.com>;tag=a\r\n\
         To: Bob <sip:bob@example.com>\r\n\
         Call-ID: call\r\n\
         CSeq: 7 {method}\r\n\
         {more}\r\n"
    )
}

/// Bob's response to her INVITE, with `more` header lines.
fn response(code: u16, more: &str) -> String {
    let request = changed(&request("INVITE", more), "com>\r\nCall-ID", "com>;tag=b\r\nCall-ID");
    format!("SIP/2.0 {code} Any\r\n{}", request.split_once("\r\n").unwrap().1)
}

fn changed(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "no {from} in {text}");
    text.replace(from, to)
}

fn parse(text: &str) -> Message<'_> {
    Message::parse(text.as_bytes()).unwrap()
}

fn address(text: &str) -> Address<'_> {
    Address::parse(text.as_bytes()).unwrap()
}

fn uri(text: &str) -> Uri<'_> {
    Uri::parse(text.as_bytes()).unwrap()
}

/// What Ann has before any response.
fn half(target: &str, routes: &[&str]) -> Dialog {
    let (ann, bob) = (address("Ann <sip:ann@example.com>"), address("Bob <sip:bob@example.com>"));
    Dialog::outgoing(b"call", (ann, b"a"), bob, uri(target), routes.iter().copied().map(address))
}

/// Ann's dialog after `response`. Her INVITE had a preloaded route.
fn caller(response: &str) -> Dialog {
    let half = half("sip:bob@example.com", &["<sip:outbound.example.com;lr>"]);
    half.answered(&parse(response), &half.routing(None).unwrap(), false)
}

/// Bob's dialog after an INVITE with `more` header lines.
fn callee(more: &str) -> Dialog {
    Dialog::accepting(&parse(&request("INVITE", more)), b"b", false)
}

/// The lines of a BYE to `uri`, in which `write` has written the headers.
fn lines(uri: Uri<'_>, write: impl FnOnce(&mut Writer<'_>)) -> Vec<String> {
    let mut bytes = Vec::new();
    write(&mut Writer::request(&mut bytes, Method::BYE, uri));
    String::from_utf8(bytes).unwrap().lines().map(String::from).collect()
}

/// The lines of a dialog's next BYE.
fn bye(dialog: &Dialog) -> Vec<String> {
    let routing = dialog.routing(None).unwrap();
    let cseq = CSeq { number: dialog.upcoming_sequence(), method: Method::BYE };
    lines(routing.request_uri(), |request| dialog.write_headers(request, &routing, cseq))
}

/// The Request-URI of a dialog's next request, and then its routes.
fn way(dialog: &Dialog) -> Vec<String> {
    let lines = bye(dialog);
    let routes = lines.iter().filter_map(|line| line.strip_prefix("Route: "));
    lines[0].split(' ').nth(1).into_iter().chain(routes).map(String::from).collect()
}
