//! What a refusal says, and what it keeps for the reply.

use sansip_message::{Body, Cause, HeaderName, Limits, Message, Status};

use crate::{HEAD, changed, parsed, refused, request, strings};

#[test]
fn an_error_names_its_line_header_and_cause() {
    let (via, to, cseq) = (Some(HeaderName::VIA), Some(HeaderName::TO), Some(HeaderName::CSEQ));
    for (old, new, line, header, cause) in [
        (" SIP/2.0\r", "\r", 1, None, Cause::StartLine),
        (" SIP/2.0\r", " HTTP/1.1\r", 1, None, Cause::StartLine),
        (" SIP/2.0\r", " SIP/3.0\r", 1, None, Cause::Version),
        ("sip:bob@example.com S", "bob@example.com S", 1, None, Cause::Scheme),
        ("sip:bob@example.com S", "sip:2001:db8::1 S", 1, None, Cause::Port),
        ("sip:bob@example.com S", "sip:h; lr S", 1, None, Cause::UriCharacter),
        ("INVITE sip:bob@example.com SIP/2.0", "SIP/2.0 0200 OK", 1, None, Cause::StatusCode),
        ("INVITE sip:bob@example.com SIP/2.0", "SIP/2.0 700 OK", 1, None, Cause::StatusCode),
        ("SIP/2.0/UDP", "SIP/UDP", 2, via, Cause::SentProtocol),
        (":5070", ":65536", 2, via, Cause::Port),
        (";branch", ";;branch", 2, via, Cause::Parameter),
        ("bK1", "bK1 more", 2, via, Cause::TrailingText),
        ("tag=a1", "tag=a\r1", 3, None, Cause::BareCarriageReturn),
        ("To: <", "To: \"Bob ", 4, to, Cause::UnclosedQuote),
        ("To: ", "To: sip:eve@h, ", 4, to, Cause::TrailingText),
        ("com>\r", "com\r", 4, to, Cause::AngleBrackets),
        ("Call-ID", "t: <sip:eve@h>\r\nCall-ID", 5, to, Cause::RepeatedHeader),
        ("c1", "c\r\n 1", 5, Some(HeaderName::CALL_ID), Cause::ControlCharacter),
        (
            "c1",
            "a call identifier of some length\x1b",
            5,
            Some(HeaderName::CALL_ID),
            Cause::ControlCharacter,
        ),
        ("c1", "", 5, Some(HeaderName::CALL_ID), Cause::Empty),
        ("7 INVITE", "4294967296 INVITE", 6, cseq, Cause::Number),
        ("7 INVITE", "7", 6, cseq, Cause::Token),
        ("To: ", "X-To: ", 7, to, Cause::MissingHeader),
        ("7 INVITE", "7 INVITE\r\nl: -1", 7, Some(HeaderName::CONTENT_LENGTH), Cause::Number),
    ] {
        let error = refused(changed(old, new));
        assert_eq!((error.line(), error.header(), error.cause()), (line, header, cause), "{new}");
    }
    assert_eq!(refused(HEAD).cause(), Cause::UnendedHead);
    assert_eq!(refused("\r\n\r\n").cause(), Cause::Empty);
}

#[test]
fn a_mismatch_names_both_methods() {
    let error = refused(changed("INVITE sip", "OPTIONS sip"));
    assert_eq!(error.to_string(), "line 6, CSeq: the method is INVITE but the request is OPTIONS");
}

#[test]
fn a_reply_keeps_every_via_and_one_of_each_other_header() {
    let error = refused(request("v: SIP/2.0/TCP\n b\r\ni: c2\r\nSubject: s\r\n", ""));
    let reply = error.salvage().unwrap();
    let expected = HEAD.split_once('\n').unwrap().1.to_owned() + "Via: SIP/2.0/TCP  b\r\n";
    assert_eq!(reply.headers().as_bytes(), expected.as_bytes());
    assert_eq!((reply.status(), reply.has_to_tag()), (Status::BAD_REQUEST, false));
    assert_eq!(reply.via().unwrap().port(), Some(5070));
}

