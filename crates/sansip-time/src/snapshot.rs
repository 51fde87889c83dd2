//! Time in a snapshot: always relative to the moment of export.

use core::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Instant;
use crate::instant::micros;

/// The moment of export, on the clock of whoever saves or restores. It may lie before the origin.
#[derive(Clone, Copy, Debug)]
pub struct Moment(i128);

/// Microseconds after the moment of export.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Offset(i64);

impl Moment {
    /// For a snapshot that was taken `elapsed` before `now`.
    pub fn new(now: Instant, elapsed: Duration) -> Self {
        Self(i128::from(now.as_micros()) - i128::from(micros(elapsed)))
    }

    /// How far `instant` is from it.
    pub fn save(self, instant: Instant) -> Offset {
        Offset((i128::from(instant.as_micros()) - self.0).clamp(i64::MIN.into(), i64::MAX.into())
            as i64)
    }

    /// The instant at that distance, or the origin if it would be earlier.
    pub fn restore(self, offset: Offset) -> Instant {
        Instant::from_micros((self.0 + i128::from(offset.0)).clamp(0, u64::MAX.into()) as u64)
    }
}

/// A [`crate::Backoff`] in version 1 of the format.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Backoff {
    next: Offset,
    end: Offset,
    doublings: u8,
}

impl Backoff {
    /// Saves it.
    pub fn of(backoff: crate::Backoff, at: Moment) -> Self {
        Self {
            next: at.save(backoff.next),
            end: at.save(backoff.end),
            doublings: backoff.doublings,
        }
    }

    /// Restores it.
    pub fn restore(self, at: Moment) -> crate::Backoff {
        crate::Backoff {
            next: at.restore(self.next),
            end: at.restore(self.end),
            doublings: self.doublings,
        }
    }
}
