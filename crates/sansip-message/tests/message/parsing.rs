//! Start lines, header forms and datagram framing (§7, §18.3).

use std::net::IpAddr;

use sansip_message::header::{Contact, Expires};
use sansip_message::{CSeq, Cause, HeaderName, Host, Message, Method, Status, Text, Via};

use crate::{HEAD, changed, parsed, refused, request, strings};

#[test]
fn a_request_gives_what_every_element_needs() {
    let message = parsed(request("", ""));
    assert!(message.is_request());
    assert_eq!((message.method(), message.status()), (Method::INVITE, None));
    assert_eq!(message.uri().unwrap().host(), Some(Host::Name("example.com")));
    assert_eq!(message.via().branch().unwrap(), "z9hG4bK1");
    assert_eq!(message.via().sent_by(), "192.0.2.1:5070");
    assert_eq!((message.from_tag(), message.to_tag()), (Some("a1".into()), None));
    assert_eq!(message.call_id(), "c1");
    assert_eq!(message.cseq(), CSeq { number: 7, method: Method::INVITE });
    assert!(message.content().is_none() && message.phrase().is_empty());
}

#[test]
fn a_response_takes_its_method_from_cseq() {
    for (line, reason) in
        [("SIP/2.0 486 Not  now", "Not  now"), ("sip/2.0 486 ", ""), ("SIP/2.0 486", "")]
    {
        let message = parsed(changed("INVITE sip:bob@example.com SIP/2.0", line));
        assert_eq!((message.status(), message.method()), (Some(Status::BUSY_HERE), Method::INVITE));
        assert_eq!((message.phrase(), message.uri()), (reason.into(), None));
    }
}

#[test]
fn an_unknown_status_is_treated_by_its_class() {
    let recognized = |code| Status::new(code).unwrap().recognized().code();
    assert_eq!([100, 170, 299, 431, 486, 699].map(recognized), [100, 183, 200, 400, 486, 600]);
    assert_eq!([Status::new(99), Status::new(700)], [None, None]);
    assert_eq!(Status::BUSY_HERE.to_string(), "486 Busy Here");
}

#[test]
fn methods_are_open_and_case_sensitive() {
    let message = parsed(request("", "").replace("INVITE", "invite"));
    assert_eq!((message.method().as_str(), message.method().known()), ("invite", None));
    assert_eq!(Method::new("BYE").unwrap().known(), Some(Method::BYE));
    assert_eq!(Method::new("BYE\r\n"), Err(Cause::Token));
}

#[test]
fn compact_names_equal_long_ones() {
    let message = parsed(
        "SIP/2.0 401 Unauthorized\r\nv:SIP/2.0/UDP h\r\nF:<sip:a@h>\r\nt:<sip:a@h>\r\ni:1\r\n\
         cSEQ:1 REGISTER\r\nx: 90\r\nl:1\r\n\r\nab",
    );
    assert_eq!(message.header(HeaderName::VIA).unwrap(), "SIP/2.0/UDP h");
    assert_eq!(message.header(HeaderName::new("SESSION-expires").unwrap()).unwrap(), "90");
    assert_eq!(message.body(), b"a");
    assert_eq!(HeaderName::new("M").unwrap().as_str(), "Contact");
}

#[test]
fn a_name_that_only_resembles_a_known_one_is_unknown() {
    for name in ["Vi", "Vias", "Content-Languagex", "Proxy-Authorizati0n", "Call_ID", "z"] {
        let message = parsed(request(&format!("{name}: 1\r\nSubject: long enough\r\n"), ""));
        let (found, value) = message.headers().nth(5).unwrap();
        assert_eq!((found.as_str(), found.known(), value), (name, None, "1".into()));
        assert!(message.has(HeaderName::new(&name.to_uppercase()).unwrap()));
        assert!(!message.has(HeaderName::new("X-Absent").unwrap()));
    }
}

#[test]
fn a_line_that_is_no_header_spoils_nothing() {
    let lines = "no colon\r\nTo\0: <sip:eve@h>\r\nCall ID: 2\r\n: x\r\nExpires: 5\r\n";
    let message = parsed(request(lines, ""));
    assert_eq!(message.headers().count(), 6);
    assert_eq!(message.get(), Some(Ok(Expires(5))));
}

#[test]
fn one_line_with_commas_equals_several_lines() {
    let vias = ["SIP/2.0/UDP a;x=\"1,2\"", "SIP/2.0/TCP b", "SIP/2.0/TLS c"];
    for separator in [",", " ,\r\n\t", "\r\nv: ", ", ,"] {
        let top = "SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK1";
        let message = parsed(changed(top, &vias.join(separator)));
        assert_eq!(strings(message.values(HeaderName::VIA)), vias);
        assert_eq!(message.via().as_bytes(), vias[0].as_bytes());
    }
}

