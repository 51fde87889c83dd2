//! The application behind an agent: it takes each event to the handle that waits for it.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use sansip_endpoint::{Application, CallId, Commands, Context, Event, InboundId};
use sansip_endpoint::{Failure, RegistrationId, Reply, RequestId};
use sansip_endpoint::{Source, TransferId};
use sansip_message::{Dtmf, Message, Method, Status};
use tokio::sync::watch;

use crate::call::State;
use crate::call_slot::CallSlot;
use crate::line::{Job, Line, Outcome, Subject};
use crate::queues::{Priority, Queue, Queues, queue};
use crate::{Call, CallEvent, Error, Inbound, Incoming, Offer};
use crate::{Screening, SecretRequest, TransferRequest};

const EVENTS_OF_A_CALL: usize = 32;

pub(crate) struct Dispatcher {
    pub(crate) line: Line,
    handles: Handles,
    queues: Queues,
    pub(crate) calls: BTreeMap<CallId, CallSlot>,
    pub(crate) responses: BTreeMap<RequestId, Outcome<Message<'static>>>,
    pub(crate) transfers: BTreeMap<TransferId, Outcome<Status>>,
    pub(crate) accounts: BTreeMap<RegistrationId, AccountSlot>,
}

/// The handles that take their events only when the builder asks for them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Handles {
    pub(crate) keys: bool,
    pub(crate) transfers: bool,
    pub(crate) screening: bool,
    pub(crate) secrets: bool,
}

pub(crate) struct AccountSlot {
    pub(crate) status: watch::Sender<Result<Duration, Failure>>,
    pub(crate) registered: Option<Outcome<()>>,
    pub(crate) unregistered: Option<Outcome<()>>,
}

impl Application for Dispatcher {
    type Timer = Infallible;
    type Output = Infallible;
    type Input = Job;

    fn input(&mut self, job: Job, cx: &mut Context<'_, Self>) {
        for subject in self.line.take_abandoned() {
            // It fails if the peer or a timer has settled the matter, and that is all right.
            _ = match subject {
                Subject::Call(call) if !cx.endpoint().has_call(call) => Ok(()),
                Subject::Call(call) => cx.hang_up(call),
                Subject::Admission(inbound) => cx.respond(inbound, Status::FORBIDDEN),
                Subject::Transfer(transfer) => cx.refuse_transfer(transfer, Status::DECLINE),
                Subject::Offer(offer) => cx.refuse_offer(offer, Status::NOT_ACCEPTABLE_HERE),
                Subject::Request(inbound) => cx.respond(inbound, Status::SERVER_INTERNAL_ERROR),
                Subject::Account(registration) => cx.unregister(registration),
            };
        }
        job(self, cx);
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        match event {
            Event::Incoming { call, invite, source, .. } => {
                self.ring(call, None, invite, source, cx)
            }
            Event::Replacement { call, replaces, invite, source, .. } => {
                self.ring(call, Some(replaces), invite, source, cx);
            }
            Event::Request { inbound, fork, request, source, .. }
                if fork.is_none_or(|fork| self.calls.contains_key(&fork.call())) =>
            {
                self.take_request(inbound, fork.map(|fork| fork.call()), request, source, cx);
            }
            Event::Screen { inbound, request, source, .. } if self.handles.screening => {
                let screening = Screening::new(&self.line, inbound, request, source);
                ask(&self.queues.screenings, inbound, screening, cx);
            }
            Event::SecretWanted { inbound, user, source, .. } if self.handles.secrets => {
                let request = SecretRequest::new(&self.line, inbound, user, source);
                ask(&self.queues.secrets, inbound, request, cx);
            }
            Event::TransferProgress { transfer, .. } if self.transfers.contains_key(&transfer) => {}
            Event::TransferEnded { transfer, result, .. }
                if self.transfers.contains_key(&transfer) =>
            {
                let result = result.map_err(|failure| Error::failed(failure, None));
                conclude(self.transfers.remove(&transfer), result);
            }
            Event::Response { request, result, response, .. }
                if self.responses.contains_key(&request) =>
            {
                let outcome = match (result, response) {
                    (Ok(_), Some(response)) => Ok(response),
                    (result, response) => {
                        Err(Error::failed(result.err().unwrap_or(Failure::Abandoned), response))
                    }
                };
                conclude(self.responses.remove(&request), outcome);
            }
            event => {
                if let Some(event) = self.for_call(event, cx).and_then(|it| self.for_account(it)) {
                    let priority = priority(&event);
                    _ = self.queues.others.push(event, priority);
                }
            }
        }
    }
}

