use core::time::Duration;

use crate::Instant;

/// The three values from which SIP's timers derive (RFC 3261 Table 4).
///
/// Each is kept between a millisecond and an hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    t1: Duration,
    t2: Duration,
    t4: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            t1: Duration::from_millis(500),
            t2: Duration::from_secs(4),
            t4: Duration::from_secs(5),
        }
    }
}

impl Timing {
    /// Sets T1, the estimate of the round trip. The default is 500 ms.
    #[must_use]
    pub fn with_t1(self, t1: Duration) -> Self {
        Self { t1: bounded(t1), ..self }
    }

    /// Sets T2, the longest gap between retransmissions, but for an INVITE's. The default is 4 s.
    #[must_use]
    pub fn with_t2(self, t2: Duration) -> Self {
        Self { t2: bounded(t2), ..self }
    }

    /// Sets T4, the longest time that a message stays in the network. The default is 5 s.
    #[must_use]
    pub fn with_t4(self, t4: Duration) -> Self {
        Self { t4: bounded(t4), ..self }
    }

    /// T1.
    pub fn t1(&self) -> Duration {
        self.t1
    }

    /// T2, which is never below T1.
    pub fn t2(&self) -> Duration {
        self.t2.max(self.t1)
    }

    /// T4.
    pub fn t4(&self) -> Duration {
        self.t4
    }

    /// 64*T1: how long a message is retransmitted, and how long its copies are expected.
    pub fn timeout(&self) -> Duration {
        self.t1.saturating_mul(64)
    }

    /// The durations that timers commonly have, for [`Deadlines::new`](crate::Deadlines::new).
    pub fn durations(&self) -> impl Iterator<Item = Duration> + use<> {
        let t1 = self.t1;
        [t1, self.timeout(), self.t4, self.t2()]
            .into_iter()
            .chain((1..6).map(move |doublings| t1.saturating_mul(1 << doublings)))
    }
}

fn bounded(duration: Duration) -> Duration {
    duration.clamp(Duration::from_millis(1), Duration::from_secs(3600))
}

/// When to send a message again: after T1, then at doubling intervals, for 64*T1 in all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backoff {
    pub(crate) next: Instant,
    pub(crate) end: Instant,
    pub(crate) doublings: u8,
}

/// What a [`Backoff`] asks for at its deadline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Due {
    /// Send the message again.
    Retransmit,
    /// 64*T1 have passed.
    Timeout,
}

impl Backoff {
    /// Starts at the first transmission. Without `retransmit`, only the timeout is left.
    pub fn start(now: Instant, timing: &Timing, retransmit: bool) -> Self {
        let end = now + timing.timeout();
        Self { next: if retransmit { now + timing.t1 } else { end }, end, doublings: 0 }
    }

    /// When something is due next.
    pub fn deadline(&self) -> Instant {
        self.next.min(self.end)
    }

    /// Says what is due, if anything, and doubles the interval, up to `cap` if there is one.
    pub fn poll(&mut self, now: Instant, timing: &Timing, cap: Option<Duration>) -> Option<Due> {
        if now >= self.end {
            return Some(Due::Timeout);
        }
        if now < self.next {
            return None;
        }
        self.doublings = self.doublings.saturating_add(1).min(Self::MOST_DOUBLINGS);
        let interval = timing.t1.saturating_mul(1 << self.doublings);
        self.next = now + cap.map_or(interval, |cap| interval.min(cap));
        Some(Due::Retransmit)
    }

    /// Makes every interval after the current one as long as the cap allows.
    pub fn slow_down(&mut self) {
        self.doublings = Self::MOST_DOUBLINGS;
    }

    /// After this many, the interval is the whole timeout.
    const MOST_DOUBLINGS: u8 = 6;
}
