//! The two requests that share an INVITE's branch: its CANCEL, and the ACK of its failure.

use alloc::boxed::Box;
use alloc::vec::Vec;

use sansip_message::{CSeq, HeaderName, Headers, Limits, Message, Method, Writer};

use crate::Key;

/// §17.1.1.3. There is none if `invite` is not a request.
pub(crate) fn ack(invite: &[u8], failure: &Message<'_>) -> Option<Box<[u8]>> {
    let invite = reread(invite)?;
    build(Method::ACK, &invite, failure, &Headers::new())
}

/// §9.1. There is none if `invite` is not a request.
pub(crate) fn cancel(invite: &[u8], extra: &Headers) -> Option<(Key, Box<[u8]>)> {
    let invite = reread(invite)?;
    let key = Key::client(invite.via().branch()?.as_bytes(), Method::CANCEL);
    Some((key, build(Method::CANCEL, &invite, &invite, extra)?))
}

/// Parses a message of our own, to which the limits on a peer's do not apply.
pub(crate) fn reread(own: &[u8]) -> Option<Message<'_>> {
    Message::parse_with(own, &Limits::MAX).ok()
}

fn build(
    method: Method<'_>,
    invite: &Message<'_>,
    to: &Message<'_>,
    extra: &Headers,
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
        .header(&CSeq { number: invite.cseq().number, method })
        .headers(extra);
    request.finish(None);
    Some(bytes.into())
}
