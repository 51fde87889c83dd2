//! Messages, addresses and statuses, to and from their stored forms.

use alloc::string::ToString;

use sansip_endpoint::SnapshotError::{self, Invalid};
use sansip_endpoint::{EndReason, Failure};
use sansip_message::{
    Address, AddressBuf, HeaderName, Headers, Limits, Message, Status, Uri, UriBuf,
};

use super::v1;

pub(crate) type Result<T> = core::result::Result<T, SnapshotError>;

pub(crate) fn save_ending(reason: EndReason) -> v1::Ending {
    match reason {
        EndReason::PeerHungUp => v1::Ending::PeerHungUp,
        EndReason::Unanswered => v1::Ending::Unanswered,
        EndReason::Failed(Failure::Timeout) => v1::Ending::Timeout,
        other => v1::Ending::Status(other.rejection_status().code()),
    }
}

pub(crate) fn restore_ending(saved: v1::Ending) -> Result<EndReason> {
    Ok(match saved {
        v1::Ending::PeerHungUp => EndReason::PeerHungUp,
        v1::Ending::Unanswered => EndReason::Unanswered,
        v1::Ending::Timeout => EndReason::Failed(Failure::Timeout),
        v1::Ending::Status(code) => EndReason::Failed(Failure::Status(status(code)?)),
    })
}

pub(crate) fn save_headers(headers: &Headers) -> v1::Headers {
    headers
        .iter()
        .map(|(name, value)| (name.as_str().to_string(), value.as_bytes().to_vec()))
        .collect()
}

pub(crate) fn restore_headers(saved: &v1::Headers) -> Result<Headers> {
    let mut headers = Headers::new();
    let pushed =
        saved.iter().try_for_each(|(name, value)| headers.push(HeaderName::new(name)?, value));
    pushed.map(|()| headers).map_err(|_| Invalid("header"))
}

pub(crate) fn bytes(message: &Message<'static>) -> v1::Bytes {
    message.as_bytes().to_vec()
}

pub(crate) fn parse(text: &[u8]) -> Result<Message<'static>> {
    Message::parse_with(text, &Limits::MAX).map(Message::into_owned).map_err(|_| Invalid("message"))
}

pub(crate) fn message(text: Option<v1::Bytes>) -> Result<Option<Message<'static>>> {
    text.as_deref().map(parse).transpose()
}

pub(crate) fn uri(text: &[u8]) -> Result<UriBuf> {
    Uri::parse(text).map(|uri| uri.to_buf()).map_err(|_| Invalid("URI"))
}

pub(crate) fn address(text: &[u8]) -> Result<AddressBuf> {
    Address::parse(text).map(|address| address.to_buf()).map_err(|_| Invalid("address"))
}

pub(crate) fn status(code: u16) -> Result<Status> {
    Status::new(code).ok_or(Invalid("status"))
}
