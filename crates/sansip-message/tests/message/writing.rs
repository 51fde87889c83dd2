//! The writer and owned headers, against literal text.

use sansip_message::header::{MaxForwards, Supported};
use sansip_message::{Body, Cause, HeaderName, Headers, Host, Method, Status, Text, Uri, Writer};

use crate::{parsed, request, strings};

#[test]
fn a_request_is_appended_as_this_text() {
    let mut bytes = b"before|".to_vec();
    let uri = Uri::parse(b"sip:bob@h;Method=INVITE;lr?Subject=x").unwrap();
    let mut writer = Writer::request(&mut bytes, Method::INVITE, uri);
    writer.typed_header(&MaxForwards(70)).field(HeaderName::new("m").unwrap(), |value| {
        value.quoted("A \"B\"").text(" <sip:").escaped_user("a@b").text("@");
        value.host(Host::parse("2001:db8:0:0:1:0:0:1").unwrap()).text(">;n=").number(u64::MAX);
        value.text(";h=").hex(0xabc);
    });
    writer.finish(Some(
        &Body::sdp("v=0\r\n").with_header(HeaderName::CONTENT_DISPOSITION, "session").unwrap(),
    ));
    let expected = "before|INVITE sip:bob@h;lr SIP/2.0\r\nMax-Forwards: 70\r\n\
        Contact: \"A \\\"B\\\"\" <sip:a%40b@[2001:db8::1:0:0:1]>;n=18446744073709551615;h=0000000000000abc\r\n\
        Content-Type: application/sdp\r\nContent-Disposition: session\r\nContent-Length: 5\r\n\r\nv=0\r\n";
    assert_eq!(Text::new(&bytes), expected);
}

#[test]
fn no_value_becomes_a_second_header() {
    let message = parsed(request("s: folded\n\tline\r\n", ""));
    let mut bytes = Vec::new();
    let mut writer = Writer::response(&mut bytes, Status::FORBIDDEN, Some("No\r\nTo: <x> 5%"));
    writer.raw(HeaderName::SERVER, "a\r\n\r\nb").copy(&message, HeaderName::SUBJECT);
    writer.field(HeaderName::WARNING, |value| {
        value.quoted("\n\0").host(Host::Name("h\r\n>"));
    });
    writer.finish(None);
    let expected = "SIP/2.0 403 No  To: %3Cx%3E 5%25\r\nServer: a    b\r\nSubject: folded \tline\r\n\
        Warning: \" \\\0\"h%0D%0A%3E\r\nContent-Length: 0\r\n\r\n";
    assert_eq!(Text::new(&bytes), expected);
}

#[test]
fn only_finish_writes_content_length() {
    let mut headers = Headers::new();
    headers.push(HeaderName::new("l").unwrap(), "9").unwrap();
    headers.push(HeaderName::SUBJECT, "s").unwrap();
    let mut bytes = Vec::new();
    let mut writer = Writer::response(&mut bytes, Status::OK, None);
    writer.append(&headers).raw(HeaderName::CONTENT_LENGTH, "9");
    writer.finish(None);
    assert_eq!(Text::new(&bytes), "SIP/2.0 200 OK\r\nSubject: s\r\nContent-Length: 0\r\n\r\n");
}

#[test]
fn headers_refuse_control_characters_and_stay_as_they_were() {
    let mut headers = Headers::new();
    for value in ["a\r\nTo: x", "a\nb", "\0", "\x7f"] {
        assert_eq!(headers.push(HeaderName::SUBJECT, value), Err(Cause::ControlCharacter));
    }
    assert_eq!(headers, Headers::new());
    assert_eq!(HeaderName::new("X: y"), Err(Cause::Token));
}

#[test]
fn headers_are_found_and_removed_by_any_spelling() {
    let (ours, other) = (HeaderName::new("X-Ours").unwrap(), HeaderName::new("X-Other").unwrap());
    let mut headers = Headers::new();
    headers.copy(&parsed(request("k: a, b\r\nx-ours: 1\r\n", "")), HeaderName::SUPPORTED);
    headers.push_typed(&Supported::new("c").unwrap()).push(ours, "2").unwrap();
    let mut all = Headers::new();
    all.append(&headers);
    assert_eq!(strings(all.values(HeaderName::new("K").unwrap())), ["a", "b", "c"]);
    assert!(all.has(ours) && !all.has(other));
    all.remove(HeaderName::SUPPORTED);
    assert_eq!((all.has(HeaderName::SUPPORTED), all.as_bytes()), (false, &b"X-Ours: 2\r\n"[..]));
    assert!(all.remove(HeaderName::new("x-OURS").unwrap()).is_empty());
}

#[test]
fn debug_hides_credentials() {
    let mut headers = Headers::new();
    headers.push(HeaderName::PROXY_AUTHORIZATION, "Digest response=\"secret\"").unwrap();
    assert_eq!(format!("{headers:?}"), "{Proxy-Authorization: \"(hidden)\"}");
}

#[test]
fn a_response_repeats_what_it_must_of_its_request() {
    let ids = "From: <sip:a@h>;tag=a\r\nTo: <sip:b@h>\r\nCall-ID: c\r\nCSeq: 7 INVITE\r\n";
    let vias = "Via: SIP/2.0/UDP p;branch=z9hG4bK2\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\n";
    let (route, stamp) = ("Record-Route: <sip:p;lr>\r\n", "Timestamp: 5\r\n");
    let invite = format!("INVITE sip:b@h SIP/2.0\r\n{vias}{route}{stamp}{ids}\r\n");
    let invite = sansip_message::Message::parse(invite.as_bytes()).unwrap();
    let tagged = ids.replace("<sip:b@h>", "<sip:b@h>;tag=b");
    for (status, expected) in [
        (Status::TRYING, format!("100 Trying\r\n{vias}{stamp}{ids}")),
        (Status::RINGING, format!("180 Ringing\r\n{vias}{route}{tagged}")),
        (Status::BUSY_HERE, format!("486 Busy Here\r\n{vias}{tagged}")),
    ] {
        let mut bytes = Vec::new();
        Writer::response_to(&mut bytes, &invite, status, "b").finish(None);
        let expected = format!("SIP/2.0 {expected}Content-Length: 0\r\n\r\n");
        assert_eq!(String::from_utf8(bytes).unwrap(), expected);
    }
}
