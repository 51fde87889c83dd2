//! A token bucket, kept as the one instant at which it is full again.

use core::time::Duration;

use sansip_time::Instant;

/// How fast a [`Bucket`] fills, and how much it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    /// Nanoseconds for one token.
    interval: u64,
    /// Nanoseconds for a whole bucket.
    span: u64,
}

/// The state of one token bucket. The default is full.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bucket {
    /// In nanoseconds, since a high rate has intervals of a few microseconds.
    full_at: u64,
}

impl Rate {
    /// `burst` tokens at once, and then one each `interval`.
    pub const fn new(burst: u32, interval: Duration) -> Self {
        const LONGEST: u128 = u64::MAX as u128 >> 16;
        let interval = interval.as_nanos();
        let interval = if interval > LONGEST { LONGEST } else { interval } as u64;
        Self { interval, span: interval.saturating_mul(burst as u64) }
    }

    /// So many tokens a second, all of which may be taken at once. Zero counts as one.
    pub fn per_second(tokens: u32) -> Self {
        Self::new(tokens.max(1), Duration::from_secs(1) / tokens.max(1))
    }
}

impl Bucket {
    /// Whether it has a token.
    #[inline]
    pub fn has_token(self, now: Instant, rate: Rate) -> bool {
        self.full_at.saturating_sub(nanoseconds(now)).saturating_add(rate.interval) <= rate.span
    }

    /// Takes a token if it has one, and says whether it had.
    #[inline]
    pub fn take(&mut self, now: Instant, rate: Rate) -> bool {
        let has_token = self.has_token(now, rate);
        if has_token {
            self.full_at = self.full_at.max(nanoseconds(now)).saturating_add(rate.interval);
        }
        has_token
    }

    /// Whether forgetting it would change nothing.
    pub(super) fn is_full(self, now: Instant) -> bool {
        self.full_at <= nanoseconds(now)
    }
}

#[inline]
fn nanoseconds(now: Instant) -> u64 {
    now.as_micros().saturating_mul(1000)
}
