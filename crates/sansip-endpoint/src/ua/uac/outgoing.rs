//! One request of ours, through all its attempts. It changes here, and after a failure in `retry.rs`.

use alloc::boxed::Box;
use core::net::SocketAddr;

use sansip_dialog::{Dialog, Routing, TimerRequest};
use sansip_message::{HeaderName, Headers, Message, Method, Uri};
use sansip_time::{Instant, TimerId};
use sansip_transaction::ClientId;
use sansip_transport::{Destination, Destinations, Error, Flow};

use super::target_set::TargetSet;
use super::{ClientUser, Lapse, Ticket};
use crate::api::builder::Extras;
use crate::api::method::OwnedMethod;
use crate::ua::stack::{Alarm, Stack, Waiter, Wire, Work};
use crate::{CallId, Failure, ForkId, ProposalId, RegistrationId, RequestId, RetryReason};

#[derive(Clone, Debug)]
pub(crate) struct Outgoing {
    pub(crate) owner: Owner,
    pub(crate) method: OwnedMethod,
    pub(crate) extras: Extras,
    pub(crate) timer: Option<TimerRequest>,
    pub(crate) prack: bool,
    pub(crate) reviews_redirects: bool,
    /// Whether the application still hears of it. It does not once the call has ended.
    pub(crate) reported: bool,
    /// The CSeq number of the latest attempt.
    pub(crate) sequence: u32,
    /// The flow that its Contact names, even if its size has moved it to another.
    pub(crate) contact_flow: Option<Flow>,
    pub(super) stage: Stage,
    pub(super) keep_sequence: bool,
    pub(super) reuse: Reuse,
    pub(super) destination: Option<Destination>,
    pub(super) alternatives: Destinations,
    /// Why it has left its last server, which is its outcome if no further one is found.
    pub(super) last_failure: Option<Failure>,
    pub(super) size: Size,
    pub(super) targets: Option<Box<TargetSet>>,
    pub(super) retries: u8,
    /// The credentials that the latest attempt carried.
    pub(super) signature: Headers,
    pub(super) abandoned: Option<Abandoned>,
    pub(super) expires: Option<Instant>,
    pub(super) alarm: Option<TimerId>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Owner {
    /// A call's initial INVITE.
    Dial(CallId),
    Fork(ForkId, Purpose),
    Registration(RegistrationId),
    /// The application, outside any dialog.
    Standalone,
}

pub(crate) type Purpose = sansip_dialog::usages::Purpose<Ticket>;

#[derive(Clone, Debug)]
pub(super) enum Stage {
    /// It is queued to be transmitted.
    Ready,
    Locating,
    InFlight {
        transaction: ClientId,
        flow: Flow,
        proceeding: bool,
        /// Whether its connection has been opened again since the latest provisional response.
        reconnected: bool,
        give_up: Option<Instant>,
    },
    Asking(Box<Proposal>),
    /// It is an ACK that has failed so, and waits for its 2xx to come again.
    Stranded(Failure),
    /// It is a BYE whose look-up has failed, and is tried again then.
    Pausing(Instant),
}

pub(super) type Branch = [u8; 23];

/// Whether an attempt went by a connection that was there before, which its peer may have dropped.
#[derive(Clone, Copy, Debug)]
pub(super) enum Reuse {
    No,
    /// It did, with this branch.
    Yes(Branch),
    /// That connection has broken. The next attempt is a retransmission on a new one, so a peer
    /// that did get the first does not act twice.
    Broken(Branch),
}

/// A retry that the application is deciding on.
#[derive(Clone, Debug)]
pub(super) struct Proposal {
    pub(super) reason: RetryReason,
    pub(super) failure: Failure,
    pub(super) response: Option<Message<'static>>,
    pub(super) until: Instant,
}

/// §18.1.1: what has been done about a request that is too large for UDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Size {
    Unjudged,
    MovedToTcp,
    BackOnUdp,
}

#[derive(Clone, Debug)]
pub(super) enum Abandoned {
    Quietly,
    Cancel(Headers),
}

