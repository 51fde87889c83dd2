//! The endpoint: it takes each input to the layer that it is for.

mod admission;
mod audit;
mod commands;
mod owners;
#[cfg(feature = "snapshot")]
mod snapshot;
mod withdrawal;

use alloc::vec::Vec;

use sansip_message::{Message, UriBuf};
use sansip_sdp::Session;
use sansip_time::Instant;
use sansip_transport::{Error as TransportError, Flow, Input, Notice};

pub use self::commands::Commands;
use self::owners::Standalones;
#[cfg(feature = "snapshot")]
pub use self::snapshot::Snapshot;
use crate::call::Calls;
use crate::registration::Registrations;
use crate::ua::UaCore;
use crate::ua::stack::{Alarm, Stack, Waiter, Work};
use crate::ua::uac::{ClientUser, Uac};
use crate::ua::uas::Uas;
use crate::{
    CallId, Config, Counters, DialogId, DropReason, Error, Failure, Gauges, Outbox, Source, Within,
};

/// A SIP user agent.
///
/// It is plain data: the same seed and the same inputs give the same bytes. It keeps no output
/// back, and its methods may be called in any order.
#[derive(Clone, Debug)]
pub struct Endpoint {
    pub(crate) ua: UaCore,
    pub(crate) calls: Calls,
    pub(crate) registrations: Registrations,
    pub(crate) standalones: Standalones,
    notices: Vec<Notice<Waiter>>,
}

/// One [`Input::Deadline`] fires no more timers than this. The rest stay due.
const TIMERS_AT_ONCE: usize = 256;

impl Endpoint {
    /// A new endpoint. Its tags, branches and nonces come from `seed`, which must be secret and
    /// random for anything but a test.
    pub fn new(config: Config, seed: [u8; 32]) -> Self {
        let mut stack = Stack::new(config, seed);
        let uas = Uas::new(&mut stack);
        Self {
            ua: UaCore { stack, uac: Uac::default(), uas },
            calls: Calls::default(),
            registrations: Registrations::default(),
            standalones: Standalones::default(),
            notices: Vec::new(),
        }
    }

    /// Takes what the driver has to report. Time that steps back is taken as standing still.
    pub fn handle(&mut self, now: Instant, input: Input<'_>, out: &mut Outbox) {
        self.advance(now);
        self.run(out, |endpoint| match input {
            Input::Datagram { local, remote, bytes } => {
                let stack = &mut endpoint.ua.stack;
                match stack.wire.transports.arrival(local, remote) {
                    Some(flow) => endpoint.receive(flow, bytes),
                    None => stack.dropped(DropReason::NoListener, remote, None),
                }
            }
            Input::Undeliverable { bytes } => endpoint.undeliverable(bytes),
            Input::Deadline => endpoint.expire(),
            input => {
                let failed = matches!(input, Input::Closed { error: Some(_), .. });
                endpoint.ua.stack.counters.connections_failed += u64::from(failed);
                endpoint.transport(input);
            }
        });
    }

    /// The commands, which write into `out`.
    pub fn at<'a>(&'a mut self, now: Instant, out: &'a mut Outbox) -> Commands<'a> {
        self.advance(now);
        Commands { endpoint: self, out }
    }

    /// When to give it [`Input::Deadline`] next. It may be in the past.
    pub fn next_deadline(&self) -> Option<Instant> {
        let Stack { clients, servers, alarms, wire, .. } = &self.ua.stack;
        let transactions = Instant::earliest(clients.next_deadline(), servers.next_deadline());
        Instant::earliest(
            transactions,
            Instant::earliest(alarms.next_deadline(), wire.transports.next_deadline()),
        )
    }

    /// Whether it could go now without leaving a peer waiting: it has no call or registration,
    /// and every message of its own has had its response or ACK.
    pub fn is_settled(&self) -> bool {
        let UaCore { stack, uac, uas } = &self.ua;
        self.calls.load().busy
            + self.registrations.len()
            + uac.len()
            + uas.len()
            + stack.servers.unacknowledged()
            == 0
    }

    /// Whether it has been told to [shut down](Commands::shut_down).
    pub fn is_shutting_down(&self) -> bool {
        self.ua.stack.is_shutting_down()
    }

    /// The calls that have not ended.
    pub fn calls(&self) -> impl Iterator<Item = CallId> {
        self.calls.ids()
    }

    /// Whether it has this call, and the call has not ended.
    pub fn has_call(&self, call: CallId) -> bool {
        self.calls.live(call).is_ok()
    }

    /// The INVITE of an incoming call that is not answered yet, and where it came from.
    pub fn pending_invite(&self, call: CallId) -> Option<(&Message<'static>, Source)> {
        let received = &self.ua.uas.get(self.calls.live(call).ok()?.ringing().ok()?)?.received;
        Some((&received.message, received.source(&self.ua.stack)))
    }