impl Dispatcher {
    pub(crate) fn new(line: Line, handles: Handles, queues: Queues) -> Self {
        let (calls, responses, transfers, accounts) = Default::default();
        Self { line, handles, queues, calls, responses, transfers, accounts }
    }

    /// Makes the handle of a new call.
    pub(crate) fn open(&mut self, id: CallId) -> Call {
        let (state, watcher) = watch::channel(State::default());
        let (events, reader) = queue(EVENTS_OF_A_CALL, &self.queues.lost);
        self.calls.insert(id, CallSlot::new(state, events));
        Call::new(&self.line, id, watcher, reader)
    }

    fn ring(
        &mut self,
        id: CallId,
        replaces: Option<CallId>,
        invite: Message<'static>,
        source: Source,
        cx: &mut Commands<'_>,
    ) {
        let incoming = Incoming { call: self.open(id), replaces, invite, source };
        if let Err(_unread) = self.queues.incoming.push(incoming, Priority::Decision) {
            let reply = overloaded(cx);
            _ = cx.reject(id, reply);
        }
    }

    fn take_request(
        &self,
        inbound: InboundId,
        call: Option<CallId>,
        request: Message<'static>,
        source: Source,
        cx: &mut Commands<'_>,
    ) {
        let may_be_key = self.handles.keys && request.method() == Method::INFO;
        if let (Some(call), Some(key)) = (call, may_be_key.then(|| key_in(&request)).flatten()) {
            let status = match key.map(|key| self.tell(call, CallEvent::Key(key))) {
                Ok(true) => Status::OK,
                Ok(false) => Status::SERVER_INTERNAL_ERROR,
                Err(status) => status,
            };
            _ = cx.respond(inbound, status);
            return;
        }
        let request = Inbound::new(&self.line, inbound, request, source);
        match call {
            Some(call) => _ = self.tell(call, CallEvent::Request(request)),
            None => ask(&self.queues.requests, inbound, request, cx),
        }
    }

    /// Says whether the call's handle has room for it.
    fn tell(&self, call: CallId, event: CallEvent) -> bool {
        let priority = match event {
            CallEvent::Progress { .. } | CallEvent::Answer { .. } | CallEvent::Key(_) => {
                Priority::Information
            }
            CallEvent::MediaChanged => Priority::Outcome,
            _ => Priority::Decision,
        };
        self.calls
            .get(&call)
            .is_some_and(|slot| slot.events.push(Box::new(event), priority).is_ok())
    }

    /// Gives the event back unless it is for the handle of a call.
    fn for_call(&mut self, event: Event, cx: &mut Commands<'_>) -> Option<Event> {
        let Some(slot) = event.call().and_then(|call| self.calls.get_mut(&call)) else {
            return Some(event);
        };
        match event {
            Event::Progress { call, fork, status, response, .. } => {
                self.tell(call, CallEvent::Progress { fork, status, response });
            }
            Event::Answered { .. } => slot.state.send_modify(|state| state.answered = true),
            Event::AnswerReceived { call, fork, description, .. } => {
                slot.state.send_modify(|state| state.answer = Some(description.clone()));
                self.tell(call, CallEvent::Answer { fork, description });
            }
            Event::OfferReceived { call, offer, description, .. } => {
                self.tell(call, CallEvent::Offer(Offer::new(&self.line, offer, Some(description))));
            }
            Event::OfferWanted { call, offer, .. } => {
                self.tell(call, CallEvent::Offer(Offer::new(&self.line, offer, None)));
            }
            Event::MediaChanged { call, fork, .. } => {
                let media = cx.endpoint().media(fork)?.clone();
                let mut was_seen = false;
                slot.state.send_modify(|state| was_seen = state.set_media(media));
                if was_seen && !self.tell(call, CallEvent::MediaChanged) {
                    self.calls.get(&call)?.state.borrow().see_media();
                }
            }
            Event::TransferRequested { call, transfer, target, request, source, .. }
                if self.handles.transfers =>
            {
                let request = TransferRequest::new(&self.line, transfer, target, request, source);
                self.tell(call, CallEvent::Transfer(request));
            }
            // The outcome of a change that was made with `Agent::act` goes to the agent.
            Event::ChangeSucceeded { call, .. } if slot.is_changing() => {
                let answer = slot.state.borrow().answer.clone();
                slot.conclude_change(call, Ok(answer), cx);
            }
            Event::ChangeFailed { call, failure, message, .. } if slot.is_changing() => {
                slot.conclude_change(call, Err(Error::failed(failure, message)), cx);
            }
            Event::Ended { call, reason, message, .. } => {
                self.calls.remove(&call)?.end(reason, message.map(Box::new))
            }
            Event::Confirmed { .. } | Event::Updated { .. } | Event::OfferWithdrawn { .. } => {}
            event => return Some(event),
        }
        None
    }