impl Outgoing {
    #[inline]
    pub(crate) fn new(owner: Owner, method: impl Into<OwnedMethod>, extras: Extras) -> Self {
        Self {
            owner,
            method: method.into(),
            extras,
            timer: None,
            prack: true,
            reviews_redirects: false,
            reported: true,
            sequence: 0,
            contact_flow: None,
            stage: Stage::Ready,
            keep_sequence: false,
            reuse: Reuse::No,
            destination: None,
            alternatives: Destinations::default(),
            last_failure: None,
            size: Size::Unjudged,
            targets: None,
            retries: 0,
            signature: Headers::new(),
            abandoned: None,
            expires: None,
            alarm: None,
        }
    }

    /// A call's initial INVITE, with the application's choices.
    #[inline]
    pub(crate) fn invite(
        call: CallId,
        extras: Extras,
        timer: Option<TimerRequest>,
        [prack, reviews_redirects]: [bool; 2],
    ) -> Self {
        Self {
            timer,
            prack,
            reviews_redirects,
            ..Self::new(Owner::Dial(call), Method::INVITE, extras)
        }
    }

    /// A request of the application's outside any dialog.
    pub(crate) fn standalone(method: OwnedMethod, extras: Extras, reviews_redirects: bool) -> Self {
        Self { reviews_redirects, ..Self::new(Owner::Standalone, method, extras) }
    }

    #[inline]
    pub(crate) fn in_dialog(
        (fork, purpose): (ForkId, Purpose),
        (method, extras): (Method<'static>, Extras),
        timer: Option<TimerRequest>,
        reported: bool,
    ) -> Self {
        Self {
            timer,
            reported,
            ..Self::new(Owner::Fork(fork, purpose), OwnedMethod::Known(method), extras)
        }
    }

    pub(super) fn is_asking(&self) -> bool {
        matches!(self.stage, Stage::Asking(_))
    }

    pub(crate) fn is_invite(&self) -> bool {
        matches!(self.method, OwnedMethod::Known(Method::INVITE))
    }

    pub(super) fn is_ack(&self) -> bool {
        matches!(self.owner, Owner::Fork(_, Purpose::Ack(_)))
    }

    pub(super) fn is_in_dialog(&self) -> bool {
        matches!(self.owner, Owner::Fork(..))
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        self.abandoned.is_some()
    }

    /// The target that has taken the place of the dialog's.
    pub(crate) fn redirected(&self) -> Option<Uri<'_>> {
        self.targets.as_ref()?.current()
    }

    /// The way that the attempt in flight went.
    pub(crate) fn flow(&self) -> Option<Flow> {
        match self.stage {
            Stage::InFlight { flow, .. } => Some(flow),
            _ => None,
        }
    }

    pub(crate) fn transaction(&self) -> Option<ClientId> {
        match self.stage {
            Stage::InFlight { transaction, .. } => Some(transaction),
            _ => None,
        }
    }

    /// Names the retry that is next. Each one takes a new target or counts against the present
    /// one, so no name comes twice, and a snapshot need not save it.
    pub(crate) fn proposal(&self, request: RequestId) -> ProposalId {
        let targets = self.targets.iter().flat_map(|set| &set.targets);
        let tried = targets.filter(|target| target.tried).count() as u64;
        ProposalId { request, serial: tried << u8::BITS | u64::from(self.retries) }
    }

    /// The call that events about it name.
    pub(super) fn call(&self) -> Option<CallId> {
        match self.owner {
            Owner::Dial(call) => Some(call),
            Owner::Fork(fork, _) => Some(fork.call),
            Owner::Registration(_) | Owner::Standalone => None,
        }
    }

    /// §13.2.1: an INVITE with Expires is cancelled when that time is reached.
    pub(super) fn limit_validity(&mut self, stack: &Stack) {
        if self.is_invite() {
            let seconds =
                self.extras.headers.lines(HeaderName::EXPIRES).find_map(|line| line.number());
            if let Some(seconds) = seconds {
                self.expires = Instant::earliest(self.expires, Some(stack.after_seconds(seconds)));
            }
        }
    }

