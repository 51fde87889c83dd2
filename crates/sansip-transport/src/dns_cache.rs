use alloc::collections::{BTreeMap, BTreeSet};
use core::time::Duration;

use sansip_time::Instant;

use crate::dns::Question;
use crate::search::naptr_transport;
use crate::{Answer, Error, Query};

/// The most records kept of one set. The most preferred ones stay.
const MAX_RECORDS: usize = 64;

/// However long a TTL claims to be, a mistake in a zone is forgotten after this.
const MAX_TTL: Duration = Duration::from_secs(24 * 60 * 60);

/// A failure is remembered for four times as long as it took, within these bounds (RFC 2308 §7).
const FAILURE_TTL: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(20));

/// An answer, or why there is none.
pub(crate) type Reply = Result<Answer, Error>;

/// Replies, each until its TTL has run out. It arms no timer: storing makes room.
#[derive(Clone, Debug)]
pub(crate) struct DnsCache {
    replies: BTreeMap<Question, (Instant, Reply)>,
    by_expiry: BTreeSet<(Instant, Question)>,
    capacity: usize,
    pub(crate) evicted: u64,
}

impl DnsCache {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { replies: BTreeMap::new(), by_expiry: BTreeSet::new(), capacity, evicted: 0 }
    }

    pub(crate) fn get(&self, now: Instant, question: &Question) -> Option<&Reply> {
        self.replies.get(question).filter(|(expiry, _)| now < *expiry).map(|(_, reply)| reply)
    }

    /// `took` is the time since the question was asked.
    pub(crate) fn store(
        &mut self,
        now: Instant,
        question: &Question,
        reply: &Reply,
        took: Duration,
    ) {
        let ttl = match *reply {
            Ok(
                Answer::Naptr { ttl, .. }
                | Answer::Srv { ttl, .. }
                | Answer::Addresses { ttl, .. }
                | Answer::None { ttl },
            ) => ttl.min(MAX_TTL),
            Ok(Answer::Failed) | Err(_) => {
                took.saturating_mul(4).clamp(FAILURE_TTL.0, FAILURE_TTL.1)
            }
        };
        if let Some((question, (expiry, _))) = self.replies.remove_entry(question) {
            self.by_expiry.remove(&(expiry, question));
        }
        if ttl.is_zero() || self.capacity == 0 {
            return;
        }
        // Two for each that comes in shrinks the cache after a burst, at a bounded cost.
        for _ in 0..2 {
            let expired = self.by_expiry.first().is_some_and(|(expiry, _)| *expiry <= now);
            if (expired || self.replies.len() >= self.capacity)
                && let Some((_, oldest)) = self.by_expiry.pop_first()
            {
                self.replies.remove(&oldest);
                self.evicted += u64::from(!expired);
            }
        }
        self.by_expiry.insert((now + ttl, question.clone()));
        self.replies.insert(question.clone(), (now + ttl, reply.clone()));
    }

    /// Takes an answer that no look-up awaits any more. It belongs to the one that has timed out.
    pub(crate) fn store_late(&mut self, now: Instant, query: &Query, answer: Answer) {
        let both = [false, true].map(|is_absolute| Question { query: query.clone(), is_absolute });
        let failed = both.iter().find(|it| self.get(now, it).is_some_and(Result::is_err));
        self.store(now, failed.unwrap_or(&both[0]), &Ok(answer), Duration::ZERO);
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
