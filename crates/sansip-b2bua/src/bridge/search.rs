//! Trying a route's targets, until one answers or all have failed.

use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;

use sansip_endpoint::{CallId, EndReason, Error, Failure, ForkId, HangUp, Instant, Invite};
use sansip_message::header::MaxForwards;
use sansip_message::{AddressBuf, Body, HeaderName, Headers, Message, Status, UriBuf};

use super::negotiating::AfterRewrite;
use super::ringing::Early;
use super::step::Step;
use super::{Bridge, Scope};
use crate::addressing::{hops_of, identity_for};
use crate::bridges::Task;
use crate::crossing::Crossing;
use crate::loops::{History, Passage, Passages, Verdict};
use crate::policy::MAX_BREADTH;
use crate::route::Stage;
use crate::{BridgeId, Party, Route, Target, status};

/// RFC 5393 §5.3.3: the Max-Breadth of a request without one, and the most that we grant.
const WIDEST: u8 = 60;

#[derive(Clone, Debug)]
pub(super) struct Search {
    pub(super) from: AddressBuf,
    pub(super) headers: Headers,
    pub(super) hops: u8,
    /// How many targets may ring at once (RFC 5393 §5).
    pub(super) breadth: u8,
    pub(super) offer: Option<Vec<u8>>,
    /// Whether the caller can take an offer before the 2xx.
    pub(super) prack: bool,
    /// None until the logic has answered.
    pub(super) route: Option<Route>,
    pub(super) legs: Vec<Leg>,
    /// When the route is overdue, or the targets have rung long enough.
    pub(super) until: Option<Instant>,
    pub(super) best: Option<TargetFailure>,
    /// The caller's first dialog. It rings for all, and is paired with the first to send SDP.
    pub(super) first: ForkId,
    pub(super) early: Vec<Early>,
    /// The callee whose answer was rewritten last.
    pub(super) latest: Option<ForkId>,
}

#[derive(Clone, Debug)]
pub(super) struct Leg {
    pub(super) call: CallId,
    /// Whom it calls now.
    pub(super) target: UriBuf,
    /// The route's target, if that has redirected it.
    pub(super) redirected_from: Option<UriBuf>,
    pub(super) heard: bool,
    /// That of its media, if the caller has made an offer.
    pub(super) branch: u32,
}

#[derive(Clone, Debug)]
pub(super) struct TargetFailure {
    pub(super) status: Status,
    pub(super) response: Option<Box<Message<'static>>>,
    pub(super) by: Party,
    pub(super) reason: EndReason,
}

impl TargetFailure {
    pub(super) fn own(status: Status) -> Self {
        Self { status, response: None, by: Party::B2bua, reason: EndReason::Rejected(status) }
    }

    /// The lowest is the most telling (RFC 3261 §16.7), and a callee's word beats its silence.
    /// A loop's status must get back to where the loop began, to end the search there too.
    fn rank(&self) -> (bool, bool, bool, u16) {
        let spoken = matches!(self.reason, EndReason::Failed(Failure::Status(_)));
        (self.status.code() < 600, !self.is_loop(), !spoken, self.status.code() / 100)
    }

    /// In a loop, each further target would multiply the work (RFC 5393 §3).
    fn is_loop(&self) -> bool {
        matches!(self.status.code(), 440 | 482 | 483)
    }
}

impl Search {
    pub(super) fn new(
        first: ForkId,
        invite: &Message<'_>,
        crossing: &Crossing,
        until: Instant,
    ) -> Self {
        let offer = invite.session_description().map(<[u8]>::to_vec);
        let mut options =
            invite.values(HeaderName::SUPPORTED).chain(invite.values(HeaderName::REQUIRE));
        Self {
            from: invite.from().to_buf(),
            headers: crossing.headers_of(invite),
            hops: hops_of(invite),
            breadth: (invite.header(MAX_BREADTH).and_then(|breadth| breadth.number()))
                .map_or(WIDEST, |breadth| breadth.min(WIDEST.into()) as u8),
            prack: offer.is_some() || options.any(|option| option.eq_ignore_case("100rel")),
            offer,
            route: None,
            legs: Vec::new(),
            until: Some(until),
            best: None,
            first,
            early: Vec::new(),
            latest: None,
        }
    }

    pub(super) fn is_calling(&self, callee: ForkId) -> bool {
        self.leg(callee.call()).is_some()
    }

    pub(super) fn leg(&self, call: CallId) -> Option<&Leg> {
        self.legs.iter().find(|leg| leg.call == call)
    }

    /// A target is out, so the offer that was rewritten for it is void.
    fn release(&self, scope: &mut Scope<'_, '_>, branch: u32) {
        if self.offer.is_some() {
            scope.queue(Task::ReleaseBranch(BridgeId(self.first.call()), branch));
        }
    }

    pub(super) fn calls(&self) -> impl Iterator<Item = CallId> {
        self.legs.iter().map(|leg| leg.call)
    }

