//! What one leg's outcome is called on the other.

use alloc::vec::Vec;

use sansip_endpoint::{Failure, Reply};
use sansip_message::{Message, Status};

use crate::crossing::Crossing;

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

/// The reply that passes a status on, with the phrase of `response` and what else of it may cross.
pub(crate) fn relay(
    status: Status,
    response: Option<&Message<'_>>,
    sdp: Option<Vec<u8>>,
    crossing: &Crossing,
) -> Reply {
    let reply = Reply::new(across(status));
    let Some(response) = response.filter(|response| response.status() == Some(across(status)))
    else {
        return sdp.into_iter().fold(reply, Reply::sdp);
    };
    let reply = match response.phrase() {
        phrase if phrase.is_empty() || phrase == status.phrase() => reply,
        phrase => reply.phrase(&phrase.to_string_lossy()),
    };
    crossing.copy(response, sdp, reply)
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

/// The same for a request that is no part of the session, such as a REFER or an INFO.
pub(crate) fn beside_session(failure: Failure) -> Status {
    match in_dialog(failure) {
        // Its sender could take these for the end of its dialog (RFC 5057 §5.1).
        status if matches!(status.code(), 404 | 410 | 416 | 481..=485 | 502 | 604) => {
            Status::FORBIDDEN
        }
        status => across(status),
    }
}
