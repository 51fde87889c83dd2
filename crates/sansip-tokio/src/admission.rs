//! What a request waits for before it gets in: a screening, or its user's secret.

use sansip_endpoint::{InboundId, Reply, Secret, Source};
use sansip_message::Message;

use crate::Error;
use crate::line::{Claim, Line, Subject};

/// A request outside a call, which waits to be let in. Dropping this refuses it with 403.
#[derive(Debug)]
#[must_use = "dropping a screening refuses its request"]
pub struct Screening {
    claim: Claim,
    id: InboundId,
    request: Message<'static>,
    source: Source,
}

impl Screening {
    pub(crate) fn new(
        line: &Line,
        id: InboundId,
        request: Message<'static>,
        source: Source,
    ) -> Self {
        Self { claim: line.claim(Subject::Admission(id)), id, request, source }
    }

    /// The request.
    pub fn request(&self) -> &Message<'static> {
        &self.request
    }

    /// Where it came from.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// Lets it in, unless it has been cancelled or has timed out.
    ///
    /// Cancel safety: it is either admitted or refused as by a drop.
    pub async fn admit(self) {
        let id = self.id;
        _ = self.claim.settle(move |cx| cx.admit(id)).await;
    }

    /// Refuses it, usually with 403 or 404.
    ///
    /// Cancel safety: it is refused either way, but perhaps as by a drop.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if `reply` is no failure. The request is then refused as by a drop.
    pub async fn refuse(self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id, reply.into());
        self.claim.settle_if_open(move |cx| cx.respond(id, reply)).await.map(drop)
    }
}

/// A request waits for the secret of the user whom it names. Dropping this refuses it with 403.
#[derive(Debug)]
#[must_use = "dropping it refuses its request"]
pub struct SecretRequest {
    claim: Claim,
    id: InboundId,
    user: String,
    source: Source,
}

impl SecretRequest {
    pub(crate) fn new(line: &Line, id: InboundId, user: String, source: Source) -> Self {
        Self { claim: line.claim(Subject::Admission(id)), id, user, source }
    }

    /// The user name, as the peer gave it.
    pub fn user(&self) -> &str {
        &self.user
    }

    /// Where the request came from.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// Gives the secret, or `None` for an unknown user. The agent checks the request against it.
    ///
    /// Cancel safety: it is either checked or refused as by a drop.
    pub async fn verify(self, secret: Option<Secret>) {
        let id = self.id;
        _ = self.claim.settle(move |cx| cx.verify(id, secret)).await;
    }
}
