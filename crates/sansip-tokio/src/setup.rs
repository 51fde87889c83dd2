//! Calls that have not been answered yet, in both directions.

use sansip_endpoint::{CallId, Commands, EndReason, Reply, Source};
use sansip_message::{Message, Status};
use sansip_sdp::{Capabilities, Session};

use crate::{Call, CallEvent, Error};

/// Somebody calls. Dropping this rejects the call with 486.
#[derive(Debug)]
#[must_use = "dropping an incoming call rejects it"]
pub struct Incoming {
    pub(crate) call: Call,
    pub(crate) replaces: Option<CallId>,
    pub(crate) invite: Message<'static>,
    pub(crate) source: Source,
}

impl Incoming {
    /// Its name in [`Agent::act`](crate::Agent::act) and in events.
    pub fn id(&self) -> CallId {
        self.call.id()
    }

    /// The INVITE.
    pub fn invite(&self) -> &Message<'static> {
        &self.invite
    }

    /// The caller's offer. Without one, [`answer`](Self::answer) makes the offer, and the caller's
    /// answer comes as [`CallEvent::Answer`].
    pub fn offer(&self) -> Option<&[u8]> {
        self.invite.session_description()
    }

    /// Where it came from.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The call that answering would end, if [transfers](crate::AgentBuilder::accept_transfers) are
    /// on. Check first that the caller is entitled to that (RFC 3891 §3).
    pub fn replaces(&self) -> Option<CallId> {
        self.replaces
    }

    /// Tells the caller that it is ringing.
    ///
    /// Cancel safety: the 180 may be sent or not; the call goes on.
    ///
    /// # Errors
    ///
    /// [`Error::Stopped`] only. It is no error if the caller has given up.
    pub async fn ring(&self) -> Result<(), Error> {
        self.progress(Status::RINGING).await
    }

    /// Sends a provisional response, such as a 183 with the answer for early media.
    ///
    /// Cancel safety: it may be sent or not; the call goes on.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if `reply` does not suit. It is no error if the caller has given up.
    pub async fn progress(&self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id(), reply.into());
        self.call
            .claim
            .line
            .ask(move |_, cx| cx.progress(id, reply))
            .await
            .or_else(Error::unless_too_late)
    }

    /// As [`Call::media`], once a 183 has started early media.
    pub fn media(&self) -> Option<Session> {
        self.call.media()
    }

    /// Gives this call capabilities of its own, such as its own port. If they cannot serve the
    /// caller's offer, the call is rejected with 488, and [`ended`](Self::ended) says so.
    ///
    /// Cancel safety: they may be set or not; the call goes on.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if a response has had a session description already.
    pub async fn set_media(&self, capabilities: Capabilities) -> Result<(), Error> {
        let id = self.id();
        let set = move |_: &mut _, cx: &mut Commands<'_>| match cx.set_media(id, capabilities) {
            Err(sansip_endpoint::Error::Unacceptable(error)) => cx.reject(id, error),
            result => result,
        };
        self.call.claim.line.ask(set).await.or_else(Error::unless_too_late)
    }

    /// Answers a call that has [media](crate::AgentBuilder::media). If the caller has just given up,
    /// that is no error: the call has [ended](Call::ended).
    ///
    /// Cancel safety: dropping the future rejects the call, or hangs it up.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if the call has no capabilities. It is then rejected.
    pub async fn accept(self) -> Result<Call, Error> {
        let id = self.id();
        self.call
            .claim
            .line
            .ask(move |_, cx| cx.accept(id))
            .await
            .or_else(Error::unless_too_late)?;
        Ok(self.call)
    }

    /// Answers, with a session description or a whole [`Reply`]. After an error it is rejected.
    ///
    /// Cancel safety: dropping the future rejects the call, or hangs it up.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if the call has ended, or `reply` does not suit, as when it lacks a
    /// session description that is due.
    pub async fn answer(self, reply: impl Into<Reply>) -> Result<Call, Error> {
        let (id, reply) = (self.id(), reply.into());
        self.call.claim.line.ask(move |_, cx| cx.answer(id, reply)).await?;
        Ok(self.call)
    }

    /// Rejects or redirects the call.
    ///
    /// Cancel safety: the call is rejected either way, but perhaps as by a drop.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if `reply` does not suit. It is no error if the caller has given up.
    pub async fn reject(self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id(), reply.into());
        self.call.claim.settle_if_open(move |cx| cx.reject(id, reply)).await.map(drop)
    }

    /// As [`Call::next_event`], for what the caller does before the answer.
    ///
    /// Cancel safety: safe; no event is lost.
    pub async fn next_event(&mut self) -> Option<CallEvent> {
        self.call.next_event().await
    }

    /// As [`Call::ended`]: it tells when the caller gives up.
    ///
    /// Cancel safety: safe; the call goes on.
    pub async fn ended(&self) -> EndReason {
        self.call.ended().await
    }
}

/// A call of ours that has not been answered yet. Dropping this cancels it.
#[derive(Debug)]
#[must_use = "dropping a dial cancels it"]
pub struct Dialing(pub(crate) Call);

impl Dialing {
    /// Its name in [`Agent::act`](crate::Agent::act) and in events.
    pub fn id(&self) -> CallId {
        self.0.id()
    }

    /// The next thing that the callee does, or `None` once [`answered`](Self::answered) would not
    /// wait. An INVITE without an offer gets the callee's here.
    ///
    /// Cancel safety: safe; no event is lost.
    pub async fn next_event(&mut self) -> Option<CallEvent> {
        let Call { events, state, .. } = &mut self.0;
        let event = tokio::select! {
            biased;
            event = events.next() => event,
            () = async { _ = state.wait_for(|state| state.answered).await } => None,
        };
        event.or_else(|| events.try_next()).map(|event| *event).inspect(|event| self.0.see(event))
    }

    /// As [`Call::media`], which is early media here.
    pub fn media(&self) -> Option<Session> {
        self.0.media()
    }

    /// Waits for the answer. Events that have not been read stay with the call.
    ///
    /// Cancel safety: dropping the future cancels the call, or hangs it up; so a timeout around
    /// it gives up properly.
    ///
    /// # Errors
    ///
    /// [`Error::Ended`] if the call ends unanswered, with the response that rejected it, if any.
    pub async fn answered(mut self) -> Result<Call, Error> {
        let state = self.0.state.wait_for(|state| state.answered || state.end.is_some()).await;
        let failure = state.map(|state| state.end.clone().filter(|_| !state.answered));
        match failure.map_err(|_| Error::Stopped)? {
            Some((reason, message)) => Err(Error::Ended { reason, message }),
            None => Ok(self.0),
        }
    }
}
