use alloc::vec::Vec;

use super::Extras;
use super::extras::with_extras;

/// A new offer for a session, to send with [`change`](crate::Commands::change).
#[derive(Clone, Debug)]
#[must_use]
pub struct Change {
    pub(crate) extras: Extras,
    pub(crate) by_update: bool,
    pub(crate) retry: bool,
    /// Whether to hold or to resume, if the endpoint is to write the offer.
    pub(crate) hold: Option<bool>,
}

impl Change {
    /// Offers this SDP.
    pub fn offer(sdp: impl Into<Vec<u8>>) -> Self {
        Self { extras: Extras::sdp(sdp), ..Self::ask_for_offer() }
    }

    /// Puts the peer on hold, in a call with [capabilities](crate::Config::media).
    pub fn hold() -> Self {
        Self { hold: Some(true), ..Self::ask_for_offer() }
    }

    /// Takes the peer off hold, in a call with [capabilities](crate::Config::media).
    pub fn resume() -> Self {
        Self { hold: Some(false), ..Self::ask_for_offer() }
    }

    /// A re-INVITE without an offer, so that the peer makes one.
    pub fn ask_for_offer() -> Self {
        Self { extras: Extras::default(), by_update: false, retry: true, hold: None }
    }

    /// Sends the offer in an UPDATE if the peer allows that, as always in an early dialog.
    pub fn by_update(self) -> Self {
        Self { by_update: true, ..self }
    }

    /// Reports a glare as a failure. By default the change is tried again after the time that
    /// RFC 3261 §14.1 sets for a 491, or that a 500 asks for.
    pub fn without_retry(self) -> Self {
        Self { retry: false, ..self }
    }
}

with_extras!(Change);
