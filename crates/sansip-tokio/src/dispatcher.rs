//! The application behind an agent: it takes each event to the handle that waits for it.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use sansip_endpoint::{
    Application, CallId, Commands, Context, EndReason, Event, PeerDescription, Reply,
};
use sansip_endpoint::{Failure, RegistrationId, RequestId, Source};
use sansip_message::{Message, Status};
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, watch};

use crate::call::State;
use crate::line::{Job, Line, Outcome, Subject};
use crate::{Call, CallEvent, Error, Inbound, Incoming, Offer};

const EVENTS_OF_A_CALL: usize = 32;

pub(crate) struct Dispatcher {
    pub(crate) line: Line,
    queues: Queues,
    pub(crate) calls: BTreeMap<CallId, CallSlot>,
    pub(crate) responses: BTreeMap<RequestId, Outcome<Message<'static>>>,
    pub(crate) accounts: BTreeMap<RegistrationId, AccountSlot>,
}

/// What no handle has asked for.
pub(crate) struct Queues {
    pub(crate) incoming: mpsc::Sender<Incoming>,
    pub(crate) requests: mpsc::Sender<Inbound>,
    pub(crate) others: mpsc::Sender<Event>,
    /// How many events found no room, there or in the queue of a call.
    pub(crate) lost: Arc<AtomicU64>,
}

pub(crate) struct CallSlot {
    state: watch::Sender<State>,
    /// Boxed, because a channel reserves room for many at once.
    events: mpsc::Sender<Box<CallEvent>>,
    pub(crate) change: Option<Outcome<Option<PeerDescription>>>,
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
                Subject::Call(call) => cx.hang_up(call),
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
                let request = Inbound::new(&self.line, inbound, request, source);
                if let Some(fork) = fork {
                    self.tell(fork.call(), CallEvent::Request(request));
                } else if let Err(_unread) = self.queues.requests.try_send(request) {
                    let reply = self.queues.overflow(cx);
                    _ = cx.respond(inbound, reply);
                }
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
                let Some(event) = self.for_call(event).and_then(|it| self.for_account(it)) else {
                    return;
                };
                let is_news = matches!(
                    event,
                    Event::Refused { .. } | Event::Dropped { .. } | Event::Retry { .. }
                );
                self.queues.enqueue(&self.queues.others, event, is_news);
            }
        }
    }
}

impl Dispatcher {
    pub(crate) fn new(line: Line, queues: Queues) -> Self {
        let (calls, responses, accounts) = Default::default();
        Self { line, queues, calls, responses, accounts }
    }

    /// Makes the handle of a new call.
    pub(crate) fn open(&mut self, id: CallId) -> Call {
        let (state, watcher) = watch::channel(State::default());
        let (events, reader) = mpsc::channel(EVENTS_OF_A_CALL);
        self.calls.insert(id, CallSlot { state, events, change: None });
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
        if let Err(_unread) = self.queues.incoming.try_send(incoming) {
            let reply = self.queues.overflow(cx);
            _ = cx.reject(id, reply);
        }
    }

    fn tell(&self, call: CallId, event: CallEvent) {
        let is_news = matches!(event, CallEvent::Progress { .. } | CallEvent::Answer { .. });
        if let Some(slot) = self.calls.get(&call) {
            self.queues.enqueue(&slot.events, Box::new(event), is_news);
        }
    }

    /// Gives the event back unless it is for the handle of a call.
    fn for_call(&mut self, event: Event) -> Option<Event> {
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
            // The outcome of a change that was made with `Agent::act` goes to the agent.
            Event::ChangeSucceeded { .. } if slot.change.is_some() => {
                conclude(slot.change.take(), Ok(slot.state.borrow().answer.clone()));
            }
            Event::ChangeFailed { failure, message, .. } if slot.change.is_some() => {
                conclude(slot.change.take(), Err(Error::failed(failure, message)));
            }
            Event::Ended { call, reason, message, .. } => self.end(call, reason, message),
            Event::Confirmed { .. } | Event::Updated { .. } | Event::OfferWithdrawn { .. } => {}
            event => return Some(event),
        }
        None
    }

    fn end(&mut self, call: CallId, reason: EndReason, message: Option<Message<'static>>) {
        let Some(slot) = self.calls.remove(&call) else { return };
        let message = message.map(Box::new);
        if let Some(change) = slot.change {
            _ = change.send(Err(Error::Ended { reason, message: message.clone() }));
        }
        slot.state.send_modify(|state| state.end = Some((reason, message)));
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

impl Queues {
    /// Counts a request for which there is no room, and gives its response. The waits are spread
    /// out, so that those turned away together do not come back together.
    fn overflow(&self, cx: &mut Commands<'_>) -> Reply {
        self.lost.fetch_add(1, Ordering::Relaxed);
        Reply::new(Status::SERVICE_UNAVAILABLE)
            .retry_after(Duration::from_secs(1 + cx.random() % 10))
    }
    /// Never waits. Mere news leaves half of the queue to what needs a decision.
    fn enqueue<T>(&self, queue: &mpsc::Sender<T>, item: T, is_news: bool) {
        let may_try = !is_news || queue.capacity() > queue.max_capacity() / 2;
        if !may_try || matches!(queue.try_send(item), Err(TrySendError::Full(_))) {
            self.lost.fetch_add(1, Ordering::Relaxed);
        }
    }
}

fn conclude<T>(waiter: Option<Outcome<T>>, outcome: Result<T, Error>) {
    if let Some(waiter) = waiter {
        _ = waiter.send(outcome);
    }
}
