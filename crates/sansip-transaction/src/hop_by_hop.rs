//! The two requests that share an INVITE's branch: its CANCEL, and the ACK of its failure.

use alloc::boxed::Box;
use alloc::vec::Vec;

use sansip_message::{CSeq, HeaderName, Headers, Limits, Message, Method, Writer};

use crate::Key;

/// §17.1.1.3. There is none if `invite` is not a request.
pub(crate) fn ack(invite: &[u8], failure: &Message<'_>) -> Option<Box<[u8]>> {
    let invite = reread(invite)?;
    // §22.1: an ACK cannot be challenged, so it repeats the INVITE's credentials.
    build(Method::ACK, &invite, failure, |ack| {
        ack.copy(&invite, HeaderName::AUTHORIZATION).copy(&invite, HeaderName::PROXY_AUTHORIZATION);
    })
}

/// §9.1. There is none if `invite` is not a request.
pub(crate) fn cancel(invite: &[u8], extra: &Headers) -> Option<(Key, Box<[u8]>)> {
    let invite = reread(invite)?;
    let key = Key::client(invite.via().branch()?.as_bytes(), Method::CANCEL);
    let cancel = build(Method::CANCEL, &invite, &invite, |cancel| {
        for (name, value) in extra.iter().filter(|(name, _)| !NOT_EXTRA.contains(name)) {
            cancel.raw(name, value.as_bytes());
        }
    })?;
    Some((key, cancel))
}

/// What §9.1 forbids in a CANCEL, and what it dictates.
const NOT_EXTRA: [HeaderName<'static>; 9] = [
    HeaderName::REQUIRE,
    HeaderName::PROXY_REQUIRE,
    HeaderName::VIA,
    HeaderName::MAX_FORWARDS,
    HeaderName::ROUTE,
    HeaderName::FROM,
    HeaderName::TO,
    HeaderName::CALL_ID,
    HeaderName::CSEQ,
];

/// Parses a message of our own, to which the limits on a peer's do not apply.
pub(crate) fn reread(own: &[u8]) -> Option<Message<'_>> {
    Message::parse_with(own, &Limits::MAX).ok()
}

fn build(
    method: Method<'_>,
    invite: &Message<'_>,
    to: &Message<'_>,
    more: impl FnOnce(&mut Writer<'_>),
) -> Option<Box<[u8]>> {
    let mut bytes = Vec::with_capacity(512);
    let mut request = Writer::request(&mut bytes, method, invite.uri()?);
    request
        .raw(HeaderName::VIA, invite.via().as_bytes())
        .raw(HeaderName::MAX_FORWARDS, "70")
        .copy(invite, HeaderName::ROUTE)
        .copy(invite, HeaderName::FROM)
        .copy(to, HeaderName::TO)
        .copy(invite, HeaderName::CALL_ID)
        .typed_header(&CSeq { number: invite.cseq().number, method });
    more(&mut request);
    request.finish(None);
    Some(bytes.into())
}
