//! Damaged messages: nothing panics, and the cached views agree with a fresh reading.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use sansip_message::header::{
    Accept, Authorization, Contact, Date, RetryAfter, Timestamp, Warning,
};
use sansip_message::{
    Address, AddressBuf, Header, HeaderName, Headers, Message, Status, Uri, UriBuf, Via, Writer,
};

use crate::round_trips::components;
use crate::{request, seeded};

const LINES: &str = "m: \"A, \\\"\" <sips:a:b@[::1]:1;lr?x=%41>;q=0.5, tel:+1;expires=1\r\nAccept: a/*;q=0\r\n\
    Retry-After: 1 (a);duration=2\r\nWarning: 399 h \"t\"\r\nAuthorization: D a=\"b\", c=d\r\nTimestamp: 1.5 2\r\n\
    Date: Sun, 09 Sep 2001 01:46:40 GMT\r\nc: multipart/mixed;boundary=b\r\n";
const BODY: &str = "--b\r\nc: application/sdp\r\n\r\nv=0\r\n--b--";

fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![4 => select(b"\r\n \t;,:=<>\"\\@?%[]/(09".to_vec()), 1 => any::<u8>()];
    prop::collection::vec((any::<Index>(), 0..4usize, prop::collection::vec(byte, 0..3)), 1..6)
        .prop_map(|edits| {
            let mut bytes = request(LINES, BODY).into_bytes();
            for (at, removed, inserted) in edits {
                let at = at.index(bytes.len() - removed);
                bytes.splice(at..at + removed, inserted);
            }
            bytes
        })
}

/// Each value that can be read is written as one line.
fn rewrite<'a, H: Header<'a>>(message: &'a Message<'_>) {
    for header in message.all::<H>().flatten() {
        assert_eq!(Headers::new().push_typed(&header).iter().count(), 1);
    }
}

proptest! {
    #![proptest_config(seeded(2048))]

    #[test]
    fn a_damaged_message_is_read_consistently_or_refused_cleanly(bytes in damaged()) {
        let mut out = Vec::new();
        let mut reply = Writer::response(&mut out, Status::BAD_REQUEST, None);
        match Message::parse(&bytes) {
            Ok(message) => {
                prop_assert_eq!(message.get::<Via>(), Some(Ok(message.via())));
                let branch =
                    message.via().params().get("branch").filter(|branch| !branch.is_empty());
                prop_assert_eq!(message.via().branch(), branch);
                prop_assert_eq!(message.get(), Some(Ok(message.cseq())));
                prop_assert!(message.flaws().all(|flaw| flaw.line() > 1 && flaw.salvage().is_none()));
                rewrite::<Accept>(&message);
                rewrite::<Authorization>(&message);
                rewrite::<Contact>(&message);
                rewrite::<Date>(&message);
                rewrite::<RetryAfter>(&message);
                rewrite::<Timestamp>(&message);
                rewrite::<Warning>(&message);
                if let Some(uri) = message.uri() {
                    let fresh = Uri::parse(uri.as_bytes());
                    prop_assert_eq!(fresh.map(components), Ok(components(uri)));
                }
                for name in [
                    HeaderName::VIA,
                    HeaderName::FROM,
                    HeaderName::TO,
                    HeaderName::CALL_ID,
                    HeaderName::CSEQ,
                ] {
                    reply.copy(&message, name);
                }
                reply.finish(message.content().map(|part| part.to_body()).as_ref());
                let echo = Message::parse(&out).unwrap();
                prop_assert_eq!(
                    (echo.call_id(), echo.cseq(), echo.body()),
                    (message.call_id(), message.cseq(), message.body())
                );
                prop_assert_eq!(echo.session_description(), message.session_description());
                for address in message
                    .values(HeaderName::CONTACT)
                    .filter_map(|item| Address::parse(item.as_bytes()).ok())
                {
                    let edited = address.to_buf().with_expires(1).with_name("N");
                    prop_assert_eq!(
                        Address::parse(edited.as_bytes()).map(|read| read.uri()),
                        Ok(address.uri())
                    );
                }
            }
            Err(error) => {
                prop_assert!(!error.to_string().contains(char::is_control));
                if let Some(saved) = error.salvage() {
                    prop_assert!(saved.via().is_none_or(|via| !via.sent_by().is_empty()));
                    let lines = saved
                        .headers()
                        .as_bytes()
                        .iter()
                        .filter(|byte| b"\r\n".contains(byte))
                        .count();
                    prop_assert_eq!(lines, 2 * saved.headers().iter().count());
                }
            }
        }
    }

    #[test]
    fn whatever_typed_text_is_taken_parses_as_it_was_built(
        text in r#"([a "\\,é]{0,4}<)?(sip|SIPS|tel|x):([a-c1.]{1,3}|[ -~é]|[;=?&@:%]|\[::1\]){0,8}(>[;a="\\ ]{0,6})?"#,
    ) {
        if let Ok(uri) = text.parse::<UriBuf>() {
            prop_assert_eq!(uri.to_string().parse(), Ok(uri.clone()));
            prop_assert!(uri.as_uri().equivalent(Uri::parse(uri.as_bytes()).unwrap()));
        }
        if let Ok(address) = text.parse::<AddressBuf>() {
            let read = Address::parse(address.as_bytes()).unwrap();
            prop_assert_eq!(components(read.uri()), components(address.as_address().uri()));
        }
    }
}
