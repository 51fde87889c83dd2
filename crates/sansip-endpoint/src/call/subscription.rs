//! The subscription that a REFER creates: a second usage of its dialog (RFC 3515, RFC 5057).

use sansip_message::Message;
use sansip_message::header::Event;
use sansip_time::Instant;

use super::fork::Fork;
use super::referee::Notifier;
use super::referrer::Subscriber;
use crate::agent::Agent;
use crate::{Failure, InboundId};

#[derive(Clone, Debug)]
pub(super) struct Subscription {
    pub(super) serial: u32,
    pub(super) state: State,
}

#[derive(Clone, Debug)]
pub(super) enum State {
    /// We sent the REFER.
    Subscriber(Subscriber),
    /// We got it, and the application is deciding.
    Asked(InboundId),
    Notifier(Notifier),
}

impl Subscription {
    pub(super) fn is_undecided(&self) -> bool {
        matches!(self.state, State::Asked(_))
    }

    pub(super) fn is_asked_by(&self, inbound: InboundId) -> bool {
        matches!(self.state, State::Asked(asking) if asking == inbound)
    }

    pub(super) fn is_notifier(&self) -> bool {
        matches!(self.state, State::Notifier(_))
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        match &self.state {
            State::Subscriber(subscriber) => subscriber.until,
            State::Notifier(notifier) => notifier.until,
            State::Asked(_) => None,
        }
    }
}

impl Fork {
    pub(super) fn subscribe(&mut self, serial: u32, state: State) {
        self.rare().subscriptions.push(Subscription { serial, state });
    }

    pub(super) fn subscriptions(&self) -> &[Subscription] {
        self.rare.as_ref().map_or(&[], |rare| &rare.subscriptions)
    }

    pub(super) fn subscription(&mut self, serial: u32) -> Option<&mut State> {
        let mut subscriptions = self.rare.as_mut()?.subscriptions.iter_mut();
        Some(&mut subscriptions.find(|subscription| subscription.serial == serial)?.state)
    }

    pub(super) fn unsubscribe(&mut self, serial: u32) {
        self.rare().subscriptions.retain(|subscription| subscription.serial != serial);
    }

    pub(super) fn poll_subscriptions(&mut self, agent: &mut Agent) {
        let now = agent.stack.now;
        let is_due =
            |subscription: &&Subscription| subscription.deadline().is_some_and(|at| at <= now);
        while let Some(due) = self.subscriptions().iter().find(is_due) {
            match (due.serial, due.is_notifier()) {
                (serial, true) => self.terminate_notifier(agent, serial, true),
                (serial, false) => {
                    self.end_transfer(&mut agent.stack, serial, Err(Failure::Timeout))
                }
            }
        }
    }

    /// The dialog is gone, and its subscriptions with it.
    pub(super) fn end_subscriptions(&mut self, agent: &mut Agent, failure: Failure) {
        while let Some(last) = self.subscriptions().last() {
            match (last.serial, &last.state) {
                (serial, State::Subscriber(_)) => {
                    self.end_transfer(&mut agent.stack, serial, Err(failure))
                }
                (serial, _) => self.unsubscribe(serial),
            }
        }
    }
}

/// RFC 3515 §2.4.6: the CSeq number of the REFER that a NOTIFY or SUBSCRIBE is about.
pub(super) fn event_id(request: &Message<'_>) -> Option<u32> {
    request.get::<Event<'_>>()?.ok()?.id()?.number()
}
