//! The budget in bytes for what all connections buffer.

use std::collections::BTreeSet;

/// The total is the sum of the holdings, and a connection that holds nothing has no entry.
pub(crate) struct Budget {
    limit: usize,
    total: usize,
    /// Each connection's bytes and its number.
    holdings: BTreeSet<(usize, usize)>,
}

impl Budget {
    pub(crate) fn new(limit: usize) -> Self {
        Self { limit, total: 0, holdings: BTreeSet::new() }
    }

    /// Records that a connection, which remembers its entry in `charged`, now holds `bytes`.
    pub(crate) fn charge(&mut self, number: usize, charged: &mut usize, bytes: usize) {
        let old = std::mem::replace(charged, bytes);
        if old != bytes {
            self.total = self.total - old + bytes;
            self.holdings.remove(&(old, number));
            self.holdings.extend((bytes > 0).then_some((bytes, number)));
        }
    }

    /// The connection that holds most, while the total is over the limit.
    pub(crate) fn next_to_close(&self) -> Option<usize> {
        self.holdings.last().filter(|_| self.total > self.limit).map(|&(_, number)| number)
    }
}
