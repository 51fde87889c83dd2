//! The layers below the user agent core, and what all its parts share.

use alloc::collections::VecDeque;
use alloc::string::String;
use alloc::vec::Vec;
use core::net::SocketAddr;
use core::time::Duration;

use sansip_message::{ParseError, Status, Uri};
use sansip_time::{Deadlines, Instant, TimerId};
use sansip_transaction::{Clients, ServerId, Servers};
use sansip_transport::admission::{Bucket, Rate};
use sansip_transport::{Actions, Flow, Transports};

use crate::api::audit::Finding;
use crate::api::counters::Tally;
use crate::ua::accounts::Accounts;
use crate::ua::auth::OwnServers;
use crate::ua::capabilities::Capabilities;
use crate::ua::random::Random;
use crate::ua::uac::ClientUser;
use crate::ua::uas::{PROGRESS_INTERVAL, ServerUser};
use crate::{CallId, ForkId, InboundId, RegistrationId, RequestId, TransferId};
use crate::{Config, Counters, DropReason, Event, Outbox, Refusal};

/// How often the application hears of what is turned away for its address or its rate. The rest
/// is only counted, so that a flood of requests is no flood of events.
const FLOOD_REPORTS: Rate = Rate::new(100, Duration::from_millis(100));

#[derive(Clone, Debug)]
pub(crate) struct Stack {
    pub(crate) now: Instant,
    pub(crate) config: Config,
    pub(crate) capabilities: Capabilities,
    pub(crate) random: Random,
    pub(crate) wire: Wire,
    pub(crate) clients: Clients<Flow, ClientUser>,
    pub(crate) servers: Servers<Flow, ServerUser>,
    pub(crate) alarms: Deadlines<Alarm>,
    pub(crate) counters: Counters,
    shutting_down: bool,
    pub(crate) own_servers: OwnServers,
    pub(crate) accounts: Accounts,
    /// Until then, another source than the busiest wants a place for a call.
    pub(crate) contended_until: Instant,
    flood_reports: Bucket,
    pub(crate) scratch: Scratch,
    /// Only the simulator keeps one, and empties it at each step.
    pub(crate) audit: Option<Vec<Finding>>,
    /// Empty between calls into the endpoint, as are `events` and the wire's actions.
    work: VecDeque<Work>,
    events: VecDeque<Event>,
}

/// Where a message is written before it is sent. It reads as the latest one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scratch(Vec<u8>);

/// The transport layer, with the buffer that it sends into.
#[derive(Clone, Debug)]
pub(crate) struct Wire {
    pub(crate) transports: Transports<Waiter>,
    pub(crate) actions: Actions,
}

/// Who waits for a look-up, or holds a connection open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Waiter {
    Request(RequestId),
    Inbound(InboundId),
    Call(CallId),
    Registration(RegistrationId),
    /// The table of our own servers, for the outbound proxy's addresses.
    Proxy,
    /// The look-up only tells the transport layer who may connect.
    Nobody,
}

/// Whose deadline it is. Each works out from its own state what is due.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Alarm {
    Request(RequestId),
    Inbound(InboundId),
    Call(CallId),
    Registration(RegistrationId),
}

/// A step that reaches beyond the object that asks for it. It runs when that object is done, and
/// before the endpoint returns, so nothing is ever entered twice.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Work {
    Transmit(RequestId),
    Notify(TransferId, Status),
    Replace(ForkId),
}

impl Stack {
    pub(crate) fn new(config: Config, seed: [u8; 32]) -> Self {
        let mut random = Random::new(seed);
        let (timing, limits) = (config.timing, config.limits.clone());
        let servers = Servers::new(timing, random.secret()).keep_terminated();
        let waits = [servers.trying_delay(sansip_message::Method::INVITE), PROGRESS_INTERVAL];
        let durations = (waits.into_iter())
            .chain([limits.stall_timeout, limits.decision_timeout])
            .chain(config.session_timers.into_iter().flat_map(|policy| policy.durations()))
            .chain(timing.durations());
        Self {
            now: Instant::ZERO,
            capabilities: Capabilities::new(&config),
            wire: Wire {
                transports: Transports::new(config.transport.clone(), random.secret()),
                actions: Actions::new(),
            },
            clients: Clients::new(timing, random.secret()),
            servers,
            alarms: Deadlines::new(durations),
            counters: Counters::default(),
            shutting_down: false,
            own_servers: OwnServers::new(&config),
            accounts: Accounts::default(),
            contended_until: Instant::ZERO,
            flood_reports: Bucket::default(),
            scratch: Scratch::default(),
            audit: None,
            work: VecDeque::new(),
            events: VecDeque::new(),
            config,
            random,
        }
    }

    /// Time that steps back stands still.
    pub(crate) fn advance(&mut self, now: Instant) {
        self.now = self.now.max(now);
    }

    pub(crate) fn shut_down(&mut self) {
        self.shutting_down = true;
    }

    pub(crate) fn is_shutting_down(&self) -> bool {
        self.shutting_down
    }

    #[inline]
    pub(crate) fn queue(&mut self, work: Work) {
        self.work.push_back(work);
    }

    #[inline]
    pub(crate) fn next_work(&mut self) -> Option<Work> {
        self.work.pop_front()
    }

