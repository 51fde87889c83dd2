//! The messages that a proxy writes.

use std::io::Write;

use sansip_message::header::Auth;
use sansip_message::{HeaderName, Message, Status, Text, Uri};

use crate::Packet;

fn line(out: &mut Vec<u8>, name: HeaderName<'_>, value: Text<'_>) {
    for piece in [name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"] {
        out.extend_from_slice(piece);
    }
}

fn copy(out: &mut Vec<u8>, message: &Message<'_>, names: &[HeaderName<'_>]) {
    for &name in names {
        message.lines(name).for_each(|value| line(out, name, value));
    }
}

/// All headers but those named, and the body.
fn rest(mut out: Vec<u8>, message: &Message<'_>, but: &[HeaderName<'_>]) -> Vec<u8> {
    for (name, value) in message.headers() {
        if !but.contains(&name) && name != HeaderName::CONTENT_LENGTH {
            line(&mut out, name, value);
        }
    }
    _ = write!(out, "Content-Length: {}\r\n\r\n", message.body().len());
    out.extend_from_slice(message.body());
    out
}

/// The Vias of a request, with its source in the first (§18.2.1, RFC 3581 §4).
fn vias(out: &mut Vec<u8>, request: &Packet) {
    let (source, via) = (request.source(), request.via());
    let top = String::from_utf8_lossy(via.as_bytes());
    out.extend_from_slice(b"Via: ");
    match via.rport() {
        Some(None) => {
            _ = write!(out, "{}", top.replace(";rport", &format!(";rport={}", source.port())))
        }
        _ => out.extend_from_slice(top.as_bytes()),
    }
    if via.rport().is_some() || via.host() != source.ip().into() {
        _ = write!(out, ";received={}", source.ip());
    }
    out.extend_from_slice(b"\r\n");
    request.values(HeaderName::VIA).skip(1).for_each(|value| line(out, HeaderName::VIA, value));
}

/// §16.6. `added` has the proxy's Via and Record-Route; `popped` Routes were its own. It consumes
/// the credentials for its `realm` (§22.3).
pub(super) fn forward(
    request: &Packet,
    uri: Uri<'_>,
    added: [&str; 2],
    popped: usize,
    realm: &str,
) -> Vec<u8> {
    let mut out = Vec::with_capacity(request.as_bytes().len() + 256);
    _ = write!(out, "{} {uri} SIP/2.0\r\n{}", request.method(), added[0]);
    vias(&mut out, request);
    _ = write!(out, "{}Max-Forwards: {}\r\n", added[1], hops(request).saturating_sub(1));
    let routes = request.values(HeaderName::ROUTE).skip(popped);
    routes.for_each(|value| line(&mut out, HeaderName::ROUTE, value));
    let credentials = HeaderName::PROXY_AUTHORIZATION;
    let is_consumed = |value: Text<'_>| {
        let named = Auth::parse(value.as_bytes()).ok().and_then(|auth| auth.get("realm"));
        named.is_some_and(|named| *named.unquoted() == *realm.as_bytes())
    };
    let others = request.lines(credentials).filter(|&value| !is_consumed(value));
    others.for_each(|value| line(&mut out, credentials, value));
    rest(out, request, &[HeaderName::VIA, HeaderName::ROUTE, HeaderName::MAX_FORWARDS, credentials])
}

pub(super) fn hops(request: &Message<'_>) -> u32 {
    request.header(HeaderName::MAX_FORWARDS).and_then(|value| value.number()).unwrap_or(70)
}

/// §16.7: a response without the proxy's Via, and with the `added` lines.
pub(super) fn relay(response: &Message<'_>, added: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(response.as_bytes().len());
    let code = response.status().map_or(500, Status::code);
    _ = write!(out, "SIP/2.0 {code} ");
    out.extend_from_slice(response.phrase().as_bytes());
    out.extend_from_slice(b"\r\n");
    let others = response.values(HeaderName::VIA).skip(1);
    others.for_each(|value| line(&mut out, HeaderName::VIA, value));
    out.extend_from_slice(added);
    rest(out, response, &[HeaderName::VIA])
}

/// §16.7, step 7.
pub(super) fn challenges(out: &mut Vec<u8>, response: &Message<'_>) {
    copy(out, response, &[HeaderName::WWW_AUTHENTICATE, HeaderName::PROXY_AUTHENTICATE]);
}

/// A response of the proxy's own.
pub(super) fn respond(request: &Packet, code: u16, headers: &str) -> Vec<u8> {
    let mut out = Vec::with_capacity(512);
    _ = write!(out, "SIP/2.0 {code} {}\r\n", Status::new(code).map_or("", Status::phrase));
    vias(&mut out, request);
    copy(&mut out, request, &[HeaderName::FROM, HeaderName::CALL_ID, HeaderName::CSEQ]);
    out.extend_from_slice(b"To: ");
    out.extend_from_slice(request.to().as_bytes());
    let tag = if code > 100 && request.to_tag().is_none() { ";tag=proxy" } else { "" };
    _ = write!(out, "{tag}\r\n{headers}Content-Length: 0\r\n\r\n");
    out
}

/// The ACK for `response`, or without one the CANCEL, of an INVITE that the proxy has sent.
pub(super) fn hop_by_hop(invite: &[u8], response: Option<&Message<'_>>) -> Option<Vec<u8>> {
    let (invite, mut out) = (Message::parse(invite).ok()?, Vec::with_capacity(512));
    let method = if response.is_some() { "ACK" } else { "CANCEL" };
    _ = write!(out, "{method} {} SIP/2.0\r\nMax-Forwards: 70\r\n", invite.uri()?);
    line(&mut out, HeaderName::VIA, invite.via().as_bytes().into());
    copy(&mut out, &invite, &[HeaderName::ROUTE, HeaderName::FROM, HeaderName::CALL_ID]);
    line(&mut out, HeaderName::TO, response.map_or(invite.to(), |it| it.to()).as_bytes().into());
    _ = write!(out, "CSeq: {} {method}\r\nContent-Length: 0\r\n\r\n", invite.cseq().number);
    Some(out)
}
