use alloc::collections::{BTreeMap, BTreeSet};
use core::time::Duration;

use sansip_time::Instant;

use crate::search::naptr_transport;
use crate::{Answer, Query};

/// The most records kept of one set. The most preferred ones stay.
const MAX_RECORDS: usize = 64;

/// However long a TTL claims to be, a mistake in a zone is forgotten after this.
const MAX_TTL: Duration = Duration::from_secs(24 * 60 * 60);

/// Answers, each until its TTL has run out. It arms no timer: storing makes room.
#[derive(Clone, Debug)]
pub(crate) struct DnsCache {
    answers: BTreeMap<Query, (Instant, Answer)>,
    by_expiry: BTreeSet<(Instant, Query)>,
    capacity: usize,
    pub(crate) evicted: u64,
}

impl DnsCache {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { answers: BTreeMap::new(), by_expiry: BTreeSet::new(), capacity, evicted: 0 }
    }

    pub(crate) fn get(&self, now: Instant, query: &Query) -> Option<&Answer> {
        self.answers.get(query).filter(|(expiry, _)| now < *expiry).map(|(_, answer)| answer)
    }

    pub(crate) fn store(&mut self, now: Instant, query: &Query, answer: &Answer) {
        let ttl = match *answer {
            Answer::Naptr { ttl, .. }
            | Answer::Srv { ttl, .. }
            | Answer::Addresses { ttl, .. }
            | Answer::None { ttl } => ttl.min(MAX_TTL),
            Answer::Failed => return,
        };
        if let Some((query, (expiry, _))) = self.answers.remove_entry(query) {
            self.by_expiry.remove(&(expiry, query));
        }
        if ttl.is_zero() || self.capacity == 0 {
            return;
        }
        // Two for each that comes in shrinks the cache after a burst, at a bounded cost.
        for _ in 0..2 {
            let expired = self.by_expiry.first().is_some_and(|(expiry, _)| *expiry <= now);
            if (expired || self.answers.len() >= self.capacity)
                && let Some((_, oldest)) = self.by_expiry.pop_first()
            {
                self.answers.remove(&oldest);
                self.evicted += u64::from(!expired);
            }
        }
        self.by_expiry.insert((now + ttl, query.clone()));
        self.answers.insert(query.clone(), (now + ttl, answer.clone()));
    }
}

/// Drops the records that do not answer `query`, and sorts and bounds the others.
pub(crate) fn tidy(query: &Query, answer: &mut Answer) {
    match answer {
        Answer::Naptr { records, .. } => {
            records.retain(|record| naptr_transport(record).is_some());
            records.sort_by_key(|record| (record.order, record.preference));
            records.truncate(MAX_RECORDS);
        }
        Answer::Srv { records, .. } => {
            records.sort_by_key(|record| record.priority);
            records.truncate(MAX_RECORDS);
        }
        Answer::Addresses { records, .. } => {
            let ipv4 = match query {
                Query::Source(remote) => remote.is_ipv4(),
                query => matches!(query, Query::A(_)),
            };
            records.retain(|ip| ip.is_ipv4() == ipv4 && !ip.is_unspecified());
            records.truncate(MAX_RECORDS);
        }
        Answer::None { .. } | Answer::Failed => {}
    }
}