    fn deadline(&self) -> Option<Instant> {
        let stage = match &self.stage {
            Stage::InFlight { give_up, .. } => *give_up,
            Stage::Asking(proposal) => Some(proposal.until),
            Stage::Pausing(until) => Some(*until),
            Stage::Ready | Stage::Locating | Stage::Stranded(_) => None,
        };
        Instant::earliest(self.expires, stage)
    }
}

/// The steps of an attempt, in their order.
impl Outgoing {
    /// A retry stays with the server that asked for it, since only that one knows its nonce.
    /// `None` means that a look-up has started.
    pub(super) fn choose_flow(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        routing: &Routing<'_>,
    ) -> Result<Option<Flow>, Error> {
        let (now, wire) = (stack.now, &mut stack.wire);
        if self.destination.is_none() && self.alternatives.is_empty() {
            let (hop, tls, waiter) = (routing.next_hop(), routing.needs_tls(), Waiter::Request(id));
            let Wire { transports, actions, .. } = wire;
            let found = match self.owner {
                _ if self.alternatives.is_partial() => None,
                // An account trusts all of its registrar's addresses, so it waits for them all.
                Owner::Registration(_) => transports.locate(now, hop, tls, waiter, actions)?,
                _ => transports.locate_best(now, hop, tls, waiter, actions)?,
            };
            let Some(destinations) = found else {
                self.stage = Stage::Locating;
                return Ok(None);
            };
            self.alternatives = destinations;
        }
        let destination = self.destination.take().or_else(|| self.alternatives.next());
        let destination = self.destination.insert(destination.ok_or(Error::NoSuchHost)?);
        wire.transports.open(now, destination, &mut wire.actions).map(Some)
    }

    pub(super) fn located(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        result: Result<Destinations, Error>,
    ) -> Result<(), Failure> {
        if matches!(self.stage, Stage::Locating) {
            self.stage = Stage::Ready;
            self.alternatives = result.map_err(Failure::Transport)?;
            stack.queue(Work::Transmit(id));
        }
        Ok(())
    }

    /// The look-ups of its further servers have ended. If they are its present target's, it gives
    /// the address that it is using.
    pub(super) fn located_rest(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        rest: &Destinations,
    ) -> Result<Option<SocketAddr>, Failure> {
        if !self.alternatives.complete(rest) {
            return Ok(None);
        }
        if matches!(self.stage, Stage::Locating) {
            self.stage = Stage::Ready;
            if self.alternatives.is_empty() {
                return Err(self.last_failure.unwrap_or(Failure::Transport(Error::NoSuchHost)));
            }
            stack.queue(Work::Transmit(id));
        }
        Ok(self.destination.as_ref().map(Destination::remote))
    }

    /// Gives it its CSeq number, and says whether that is the dialog's next. An ACK has a `ticket`.
    pub(super) fn number(&mut self, ticket: Option<Ticket>, dialog: &Dialog) -> bool {
        let fresh = ticket.is_none() && !core::mem::take(&mut self.keep_sequence);
        self.sequence = match ticket {
            Some(ticket) => ticket.sequence,
            None if fresh => dialog.upcoming_sequence(),
            None => self.sequence,
        };
        fresh
    }

    pub(super) fn sign(&mut self, signature: Headers) {
        self.signature = signature;
    }

    pub(super) fn name_in_contact(&mut self, flow: Flow) {
        self.contact_flow = Some(flow);
    }

    /// §18.1.1. An ACK stays on UDP, since it has no transaction to tell it that TCP was refused.
    pub(super) fn move_to_tcp(&mut self, stack: &mut Stack) -> Option<Flow> {
        if self.size == Size::BackOnUdp || self.method.get() == Method::ACK {
            return None;
        }
        self.size = Size::Unjudged;
        let wire = &mut stack.wire;
        let tcp = wire.transports.for_size(self.destination.as_ref()?, stack.scratch.len())?;
        let flow = wire.transports.open(stack.now, &tcp, &mut wire.actions).ok()?;
        self.size = Size::MovedToTcp;
        Some(flow)
    }

