//! What a peer waits for us to decide: an offer, or a request.

use sansip_endpoint::{InboundId, OfferId, PeerDescription, Reply, Source};
use sansip_message::Message;

use crate::Error;
use crate::line::{Claim, Line, Subject};

/// The peer makes an offer, or wants one. Dropping this refuses with 488.
#[derive(Debug)]
#[must_use = "dropping an offer refuses it"]
pub struct Offer {
    claim: Claim,
    id: OfferId,
    description: Option<PeerDescription>,
}

impl Offer {
    pub(crate) fn new(line: &Line, id: OfferId, description: Option<PeerDescription>) -> Self {
        Self { claim: line.claim(Subject::Offer(id)), id, description }
    }

    /// The peer's offer, or `None` if ours is wanted.
    pub fn description(&self) -> Option<&PeerDescription> {
        self.description.as_ref()
    }

    /// Gives our answer, or the offer that is wanted, and says whether it was in time. If not, the
    /// peer has withdrawn its request and the session is as it was, so undo what you have prepared.
    ///
    /// Cancel safety: it is either accepted or refused as by a drop.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if `reply` does not suit. The offer is then refused as by a drop.
    pub async fn answer(self, reply: impl Into<Reply>) -> Result<bool, Error> {
        let (id, reply) = (self.id, reply.into());
        self.claim.settle_if_open(move |cx| cx.accept_offer(id, reply)).await
    }

    /// As [`answer`](Self::answer), but a withdrawn offer is an error. Do not pass that on with `?`,
    /// which would drop the call.
    ///
    /// Cancel safety: it is either accepted or refused as by a drop.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if it is too late, or `reply` does not suit. The offer is then refused as
    /// by a drop.
    pub async fn accept(self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id, reply.into());
        self.claim.settle(move |cx| cx.accept_offer(id, reply)).await
    }

    /// Refuses it. The session stays as it was; but an offer that came in a response cannot be
    /// refused so, and its call ends.
    ///
    /// Cancel safety: it is refused either way, but perhaps as by a drop.
    ///
    /// # Errors
    ///
    /// As for [`answer`](Self::answer).
    pub async fn refuse(self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id, reply.into());
        self.claim.settle_if_open(move |cx| cx.refuse_offer(id, reply)).await.map(drop)
    }
}

/// A request that waits for its response. Dropping this responds with 500.
#[derive(Debug)]
#[must_use = "dropping a request fails it"]
pub struct Inbound {
    claim: Claim,
    id: InboundId,
    request: Message<'static>,
    source: Source,
}

impl Inbound {
    pub(crate) fn new(
        line: &Line,
        id: InboundId,
        request: Message<'static>,
        source: Source,
    ) -> Self {
        Self { claim: line.claim(Subject::Request(id)), id, request, source }
    }

    /// The request.
    pub fn request(&self) -> &Message<'static> {
        &self.request
    }

    /// Where it came from.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// Gives it its final response.
    ///
    /// Cancel safety: it gets either this response or the 500 of a drop.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if `reply` does not suit. The request is then failed as by a drop. It is
    /// no error if the request has timed out, or its call has ended.
    pub async fn respond(self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id, reply.into());
        self.claim.settle_if_open(move |cx| cx.respond(id, reply)).await.map(drop)
    }
}
