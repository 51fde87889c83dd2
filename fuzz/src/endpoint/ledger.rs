//! Every handle that the endpoint has given out, live or stale, and the rules about their ends.

use std::fmt::Debug;

use sansip_endpoint::{CallId, Event, ForkId, InboundId, OfferId};
use sansip_endpoint::{ProposalId, RegistrationId, RequestId, TransferId};

/// Handles that are each new, end exactly once, and are named by no event after that.
pub(super) struct Lives<T>(Vec<(T, bool)>);

impl<T> Default for Lives<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Copy + Debug + PartialEq> Lives<T> {
    pub(super) fn begin(&mut self, id: T) {
        assert!(self.0.iter().all(|&(known, _)| known != id), "{id:?} is given out again");
        self.0.push((id, true));
    }

    pub(super) fn is_live(&self, id: T) -> bool {
        self.0.contains(&(id, true))
    }

    pub(super) fn all(&self) -> Vec<T> {
        self.0.iter().map(|&(id, _)| id).collect()
    }

    fn mention(&self, id: T, event: &Event) {
        assert!(self.is_live(id), "{id:?} has ended or never began, yet: {event:?}");
    }

    fn end(&mut self, id: T, event: &Event) {
        self.mention(id, event);
        self.0.iter_mut().filter(|(known, _)| *known == id).for_each(|(_, live)| *live = false);
    }

    fn assert_all_ended(&self) {
        assert_eq!(self.0.iter().find(|(_, live)| *live), None, "it has had no last event");
    }
}

#[derive(Default)]
pub(super) struct Ledger {
    pub(super) events: Vec<Event>,
    pub(super) calls: Lives<CallId>,
    pub(super) requests: Lives<RequestId>,
    pub(super) registrations: Lives<RegistrationId>,
    pub(super) our_transfers: Lives<TransferId>,
    pub(super) their_transfers: Vec<TransferId>,
    pub(super) forks: Vec<ForkId>,
    pub(super) offers: Vec<OfferId>,
    pub(super) inbound: Vec<InboundId>,
    pub(super) proposals: Vec<ProposalId>,
    ended_forks: Vec<ForkId>,
}

impl Ledger {
    pub(super) fn enter(&mut self, event: Event) {
        if let Event::Incoming { call, .. } | Event::Replacement { call, .. } = event {
            self.calls.begin(call);
        }
        if let Some(call) = event.call() {
            self.calls.mention(call, &event);
        }
        match event {
            Event::Ended { call, .. } => self.calls.end(call, &event),
            Event::Incoming { fork, .. }
            | Event::Progress { fork: Some(fork), .. }
            | Event::Answered { fork, .. }
            | Event::Confirmed { fork, .. }
            | Event::AnswerReceived { fork, .. }
            | Event::MediaChanged { fork, .. }
            | Event::ChangeSucceeded { fork, .. }
            | Event::Updated { fork, .. } => self.mention_fork(fork),
            Event::Replacement { fork, replaces, .. } => {
                self.calls.mention(replaces, &event);
                self.mention_fork(fork);
            }
            Event::ForkEnded { fork, .. } => {
                self.mention_fork(fork);
                self.ended_forks.push(fork);
            }
            Event::OfferReceived { fork, offer, .. } | Event::OfferWanted { fork, offer, .. } => {
                self.mention_fork(fork);
                self.offers.push(offer);
            }
            Event::OfferWithdrawn { offer, .. } => assert!(self.offers.contains(&offer)),
            Event::Request { inbound, .. }
            | Event::Screen { inbound, .. }
            | Event::SecretWanted { inbound, .. } => self.inbound.push(inbound),
            Event::Response { request, .. } => self.requests.end(request, &event),
            Event::RetryProposed { proposal, .. } => self.proposals.push(proposal),
            Event::TransferRequested { transfer, .. } => self.their_transfers.push(transfer),
            Event::TransferProgress { transfer, .. } => {
                self.our_transfers.mention(transfer, &event)
            }
            Event::TransferEnded { transfer, .. } => self.our_transfers.end(transfer, &event),
            Event::Registered { registration, .. }
            | Event::RegistrationFailed { registration, .. } => {
                self.registrations.mention(registration, &event);
            }
            Event::Unregistered { registration, .. } => {
                self.registrations.end(registration, &event)
            }
            _ => {}
        }
        self.events.push(event);
    }

    fn mention_fork(&mut self, fork: ForkId) {
        assert!(!self.ended_forks.contains(&fork), "{fork:?} is named after its end");
        if !self.forks.contains(&fork) {
            self.forks.push(fork);
        }
    }

    pub(super) fn live_calls(&self) -> usize {
        self.calls.0.iter().filter(|(_, live)| *live).count()
    }

    pub(super) fn assert_all_ended(&self) {
        self.calls.assert_all_ended();
        self.requests.assert_all_ended();
        self.registrations.assert_all_ended();
        self.our_transfers.assert_all_ended();
    }
}
