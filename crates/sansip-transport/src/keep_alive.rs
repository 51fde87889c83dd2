//! Holding a connection open, and the CRLF keep-alives of RFC 5626 §4.4.1.

use alloc::collections::BTreeSet;
use core::time::Duration;

use sansip_time::{Instant, TimerId};
use smallvec::SmallVec;

use crate::transports::Timer;
use crate::{Actions, ConnectionId, Flow, Transports};

pub(crate) const PING: &[u8] = b"\r\n\r\n";
pub(crate) const PONG: &[u8] = b"\r\n";
const PONG_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Debug)]
pub(crate) struct KeepAlive<W> {
    waiters: BTreeSet<W>,
    timer: TimerId,
}

/// What we know of a peer's pongs.
///
/// RFC 5626 §4.4 says not to expect one without a sign that the peer sends them. Its first pong
/// is that sign.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pong {
    seen: bool,
    /// When the first ping since the peer's last bytes went out.
    pinged: Option<Instant>,
}

impl Pong {
    pub(crate) fn deadline(self) -> Option<Instant> {
        self.pinged.filter(|_| self.seen).map(|at| at + PONG_TIMEOUT)
    }

    /// Notes bytes from the peer, any of which show that it is alive. Says if they are a pong.
    pub(crate) fn hear(&mut self, bytes: &[u8], between_messages: bool) -> bool {
        let is_pong = self.pinged.take().is_some() && between_messages && bytes == PONG;
        self.seen |= is_pong;
        is_pong
    }
}

impl<W: Copy + Ord> Transports<W> {
    /// Keeps the flow's connection from being closed for idleness, until
    /// [`release`](Self::release). It does nothing on UDP, and holding twice is holding once.
    ///
    /// The waiter gets one [`Notice::Broken`](crate::Notice::Broken) when the connection fails or
    /// closes. If it has closed already, the notice comes with the next deadline, which is due at
    /// once. A reply flow that has been reopened holds its new connection.
    #[inline]
    pub fn hold(&mut self, flow: Flow, waiter: W) {
        if let Some(own) = flow.connection() {
            self.hold_connection(flow, own, waiter);
        }
    }

    /// Holds the connection that carries `flow`, and gives that connection's own flow.
    fn hold_connection(&mut self, flow: Flow, own: ConnectionId, waiter: W) -> Option<Flow> {
        let carrying = self.connections.carrying(flow).next();
        if let Some(connection) = carrying.and_then(|id| self.connections.by_id.get_mut(&id)) {
            connection.hold(waiter);
            let carrier = connection.flow;
            self.drop_late_hold(own, waiter);
            return Some(carrier);
        }
        let arm = || self.timers.arm(self.now, self.now, Timer::LateHold(own, waiter));
        self.connections.late_holds.entry((own, waiter)).or_insert_with(arm);
        None
    }

    pub(crate) fn take_late_hold(&mut self, id: ConnectionId, waiter: W) -> Option<TimerId> {
        self.connections.late_holds.remove(&(id, waiter))
    }

    fn drop_late_hold(&mut self, id: ConnectionId, waiter: W) {
        if let Some(timer) = self.take_late_hold(id, waiter) {
            self.timers.cancel(timer);
        }
    }

    /// Ends a [`hold`](Self::hold) or a [`keep_alive`](Self::keep_alive), if there is one.
    #[inline]
    pub fn release(&mut self, flow: Flow, waiter: W) {
        match flow.connection() {
            Some(own) => self.release_connection(flow, own, waiter),
            None if self.keep_alives.is_empty() => {}
            None => self.leave_keep_alive(flow, waiter),
        }
    }

    fn release_connection(&mut self, flow: Flow, own: ConnectionId, waiter: W) {
        self.drop_late_hold(own, waiter);
        // A newer replacement may have come since the hold began.
        for id in SmallVec::<[_; 2]>::from_iter(self.connections.carrying(flow)) {
            if let Some(connection) = self.connections.by_id.get_mut(&id)
                && connection.release(&waiter)
            {
                let carrier = connection.flow;
                self.leave_keep_alive(carrier, waiter);
                self.watch(id);
            }
        }
    }

    /// A [`hold`](Self::hold) that also sends a double CRLF at random intervals, to keep a NAT's
    /// binding alive. All the waiters on a flow share its keep-alives.
    ///
    /// Once a peer has answered one on a connection, ten seconds of silence after another break
    /// that connection. On UDP, where RFC 5626 prescribes STUN, we send the double CRLF that
    /// deployed servers ignore or answer, and expect nothing back.
    pub fn keep_alive(&mut self, now: Instant, flow: Flow, waiter: W) {
        let now = self.advance(now);
        let carrier = match flow.connection() {
            Some(own) => self.hold_connection(flow, own, waiter),
            None => Some(flow),
        };
        let Some(flow) = carrier else { return };
        if let Some(keep_alive) = self.keep_alives.get_mut(&flow) {
            keep_alive.waiters.insert(waiter);
        } else {
            let timer = self.arm_ping(now, flow);
            self.keep_alives.insert(flow, KeepAlive { waiters: [waiter].into(), timer });
        }
    }

    pub(crate) fn ping(&mut self, now: Instant, flow: Flow, actions: &mut Actions) {
        _ = self.send(now, flow, PING, actions);
        let timer = self.arm_ping(now, flow);
        if let Some(keep_alive) = self.keep_alives.get_mut(&flow) {
            keep_alive.timer = timer;
        }
        if let Some(id) = flow.connection()
            && let Some(connection) = self.connections.by_id.get_mut(&id)
        {
            connection.pong.pinged.get_or_insert(now);
            self.watch(id);
        }
    }

    /// RFC 5626 §4.4.1: each interval is drawn anew, from 80% to 100% of the longest.
    fn arm_ping(&mut self, now: Instant, flow: Flow) -> TimerId {
        let longest = if flow.transport().is_reliable() {
            self.config.keep_alive_interval
        } else {
            self.config.udp_keep_alive_interval
        };
        let spread = u64::try_from(longest.as_micros() / 5).unwrap_or(u64::MAX);
        let interval = longest.saturating_sub(Duration::from_micros(self.random.below(spread)));
        self.timers.arm(now, now + interval, Timer::KeepAlive(flow))
    }

    fn leave_keep_alive(&mut self, flow: Flow, waiter: W) {
        let Some(keep_alive) = self.keep_alives.get_mut(&flow) else { return };
        keep_alive.waiters.remove(&waiter);
        if keep_alive.waiters.is_empty() {
            self.stop_keep_alive(flow);
        }
    }

    pub(crate) fn stop_keep_alive(&mut self, flow: Flow) {
        if let Some(keep_alive) = self.keep_alives.remove(&flow) {
            self.timers.cancel(keep_alive.timer);
        }
    }
}
