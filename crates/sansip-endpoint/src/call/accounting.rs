//! What one call adds to the endpoint's totals, and to those of its source.

use sansip_transport::admission::SourceId;

use crate::ua::fairness::Charge;
use crate::ua::stack::Stack;

/// What calls add to the totals.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Load {
    pub(crate) live: usize,
    /// Calls that are live, or still owe their peer something.
    pub(crate) busy: usize,
    pub(crate) dialogs: usize,
}

/// What has been counted for one call.
#[derive(Clone, Copy, Debug)]
pub(super) struct Accounting {
    charge: Charge,
    is_live: bool,
    is_busy: bool,
    dialogs: u16,
}

impl Accounting {
    /// For a call that has not been counted yet.
    pub(super) fn new(source: SourceId) -> Self {
        Self { charge: Charge::new(source, 0), is_live: false, is_busy: false, dialogs: 0 }
    }

    #[cfg(feature = "snapshot")]
    pub(super) fn source(&self) -> SourceId {
        self.charge.source
    }

    /// Counts what the call is now, and how many bytes it holds, in place of what it was.
    #[inline]
    pub(super) fn update(&mut self, stack: &mut Stack, total: &mut Load, now: Load, bytes: usize) {
        let (charge, is_live) = (Charge::new(self.charge.source, bytes), now.live > 0);
        if (charge, is_live) != (self.charge, self.is_live) {
            let (before, after) = (self.charge.of_call(self.is_live), charge.of_call(is_live));
            stack.wire.transports.sources_mut().exchange(charge.source, before, after);
        }
        *total = Load {
            live: total.live + now.live - usize::from(self.is_live),
            busy: total.busy + now.busy - usize::from(self.is_busy),
            dialogs: total.dialogs + now.dialogs - usize::from(self.dialogs),
        };
        *self = Self { charge, is_live, is_busy: now.busy > 0, dialogs: now.dialogs as u16 };
    }
}