    /// It takes the place of all the stages that are left.
    pub(super) fn reroute(&mut self, route: Route) {
        self.route = Some(route);
    }

    pub(super) fn into_winner(mut self) -> Option<Leg> {
        self.legs.pop()
    }

    fn note(&mut self, failure: TargetFailure) {
        if self.best.as_ref().is_none_or(|best| failure.rank() <= best.rank()) {
            self.best = Some(failure);
        }
    }
}

impl Bridge {
    /// Its INVITE is one that we have `placed`, so it has no more hops than that had, whatever the
    /// elements between have made of it.
    pub(crate) fn continue_from(&mut self, placed: &Self) {
        if let Some((search, before)) = self.search.as_mut().zip(placed.search.as_ref()) {
            search.hops = search.hops.min(before.hops.saturating_sub(1));
        }
    }

    /// What it is known by if it comes back, while it is unanswered.
    pub(crate) fn passage(&self) -> Option<Passage> {
        let (search, record) = self.search.as_ref().zip(self.record.as_ref())?;
        let (from, to) = (record.from.as_uri(), record.to.as_uri());
        Some(Passage::new(from, to, search.offer.as_deref(), search.hops))
    }

    /// RFC 7332: a loop of B2BUAs ends as a loop of proxies does. Gives the status that ends it.
    pub(crate) fn check_for_loop(
        &mut self,
        others: &mut Passages,
        now: Instant,
        (invite, is_own): (&Message<'_>, bool),
    ) -> Option<Status> {
        let own = self.passage()?;
        let search = self.search.as_mut()?;
        let history = match search.breadth {
            _ if search.hops == 0 => return Some(Status::TOO_MANY_HOPS),
            0 => return Some(Status::MAX_BREADTH_EXCEEDED),
            1..WIDEST => History::Forked,
            _ if invite.has(MAX_BREADTH) => History::Forwarded,
            _ => History::Unknown,
        };
        let Verdict::Hops(hops) = others.judge(own, history, is_own) else {
            others.note_loop(now, own);
            return Some(Status::LOOP_DETECTED);
        };
        search.hops = hops;
        None
    }

    /// Whether its targets have failed in a way that a further one would only multiply.
    fn is_in_loop(&self, scope: &Scope<'_, '_>) -> bool {
        let failed = self.search.as_ref().filter(|search| search.legs.is_empty());
        let Some(best) = failed.and_then(|search| search.best.as_ref()) else { return false };
        let now = scope.commands.now();
        best.is_loop()
            || self
                .passage()
                .is_some_and(|it| scope.passages.forbids_failover(now, it, best.status))
    }

    pub(crate) fn routed(&mut self, scope: &mut Scope<'_, '_>, route: Route) {
        if let Some(search) = self.search.as_mut().filter(|search| search.route.is_none()) {
            (search.route, search.until) = (Some(route), None);
            self.resume(scope);
        }
    }

    /// Starts the next stage, or fails the call, if no target is left ringing. Says whether it did.
    pub(super) fn advance_search(&mut self, scope: &mut Scope<'_, '_>) -> bool {
        let looped = self.is_in_loop(scope);
        let Some(search) = self.search.as_mut().filter(|search| search.legs.is_empty()) else {
            return false;
        };
        // If the caller has gone, its `Ended` is on its way, and tells why.
        let waits = scope.commands.endpoint().has_call(self.id.caller());
        let Some(route) = search.route.as_mut().filter(|_| waits) else { return false };
        let global = search.best.as_ref().is_some_and(|best| best.status.code() >= 600);
        if let Some(Stage { mut targets, ring_timeout }) =
            route.stages.pop_front().filter(|_| !global && !looped)
        {
            // RFC 5393 §5.3.3: they share the breadth, and those beyond it wait their turn.
            let breadth = usize::from(search.breadth.max(1));
            if targets.len() > breadth {
                route
                    .stages
                    .push_front(Stage { targets: targets.split_off(breadth), ring_timeout });
            }
            let count = targets.len();
            for (index, target) in targets.into_iter().enumerate() {
                let share = (breadth + index) / count;
                self.inbox.push(Step::dial(target.header(MAX_BREADTH.as_str(), share.to_string())));
            }
            search.until = ring_timeout.map(|timeout| scope.commands.now() + timeout);
            return true;
        }
        match route.rejection.take().filter(|_| !global && !looped) {
            Some(reply) => self.reject(
                scope,
                *reply.clone(),
                Party::B2bua,
                EndReason::Rejected(reply.status()),
            ),
            None => {
                let TargetFailure { status, response, by, reason } =
                    search.best.take().unwrap_or(TargetFailure::own(Status::NOT_FOUND));
                self.reject(
                    scope,
                    status::relay(status, response.as_deref(), None, &scope.settings.crossing),
                    by,
                    reason,
                );
            }
        }
        true
    }

    pub(super) fn poll_search(&mut self, scope: &mut Scope<'_, '_>) {
        let now = scope.commands.now();
        let Some(search) =
            self.search.as_mut().filter(|search| search.until.is_some_and(|at| at <= now))
        else {
            return;
        };
        if search.route.is_none() {
            return self.fail(scope, Status::SERVICE_UNAVAILABLE);
        }
        search.until = None;
        let (status, reason) = match search.legs.iter().any(|leg| leg.heard) {
            true => (Status::TEMPORARILY_UNAVAILABLE, EndReason::Unanswered),
            false => (Status::REQUEST_TIMEOUT, EndReason::Failed(Failure::Timeout)),
        };
        search.note(TargetFailure { status, response: None, by: Party::Callee, reason });
        self.drop_targets(scope, None, &HangUp::new());
    }

    pub(super) fn call_target(&mut self, scope: &mut Scope<'_, '_>, target: Target) {
        match self.search.as_ref().is_some_and(|search| search.offer.is_some()) {
            true => self.rewrite(scope, AfterRewrite::Dial(target)),
            false => self.dial(scope, target, Ok(None)),
        }
    }

    pub(super) fn dial(
        &mut self,
        scope: &mut Scope<'_, '_>,
        target: Target,
        offer: Result<Option<Vec<u8>>, Status>,
    ) {
        let branch = self.dialled_branch();
        let Some(search) = &mut self.search else { return };
        let (invite, target) =
            target.into_invite(|target| identity_for(search.from.as_address(), target));
        let invite = invite.typed_header(&MaxForwards(search.hops.saturating_sub(1)));
        let invite = search
            .headers
            .iter()
            .fold(invite, |invite, (name, value)| invite.header(name.as_str(), value));
        let offer = match offer {
            Ok(offer) => offer,
            Err(status) => {
                search.release(scope, branch);
                return search.note(TargetFailure::own(status));
            }
        };
        let body = match scope.commands.endpoint().pending_invite(self.id.caller()) {
            Some((callers, _)) => scope.settings.crossing.body(callers, offer),
            None => offer.map(Body::sdp),
        };
        let invite = body.into_iter().fold(invite, Invite::body);
        let invite = if search.prack { invite } else { invite.without_prack() };
        let status = match scope.commands.dial(invite) {
            Ok(call) => {
                scope.add_leg(call, self.id);
                let leg = Leg { call, target, redirected_from: None, heard: false, branch };
                return search.legs.push(leg);
            }
            Err(Error::Limit(_) | Error::ShuttingDown) => Status::SERVICE_UNAVAILABLE,
            Err(_) => Status::SERVER_INTERNAL_ERROR,
        };
        search.release(scope, branch);
        search.note(TargetFailure::own(status));
    }

    pub(super) fn target_failed(
        &mut self,
        scope: &mut Scope<'_, '_>,
        call: CallId,
        reason: EndReason,
        response: Option<Message<'static>>,
    ) {
        let Some(search) =
            self.search.as_mut().filter(|search| search.calls().any(|leg| leg == call))
        else {
            // It answered and ended while its events waited.
            if self.partner_of(call).is_some() {
                self.leg_ended(scope, Party::Callee, reason, response.as_ref());
            }
            return;
        };
        let status = match reason {
            // RFC 3891 §7.1: somebody has picked the call up, so its search is over.
            EndReason::Replaced => {
                let reply = Status::REQUEST_TERMINATED.into();
                return self.reject(scope, reply, Party::Callee, reason);
            }
            EndReason::Failed(failure) => failure.status(),
            EndReason::NoSession => Status::BAD_GATEWAY,
            EndReason::ShutDown => Status::SERVICE_UNAVAILABLE,
            _ => Status::TEMPORARILY_UNAVAILABLE,
        };
        search.note(TargetFailure {
            status: status::across(status),
            response: response.map(Box::new),
            by: Party::Callee,
            reason,
        });
        search.leg(call).into_iter().for_each(|leg| search.release(scope, leg.branch));
        search.legs.retain(|leg| leg.call != call);
        search.early.retain(|early| early.callee.call() != call);
        self.unpair(scope, |pair| pair.callee.call() == call);
        if status.code() >= 600 {
            self.drop_targets(scope, None, &HangUp::new());
        }
    }

    /// Cancels every target but the `winner`.
    pub(super) fn drop_targets(
        &mut self,
        scope: &mut Scope<'_, '_>,
        winner: Option<ForkId>,
        hang_up: &HangUp,
    ) {
        let Some(search) = &mut self.search else { return };
        let wins = |leg: &Leg| Some(leg.call) == winner.map(ForkId::call);
        for leg in search.legs.iter().filter(|leg| !wins(leg)) {
            _ = scope.commands.hang_up_with(leg.call, hang_up.clone());
            search.release(scope, leg.branch);
        }
        search.legs.retain(wins);
        search.early.retain(|early| Some(early.callee) == winner);
        self.inbox.drop_dials();
        self.unpair(scope, |pair| Some(pair.callee) != winner);
    }
}
