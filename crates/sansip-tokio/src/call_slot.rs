//! The task's side of a call's handle.

use sansip_endpoint::{CallId, Change, Commands, EndReason, PeerDescription};
use sansip_message::Message;
use tokio::sync::watch;

use crate::call::State;
use crate::dispatcher::conclude;
use crate::line::Outcome;
use crate::queues::Queue;
use crate::{CallEvent, Error};

pub(crate) struct CallSlot {
    pub(crate) state: watch::Sender<State>,
    /// Boxed, because a channel reserves room for many at once.
    pub(crate) events: Queue<Box<CallEvent>>,
    change: Option<ChangeOutcome>,
    /// A change that waits behind one whose future was dropped.
    next_change: Option<Box<(Change, ChangeOutcome)>>,
}

type ChangeOutcome = Outcome<Option<PeerDescription>>;

impl CallSlot {
    pub(crate) fn new(state: watch::Sender<State>, events: Queue<Box<CallEvent>>) -> Self {
        Self { state, events, change: None, next_change: None }
    }

    pub(crate) fn is_changing(&self) -> bool {
        self.change.is_some()
    }

    pub(crate) fn end(self, reason: EndReason, message: Option<Box<Message<'static>>>) {
        for change in self.change.into_iter().chain(self.next_change.map(|next| next.1)) {
            _ = change.send(Err(Error::Ended { reason, message: message.clone() }));
        }
        self.state.send_modify(|state| state.end = Some((reason, message)));
    }

    pub(crate) fn change(
        &mut self,
        call: CallId,
        (change, outcome): (Change, ChangeOutcome),
        cx: &mut Commands<'_>,
    ) {
        let mut waiters = self.change.iter().chain(self.next_change.iter().map(|next| &next.1));
        let started = match self.change {
            _ if waiters.any(|waiter| !waiter.is_closed()) => Err(sansip_endpoint::Error::Busy),
            Some(_) => return self.next_change = Some(Box::new((change, outcome))),
            None => cx.change(call, change),
        };
        match started {
            Ok(()) => self.change = Some(outcome),
            Err(error) => conclude(Some(outcome), Err(error.into())),
        }
    }

    pub(crate) fn conclude_change(
        &mut self,
        call: CallId,
        outcome: Result<Option<PeerDescription>, Error>,
        cx: &mut Commands<'_>,
    ) {
        conclude(self.change.take(), outcome);
        if let Some(next) = self.next_change.take().filter(|next| !next.1.is_closed()) {
            self.change(call, *next, cx);
        }
    }
}
