//! Bodies, their dispositions, and multipart bodies (§7.4, §20.11, RFC 2046).

use sansip_message::{Body, Cause, HeaderName, Text};

use crate::{parsed, request};

fn multipart(text: &str) -> Body {
    Body::new("Multipart/Mixed; boundary=\"b 1\"", text).unwrap()
}

#[test]
fn sdp_is_found_beside_an_optional_isup_part() {
    let body = "preamble\r\n--b\r\nContent-Type: application/ISUP;version=x\r\n\
        Content-Disposition: signal; handling=OPTIONAL\r\n\r\n\x01\0\r\n--bb\n\r\n\
        --b \t\r\ncontent-type: Application/SDP\r\n\r\nv=0\r\n\r\n--b--\r\nepilogue";
    let message = parsed(request("c: multipart/mixed;boundary=b\r\n", body));
    assert_eq!(message.session_description(), Some(&b"v=0\r\n"[..]));
    let parts = message.content().unwrap().parts().unwrap();
    let found: Vec<_> = parts
        .map(|part| (Text::new(part.as_bytes()), part.is_optional(), part.is_session()))
        .collect();
    assert_eq!(found, [("\x01\0\r\n--bb\n".into(), true, false), ("v=0\r\n".into(), false, true)]);
}

#[test]
fn only_plain_sdp_for_the_session_is_a_session_description() {
    for (lines, is_session) in [
        ("c: application/sdp\r\n", true),
        (
            "c: application / SDP ; charset=utf-8\r\ne: identity\r\nContent-Disposition: Session\r\n",
            true,
        ),
        ("c: application/sdp\r\nContent-Disposition: early-session\r\n", false),
        ("c: application/sdp\r\ne: identity\r\ne: gzip\r\n", false),
        ("c: application/sdpx\r\nContent-Disposition: session\r\n", false),
        ("", false),
    ] {
        assert_eq!(
            parsed(request(lines, "v=0")).session_description().is_some(),
            is_session,
            "{lines}"
        );
    }
    let encoded =
        "--b 1\r\nc: application/sdp\r\nContent-Transfer-Encoding: base64\r\n\r\ndj0w\r\n--b 1--";
    assert_eq!(multipart(encoded).as_part().session_description(), None);
}

#[test]
fn a_part_may_lack_headers_content_or_both() {
    let body =
        multipart("--b 1\n\nplain\n--b 1\r\nc: a/b\r\n\r\n--b 1\r\nc: a/c\r\n--b 1\r\n--b 1--");
    let parts: Vec<_> = body.as_part().parts().unwrap().map(|part| part.to_body()).collect();
    let expected = [("text/plain", "plain"), ("a/b", ""), ("a/c", ""), ("text/plain", "")];
    assert_eq!(parts, expected.map(|(kind, bytes)| Body::new(kind, bytes).unwrap()));
}

#[test]
fn a_broken_multipart_body_says_why() {
    for (body, cause) in [
        (multipart("--b 1\r\n\r\ncut short"), Cause::Multipart),
        (multipart("--b 1--"), Cause::Multipart),
        (Body::new("multipart/mixed", "--\r\n----").unwrap(), Cause::Boundary),
        (Body::sdp("v=0"), Cause::Boundary),
    ] {
        assert_eq!(body.as_part().parts().err(), Some(cause));
    }
    assert_eq!(Body::multipart("mixed", &[]), Err(Cause::Multipart));
}

#[test]
fn a_multipart_body_is_this_text_with_a_boundary_that_no_part_contains() {
    let body = Body::multipart("mixed", &[Body::sdp("--sansip-00000000")]).unwrap();
    assert_eq!(body.content_type(), "multipart/mixed;boundary=sansip-00000001");
    let expected = "--sansip-00000001\r\nContent-Type: application/sdp\r\n\r\n\
        --sansip-00000000\r\n--sansip-00000001--\r\n";
    assert_eq!(Text::new(body.as_bytes()), expected);
}

#[test]
fn the_search_for_sdp_stops_after_sixteen_levels() {
    let nested = |levels| {
        (0..levels).fold(Body::sdp("v=0"), |body, _| Body::multipart("mixed", &[body]).unwrap())
    };
    assert!(nested(16).as_part().session_description().is_some());
    assert!(nested(17).as_part().session_description().is_none());
}

#[test]
fn a_body_keeps_only_the_headers_that_describe_it() {
    let message =
        parsed(request("c: application/sdp\r\nContent-ID: <1>\r\ns: x\r\nl: 3\r\n", "v=0"));
    let expected = Body::sdp("v=0").with_header(HeaderName::new("Content-ID").unwrap(), "<1>");
    assert_eq!(Ok(message.content().unwrap().to_body()), expected);
    assert_eq!(
        Body::sdp("").with_header(HeaderName::CONTENT_LENGTH, "9"),
        Err(Cause::NotContentHeader)
    );
    assert_eq!(Body::new("a/b\r\n;x", ""), Err(Cause::ControlCharacter));
    assert_eq!(Body::new("sdp", ""), Err(Cause::MediaType));
}