    /// For an ACK, whose copies go there too.
    pub(super) fn take_destination(&mut self) -> Option<Destination> {
        self.destination.take()
    }

    #[inline]
    pub(super) fn branch(&self, stack: &mut Stack) -> Branch {
        if let Reuse::Broken(branch) = self.reuse { branch } else { stack.random.branch() }
    }

    #[inline]
    pub(super) fn sent(
        &mut self,
        stack: &Stack,
        transaction: ClientId,
        flow: Flow,
        branch: &Branch,
    ) {
        self.reuse = match self.reuse {
            Reuse::No | Reuse::Yes(_) if stack.wire.transports.is_established(flow) => {
                Reuse::Yes(*branch)
            }
            _ => Reuse::No,
        };
        let (proceeding, reconnected, give_up) = (false, false, None);
        self.stage = Stage::InFlight { transaction, flow, proceeding, reconnected, give_up };
    }

    /// A provisional response has come.
    pub(super) fn proceed(&mut self, stack: &mut Stack, id: RequestId) {
        let invite = self.is_invite();
        if let Stage::InFlight { proceeding, reconnected, give_up, .. } = &mut self.stage {
            (*proceeding, *reconnected) = (true, false);
            if invite && self.abandoned.is_none() {
                *give_up = Some(stack.now + stack.config.limits.stall_timeout);
            }
        }
        self.pursue_abandonment(stack, id);
    }

    /// §13.2.2.4: an ACK that has found no way is due again with each retransmission of its 2xx,
    /// which go on for 64*T1.
    pub(super) fn strand(&mut self, stack: &mut Stack, id: RequestId, failure: Failure) {
        (self.stage, self.destination) = (Stage::Stranded(failure), None);
        self.expires.get_or_insert(stack.now + stack.config.timing.timeout());
        self.rearm(stack, id);
    }

    /// A peer that gets no BYE keeps its call, so one outlasts a short failure of DNS: it is tried
    /// again after 2, 4, 8 and 16 times T1. Says whether it goes on.
    pub(super) fn pause(&mut self, stack: &mut Stack, id: RequestId, failure: Failure) -> bool {
        let may_pass =
            matches!(failure, Failure::Transport(Error::LookupFailed | Error::LookupTimedOut));
        let goes_on = may_pass && self.method.get() == Method::BYE && self.retries < 4;
        if goes_on {
            self.retries += 1;
            let until = stack.now + stack.config.timing.t1() * (1 << self.retries);
            (self.stage, self.destination) = (Stage::Pausing(until), None);
            self.rearm(stack, id);
        }
        goes_on
    }

    pub(super) fn try_again(&mut self, stack: &mut Stack, id: RequestId) {
        if matches!(self.stage, Stage::Stranded(_) | Stage::Pausing(_)) {
            self.stage = Stage::Ready;
            stack.queue(Work::Transmit(id));
        }
    }

    /// Its connection has closed. Says whether it goes on, on a new one.
    pub(super) fn reconnect(&mut self, stack: &mut Stack, id: RequestId) -> Option<()> {
        match (&self.stage, self.reuse) {
            (Stage::InFlight { proceeding: false, .. }, Reuse::Yes(branch)) => {
                self.resend(stack, id, branch)
            }
            _ => self.keep_proceeding(stack, id),
        }
    }

    /// Sends the attempt in flight, which has this branch, on a new connection.
    pub(super) fn resend(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        branch: Branch,
    ) -> Option<()> {
        stack.clients.remove(self.transaction().filter(|_| !self.is_abandoned())?)?;
        (self.stage, self.reuse) = (Stage::Ready, Reuse::Broken(branch));
        self.keep_sequence = true;
        stack.queue(Work::Transmit(id));
        Some(())
    }

