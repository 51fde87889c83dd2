//! A call that has been answered.

use std::sync::atomic::{AtomicBool, Ordering};

use sansip_endpoint::{CallId, Change, Commands, EndReason, ForkId, HangUp, PeerDescription};
use sansip_endpoint::{Request, Transfer};
use sansip_message::{Dtmf, Message, Method, Status};
use sansip_sdp::Session;
use tokio::sync::watch;

use crate::dispatcher::Dispatcher;
use crate::line::{Claim, Line, Subject};
use crate::queues::Reader;
use crate::{Error, Inbound, Offer, TransferRequest};

/// A call that has been answered. Dropping it sends BYE.
#[derive(Debug)]
#[must_use = "dropping a call hangs it up"]
pub struct Call {
    pub(crate) claim: Claim,
    id: CallId,
    pub(crate) state: watch::Receiver<State>,
    pub(crate) events: Reader<Box<CallEvent>>,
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
    /// The agreed [media](Call::media) is new, or has changed. One event stands for all changes up to
    /// the moment at which it is read.
    MediaChanged,
    /// It has pressed a key, and said so by INFO. It needs [`media`](crate::AgentBuilder::media).
    Key(Dtmf),
    /// It asks us to call somebody. It needs [`accept_transfers`](crate::AgentBuilder::accept_transfers).
    Transfer(TransferRequest),
}

/// What a handle must learn however slowly it reads.
#[derive(Debug, Default)]
pub(crate) struct State {
    pub(crate) answered: bool,
    pub(crate) answer: Option<PeerDescription>,
    pub(crate) end: Option<(EndReason, Option<Box<Message<'static>>>)>,
    media: Option<Box<Session>>,
    /// Whether a `MediaChanged` is in the queue.
    has_unseen_media: AtomicBool,
}

impl State {
    /// Says whether the handle needs a new event to hear of it.
    pub(crate) fn set_media(&mut self, media: Session) -> bool {
        self.media = Some(Box::new(media));
        !std::mem::replace(self.has_unseen_media.get_mut(), true)
    }

    pub(crate) fn see_media(&self) {
        self.has_unseen_media.store(false, Ordering::Relaxed);
    }
}

impl Call {
    pub(crate) fn new(
        line: &Line,
        id: CallId,
        state: watch::Receiver<State>,
        events: Reader<Box<CallEvent>>,
    ) -> Self {
        Self { claim: line.claim(Subject::Call(id)), id, state, events }
    }

    /// Its name in [`Agent::act`](crate::Agent::act) and in events.
    pub fn id(&self) -> CallId {
        self.id
    }

    /// The peer's answer to our latest offer, if one has come.
    pub fn peer_answer(&self) -> Option<PeerDescription> {
        self.state.borrow().answer.clone()
    }

    /// The media that is agreed, in a call whose SDP the agent [writes](crate::AgentBuilder::media).
    pub fn media(&self) -> Option<Session> {
        self.state.borrow().media.as_deref().cloned()
    }

    /// The next thing that the peer does, or `None` once the call has [ended](Self::ended).
    ///
    /// While 16 are unread, further progress and answers are left out, and keys are refused. While
    /// 32 are, offers, requests and transfers are refused.
    ///
    /// Cancel safety: safe; no event is lost.
    pub async fn next_event(&mut self) -> Option<CallEvent> {
        self.events.next().await.map(|event| *event).inspect(|event| self.see(event))
    }

    /// Takes note of an event that has left the queue.
    pub(crate) fn see(&self, event: &CallEvent) {
        if matches!(event, CallEvent::MediaChanged) {
            self.state.borrow().see_media();
        }
    }

    /// The next [key](CallEvent::Key) that the peer presses, or `None` once the call has ended. Other
    /// events are dropped meanwhile, as by [`ended`](Self::ended).
    ///
    /// Cancel safety: safe; no key is lost.
    pub async fn next_key(&mut self) -> Option<char> {
        loop {
            if let CallEvent::Key(press) = self.next_event().await? {
                return Some(press.key());
            }
        }
    }

