use sansip_message::{AddressBuf, Method, UriBuf};

use super::envelope::with_envelope;
use super::extras::with_extras;
use super::{Envelope, Extras};
use crate::Error;
use crate::api::method::{OwnedMethod, is_kept};

/// A request with any method, to [`send`](crate::Commands::send) outside a dialog or to
/// [`send_in`](crate::Commands::send_in) one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Request {
    pub(crate) method: OwnedMethod,
    pub(crate) envelope: Envelope,
    pub(crate) extras: Extras,
    pub(crate) review_redirects: bool,
}

impl Request {
    /// A request with that method. INVITE, ACK, CANCEL, BYE, PRACK and UPDATE cannot be sent so.
    pub fn new(method: Method<'_>) -> Self {
        let mut extras = Extras::default();
        extras.remember(if is_kept(method) { Err(Error::ReservedMethod) } else { Ok(()) });
        Self {
            method: method.into(),
            envelope: Envelope::default(),
            extras,
            review_redirects: false,
        }
    }

    /// Sets the target of a request outside a dialog.
    pub fn to(mut self, target: UriBuf) -> Self {
        self.envelope.set_target(target);
        self
    }

    /// Asks by [`Event::RetryProposed`](crate::Event::RetryProposed) before following a redirect of
    /// a request outside a dialog.
    pub fn review_redirects(self) -> Self {
        Self { review_redirects: true, ..self }
    }

    /// Sets the To, where it is not just the target.
    pub fn recipient(mut self, to: AddressBuf) -> Self {
        self.envelope.set_to(to);
        self
    }
}

with_envelope!(Request);
with_extras!(Request);
