//! What each source makes us hold, and whether it has room for more.

use core::time::Duration;

use sansip_transport::admission::{Holdings, SourceId, has_room};

use crate::ua::stack::Stack;

/// What is kept of one message or one call is large beyond this. Real traffic seldom is.
const LARGE: u32 = 16 << 10;

/// Large ones together get this fraction of the budget.
const LARGE_SHARE: u64 = 64;

/// After a source has found no place for a call, places are kept for it for this long.
const CONTENTION: Duration = Duration::from_secs(60);

/// Bytes that are kept for a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Charge {
    pub(crate) source: SourceId,
    pub(crate) bytes: u32,
}

/// Requests inside a dialog have twice the room of others, so that a flood leaves them some.
#[derive(Clone, Copy)]
pub(crate) enum Allowance {
    OutsideDialog = 1,
    InDialog = 2,
}

impl Charge {
    #[cfg(feature = "snapshot")]
    pub(crate) const NONE: Self = Self { source: SourceId::NONE, bytes: 0 };

    pub(crate) fn new(source: SourceId, bytes: usize) -> Self {
        Self { source, bytes: bytes.try_into().unwrap_or(u32::MAX) }
    }

    #[inline]
    pub(crate) fn of_message(self) -> Holdings {
        let large_bytes = if self.bytes > LARGE { self.bytes.into() } else { 0 };
        Holdings { bytes: self.bytes.into(), large_bytes, ..Holdings::default() }
    }

    #[inline]
    pub(crate) fn of_transaction(self) -> Holdings {
        Holdings { transactions: self.is_a_peers().into(), ..self.of_message() }
    }

    #[inline]
    pub(crate) fn of_call(self, is_live: bool) -> Holdings {
        Holdings { calls: (is_live && self.is_a_peers()).into(), ..self.of_message() }
    }

    fn is_a_peers(self) -> bool {
        self.source != SourceId::NONE
    }
}

impl Stack {
    #[inline]
    pub(crate) fn charge(&mut self, source: SourceId, holdings: Holdings) {
        self.wire.transports.sources_mut().exchange(source, Holdings::default(), holdings);
    }

    #[inline]
    pub(crate) fn refund(&mut self, source: SourceId, holdings: Holdings) {
        self.wire.transports.sources_mut().exchange(source, holdings, Holdings::default());
    }

    /// Whether a request of `size` bytes can be kept, with a transaction.
    pub(crate) fn has_room_for_request(
        &self,
        source: SourceId,
        size: usize,
        allowance: Allowance,
    ) -> bool {
        let (own, total) = self.wire.transports.sources().holdings(source);
        let limits = &self.config.limits;
        let transactions = (limits.transactions as u64).saturating_mul(allowance as u64);
        let bytes = limits.kept_bytes.saturating_mul(allowance as u64);
        has_room(own.transactions, self.transactions() as u64, transactions)
            && has_room(own.bytes, total.bytes, bytes)
            && (size <= LARGE as usize
                || has_room(own.large_bytes, total.large_bytes, bytes / LARGE_SHARE))
    }

    /// Whether the source may have one more call, beside the `live` ones of all.
    ///
    /// One source alone may take every place, as a trunk must. Once another has been turned away,
    /// a source with most of the incoming calls leaves the last sixteenth of the places free.
    pub(crate) fn has_room_for_call(&self, source: SourceId, live: usize) -> bool {
        let limits = &self.config.limits;
        let must_yield = self.now < self.contended_until && self.has_most_calls(source);
        let reserve = if must_yield { limits.calls.div_ceil(16) } else { 0 };
        let (own, _) = self.wire.transports.sources().holdings(source);
        live < limits.calls - reserve && own.calls < limits.calls_per_source as u64
    }

    /// A call from this source has been turned away.
    pub(crate) fn note_contention(&mut self, source: SourceId, live: usize) {
        if live >= self.config.limits.calls && !self.has_most_calls(source) {
            self.contended_until = self.now + CONTENTION;
        }
    }

    fn has_most_calls(&self, source: SourceId) -> bool {
        let (own, total) = self.wire.transports.sources().holdings(source);
        own.calls > total.calls / 2
    }
}