    /// Borrows the caller's buffers, or gives them back.
    pub(crate) fn swap(&mut self, out: &mut Outbox) {
        core::mem::swap(&mut self.wire.actions, &mut out.actions);
        core::mem::swap(&mut self.events, &mut out.events);
    }

    #[inline]
    pub(crate) fn emit(&mut self, event: Event) {
        #[cfg(feature = "tracing")]
        crate::api::log::event(&event);
        self.events.push_back(event);
    }

    /// Asks for a call to be exported, unless the application is about to hear just that.
    #[cfg(feature = "snapshot")]
    pub(crate) fn want_export(&mut self, call: CallId) {
        if !matches!(self.events.back(), Some(Event::ExportWanted { call: last }) if *last == call)
        {
            self.emit(Event::ExportWanted { call });
        }
    }

    #[cold]
    pub(crate) fn note(&mut self, finding: Finding) {
        if let Some(findings) = &mut self.audit {
            findings.push(finding);
        }
    }

    /// Emits news that needs no decision, and that a peer can cause without end.
    pub(crate) fn emit_if_room(&mut self, event: Event) {
        match self.is_backlogged() {
            true => self.counters.count(Tally::EventWithheld),
            false => self.emit(event),
        }
    }

    /// Whether the application is too far behind with its events.
    pub(crate) fn is_backlogged(&self) -> bool {
        self.events.len() >= self.config.limits.events
    }

    pub(crate) fn dropped(
        &mut self,
        reason: DropReason,
        remote: SocketAddr,
        error: Option<ParseError>,
    ) {
        self.counters.count_drop(reason);
        let is_flood = matches!(reason, DropReason::Rate | DropReason::Connection);
        if self.may_report(remote, is_flood) {
            self.emit_if_room(Event::Dropped { reason, remote, error, cause: None });
        }
    }

    pub(crate) fn handshake_failed(&mut self, remote: SocketAddr, cause: sansip_transport::Error) {
        let (reason, cause) = (DropReason::Handshake, Some(cause));
        self.counters.count_drop(reason);
        if self.may_report(remote, false) {
            self.emit_if_room(Event::Dropped { reason, remote, error: None, cause });
        }
    }

    pub(crate) fn refused(
        &mut self,
        reason: Refusal,
        status: Status,
        (remote, user): (SocketAddr, Option<String>),
        error: Option<ParseError>,
    ) {
        self.counters.count_refusal(reason);
        if self.may_report(remote, matches!(reason, Refusal::Rate | Refusal::Guessing)) {
            self.emit_if_room(Event::Refused { reason, status, remote, user, error });
        }
    }

    fn may_report(&mut self, remote: SocketAddr, is_flood: bool) -> bool {
        let is_limited = is_flood || !self.wire.transports.allows(remote.ip());
        let may = !is_limited || self.flood_reports.take(self.now, FLOOD_REPORTS);
        if !may {
            self.counters.count(Tally::EventWithheld);
        }
        may
    }

    /// Lets the server of `uri` connect and ask for dialogs, though it may not be allowed to call.
    pub(crate) fn expect_peer(&mut self, uri: Uri<'_>) {
        let Wire { transports, actions } = &mut self.wire;
        _ = transports.locate(self.now, uri, false, Waiter::Nobody, actions);
    }

    /// Destroys a server transaction, and gives its source the room back.
    pub(crate) fn remove_server(&mut self, id: ServerId) {
        if let Some(ServerUser { charge, .. }) = self.servers.remove(id) {
            self.refund(charge.source, charge.of_transaction());
        }
    }

    /// Gives back the room of the server transactions that have terminated by themselves.
    #[inline]
    pub(crate) fn refund_terminated(&mut self) {
        while let Some(ServerUser { charge, .. }) = self.servers.next_terminated() {
            self.refund(charge.source, charge.of_transaction());
        }
    }

    #[inline]
    pub(crate) fn rearm(&mut self, slot: &mut Option<TimerId>, at: Option<Instant>, alarm: Alarm) {
        if slot.is_some() || at.is_some() {
            self.alarms.rearm(slot, self.now, at, alarm);
        }
    }

    /// When a decision that is asked for now is given up.
    pub(crate) fn decision_deadline(&self) -> Instant {
        self.now + self.config.limits.decision_timeout
    }

    pub(crate) fn after_seconds(&self, seconds: u32) -> Instant {
        self.now + Duration::from_secs(seconds.into())
    }

    pub(crate) fn transactions(&self) -> usize {
        self.clients.len() + self.servers.len()
    }
}

impl Scratch {
    pub(crate) fn blank(&mut self) -> &mut Vec<u8> {
        self.0.clear();
        &mut self.0
    }
}

impl core::ops::Deref for Scratch {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl Wire {
    pub(crate) fn send(&mut self, now: Instant, flow: Flow, bytes: &[u8]) {
        #[cfg(feature = "tracing")]
        crate::api::log::message("sending", flow, bytes);
        // Whoever holds a connection is told when it breaks.
        _ = self.transports.send(now, flow, bytes, &mut self.actions);
    }

    /// What the transactions send through.
    pub(crate) fn sender(&mut self, now: Instant) -> impl FnMut(Flow, &[u8]) {
        move |flow, bytes| self.send(now, flow, bytes)
    }
}