    /// Presses a key, by INFO: a digit, `*`, `#`, `A` to `D`, or `!` for a hook flash.
    ///
    /// Cancel safety: the key may be sent all the same.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] if the peer refuses; [`Error::Ended`] if the call has ended; [`Error::Command`]
    /// for any other character.
    pub fn send_key(&self, key: char) -> impl Future<Output = Result<(), Error>> + Send + use<> {
        let info =
            Dtmf::new(key).map(|it| self.request(Request::new(Method::INFO).body(it.to_body())));
        self.or_ended(async { info.map_err(sansip_endpoint::Error::from)?.await }, drop)
    }

    /// Waits for the end of the call, and drops its events meanwhile, which refuses requests and
    /// transfers. With [`media`](crate::AgentBuilder::media) the agent answers offers by itself.
    /// Without, only an unchanged one is answered, unless you read [`next_event`](Self::next_event).
    ///
    /// Cancel safety: safe; the call goes on.
    pub async fn ended(&self) -> EndReason {
        self.events.drain(|event| self.see(event)).await;
        self.state.borrow().end.as_ref().map_or(EndReason::ShutDown, |&(reason, _)| reason)
    }

    /// Puts the peer on hold, and waits until it has agreed. After a glare the agent tries again, a
    /// few times. After a failure the call goes on as it was, so do not pass that on with `?`.
    ///
    /// Cancel safety: the change may go on, and the next one waits for it.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] if the peer refuses; [`Error::Ended`] if the call has ended; [`Error::Command`]
    /// if it has no [`media`](crate::AgentBuilder::media), or another change is being awaited.
    pub fn hold(&self) -> impl Future<Output = Result<(), Error>> + Send + use<> {
        self.or_ended(self.change(Change::hold()), drop)
    }

    /// Takes the peer off hold, and is otherwise like [`hold`](Self::hold).
    ///
    /// Cancel safety: the change may go on, and the next one waits for it.
    ///
    /// # Errors
    ///
    /// Those of [`hold`](Self::hold).
    pub fn resume(&self) -> impl Future<Output = Result<(), Error>> + Send + use<> {
        self.or_ended(self.change(Change::resume()), drop)
    }

    /// Asks the peer to call somebody else, and gives the 2xx status of that call. For an attended
    /// transfer, give `Transfer::replacing(other.id())`. This call stays until somebody hangs up.
    ///
    /// A peer may report after it has hung up. One that never does is waited for until its
    /// subscription expires, which can be an hour.
    ///
    /// Cancel safety: the transfer may go on, and its outcome is lost.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] if the peer refuses, or its call fails; [`Error::Ended`] if this call has
    /// ended; [`Error::Command`] if the agent has neither [`media`](crate::AgentBuilder::media) nor
    /// [`send_refer`](sansip_endpoint::Config::send_refer).
    pub fn transfer(
        &self,
        transfer: Transfer,
    ) -> impl Future<Output = Result<Status, Error>> + Send + use<> {
        let (line, id) = (self.claim.line.clone(), self.id);
        let start = move |board: &mut Dispatcher, cx: &mut Commands<'_>, outcome| {
            cx.transfer(id, transfer).map(|transfer| _ = board.transfers.insert(transfer, outcome))
        };
        self.or_ended(async move { line.follow(start).await }, |status| status)
    }

    /// Says why the call has ended, where a command has come too late for it.
    fn or_ended<T, U, F: Future<Output = Result<T, Error>>>(
        &self,
        command: F,
        map: fn(T) -> U,
    ) -> impl Future<Output = Result<U, Error>> + use<T, U, F> {
        let state = self.state.clone();
        async move {
            command.await.map(map).map_err(|error| match state.borrow().end.clone() {
                Some((reason, message)) if error.is_too_late() => Error::Ended { reason, message },
                _ => error,
            })
        }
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
    /// first; [`Error::Command`] if it has ended already, or another change is being awaited.
    pub fn change(
        &self,
        change: Change,
    ) -> impl Future<Output = Result<Option<PeerDescription>, Error>> + Send + use<> {
        let (line, id) = (self.claim.line.clone(), self.id);
        let start = move |board: &mut Dispatcher, cx: &mut Commands<'_>, outcome| {
            let slot = board.calls.get_mut(&id).ok_or(sansip_endpoint::Error::NoSuchCall)?;
            slot.change(id, (change, outcome), cx);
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
        let id = self.id;
        let hang_up = move |cx: &mut Commands<'_>| match cx.endpoint().has_call(id) {
            true => cx.hang_up(id),
            false => Ok(()),
        };
        _ = self.claim.settle(hang_up).await;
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
