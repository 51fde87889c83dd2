//! What the four machines have in common.

use core::time::Duration;

use sansip_time::{Backoff, Instant, Timing};

/// Where a transaction's messages go.
pub trait Flow: Copy {
    /// Whether the transport delivers by itself, so that nothing is retransmitted.
    fn is_reliable(&self) -> bool;
}

impl Flow for sansip_transport::Flow {
    #[inline]
    fn is_reliable(&self) -> bool {
        self.transport().is_reliable()
    }
}

/// What a step of a machine means to the transaction user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// Nothing: the machine has dealt with the input, or has no use for it.
    Absorbed,
    /// A received message goes up to the user, or the user's has gone out.
    Passed,
    /// The peer never replied.
    TimedOut,
}

pub(crate) trait Machine {
    fn deadline(&self) -> Option<Instant>;
    fn is_terminated(&self) -> bool;
}

/// The surroundings of one step.
pub(crate) struct Step<'a> {
    pub(crate) now: Instant,
    pub(crate) timing: &'a Timing,
    pub(crate) reliable: bool,
    pub(crate) wire: &'a mut dyn FnMut(&[u8]),
    pub(crate) retransmissions: &'a mut u64,
}

impl Step<'_> {
    pub(crate) fn send(&mut self, message: &[u8]) {
        (self.wire)(message);
    }

    pub(crate) fn retransmit(&mut self, message: &[u8]) {
        self.count_retransmission();
        self.send(message);
    }

    pub(crate) fn count_retransmission(&mut self) {
        *self.retransmissions = self.retransmissions.saturating_add(1);
    }

    /// Timers A and B, E and F, or G and H.
    pub(crate) fn backoff(&self) -> Backoff {
        Backoff::start(self.now, self.timing, !self.reliable)
    }

    /// Timers D, I, J and K, which are zero where the network makes no copies to absorb.
    pub(crate) fn linger(&self, duration: Duration) -> Option<Instant> {
        (!self.reliable).then(|| self.now + duration)
    }
}
