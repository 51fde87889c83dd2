//! Calls that have not been answered yet, in both directions.

use sansip_endpoint::{CallId, EndReason, Reply, Source};
use sansip_message::{Message, Status};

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

    /// The call that answering would end, if [transfers](sansip_endpoint::Config::transfers) are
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
    /// [`Error::Command`] if the call has ended, as when the caller has given up.
    pub async fn ring(&self) -> Result<(), Error> {
        self.progress(Status::RINGING).await
    }

    /// Sends a provisional response, such as a 183 with the answer for early media.
    ///
    /// Cancel safety: it may be sent or not; the call goes on.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if the call has ended, or `reply` does not suit.
    pub async fn progress(&self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id(), reply.into());
        self.call.claim.line.ask(move |_, cx| cx.progress(id, reply)).await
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
    /// [`Error::Command`] if the call has ended, or `reply` does not suit.
    pub async fn reject(self, reply: impl Into<Reply>) -> Result<(), Error> {
        let (id, reply) = (self.id(), reply.into());
        self.call.claim.settle(move |cx| cx.reject(id, reply)).await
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
        let events = events.get_mut();
        let event = tokio::select! {
            event = events.recv() => event,
            () = async { _ = state.wait_for(|state| state.answered).await } => events.try_recv().ok(),
        };
        event.map(|event| *event)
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
