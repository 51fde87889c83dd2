//! One bridged call.
//!
//! Its events are taken in order. While a rewrite is out, they wait in the inbox, so each step
//! sees the call as the step before it left it. A step's command fails only if its leg has ended
//! meanwhile, and then that leg's `Ended` is on its way.

mod branches;
mod ending;
mod inbox;
mod negotiating;
mod redirects;
mod relay;
mod replacing;
mod requests;
mod ringing;
mod search;
#[cfg(feature = "snapshot")]
mod snapshot;
mod step;

use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;

use core::time::Duration;

use sansip_endpoint::{CallId, Error, Event, ForkId, Instant, RetryDecision, RetryReason, Source};
use sansip_message::{Message, Status};
use smallvec::SmallVec;

use self::inbox::Inbox;
use self::negotiating::AfterRewrite;
use self::relay::Relay;
use self::requests::Relayed;
use self::search::Search;
use self::step::{Kind, Step};
use crate::bridges::{Scope, Settings, Task};
use crate::{BridgeId, Party, Record, Rewrite, RewriteId, status};

#[derive(Clone, Debug)]
pub(crate) struct Bridge {
    id: BridgeId,
    /// Until a callee has answered.
    search: Option<Box<Search>>,
    /// Each dialog with a callee, and the caller's that stands for it. One is left after the answer.
    pairs: SmallVec<[Pair; 1]>,
    /// How many dialogs the caller has been given.
    early_dialogs: u32,
    relayed: Relayed,
    inbox: Inbox,
    waiting: Option<Box<OpenRewrite>>,
    rewrites: u32,
    /// An instant, and how old the call was then.
    clock: (Instant, Duration),
    /// Until the call is over.
    record: Option<Box<Record>>,
    /// From then until the caller's `Ended`, which comes in the same turn and gives the status.
    closing: Option<Box<Record>>,
}

#[derive(Clone, Debug)]
struct Pair {
    caller: ForkId,
    callee: ForkId,
    /// The logic's [`Rewrite::callee`] and [`Rewrite::branch`].
    number: u32,
    branch: u32,
    relay: Relay,
}

#[derive(Clone, Debug)]
struct OpenRewrite {
    until: Instant,
    then: AfterRewrite,
}

impl Pair {
    fn step(&mut self, scope: &Scope<'_, '_>, input: relay::Input) -> relay::Output {
        self.relay.step(scope.commands.now(), input)
    }

    fn opposite(&self, party: Party) -> ForkId {
        if party == Party::Caller { self.callee } else { self.caller }
    }

    fn partner_of(&self, fork: ForkId) -> Option<ForkId> {
        (fork == self.caller)
            .then_some(self.callee)
            .or((fork == self.callee).then_some(self.caller))
    }
}