#[test]
fn a_reply_is_routed_by_what_is_left_of_a_broken_via() {
    let error = refused(changed(";branch=z9hG4bK1", ";;=;rport;branch=z9hG4bK1,,"));
    let via = error.salvage().unwrap().via().unwrap();
    assert_eq!((via.sent_by(), via.rport()), ("192.0.2.1:5070".into(), Some(None)));
    assert_eq!(via.branch().unwrap(), "z9hG4bK1");
    assert_eq!(refused(changed(":5070", ":port")).salvage().unwrap().via(), None);
}

#[test]
fn a_reply_finds_the_tag_of_a_broken_to() {
    let error = refused(changed("<sip:bob@example.com>", "\"Bob <bob@example.com>;tag=b"));
    assert!(error.salvage().unwrap().has_to_tag());
    let error = refused(changed("<sip:bob@example.com>", "\"Bob <bob@example.com;tag=b>"));
    assert!(!error.salvage().unwrap().has_to_tag());
}

#[test]
fn only_a_request_that_expects_a_response_gets_a_reply() {
    let start = "INVITE sip:bob@example.com SIP/2.0";
    for line in
        ["ACK sip:h SIP/2.0", "SIP/2.0 20 OK", "SIP/3.0 200 OK", "SIP 2.0 200 OK", "200 OK", " x"]
    {
        assert_eq!(refused(changed(start, line)).salvage(), None, "{line}");
    }
    assert_eq!(refused(changed("Via", "Road")).salvage(), None);
    let error = refused(changed(start, "INVITE sip:h SIP/7.0"));
    assert_eq!(error.salvage().unwrap().status(), Status::VERSION_NOT_SUPPORTED);
}

#[test]
fn a_message_at_a_limit_passes_and_one_over_it_gets_513() {
    let inner = Body::multipart("mixed", &[Body::sdp("v=0")]).unwrap();
    let body = Body::multipart("mixed", &[inner]).unwrap();
    let text = request(
        &format!("c: {}\r\n", body.content_type()),
        str::from_utf8(body.as_bytes()).unwrap(),
    );
    let exact =
        Limits::new().with_message_size(text.len()).with_header_count(6).with_multipart_depth(2);
    assert!(Message::parse_with(text.as_bytes(), &exact).is_ok());
    for (limits, cause) in [
        (exact.with_message_size(text.len() - 1), Cause::MessageTooLarge),
        (exact.with_message_size(HEAD.len()), Cause::MessageTooLarge),
        (exact.with_header_count(5), Cause::TooManyHeaders),
        (exact.with_multipart_depth(1), Cause::TooDeep),
    ] {
        let error = Message::parse_with(text.as_bytes(), &limits).unwrap_err();
        assert_eq!(
            (error.cause(), error.salvage().unwrap().status()),
            (cause, Status::MESSAGE_TOO_LARGE)
        );
    }
}

#[test]
fn a_head_ends_at_65535_bytes_whatever_the_limit() {
    let limits = Limits::new().with_message_size(1 << 20);
    let padded = |size: usize| {
        request(&format!("s: {}\r\nk: last\r\n", "x".repeat(size - HEAD.len() - 16)), "body")
    };
    let largest = padded(65_535);
    let message = Message::parse_with(largest.as_bytes(), &limits).unwrap();
    assert_eq!(strings(message.values(HeaderName::SUPPORTED)), ["last"]);
    assert_eq!(message.body(), b"body");
    let error = Message::parse_with(padded(65_536).as_bytes(), &limits).unwrap_err();
    assert_eq!(error.cause(), Cause::MessageTooLarge);
}

#[test]
fn flaws_name_what_parsing_passes_over() {
    let message =
        parsed(request("m: <sip:a@h>,\r\n <sip:@h>\r\nno colon\r\nk:\r\nExpires: soon\r\n", ""));
    let flaws: Vec<_> = message.flaws().map(|flaw| flaw.to_string()).collect();
    let expected = [
        "line 7, Contact: the user before the @ is empty",
        "line 9: the line is not of the form `Name: value`",
        "line 11, Expires: expected a decimal number within range",
    ];
    assert_eq!(flaws, expected);
}
