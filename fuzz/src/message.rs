//! Any bytes as a datagram: every accessor agrees with every other way to read the same thing.

use std::fmt::Debug;

use sansip_message::header::{self, Header};
use sansip_message::{Address, HeaderName, Headers, Message, ParseError, Part, Status, Writer};
use sansip_message::{Limits, Via};

use crate::uri::{check_address, check_uri};

/// What a response repeats of its request (RFC 3261 §8.2.6.2).
pub(crate) const ECHOED: [HeaderName<'static>; 5] =
    [HeaderName::VIA, HeaderName::FROM, HeaderName::TO, HeaderName::CALL_ID, HeaderName::CSEQ];

/// Parses `bytes`, and checks the message or the error.
pub fn run(bytes: &[u8]) {
    match Message::parse(bytes) {
        Ok(message) => {
            check_index(&message);
            check_typed_headers(&message);
            check_details(&message);
            check_echo(&message);
            if let Some(content) = message.content() {
                assert_eq!(content.as_bytes(), message.body());
                check_part(content, 0);
            }
        }
        Err(error) => check_error(&error),
    }
}

/// What the parser notes on its one pass is what a fresh reading finds.
fn check_index(message: &Message<'_>) {
    let (again, owned) = (Message::parse(message.as_bytes()).unwrap(), message.to_owned());
    for copy in [&again, &owned] {
        assert!(copy.headers().eq(message.headers()));
        assert_eq!((copy.uri(), copy.status()), (message.uri(), message.status()));
        assert_eq!((copy.phrase(), copy.body()), (message.phrase(), message.body()));
    }
    assert_eq!(message.get::<Via>(), Some(Ok(message.via())));
    assert_eq!(message.get(), Some(Ok(message.cseq())));
    assert_eq!(message.get(), Some(Ok(header::From(message.from()))));
    assert_eq!(message.get(), Some(Ok(header::To(message.to()))));
    assert_eq!((message.from_tag(), message.to_tag()), (message.from().tag(), message.to().tag()));
    assert_eq!(message.header(HeaderName::CALL_ID), Some(message.call_id()));
    assert_eq!(message.is_request(), message.status().is_none());
    message.uri().into_iter().for_each(check_uri);
    [message.from(), message.to()].into_iter().for_each(check_address);

    for (name, _) in message.headers().take(24) {
        let named = message.headers().filter(|(other, _)| *other == name).map(|(_, value)| value);
        assert!(message.has(name) && message.lines(name).eq(named));
        assert!(message.values(name).all(|value| !value.unfolded().contains(&b'\n')));
    }
    assert!(message.flaws().all(|flaw| flaw.line() > 1 && flaw.salvage().is_none()));
}

fn check_typed_headers(message: &Message<'_>) {
    macro_rules! rewrite {
        ($($type:ident)*) => {$(
            for read in message.all::<header::$type>().flatten() {
                let first = written(&read);
                let reread: header::$type = read_back(&first);
                assert_eq!(written(&reread).as_bytes(), first.as_bytes(), "{read:?}");
            }
        )*};
    }
    rewrite! {
        Accept AcceptEncoding AcceptLanguage AlertInfo Allow AuthenticationInfo Authorization
        CallId CallInfo Contact ContentDisposition ContentEncoding ContentLanguage ContentLength
        ContentType CSeq Date ErrorInfo Expires From InReplyTo MaxForwards MimeVersion MinExpires
        Organization Priority ProxyAuthenticate ProxyAuthorization ProxyRequire RecordRoute ReplyTo
        Require RetryAfter Route Server Subject Supported Timestamp To Unsupported UserAgent Via
        Warning WwwAuthenticate
    }
}

fn written<'a>(header: &impl Header<'a>) -> Headers {
    let mut headers = Headers::new();
    assert_eq!(headers.push_typed(header).iter().count(), 1, "one value is written as one line");
    headers
}

fn read_back<'a, H: Header<'a> + Debug>(headers: &'a Headers) -> H {
    match headers.get() {
        Some(Ok(header)) => header,
        other => panic!("{headers:?} reads back as {other:?}"),
    }
}