    /// What names a dialog on the wire, unless it has ended or does not exist yet.
    pub fn dialog_id(&self, within: impl Into<Within>) -> Option<DialogId<'_>> {
        let Within { call, fork } = within.into();
        self.calls.live(call).ok()?.dialog(fork).ok().map(DialogId::of)
    }

    /// The URI, with a Replaces header, at which a third party can take our place in a call
    /// (RFC 3891 §4). The peer must have answered, or be the one who calls.
    pub fn replacement_uri(&self, within: impl Into<Within>) -> Result<UriBuf, Error> {
        self.calls.uri_to_replace(within.into())
    }

    /// If the Replaces header of `target` names a dialog of ours, the same URI with an alias in
    /// its place. This endpoint takes the alias for that dialog, and others learn nothing from it.
    /// Whoever has the alias may replace the dialog, so give only a `target` that an
    /// [`Event::TransferRequested`](crate::Event::TransferRequested) has brought.
    /// An alias is no part of a snapshot. Of the other headers, 16 at most are kept.
    pub fn conceal_replaces(&self, target: &UriBuf) -> Option<UriBuf> {
        self.calls.conceal(&self.ua.stack.random, target)
    }

    /// The media of a dialog whose SDP the endpoint [writes](Config::media): what is agreed, where
    /// to send, and who holds.
    pub fn media(&self, within: impl Into<Within>) -> Option<&Session> {
        let Within { call, fork } = within.into();
        self.calls.live(call).ok()?.media(fork)
    }

    /// Our latest answer in a dialog, or our latest offer once that can no longer be refused.
    pub fn local_description(&self, within: impl Into<Within>) -> Option<&[u8]> {
        let Within { call, fork } = within.into();
        self.calls.live(call).ok()?.description(fork)
    }

    /// The peer's latest answer in a dialog, or its latest offer. An offer in a re-INVITE or an
    /// UPDATE counts once we accept it. It needs [`Config::keep_remote_descriptions`].
    pub fn remote_description(&self, within: impl Into<Within>) -> Option<&[u8]> {
        let Within { call, fork } = within.into();
        self.calls.live(call).ok()?.remote_description(fork)
    }

    /// For a driver that resolves a query: whether its name is absolute, because it had a final dot
    /// in a URI or has come from an SRV or NAPTR record. No search domain may then be added to it.
    pub fn is_absolute(&self, query: &sansip_transport::Query) -> bool {
        self.ua.stack.wire.transports.is_absolute(query)
    }

    /// Its configuration.
    pub fn config(&self) -> &Config {
        &self.ua.stack.config
    }

    /// What it has done so far.
    pub fn counters(&self) -> Counters {
        let stack = &self.ua.stack;
        let mut counters = stack.counters.clone();
        counters.retransmissions +=
            stack.clients.retransmissions() + stack.servers.retransmissions();
        counters.nonces_evicted = self.ua.uas.ledger.nonces.evicted;
        counters.dns_evicted = stack.wire.transports.dns_evicted();
        counters
    }

    /// What it holds now.
    pub fn gauges(&self) -> Gauges {
        let (UaCore { stack, uac, uas }, load) = (&self.ua, self.calls.load());
        Gauges {
            calls: load.live,
            closing_calls: self.calls.len() - load.live,
            dialogs: load.dialogs,
            requests: uac.len(),
            inbound: uas.len(),
            transactions: stack.transactions(),
            registrations: self.registrations.len(),
            connections: stack.wire.transports.connections(),
            timers: stack.alarms.len(),
            kept_bytes: stack.wire.transports.sources().kept_bytes(),
        }
    }

    /// Does one thing, and all the work that follows from it, into `out`.
    pub(crate) fn run<T>(&mut self, out: &mut Outbox, action: impl FnOnce(&mut Self) -> T) -> T {
        self.ua.stack.swap(out);
        let result = action(self);
        self.finish_work();
        self.ua.stack.swap(out);
        result
    }

    fn finish_work(&mut self) {
        while let Some(work) = self.ua.stack.next_work() {
            let Self { ua, calls, .. } = self;
            match work {
                Work::Transmit(request) => self.transmit(request),
                Work::Replace(fork) => {
                    calls.update(ua, fork.call, |call, ua| call.replaced(ua, fork))
                }
                Work::Notify(transfer, status) => {
                    calls.with(ua, transfer.fork.call, |call, ua| {
                        call.report_transfer(ua, transfer, status)
                    });
                }
            }
        }
        self.ua.stack.refund_terminated();
    }

    fn advance(&mut self, now: Instant) {
        self.ua.stack.advance(now);
    }

    fn receive(&mut self, flow: Flow, bytes: &[u8]) {
        // A keep-alive, which many devices send on UDP too.
        if bytes.iter().all(|byte| matches!(byte, b'\r' | b'\n' | b' ' | 0)) {
            return;
        }
        #[cfg(feature = "tracing")]
        crate::api::log::message("received", flow, bytes);
        match Message::parse_with(bytes, &self.ua.stack.config.transport.get_message_limits()) {
            Ok(message) if message.is_request() => self.take_request(flow, message),
            Ok(response) => self.take_response(flow, &response),
            Err(error) => {
                let size = (!flow.transport().is_reliable()).then_some(bytes.len());
                self.take_malformed(flow, size, error);
            }
        }
    }

    /// §18.4: a request that cannot be delivered fails at once. A response is left to its timers.
    fn undeliverable(&mut self, bytes: &[u8]) {
        let clients = &mut self.ua.stack.clients;
        let transaction = clients.find_sender(bytes);
        if let Some(&mut ClientUser::Request(id)) = transaction.and_then(|id| clients.user_mut(id))
            // The report may be late, and about an attempt that another has followed.
            && self.ua.uac.get(id).is_some_and(|request| request.transaction() == transaction)
        {
            self.fail_attempt(id, Failure::Transport(TransportError::Unreachable));
        }
    }

    fn transport(&mut self, input: Input<'_>) {
        let Stack { now, wire, .. } = &mut self.ua.stack;
        wire.transports.handle(*now, input, &mut wire.actions, &mut self.notices);
        // Closing a connection adds notices.
        while !self.notices.is_empty() {
            let mut notices = core::mem::take(&mut self.notices);
            for notice in notices.drain(..) {
                self.take_notice(notice);
                self.finish_work();
            }
            if self.notices.is_empty() {
                self.notices = notices;
            }
        }
    }

    fn take_notice(&mut self, notice: Notice<Waiter>) {
        let Self { ua, calls, registrations, .. } = self;
        let stack = &mut ua.stack;
        match notice {
            Notice::Message { flow, bytes } => self.receive(flow, &bytes),
            Notice::Malformed { flow, error } => {
                self.take_malformed(flow, None, error);
                let Self { ua: UaCore { stack, .. }, notices, .. } = self;
                stack.wire.transports.close(stack.now, flow, &mut stack.wire.actions, notices);
            }
            Notice::Refused { remote, error } => {
                let reason = match error {
                    TransportError::IncompleteMessage => DropReason::Unfinished,
                    TransportError::NotAllowed => DropReason::Address,
                    TransportError::TooOften => DropReason::Rate,
                    _ => DropReason::Connection,
                };
                stack.dropped(reason, remote, None);
            }
            Notice::Located { waiter: Waiter::Proxy, result: Ok(found) } => {
                stack.proxy_located(found.addresses());
            }
            Notice::Located { waiter: Waiter::Request(id), result } => {
                if let Err(failure) = ua.uac.located(stack, id, result) {
                    self.retry_or_fail(id, failure.into());
                }
            }
            Notice::LocatedRest { waiter: Waiter::Request(id), rest, .. } => {
                self.located_rest(id, &rest)
            }
            Notice::HandshakeFailed { remote, error, .. } => stack.handshake_failed(remote, error),
            Notice::Broken { waiter: Waiter::Request(id), error } => {
                let goes_on = ua.uac.reconnect(stack, id);
                goes_on.unwrap_or_else(|| self.fail_attempt(id, Failure::Transport(error)));
            }
            Notice::Broken { waiter: Waiter::Registration(id), .. } => {
                registrations.broken(stack, id)
            }
            Notice::Broken { waiter: Waiter::Call(id), .. } => {
                calls.with(ua, id, |call, ua| call.untie(&mut ua.stack));
            }
            // §18.2.2: the response to a request whose connection breaks will open a new one.
            _ => {}
        }
    }

    fn expire(&mut self) {
        let now = self.ua.stack.now;
        if self.ua.stack.wire.transports.next_deadline().is_some_and(|at| at <= now) {
            self.transport(Input::Deadline);
        }
        // The core's timers come first, so that it repeats a 2xx while the transaction still lives.
        for _ in 0..TIMERS_AT_ONCE {
            let Self { ua, calls, registrations, .. } = self;
            let Stack { alarms, clients, servers, wire, .. } = &mut ua.stack;
            if let Some(alarm) = alarms.pop(now) {
                match alarm {
                    Alarm::Request(id) => self.request_lapsed(id),
                    Alarm::Inbound(id) => self.inbound_lapsed(id),
                    Alarm::Call(id) => calls.update(ua, id, |call, ua| call.poll(ua)),
                    Alarm::Registration(id) => registrations.poll(ua, id),
                }
            } else if clients.next_deadline().is_some_and(|at| at <= now) {
                let timed_out = clients.expire(now, &mut wire.sender(now));
                if let Some(ClientUser::Request(id)) = timed_out {
                    self.retry_or_fail(id, Failure::Timeout.into());
                }
            } else if servers.next_deadline().is_some_and(|at| at <= now) {
                // Timer H concerns nobody: the call ended when its failure was sent.
                servers.expire(now, &mut wire.sender(now));
            } else {
                break;
            }
            self.finish_work();
        }
    }
}