    /// §18.1.1: an INVITE that has been delivered outlives its connection, since its server
    /// responds on a new one. Ours is for the CANCEL and the ACK, and shows that the server is
    /// still there. A WebSocket server cannot connect to us (RFC 7118 §5.3).
    fn keep_proceeding(&mut self, stack: &mut Stack, id: RequestId) -> Option<()> {
        if !self.is_invite() {
            return None;
        }
        let Stage::InFlight {
            transaction,
            flow,
            proceeding: true,
            reconnected: reconnected @ false,
            ..
        } = &mut self.stage
        else {
            return None;
        };
        let Stack { now, wire, clients, .. } = stack;
        let usual = self.destination.as_ref().filter(|_| !flow.transport().is_websocket())?;
        let moved = wire.transports.for_size(usual, usize::MAX);
        *flow =
            wire.transports.open(*now, moved.as_ref().unwrap_or(usual), &mut wire.actions).ok()?;
        *reconnected = true;
        wire.transports.hold(*flow, Waiter::Request(id));
        clients.set_flow(*transaction, *flow);
        if let Some(Abandoned::Cancel(headers)) = &self.abandoned {
            clients.repeat_cancel(*transaction, headers, &mut wire.sender(*now));
        }
        Some(())
    }

    pub(super) fn stop_reporting(&mut self) {
        self.reported = false;
    }

    pub(super) fn give_up(&mut self, stack: &mut Stack, id: RequestId, how: Abandoned) {
        if self.abandoned.is_some() {
            return;
        }
        (self.abandoned, self.expires) = (Some(how), None);
        match &mut self.stage {
            Stage::InFlight { give_up, .. } => *give_up = None,
            // Nothing is on the wire, so the next step fails it.
            stage => {
                *stage = Stage::Ready;
                stack.queue(Work::Transmit(id));
            }
        }
        self.pursue_abandonment(stack, id);
    }

    fn pursue_abandonment(&mut self, stack: &mut Stack, id: RequestId) {
        if self.is_invite()
            && let Stage::InFlight { transaction, proceeding: true, give_up, .. } = &mut self.stage
        {
            match &self.abandoned {
                Some(Abandoned::Cancel(headers)) => {
                    let (now, send) = (stack.now, &mut stack.wire.sender(stack.now));
                    stack.clients.cancel(now, *transaction, headers, ClientUser::Cancel, send);
                }
                // §17.1.1.2 has no timer for Proceeding, so a silent peer would keep it for ever.
                Some(Abandoned::Quietly) => {
                    _ = give_up.get_or_insert(stack.now + stack.config.timing.timeout())
                }
                None => {}
            }
        }
        self.rearm(stack, id);
    }

    pub(super) fn lapse(&mut self, stack: &mut Stack, id: RequestId) -> Option<Lapse> {
        let is_ack = self.is_ack();
        let lapse = match &mut self.stage {
            &mut Stage::Stranded(failure) => Lapse::Unsendable(failure),
            Stage::Pausing(_) => {
                self.try_again(stack, id);
                self.rearm(stack, id);
                return None;
            }
            _ if is_ack => Lapse::Unsendable(Failure::Transport(Error::LookupTimedOut)),
            _ if self.expires.take_if(|at| *at <= stack.now).is_some() => Lapse::Expired,
            Stage::Asking { .. } => Lapse::Undecided,
            Stage::InFlight { .. } if self.abandoned.is_some() => Lapse::Lost,
            Stage::InFlight { give_up, .. } => give_up.take().map(|_| Lapse::Stalled)?,
            Stage::Ready | Stage::Locating => return None,
        };
        self.rearm(stack, id);
        Some(lapse)
    }

    pub(super) fn rearm(&mut self, stack: &mut Stack, id: RequestId) {
        let at = self.deadline();
        stack.rearm(&mut self.alarm, at, Alarm::Request(id));
    }

    /// Lets go of its timer and its connection.
    pub(super) fn finish(&mut self, stack: &mut Stack, id: RequestId) {
        stack.rearm(&mut self.alarm, None, Alarm::Request(id));
        if let Stage::InFlight { flow, .. } = self.stage {
            stack.wire.transports.release(flow, Waiter::Request(id));
        }
    }
}