/// The accessors of the typed headers.
fn check_details(message: &Message<'_>) {
    for via in message.all::<Via>().flatten() {
        let params = via.params();
        assert_eq!(via.branch(), params.get("branch").filter(|branch| !branch.is_empty()));
        assert!(via.received().is_none() || params.has("received"));
        assert!(via.rport().is_none() || params.has("rport"));
        assert!(via.maddr().is_none() || params.has("maddr"));
        let fresh = Via::parse(via.as_bytes()).unwrap();
        assert_eq!((fresh.host(), fresh.port()), (via.host(), via.port()));
        assert!(!via.transport().is_empty() && !via.sent_by().is_empty());
    }
    let contacts = message.all::<header::Contact>().flatten().filter_map(|item| item.address());
    contacts.for_each(check_address);
    for route in message.values(HeaderName::RECORD_ROUTE) {
        Address::parse(route.as_bytes()).into_iter().for_each(check_address);
    }
    for range in message.all::<header::Accept>().flatten() {
        assert!(range.q() <= 1000 && !range.top_level().is_empty() && !range.subtype().is_empty());
        assert!(range.q() > 0 || !header::Accept::list_admits([range], "a/b"));
    }
    for range in message.all::<header::AcceptEncoding>().flatten() {
        assert!(range.q() <= 1000 && !range.coding().is_empty());
    }
    for range in message.all::<header::AcceptLanguage>().flatten() {
        assert!(range.q() <= 1000 && !range.language().is_empty());
    }
    for kind in message.all::<header::ContentType>().flatten() {
        assert!(kind.is(&format!("{}/{}", kind.top_level(), kind.subtype())));
    }
    for disposition in message.all::<header::ContentDisposition>().flatten() {
        assert!(!disposition.kind().is_empty());
        assert!(!disposition.is_optional() || disposition.params().has("handling"));
    }
    for header::WwwAuthenticate(challenge) in message.all().flatten() {
        assert!(!challenge.scheme().is_empty());
        assert_eq!(challenge.get("realm").is_some(), challenge.params().has("realm"));
    }

    macro_rules! keeps_its_meaning {
        ($($type:ident)*) => {$(
            for read in message.all::<header::$type>().flatten() {
                assert_eq!(read_back::<header::$type>(&written(&read)), read);
            }
        )*};
    }
    keeps_its_meaning!(Allow CSeq Date Expires MaxForwards MimeVersion RetryAfter Timestamp);
    for read in message.all::<header::Warning>().flatten() {
        let headers = written(&read);
        let reread: header::Warning = read_back(&headers);
        assert_eq!((reread.code(), reread.text()), (read.code(), read.text()));
    }
}

/// A response made of what was read parses, and says the same.
fn check_echo(message: &Message<'_>) {
    let mut bytes = Vec::new();
    let mut writer =
        Writer::response(&mut bytes, Status::OK, Some(&message.phrase().to_string_lossy()));
    ECHOED.into_iter().for_each(|name| _ = writer.copy(message, name));
    writer.finish(message.content().map(|part| part.to_body()).as_ref());

    let echo = Message::parse_with(&bytes, &Limits::MAX).unwrap();
    assert_eq!((echo.call_id(), echo.cseq()), (message.call_id(), message.cseq()));
    assert_eq!((echo.from().uri(), echo.to().uri()), (message.from().uri(), message.to().uri()));
    assert_eq!(echo.via().host(), message.via().host());
    assert_eq!(echo.body(), message.body());
}

fn check_part(part: Part<'_>, depth: u8) {
    assert!(depth <= Limits::default().multipart_depth());
    assert_eq!(part.to_body().as_bytes(), part.as_bytes());
    let whole = part.as_bytes().as_ptr_range();
    let is_within = |bytes: &[u8]| bytes.is_empty() || whole.contains(&bytes.as_ptr());
    assert!(part.session_description().is_none_or(is_within));
    for inner in part.parts().into_iter().flatten() {
        assert!(part.is_multipart() && is_within(inner.as_bytes()));
        check_part(inner, depth + 1);
    }
}

/// An error is fit for a terminal, and its reply for the wire.
fn check_error(error: &ParseError) {
    assert!(!error.to_string().contains(char::is_control));
    if let Some(reply) = error.salvage() {
        assert!(reply.status().is_failure());
        let line_ends = reply.headers().as_bytes().iter().filter(|byte| b"\r\n".contains(byte));
        assert_eq!(line_ends.count(), 2 * reply.headers().iter().count());
        assert!(reply.via().is_none_or(|via| !via.sent_by().is_empty()));
    }
}
