//! Being transferred (RFC 3515).

use sansip_endpoint::{Invite, Reply, Source, TransferId};
use sansip_message::{Message, UriBuf};

use crate::line::{Claim, Line, Subject};
use crate::{Dialing, Error};

/// The peer asks us to call somebody. Dropping this refuses with 603.
#[derive(Debug)]
#[must_use = "dropping a transfer refuses it"]
pub struct TransferRequest {
    claim: Claim,
    id: TransferId,
    target: UriBuf,
    request: Message<'static>,
    source: Source,
}

impl TransferRequest {
    pub(crate) fn new(
        line: &Line,
        id: TransferId,
        target: UriBuf,
        request: Message<'static>,
        source: Source,
    ) -> Self {
        Self { claim: line.claim(Subject::Transfer(id)), id, target, request, source }
    }

    /// Whom to call. It is the peer's word, so check it before a call that may cost money.
    pub fn target(&self) -> &UriBuf {
        &self.target
    }

    /// The REFER.
    pub fn request(&self) -> &Message<'static> {
        &self.request
    }

    /// Where it came from.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// Calls the target, and has the agent tell the peer how that goes. It gives `None` if the peer
    /// has hung up or the request has timed out.
    ///
    /// Cancel safety: the transfer is refused, or its call is cancelled.
    ///
    /// # Errors
    ///
    /// Those of [`Agent::dial`](crate::Agent::dial). The transfer is then refused as by a drop.
    pub async fn follow(self) -> Result<Option<Dialing>, Error> {
        let invite = Invite::to(self.target.clone());
        self.follow_with(invite).await
    }

    /// As [`follow`](Self::follow), with an INVITE that you have made from the [target](Self::target).
    ///
    /// Cancel safety: the transfer is refused, or its call is cancelled.
    ///
    /// # Errors
    ///
    /// Those of [`follow`](Self::follow).
    pub async fn follow_with(mut self, invite: Invite) -> Result<Option<Dialing>, Error> {
        let (id, line) = (self.id, &self.claim.line);
        match line.ask(move |board, cx| Ok(board.open(cx.follow_transfer(id, invite)?))).await {
            Ok(call) => {
                self.claim.release();
                Ok(Some(Dialing(call)))
            }
            Err(error) => error.unless_too_late().map(|()| None),
        }
    }

    /// Refuses it.
    ///
    /// Cancel safety: it is refused either way, but perhaps as by a drop.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if `reply` is no failure. The transfer is then refused as by a drop.
    pub async fn refuse(self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id, reply.into());
        self.claim.settle_if_open(move |cx| cx.refuse_transfer(id, reply)).await.map(drop)
    }
}
