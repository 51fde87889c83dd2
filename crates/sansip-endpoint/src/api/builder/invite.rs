use alloc::boxed::Box;
use alloc::vec::Vec;
use core::time::Duration;

use sansip_message::header::Expires;
use sansip_message::{AddressBuf, Body, UriBuf};
use sansip_sdp::Capabilities;

use super::envelope::with_envelope;
use super::extras::with_extras;
use super::{Envelope, Extras};

/// A call to [`dial`](crate::Commands::dial).
#[derive(Clone, Debug)]
#[must_use]
pub struct Invite {
    pub(crate) envelope: Envelope,
    pub(crate) extras: Extras,
    pub(crate) keep_forks: bool,
    pub(crate) prack: bool,
    pub(crate) review_redirects: bool,
    pub(crate) media: Option<Box<Capabilities>>,
    pub(crate) late_offer: bool,
}

impl Invite {
    /// A call to `target`, whose headers, if any, apply by RFC 3261 §19.1.5.
    ///
    /// With [capabilities](crate::Config::media) and no body, the endpoint writes the offer. With
    /// neither, the callee makes one, which comes as
    /// [`Event::OfferReceived`](crate::Event::OfferReceived).
    pub fn to(target: UriBuf) -> Self {
        let (envelope, extras) = (Envelope::to(target), Extras::default());
        Self {
            envelope,
            extras,
            keep_forks: false,
            prack: true,
            review_redirects: false,
            media: None,
            late_offer: false,
        }
    }

    /// Offers this SDP.
    pub fn offer(self, sdp: impl Into<Vec<u8>>) -> Self {
        self.body(Body::sdp(sdp))
    }

    /// Gives this call capabilities of its own, in place of [`Config::media`](crate::Config::media).
    pub fn media(self, capabilities: Capabilities) -> Self {
        Self { media: Some(Box::new(capabilities)), ..self }
    }

    /// Leaves the offer to the callee, though the call has capabilities.
    pub fn late_offer(self) -> Self {
        Self { late_offer: true, ..self }
    }

    /// Sets the To, where it is not just the target.
    pub fn recipient(mut self, to: AddressBuf) -> Self {
        self.envelope.set_to(to);
        self
    }

    /// Hides who we are (§8.1.1.3).
    pub fn anonymous(mut self) -> Self {
        self.envelope.anonymous = true;
        self
    }

    /// Cancels the call unless it is answered in that time, which is rounded up to seconds.
    pub fn expires(self, after: Duration) -> Self {
        let seconds = after.as_millis().div_ceil(1000);
        self.typed_header(&Expires(u32::try_from(seconds).unwrap_or(u32::MAX)))
    }

    /// Keeps every fork that answers. By default the first wins, and the others get ACK and BYE.
    pub fn keep_forks(self) -> Self {
        Self { keep_forks: true, ..self }
    }

    /// Asks before following each redirect of this INVITE, by
    /// [`Event::RetryProposed`](crate::Event::RetryProposed), as
    /// [`Config::review_retries`](crate::Config::review_retries) does for every request.
    pub fn review_redirects(self) -> Self {
        Self { review_redirects: true, ..self }
    }

    /// Does not offer `100rel`, so that a callee's offer comes no sooner than its 2xx.
    pub fn without_prack(self) -> Self {
        Self { prack: false, ..self }
    }
}

with_envelope!(Invite);
with_extras!(Invite);