    /// Gives the event back unless it is for the handle of an account.
    fn for_account(&mut self, event: Event) -> Option<Event> {
        let (Event::Registered { registration, .. }
        | Event::RegistrationFailed { registration, .. }
        | Event::Unregistered { registration, .. }) = event
        else {
            return Some(event);
        };
        let Some(slot) = self.accounts.get_mut(&registration) else { return Some(event) };
        match event {
            Event::Registered { expires, .. } => {
                _ = slot.status.send_replace(Ok(expires));
                conclude(slot.registered.take(), Ok(()));
            }
            Event::RegistrationFailed { failure, response, .. } => {
                _ = slot.status.send_replace(Err(failure));
                conclude(slot.registered.take(), Err(Error::failed(failure, response)));
            }
            Event::Unregistered { result, .. } => {
                _ = slot.status.send_replace(Err(Failure::Abandoned));
                conclude(slot.unregistered.take(), result.map_err(|it| Error::failed(it, None)));
                self.accounts.remove(&registration);
            }
            event => return Some(event),
        }
        None
    }
}

fn priority(event: &Event) -> Priority {
    use Event::*;
    match event {
        Refused { .. } | Dropped { .. } | Retry { .. } | OfferRefused { .. } => {
            Priority::Information
        }
        OfferReceived { .. }
        | OfferWanted { .. }
        | Request { .. }
        | Screen { .. }
        | SecretWanted { .. }
        | RetryProposed { .. }
        | TransferRequested { .. }
        | UnknownDialog { .. } => Priority::Decision,
        _ => Priority::Outcome,
    }
}

/// The response to a request for which there is no room. The waits are spread out, so that those
/// turned away together do not come back together.
fn overloaded(cx: &mut Commands<'_>) -> Reply {
    Reply::new(Status::SERVICE_UNAVAILABLE).retry_after(Duration::from_secs(1 + cx.random() % 10))
}

fn ask<T>(queue: &Queue<T>, inbound: InboundId, handle: T, cx: &mut Commands<'_>) {
    if let Err(_unread) = queue.push(handle, Priority::Decision) {
        let reply = overloaded(cx);
        _ = cx.respond(inbound, reply);
    }
}

/// The key in an INFO, or the status for one that has none. `None` leaves it to the application.
fn key_in(request: &Message<'_>) -> Option<Result<Dtmf, Status>> {
    // An INFO without a body only asks whether the call is still there.
    let Some(body) = request.content().filter(|body| !body.as_bytes().is_empty()) else {
        return Some(Err(Status::OK));
    };
    let mut parts = [body].into_iter().chain(body.parts().into_iter().flatten());
    let part =
        parts.find(|it| it.is_type(Dtmf::MEDIA_TYPE) || it.is_type(Dtmf::BARE_MEDIA_TYPE))?;
    Some(Dtmf::parse(part.as_bytes()).or(Err(Status::BAD_REQUEST)))
}

pub(crate) fn conclude<T>(waiter: Option<Outcome<T>>, outcome: Result<T, Error>) {
    if let Some(waiter) = waiter {
        _ = waiter.send(outcome);
    }
}