#[test]
fn lists_split_only_outside_quotes_and_brackets() {
    let items =
        [r#"<sip:ann@192.0.2.4>;langs="de,it""#, r#""Reed, \"A,\"" <sip:a,b@h>"#, "sip:c@h"];
    let message = parsed(request(&format!("Contact: {}\r\n", items.join(",")), ""));
    assert_eq!(strings(message.values(HeaderName::CONTACT)), items);
    let first = message.get::<Contact>().unwrap().unwrap().address().unwrap();
    assert_eq!(*first.params().get("LANGS").unwrap().unquoted(), *b"de,it");
}

#[test]
fn a_broken_item_does_not_take_the_others_with_it() {
    for broken in ["<sip:@h>", "<sip:open@h", "\"open sip:a@h", "nonsense"] {
        let contacts = format!("m: <sip:desk#7@192.0.2.8>, {broken}, <sip:ours@h>\r\n");
        let message = parsed(request(&contacts, ""));
        let users = message.all::<Contact>().map(|contact| contact.ok()?.address()?.uri().user());
        assert_eq!(users.collect::<Vec<_>>(), [Some("desk#7".into()), None, Some("ours".into())]);
    }
}

#[test]
fn a_fold_counts_as_one_space() {
    let message = parsed(request("Subject  :\r\n lunch \r\n\t at one \r\nExpires: 1\r\n", ""));
    assert_eq!(*message.header(HeaderName::SUBJECT).unwrap().unfolded(), *b"lunch at one");
    assert_eq!(message.headers().count(), 7);
}

#[test]
fn bare_line_feeds_end_lines_and_reach_no_value() {
    let (strict, loose) = (parsed(request("", "")), parsed(request("", "").replace("\r\n", "\n")));
    assert!(strict.headers().eq(loose.headers()));
    assert_eq!(strict.uri(), loose.uri());
}

#[test]
fn content_length_frames_a_datagram() {
    assert_eq!(parsed(request("", "v=0\r\n")).body(), b"v=0\r\n");
    let short = parsed(format!("\r\n{}", request("l: 3\r\nContent-Length: 3\r\n", "v=0\r\n")));
    assert_eq!(short.as_bytes(), request("l: 3\r\nContent-Length: 3\r\n", "v=0").as_bytes());
    let long = request("Content-Length: 6\r\n", "v=0\r\n");
    assert_eq!(refused(&long).salvage().unwrap().status(), Status::BAD_REQUEST);
    assert_eq!(
        refused(long.replace("INVITE sip:bob@example.com SIP/2.0", "SIP/2.0 200 OK")).salvage(),
        None
    );
}

#[test]
fn bodies_are_bytes() {
    let body = b"\0\xff\r\x80\n\r\n\r\n";
    assert_eq!(parsed([request("", "").as_bytes(), body].concat()).body(), body);
}

#[test]
fn the_port_of_an_ipv6_via_follows_the_bracket() {
    let text =
        "SIP / 2.0 / tcp [2001:db8::7] : 5061 ; RPORT = 9;received=2001:db8::9;maddr=m.test;";
    let via = Via::parse(text.as_bytes()).unwrap();
    assert_eq!((via.host().to_string(), via.port()), ("[2001:db8::7]".into(), Some(5061)));
    assert_eq!((via.transport(), via.branch(), via.rport()), ("tcp".into(), None, Some(Some(9))));
    assert_eq!(via.received(), "2001:db8::9".parse::<IpAddr>().ok());
    assert_eq!(via.maddr(), Some(Host::Name("M.test")));
    let plain = Via::parse(b"SIP/2.0/UDP [2001:db8::7:5060];rport;received=[::1]").unwrap();
    assert_eq!((plain.port(), plain.rport()), (None, Some(None)));
    assert!(plain.received().unwrap().is_loopback());
}

#[test]
fn ordinary_messages_parse_without_allocating_and_are_kept_in_one_copy() {
    let text = request(&"X-Line: 1\r\n".repeat(27), "body");
    let parse = allocation_counter::measure(|| assert!(Message::parse(text.as_bytes()).is_ok()));
    let keep =
        allocation_counter::measure(|| drop(Message::parse(text.as_bytes()).unwrap().to_owned()));
    assert_eq!((parse.count_total, keep.count_total, keep.bytes_total), (0, 1, text.len() as u64));
    assert!(size_of::<Message<'_>>() <= 400);
}

#[test]
fn printing_is_safe_on_a_terminal_and_hides_credentials() {
    assert_eq!(
        Text::new(b"a\x1b[2J\x7f\xc2\x9b\xe9\n").to_string(),
        "a\\u{1b}[2J\\u{7f}\\u{9b}\u{fffd}\\n"
    );
    assert_eq!(Text::from("a\u{202e}b\u{2028}é").to_string(), "a\\u{202e}b\\u{2028}é");
    let message =
        parsed(request("authorization : Digest\r\n response=\"secret\"\r\ns: \x07\r\n", "\x1b"));
    let expected = HEAD.replace('\r', "") + "Authorization: (hidden)\ns: \\u{7}\n\n\\u{1b}";
    assert_eq!(format!("{message:?}"), expected);
}
