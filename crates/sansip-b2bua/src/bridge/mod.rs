//! One bridged call.
//!
//! Its events are taken in order. While a rewrite is out, they wait in the inbox, so each step
//! sees the call as the step before it left it. A step's command fails only if its leg has ended
//! meanwhile, and then that leg's `Ended` is on its way.

mod ending;
mod negotiating;
mod requests;
mod ringing;

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::string::ToString;
use alloc::vec::Vec;

use sansip_endpoint::{
    CallId, Commands, EndReason, Event, ForkId, InboundId, Instant, OfferId, RequestId,
};
use sansip_message::{Message, Status, UriBuf};
use smallvec::SmallVec;

use self::negotiating::Then;
use self::ringing::Search;
use crate::b2bua::{Legs, Settings, Task};
use crate::transfers::Transfers;
use crate::{BridgeId, HeaderPolicy, Party, Record, Rewrite, RewriteId, Target};

/// Past this, events that only inform are dropped. The endpoint's limits bound all others.
const INBOX: usize = 64;

/// What a bridge acts through.
pub(crate) struct Scope<'a, 'b> {
    pub(crate) commands: &'a mut Commands<'b>,
    pub(crate) settings: &'a Settings,
    pub(crate) legs: &'a mut Legs,
    pub(crate) transfers: &'a mut Transfers,
    pub(crate) tasks: &'a mut VecDeque<Task>,
}

#[derive(Clone, Debug)]
pub(crate) struct Bridge {
    id: BridgeId,
    caller: CallId,
    /// Until a callee has answered.
    search: Option<Box<Search>>,
    /// Each dialog with a callee, and the caller's that stands for it. One is left after the answer.
    pairs: SmallVec<[Pair; 1]>,
    branches: u32,
    /// Requests that we have sent on, and those whose response they will give.
    relayed: Vec<(RequestId, InboundId)>,
    inbox: VecDeque<Step>,
    waiting: Option<Waiting>,
    rewrites: u32,
    /// Until the call is over.
    record: Option<Box<Record>>,
}

#[derive(Clone, Debug)]
struct Pair {
    caller: ForkId,
    callee: ForkId,
    branch: u32,
    /// An offer that waits for the other side's answer.
    offered: Option<(Party, OfferId)>,
    /// A request for an offer that waits for the other side's.
    wanted: Option<(Party, OfferId)>,
}

#[derive(Clone, Debug)]
enum Step {
    Event(Box<Event>),
    Dial(Target),
}

#[derive(Clone, Debug)]
struct Waiting {
    until: Instant,
    then: Then,
}

impl Pair {
    fn opposite(&self, party: Party) -> ForkId {
        if party == Party::Caller { self.callee } else { self.caller }
    }
}

impl Bridge {
    pub(crate) fn new(
        id: BridgeId,
        caller: ForkId,
        invite: &Message<'_>,
        policy: &HeaderPolicy,
        now: Instant,
        route_until: Instant,
    ) -> Self {
        let to: UriBuf = invite.uri().unwrap_or(invite.to().uri()).to_buf();
        let record = Record {
            bridge: id,
            call_id: invite.call_id().to_string(),
            from: invite.from().uri().to_buf(),
            to,
            target: None,
            started: now,
            answered: None,
            ended: now,
            status: Status::REQUEST_TERMINATED,
            ended_by: Party::B2bua,
            reason: EndReason::HungUp,
        };
        Self {
            id,
            caller: caller.call(),
            search: Some(Box::new(Search::new(caller, invite, policy, route_until))),
            pairs: SmallVec::new(),
            branches: 0,
            relayed: Vec::new(),
            inbox: VecDeque::new(),
            waiting: None,
            rewrites: 0,
            record: Some(Box::new(record)),
        }
    }

    pub(crate) fn event(&mut self, scope: &mut Scope<'_, '_>, event: Event) {
        match event {
            _ if self.record.is_none() => {}
            // Nothing that waits could matter any more.
            Event::Ended { call, reason, ref message, .. }
                if call == self.caller || self.partner_of(call).is_some() =>
            {
                let party = if call == self.caller { Party::Caller } else { Party::Callee };
                self.leg_ended(scope, party, reason, message.as_ref());
            }
            Event::Confirmed { .. } | Event::Updated { .. } | Event::Retry { .. } => {}
            Event::Progress { .. } if self.inbox.len() >= INBOX => {}
            _ if self.waiting.is_some() => self.inbox.push_back(Step::Event(Box::new(event))),
            _ => {
                self.take(scope, event);
                self.resume(scope);
            }
        }
    }

    pub(crate) fn rewritten(
        &mut self,
        scope: &mut Scope<'_, '_>,
        serial: u32,
        result: Result<Vec<u8>, Status>,
    ) {
        let Some(Waiting { then, .. }) = self.waiting.take_if(|_| serial == self.rewrites) else {
            return;
        };
        if self.record.is_none() {
            return self.release(scope);
        }
        let failure = |status: Status| {
            if status.is_failure() { status } else { Status::SERVER_INTERNAL_ERROR }
        };
        self.carry_on(scope, then, result.map_err(failure));
        self.resume(scope);
    }

