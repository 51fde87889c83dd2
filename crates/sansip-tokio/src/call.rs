//! A call that has been answered.

use sansip_endpoint::{
    CallId, Change, Commands, EndReason, ForkId, HangUp, PeerDescription, Request,
};
use sansip_message::{Message, Status};
use tokio::sync::{Mutex, mpsc, watch};

use crate::dispatcher::Dispatcher;
use crate::line::{Claim, Line, Subject};
use crate::{Error, Inbound, Offer};

/// A call that has been answered. Dropping it sends BYE.
#[derive(Debug)]
#[must_use = "dropping a call hangs it up"]
pub struct Call {
    pub(crate) claim: Claim,
    id: CallId,
    pub(crate) state: watch::Receiver<State>,
    pub(crate) events: Mutex<mpsc::Receiver<Box<CallEvent>>>,
}

/// Something that the peer does in a call.
#[derive(Debug)]
#[non_exhaustive]
pub enum CallEvent {
    /// A provisional response to our INVITE, such as a 180.
    #[non_exhaustive]
    Progress {
        /// The early dialog that it belongs to, if any.
        fork: Option<ForkId>,
        /// Its status.
        status: Status,
        /// The response.
        response: Message<'static>,
    },
    /// Its answer to an offer of ours. Each fork gives its own, and the latest holds.
    #[non_exhaustive]
    Answer {
        /// The dialog that it came in.
        fork: ForkId,
        /// The answer.
        description: PeerDescription,
    },
    /// It makes an offer, or wants one.
    Offer(Offer),
    /// A request whose method is [allowed](sansip_endpoint::Config::allow), such as INFO.
    Request(Inbound),
}

/// What a handle must learn however slowly it reads.
#[derive(Debug, Default)]
pub(crate) struct State {
    pub(crate) answered: bool,
    pub(crate) answer: Option<PeerDescription>,
    pub(crate) end: Option<(EndReason, Option<Box<Message<'static>>>)>,
}

impl Call {
    pub(crate) fn new(
        line: &Line,
        id: CallId,
        state: watch::Receiver<State>,
        events: mpsc::Receiver<Box<CallEvent>>,
    ) -> Self {
        Self { claim: line.claim(Subject::Call(id)), id, state, events: Mutex::new(events) }
    }

    /// Its name in [`Agent::act`](crate::Agent::act) and in events.
    pub fn id(&self) -> CallId {
        self.id
    }

    /// The peer's answer to our latest offer, if one has come.
    pub fn peer_answer(&self) -> Option<PeerDescription> {
        self.state.borrow().answer.clone()
    }

    /// The next thing that the peer does, or `None` once the call has [ended](Self::ended).
    ///
    /// While 16 are unread, further progress and answers are left out; while 32 are, offers and
    /// requests are refused.
    ///
    /// Cancel safety: safe; no event is lost.
    pub async fn next_event(&mut self) -> Option<CallEvent> {
        self.events.get_mut().recv().await.map(|event| *event)
    }

    /// Waits for the end of the call, and refuses the peer's offers and requests meanwhile.
    /// To take those, read [`next_event`](Self::next_event) until it gives `None`.
    ///
    /// Cancel safety: safe; the call goes on.
    pub async fn ended(&self) -> EndReason {
        let mut events = self.events.lock().await;
        while events.recv().await.is_some() {}
        self.state.borrow().end.as_ref().map_or(EndReason::ShutDown, |&(reason, _)| reason)
    }

    /// Changes the session, to hold it for instance, and gives the
    /// [peer's answer](Self::peer_answer) once the peer has agreed.
    ///
    /// The future does not borrow the call. Read [`next_event`](Self::next_event) beside it if the
    /// change asks for an offer, or if the peer may make one at the same moment.
    ///
    /// Cancel safety: the change may go on, and its answer then comes as an event.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] if the peer refuses or stays silent; [`Error::Ended`] if the call ends
    /// first; [`Error::Command`] if it has ended already, or another change is under way.
    pub fn change(
        &self,
        change: Change,
    ) -> impl Future<Output = Result<Option<PeerDescription>, Error>> + Send + use<> {
        let (line, id) = (self.claim.line.clone(), self.id);
        let start = move |board: &mut Dispatcher, cx: &mut Commands<'_>, outcome| {
            let slot = board.calls.get_mut(&id).ok_or(sansip_endpoint::Error::NoSuchCall)?;
            if slot.change.is_some() {
                return Err(sansip_endpoint::Error::Busy);
            }
            cx.change(id, change)?;
            slot.change = Some(outcome);
            Ok(())
        };
        async move { line.follow(start).await }
    }

    /// Sends a request in the call, such as INFO, and gives its 2xx. The future does not borrow
    /// the call.
    ///
    /// Cancel safety: the request may be sent all the same, and its response is lost.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] for any other final response, or none; [`Error::Command`] if the call has
    /// ended, or the request cannot go in a call.
    pub fn request(
        &self,
        request: Request,
    ) -> impl Future<Output = Result<Message<'static>, Error>> + Send + use<> {
        let (line, id) = (self.claim.line.clone(), self.id);
        let send = move |board: &mut Dispatcher, cx: &mut Commands<'_>, outcome| {
            cx.send_in(id, request).map(|request| _ = board.responses.insert(request, outcome))
        };
        async move { line.follow(send).await }
    }

    /// Ends the call, unless it has ended. The agent sees the BYE through by itself.
    ///
    /// Cancel safety: the call ends either way.
    pub async fn hang_up(self) {
        _ = self.hang_up_with(HangUp::new()).await;
    }

    /// As [`hang_up`](Self::hang_up), with a reason, headers or a body.
    ///
    /// Cancel safety: the call ends either way, but perhaps with a plain BYE, as after an error.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if the call has ended, or `hang_up` is not valid.
    pub async fn hang_up_with(self, hang_up: HangUp) -> Result<(), Error> {
        let id = self.id;
        self.claim.settle(move |cx| cx.hang_up_with(id, hang_up)).await
    }
}
