//! What one leg's outcome is called on the other.

use sansip_endpoint::{Failure, Reply};
use sansip_message::{Message, Status};

use crate::HeaderPolicy;

/// A failure that concerns only our own leg would mislead the other, or show it our side.
pub(crate) fn across(status: Status) -> Status {
    match status.code() {
        // The other leg cannot answer a challenge that does not cross.
        401 | 407 => Status::FORBIDDEN,
        // The endpoint has followed what redirects it could.
        300..=399 => Status::TEMPORARILY_UNAVAILABLE,
        420..=423 => Status::SERVER_INTERNAL_ERROR,
        _ => status,
    }
}

/// The reply that passes a status on, with the phrase and the headers of `response` that may cross.
pub(crate) fn relay(
    status: Status,
    response: Option<&Message<'_>>,
    policy: &HeaderPolicy,
) -> Reply {
    let reply = Reply::new(across(status));
    let Some(response) = response.filter(|response| response.status() == Some(across(status)))
    else {
        return reply;
    };
    let reply = match response.phrase() {
        phrase if phrase.is_empty() || phrase == status.phrase() => reply,
        phrase => reply.phrase(&phrase.to_string_lossy()),
    };
    // RFC 3261 §21.5.4: this one would keep every call away from us, and not from that callee.
    let shuns = |name: &str| {
        status == Status::SERVICE_UNAVAILABLE && name.eq_ignore_ascii_case("Retry-After")
    };
    policy.copy(response, reply, |reply, name, value| match shuns(name) {
        true => reply,
        false => reply.header(name, value),
    })
}

/// The status for a request inside a dialog, whose copy on the other leg has failed.
///
/// That leg ends by itself if it is lost, and ours with it; a 408 is ruled out by RFC 4320.
pub(crate) fn in_dialog(failure: Failure) -> Status {
    match failure.status() {
        Status::REQUEST_TIMEOUT => Status::SERVER_TIMEOUT,
        status => status,
    }
}
