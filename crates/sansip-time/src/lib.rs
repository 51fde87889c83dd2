//! Time as plain data: an [`Instant`] that the caller supplies, a queue of [`Deadlines`], and
//! the [`Timing`] and [`Backoff`] from which SIP's timers derive.
//!
//! ```
//! use core::time::Duration;
//! use sansip_time::{Deadlines, Instant};
//!
//! let t1 = Duration::from_millis(500);
//! let mut deadlines = Deadlines::new([t1]);
//! let now = Instant::ZERO;
//! deadlines.arm(now, now + t1, "retransmit");
//!
//! assert_eq!(deadlines.next_deadline(), Some(now + t1));
//! assert_eq!(deadlines.pop(now), None);
//! assert_eq!(deadlines.pop(now + t1), Some("retransmit"));
//! ```

#![no_std]

extern crate alloc;
#[cfg(feature = "arbitrary")]
extern crate std;

mod deadlines;
mod instant;
mod slots;
// How sansip-endpoint saves this layer. It is no API.
#[cfg(feature = "snapshot")]
#[doc(hidden)]
pub mod snapshot;
mod timing;

pub use deadlines::Deadlines;
pub use instant::Instant;
pub use slots::TimerId;
pub use timing::{Backoff, Due, Timing};