    pub(crate) fn poll(&mut self, scope: &mut Scope<'_, '_>) {
        let now = scope.commands.now();
        if self.waiting.as_ref().is_some_and(|waiting| waiting.until <= now) {
            self.rewritten(scope, self.rewrites, Err(Status::SERVICE_UNAVAILABLE));
        }
        if self.waiting.is_none() {
            self.poll_search(scope);
            self.resume(scope);
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        match &self.waiting {
            Some(waiting) => Some(waiting.until),
            None => self.search.as_ref()?.until,
        }
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.record.is_none() && self.waiting.is_none()
    }

    /// The other leg's dialog, once the call is answered.
    pub(crate) fn partner_of(&self, leg: CallId) -> Option<ForkId> {
        let pair = self.pairs.first().filter(|_| self.search.is_none())?;
        [(pair.caller, pair.callee), (pair.callee, pair.caller)]
            .into_iter()
            .find_map(|(own, other)| (own.call() == leg).then_some(other))
    }

    fn take(&mut self, scope: &mut Scope<'_, '_>, event: Event) {
        match event {
            Event::Progress { call, fork, response, .. } => {
                self.progressed(scope, call, fork, &response)
            }
            Event::Answered { .. } => self.answered(scope, event),
            Event::ForkEnded { fork, .. } => {
                self.unpair(scope, |pair| pair.callee == fork || pair.caller == fork)
            }
            Event::Ended { call, reason, message, .. } => {
                self.target_failed(scope, call, reason, message.as_ref())
            }
            Event::OfferReceived { fork, offer, description, .. } => {
                self.offered(scope, fork, offer, &description)
            }
            Event::OfferWanted { fork, offer, request, .. } => {
                self.offer_wanted(scope, fork, offer, request.as_ref())
            }
            Event::OfferWithdrawn { offer, .. } => self.offer_withdrawn(scope, offer),
            Event::AnswerReceived { fork, description, .. } => {
                self.answer_received(scope, fork, &description)
            }
            Event::ChangeFailed { fork, failure, message, .. } => {
                self.change_failed(scope, fork, failure, message.as_ref())
            }
            Event::Request { inbound, fork: Some(fork), request, .. } => {
                self.relay_request(scope, fork, inbound, &request)
            }
            Event::Response { request, result, response, .. } => {
                self.relay_response(scope, request, result, response.as_ref())
            }
            Event::TransferRequested { fork, transfer, target, .. } => {
                let to = self.pair(fork).map(|(party, pair)| pair.opposite(party));
                scope.transfers.relay(scope.commands, transfer, target, to);
            }
            // A step down from sips: is not ours to allow.
            Event::RetryProposed { request, .. } => {
                _ = scope.commands.decide(request, sansip_endpoint::Decision::Skip)
            }
            _ => {}
        }
    }

    /// Takes the steps that waited, until one has to wait itself.
    fn resume(&mut self, scope: &mut Scope<'_, '_>) {
        while self.waiting.is_none() && self.record.is_some() {
            match self.inbox.pop_front() {
                Some(Step::Event(event)) => self.take(scope, *event),
                Some(Step::Dial(target)) => self.call_target(scope, target),
                None if self.advance_search(scope) => {}
                None => return self.inbox.shrink_to_fit(),
            }
        }
    }

    fn rewrite(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: Party,
        branch: Option<u32>,
        sdp: Vec<u8>,
        then: Then,
    ) {
        self.rewrites = self.rewrites.wrapping_add(1).max(1);
        let id = RewriteId { bridge: self.id, serial: self.rewrites };
        scope.tasks.push_back(Task::Rewrite(Rewrite {
            id,
            is_offer: then.is_offer(),
            from,
            branch,
            sdp,
        }));
        self.waiting =
            Some(Waiting { until: scope.commands.now() + scope.settings.rewrite_timeout, then });
    }

    /// The pair that a dialog is in, and on which side.
    fn pair(&mut self, fork: ForkId) -> Option<(Party, &mut Pair)> {
        self.pairs.iter_mut().find_map(|pair| match fork {
            _ if fork == pair.caller => Some((Party::Caller, pair)),
            _ if fork == pair.callee => Some((Party::Callee, pair)),
            _ => None,
        })
    }

    /// Parts early dialogs of which one has ended. The other gets no answer that it waits for.
    fn unpair(&mut self, scope: &mut Scope<'_, '_>, ended: impl Fn(&Pair) -> bool) {
        for pair in self.pairs.iter().filter(|pair| ended(pair)) {
            for (_, offer) in pair.offered.into_iter().chain(pair.wanted) {
                _ = scope.commands.refuse_offer(offer, Status::REQUEST_TERMINATED);
            }
        }
        self.pairs.retain(|pair| !ended(pair));
    }
}
