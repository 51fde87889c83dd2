//! The table of sources: each one's rate, and what it makes us hold.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr};

use sansip_time::Instant;

use super::{Bucket, Rate};
use crate::Network;

/// How many entries a new source looks at for one to reuse.
const PROBES: usize = 4;

/// Names a source for as long as it holds something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SourceId(u32);

impl SourceId {
    /// Stands for what no peer has asked for, such as a call that we place.
    pub const NONE: Self = Self(0);
    /// All sources for which the table has no room share this entry.
    const OVERFLOW: Self = Self(1);
    const RESERVED: usize = 2;
}

/// What one source, or all together, make us hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Holdings {
    /// Calls that have not ended.
    pub calls: u64,
    /// Server transactions.
    pub transactions: u64,
    /// The bytes that are kept of messages.
    pub bytes: u64,
    /// Those of `bytes` that are kept of large messages.
    pub large_bytes: u64,
}

/// The sources that hold something or have sent recently. It has a fixed capacity, and needs no
/// timer: a new source takes the place of one that has nothing to remember.
#[derive(Clone, Debug)]
pub struct Sources {
    entries: Vec<Entry>,
    index: BTreeMap<IpAddr, SourceId>,
    total: Holdings,
    /// Most requests come from the same source as the one before.
    latest: Option<(IpAddr, SourceId)>,
    /// The next entry to probe.
    hand: usize,
    capacity: usize,
    rate: Rate,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    address: IpAddr,
    bucket: Bucket,
    held: Holdings,
}

impl Entry {
    fn new(address: IpAddr) -> Self {
        Self { address, bucket: Bucket::default(), held: Holdings::default() }
    }
}

impl Sources {
    pub(crate) fn new(capacity: usize, rate: Rate) -> Self {
        Self {
            entries: [Entry::new(Ipv4Addr::UNSPECIFIED.into()); SourceId::RESERVED].into(),
            index: BTreeMap::new(),
            total: Holdings::default(),
            latest: None,
            hand: 0,
            capacity: capacity.min(i32::MAX as usize),
            rate,
        }
    }

    /// The entry of the source that has this address. It is made if need be, and may be given to
    /// another source by the next call unless it holds something by then.
    #[inline]
    pub fn find(&mut self, now: Instant, ip: IpAddr) -> SourceId {
        match self.latest {
            Some((latest, id)) if latest == ip => id,
            _ => {
                let address = Network::source_of(ip);
                let id = self.index.get(&address).copied();
                let id = id.unwrap_or_else(|| self.insert(now, address));
                self.latest = (id != SourceId::OVERFLOW).then_some((ip, id));
                id
            }
        }
    }

    /// Counts a request or a connection against the source's rate, and says whether it is within it.
    #[inline]
    pub fn within_rate(&mut self, now: Instant, source: SourceId) -> bool {
        self.entries[source.0 as usize].bucket.take(now, self.rate)
    }

    /// What the source holds, and what all hold.
    #[inline]
    pub fn holdings(&self, source: SourceId) -> (&Holdings, &Holdings) {
        (&self.entries[source.0 as usize].held, &self.total)
    }

    /// The source holds `after` in place of `before`.
    #[inline]
    pub fn exchange(&mut self, source: SourceId, before: Holdings, after: Holdings) {
        for held in [&mut self.entries[source.0 as usize].held, &mut self.total] {
            held.calls = held.calls + after.calls - before.calls;
            held.transactions = held.transactions + after.transactions - before.transactions;
            held.bytes = held.bytes + after.bytes - before.bytes;
            held.large_bytes = held.large_bytes + after.large_bytes - before.large_bytes;
        }
    }

    /// The IPv4 address or the start of the IPv6 /64, unless the entry is no single source's.
    pub fn address(&self, source: SourceId) -> Option<IpAddr> {
        let index = source.0 as usize;
        (index >= SourceId::RESERVED).then(|| self.entries[index].address)
    }

    /// The bytes that are kept of all sources' messages.
    pub fn kept_bytes(&self) -> u64 {
        self.total.bytes
    }

    #[cold]
    fn insert(&mut self, now: Instant, address: IpAddr) -> SourceId {
        let (len, is_full) = (self.index.len(), self.index.len() >= self.capacity);
        let reusable = (0..PROBES.min(len)).find_map(|_| {
            self.hand = (self.hand + 1) % len;
            let index = SourceId::RESERVED + self.hand;
            let Entry { bucket, held, .. } = self.entries[index];
            (held == Holdings::default() && (is_full || bucket.is_full(now))).then_some(index)
        });
        let index = match reusable {
            Some(index) => {
                let old = core::mem::replace(&mut self.entries[index], Entry::new(address));
                self.index.remove(&old.address);
                index
            }
            None if is_full => return SourceId::OVERFLOW,
            None => {
                self.entries.push(Entry::new(address));
                self.entries.len() - 1
            }
        };
        self.index.insert(address, SourceId(index as u32));
        SourceId(index as u32)
    }
}

#[cfg(test)]
mod tests {
    use core::time::Duration;

    use super::*;

    const CALL: Holdings = Holdings { calls: 1, transactions: 0, bytes: 0, large_bytes: 0 };

    fn address(number: u32) -> IpAddr {
        Ipv4Addr::from_bits(number).into()
    }

    #[test]
    fn sources_that_hold_nothing_reuse_each_others_entries() {
        let mut sources = Sources::new(1000, Rate::per_second(1000));
        for number in 0..10_000 {
            let now = Instant::ZERO + Duration::from_millis(number.into());
            let source = sources.find(now, address(number));
            assert!(sources.within_rate(now, source));
        }
        assert_eq!((sources.index.len(), sources.entries.len()), (1, 1 + SourceId::RESERVED));
    }

    #[test]
    fn full_table_keeps_those_that_hold_something_and_gives_the_rest_one_entry() {
        let mut sources = Sources::new(8, Rate::per_second(1000));
        let ids = Vec::from_iter((0..100).map(|number| {
            let source = sources.find(Instant::ZERO, address(number));
            sources.exchange(source, Holdings::default(), CALL);
            source
        }));
        assert_eq!((sources.index.len(), sources.holdings(SourceId::OVERFLOW).0.calls), (8, 92));
        assert!(
            (0..8).all(|number| sources.address(ids[number as usize]) == Some(address(number)))
        );

        sources.exchange(ids[3], CALL, Holdings::default());
        let found = [(); 2].map(|()| sources.find(Instant::ZERO, address(100)));
        assert_eq!(found[1], ids[3]);
    }
}
