//! When to check that Redis still has the keys of our calls. It deletes them without a word when it
//! evicts, or when somebody flushes it.

use std::ops::Bound::{self, Excluded, Unbounded};
use std::time::{Duration, Instant};

use sansip_endpoint::CallId;

/// The time between two passes over all calls, and between two steps of a pass that suspects nothing.
const REST: Duration = Duration::from_secs(1);
const PACE: Duration = Duration::from_millis(250);

pub(crate) struct Audit {
    /// How far the pass has come.
    from: Bound<CallId>,
    next_step: Instant,
    /// Redis's count of evicted keys, as last seen.
    evicted: Option<u64>,
    /// Whether this pass goes as fast as it can, since keys are likely to be gone.
    hurries: bool,
    has_missed: bool,
    /// Whether the application knows that keys go missing.
    has_told: bool,
}

impl Audit {
    pub(crate) fn new(now: Instant) -> Self {
        let (from, next_step) = (Unbounded, now + REST);
        Self { from, next_step, evicted: None, hurries: false, has_missed: false, has_told: false }
    }

    pub(crate) fn next_step(&self) -> Instant {
        self.next_step
    }

    /// Where the next step starts, if one is due.
    pub(crate) fn due(&self, now: Instant) -> Option<Bound<CallId>> {
        (self.next_step <= now).then_some(self.from)
    }

    pub(crate) fn note_evictions(&mut self, evicted: u64) {
        self.hurries |= self.evicted.replace(evicted).is_some_and(|before| before != evicted);
    }

    /// A step has checked up to `last`, or with `None` to the end. Says whether to tell the application.
    pub(crate) fn stepped(&mut self, now: Instant, last: Option<CallId>, has_missed: bool) -> bool {
        let is_news = has_missed && !std::mem::replace(&mut self.has_told, true);
        (self.hurries, self.has_missed) =
            (self.hurries || has_missed, self.has_missed || has_missed);
        match last {
            Some(last) => {
                (self.from, self.next_step) =
                    (Excluded(last), if self.hurries { now } else { now + PACE });
            }
            None => {
                // Keys may have gone behind the pass too, so the next hurries as well.
                (self.hurries, self.has_told) = (self.has_missed, self.has_missed);
                (self.from, self.next_step, self.has_missed) = (Unbounded, now + REST, false);
            }
        }
        is_news
    }
}