impl Bridge {
    pub(crate) fn new(
        caller: ForkId,
        (invite, source): (&Message<'_>, &Source),
        settings: &Settings,
        now: Instant,
    ) -> Self {
        let id = BridgeId(caller.call());
        let (from, to) = (invite.from().uri(), invite.uri().unwrap_or(invite.to().uri()));
        Self {
            id,
            search: Some(Box::new(Search::new(
                caller,
                invite,
                &settings.crossing,
                now + settings.route_timeout,
            ))),
            pairs: SmallVec::new(),
            early_dialogs: 0,
            relayed: Relayed::default(),
            inbox: Inbox::default(),
            waiting: None,
            rewrites: 0,
            clock: (now, Duration::ZERO),
            closing: None,
            record: Some(Box::new(Record {
                source: Some((source.transport(), source.remote())),
                user: source.user().map(Into::into),
                ..Record::new(id, invite.call_id().to_string(), from.to_buf(), to.to_buf())
            })),
        }
    }

    pub(crate) fn id(&self) -> BridgeId {
        self.id
    }

    /// The caller's leg, and those that ring or have answered.
    pub(crate) fn legs(&self) -> impl Iterator<Item = CallId> {
        let ringing = self.search.iter().flat_map(|search| search.calls());
        [self.id.caller()]
            .into_iter()
            .chain(ringing)
            .chain(self.partner_of(self.id.caller()).map(ForkId::call))
    }

    pub(crate) fn event(&mut self, scope: &mut Scope<'_, '_>, event: Event) {
        match event {
            Event::RetryProposed {
                proposal,
                call: Some(leg),
                reason: RetryReason::Redirected,
                target,
                response,
                ..
            } => return self.redirect_proposed(scope, (leg, proposal), target, response),
            // We have no other credentials or body, and a step down from sips: is not ours to allow.
            Event::RetryProposed { proposal, .. } => {
                _ = scope.commands.decide_retry(proposal, RetryDecision::Skip)
            }
            Event::Ended { call, reason, message, rejection, .. } if call == self.id.caller() => {
                return self.caller_ended(scope, reason, message.as_ref(), rejection);
            }
            _ => {}
        }
        let Some(step) = Step::of(event).filter(|_| !self.is_over()) else { return };
        match step.kind {
            // Nothing that waits could matter any more.
            Kind::Ended(call, reason) if self.partner_of(call).is_some() => {
                self.leg_ended(scope, Party::Callee, reason, step.message.as_ref())
            }
            Kind::Progress(..) if self.inbox.is_full() => {}
            _ if self.waiting.is_some() => self.inbox.push(step),
            _ => {
                self.take(scope, step);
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
        let Some(waiting) = self.waiting.take_if(|_| serial == self.rewrites) else {
            return;
        };
        if self.is_over() {
            return self.release(scope);
        }
        let result = match result {
            Ok(sdp) if !sdp.is_empty() => Ok(sdp),
            Err(status) if status.code() >= 400 => Err(status::across(status)),
            _ => Err(Status::SERVER_INTERNAL_ERROR),
        };
        self.carry_on(scope, waiting.then, result);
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
            self.poll_resync(scope);
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        match &self.waiting {
            Some(waiting) => Some(waiting.until),
            None => self.search.as_ref().map_or_else(|| self.resync_deadline(), |it| it.until),
        }
    }

    /// Whether no callee has answered yet.
    pub(crate) fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    pub(crate) fn is_over(&self) -> bool {
        self.record.is_none()
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.is_over() && self.closing.is_none() && self.waiting.is_none()
    }

    /// The other leg's dialog, once the call is answered.
    pub(crate) fn partner_of(&self, leg: CallId) -> Option<ForkId> {
        let pair = self.pairs.first().filter(|_| self.search.is_none())?;
        [(pair.caller, pair.callee), (pair.callee, pair.caller)]
            .into_iter()
            .find_map(|(own, other)| (own.call() == leg).then_some(other))
    }

    fn age(&self, now: Instant) -> Duration {
        self.clock.1.saturating_add(now - self.clock.0)
    }

    fn take(&mut self, scope: &mut Scope<'_, '_>, Step { kind, message }: Step) {
        match (kind, message) {
            (Kind::Dial(target), _) => self.call_target(scope, target),
            (Kind::Progress(call, fork), Some(response)) => {
                self.progressed(scope, call, fork, &response)
            }
            (Kind::Answered(fork), Some(response)) => self.answered(scope, fork, response),
            (Kind::ForkEnded(fork), _) => self.fork_ended(scope, fork),
            (Kind::Ended(call, reason), response) => {
                self.target_failed(scope, call, reason, response)
            }
            (Kind::Offer(fork, offer), Some(message)) => self.offered(scope, fork, offer, message),
            (Kind::OfferWanted(fork, offer), request) => {
                self.offer_wanted(scope, fork, offer, request.as_ref())
            }
            (Kind::OfferWithdrawn(offer), _) => self.offer_withdrawn(scope, offer),
            (Kind::Answer(fork), Some(message)) => self.answer_received(scope, fork, message),
            (Kind::ChangeFailed(fork, failure), message) => {
                self.change_failed(scope, fork, failure, message.as_ref())
            }
            (Kind::Request(fork, inbound), Some(request)) => {
                self.relay_request(scope, fork, inbound, &request)
            }
            (Kind::Response(sent, result), response) => {
                self.relay_response(scope, sent, result, response.as_ref())
            }
            (Kind::Transfer(fork, transfer, target), Some(refer)) => {
                self.relay_transfer(scope, fork, transfer, target, &refer)
            }
            (
                Kind::Progress(..)
                | Kind::Answered(_)
                | Kind::Offer(..)
                | Kind::Answer(_)
                | Kind::Request(..)
                | Kind::Transfer(..),
                None,
            ) => {}
        }
    }

    /// Takes the steps that waited, until one has to wait itself.
    fn resume(&mut self, scope: &mut Scope<'_, '_>) {
        while self.waiting.is_none() && !self.is_over() {
            match self.inbox.pop() {
                Some(step) => self.take(scope, step),
                None if self.advance_search(scope) => {}
                None => return self.inbox.shrink(),
            }
        }
    }

    /// Asks for the rewrite of the description that `then` is about.
    fn rewrite(&mut self, scope: &mut Scope<'_, '_>, then: AfterRewrite) {
        self.rewrites = self.rewrites.wrapping_add(1).max(1);
        let (id, is_offer) =
            (RewriteId { bridge: self.id, serial: self.rewrites }, then.is_offer());
        let search = self.search.as_deref();
        scope.queue(Task::Rewrite(match &then {
            AfterRewrite::Dial(target) => Rewrite {
                id,
                is_offer,
                from: Party::Caller,
                callee: None,
                branch: self.dialled_branch(),
                target: Some(target.0.uri.clone()),
                sdp: search.and_then(|search| search.offer.clone()).unwrap_or_default(),
            },
            AfterRewrite::Keep { callee: from, message, .. }
            | AfterRewrite::Offer { from, message, .. }
            | AfterRewrite::Answer { from, message, .. } => {
                let (number, branch) = self.numbers_of(*from);
                let is_first = matches!(then, AfterRewrite::Keep { is_offer: true, .. });
                let leg = search.filter(|_| is_first).and_then(|search| search.leg(from.call()));
                Rewrite {
                    id,
                    is_offer,
                    from: if from.call() == self.id.caller() {
                        Party::Caller
                    } else {
                        Party::Callee
                    },
                    callee: Some(number),
                    branch,
                    target: leg.map(|leg| leg.target.clone()),
                    sdp: message.session_description().unwrap_or_default().to_vec(),
                }
            }
        }));
        self.waiting = Some(Box::new(OpenRewrite {
            until: scope.commands.now() + scope.settings.rewrite_timeout,
            then,
        }));
    }

    /// The caller has been answered with `status`, and only the winner's leg is left.
    fn connect(&mut self, scope: &Scope<'_, '_>, status: Status) {
        let leg = self.search.take().and_then(|search| search.into_winner());
        let age = self.age(scope.commands.now());
        if let Some((record, leg)) = self.record.as_mut().zip(leg) {
            (record.target, record.setup, record.status) = (Some(leg.target), age, status);
            record.redirected_from = leg.redirected_from;
        }
    }

    /// Finds a callee's pair, or gives it a dialog of its own with the caller.
    fn pair_with(
        &mut self,
        scope: &mut Scope<'_, '_>,
        callee: ForkId,
        limit: u32,
    ) -> Result<usize, Error> {
        if let Some(index) = self.pairs.iter().position(|pair| pair.callee == callee) {
            return Ok(index);
        }
        let caller = match (&self.search, self.early_dialogs) {
            (Some(search), 0) => search.first,
            (_, dialogs) if dialogs < limit => scope.commands.fork(self.id.caller())?,
            _ => return Err(Error::Limit("forks")),
        };
        let (number, branch) = self.numbers_of(callee);
        self.pairs.push(Pair { caller, callee, number, branch, relay: Relay::default() });
        self.early_dialogs += 1;
        Ok(self.pairs.len() - 1)
    }

    /// The pair that a dialog is in, and on which side.
    fn pair(&mut self, fork: ForkId) -> Option<(Party, &mut Pair)> {
        self.pairs.iter_mut().find_map(|pair| match fork {
            _ if fork == pair.caller => Some((Party::Caller, pair)),
            _ if fork == pair.callee => Some((Party::Callee, pair)),
            _ => None,
        })
    }

    /// An early dialog has ended. If the caller has ended it, so does the one that it stands for.
    fn fork_ended(&mut self, scope: &mut Scope<'_, '_>, fork: ForkId) {
        if let Some((Party::Caller, pair)) = self.pair(fork) {
            _ = scope.commands.hang_up(pair.callee);
        }
        self.unpair(scope, |pair| pair.callee == fork || pair.caller == fork);
    }

    /// Parts early dialogs of which one has ended. The other gets no answer that it waits for.
    fn unpair(&mut self, scope: &mut Scope<'_, '_>, ended: impl Fn(&Pair) -> bool) {
        for pair in self.pairs.iter().filter(|pair| ended(pair)) {
            if let Some(offer) = pair.relay.waiting() {
                _ = scope.commands.refuse_offer(offer, Status::REQUEST_TERMINATED);
            }
            match &self.search {
                Some(search) if search.offer.is_none() => {
                    scope.queue(Task::ReleaseBranch(self.id, pair.branch))
                }
                _ if pair.relay.has_offer() => scope.queue(Task::OfferFailed(self.id, pair.branch)),
                _ => {}
            }
        }
        self.pairs.retain(|pair| !ended(pair));
    }
}
