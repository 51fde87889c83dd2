use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

use sansip_message::header::{RetryAfter, Warning};
use sansip_message::{AddressBuf, Body, Status};
use sansip_sdp::NegotiationError;

use super::Extras;
use super::extras::with_extras;
use crate::Error;

/// A response, or what goes into the ACK or PRACK that answers an offer.
///
/// A [`Status`] converts into one, and so does SDP, as a 200.
#[derive(Clone, Debug)]
#[must_use]
pub struct Reply {
    pub(crate) status: Status,
    pub(crate) phrase: Option<String>,
    pub(crate) extras: Extras,
    pub(crate) reliable: Option<bool>,
    pub(crate) stateless: bool,
}

impl Reply {
    /// A response with that status.
    pub fn new(status: Status) -> Self {
        Self { status, phrase: None, extras: Extras::default(), reliable: None, stateless: false }
    }

    /// A 302 that names these targets (§13.3.1.2).
    pub fn redirect(targets: impl IntoIterator<Item = AddressBuf>) -> Self {
        targets.into_iter().fold(Self::new(Status::MOVED_TEMPORARILY), Self::contact)
    }

    /// Its status.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Sets the body to this SDP.
    pub fn sdp(self, sdp: impl Into<Vec<u8>>) -> Self {
        self.body(Body::sdp(sdp))
    }

    /// Sets the reason phrase, in place of the usual one.
    pub fn phrase(self, phrase: &str) -> Self {
        Self { phrase: Some(phrase.to_string()), ..self }
    }

    /// Adds a Contact: a target in a 3xx, or ours in place of the one that the endpoint writes.
    pub fn contact(self, contact: AddressBuf) -> Self {
        self.header("Contact", contact.as_address().as_bytes())
    }

    /// Adds a Warning (§20.43). A 488 or 606 without one gets a general one.
    pub fn warning(self, code: u16, text: &str) -> Self {
        self.typed_header(&Warning::new(code, "sansip", text))
    }

    /// Adds a Retry-After, in whole seconds.
    pub fn retry_after(self, wait: Duration) -> Self {
        self.typed_header(&RetryAfter::new(wait.as_secs().try_into().unwrap_or(u32::MAX)))
    }

    /// Whether a provisional response is sent reliably, where the caller leaves the choice to
    /// us. By default it is if it carries a session description.
    pub fn reliable(self, reliable: bool) -> Self {
        Self { reliable: Some(reliable), ..self }
    }

    /// Sends a final response as a stateless UAS (§8.2.7): once, and the request is forgotten.
    /// A copy of the request is a new event, whose reply gets the same To tag.
    pub fn stateless(self) -> Self {
        Self { stateless: true, ..self }
    }

    /// Checks the reply for a command that takes only `suitable` statuses.
    pub(crate) fn check(&self, suitable: impl FnOnce(Status) -> bool) -> Result<(), Error> {
        self.extras.check()?;
        if suitable(self.status) { Ok(()) } else { Err(Error::WrongStatus(self.status)) }
    }
}

with_extras!(Reply);

impl From<Status> for Reply {
    fn from(status: Status) -> Self {
        Self::new(status)
    }
}

/// RFC 3261 §13.3.1.3: a 488 whose Warning says what is wrong.
impl From<NegotiationError> for Reply {
    fn from(error: NegotiationError) -> Self {
        Self::new(Status::NOT_ACCEPTABLE_HERE).warning(error.warning_code(), &error.to_string())
    }
}

/// A [`Reply`] as a dialog's usages see it.
#[derive(Clone, Debug)]
pub(crate) struct DialogReply(pub(crate) Reply);

impl From<Status> for DialogReply {
    fn from(status: Status) -> Self {
        Self(status.into())
    }
}

impl sansip_dialog::usages::Reply for DialogReply {
    type Content = Extras;

    fn status(&self) -> Status {
        self.0.status
    }

    fn content(&self) -> &Extras {
        &self.0.extras
    }

    fn content_mut(&mut self) -> &mut Extras {
        &mut self.0.extras
    }
}

macro_rules! from_sdp {
    ($($sdp:ty),*) => {$(
        impl From<$sdp> for Reply {
            fn from(sdp: $sdp) -> Self {
                Self::new(Status::OK).sdp(sdp)
            }
        }
    )*};
}

from_sdp!(Vec<u8>, &[u8], String, &str);
