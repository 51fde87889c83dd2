//! Which calls this node holds, and what Redis has yet to hear about each.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Bound::{self, Excluded, Unbounded};
use std::time::{Duration, Instant};

use sansip_endpoint::CallId;

use crate::Error;

/// Commands in one pipeline.
pub(crate) const BATCH: usize = 256;
const SEARCHES: usize = 4096;
/// Calls that are remembered after their end, because they came from another process.
const ENDED: usize = 65_536;

/// The epoch of a call that has never changed hands.
const FIRST_EPOCH: u64 = 1;

pub(crate) struct Ledger {
    pub(crate) closed: bool,
    /// The epoch of each call that Redis may have.
    held: BTreeMap<CallId, u64>,
    /// One chore a call at most, so a later one takes the place of an earlier.
    due: BTreeMap<CallId, Chore>,
    /// What a full Redis has refused. It waits here, so that it holds up no other call's chores.
    refused: BTreeMap<CallId, Chore>,
    /// Chores are taken round the ring of handles, so none is passed over.
    turn: Bound<CallId>,
    /// How far the renewal of all calls has come, while there is one.
    renewal: Option<Bound<CallId>>,
    /// Whether that renewal has each call saved again.
    is_resaving: bool,
    /// The calls that the application has been asked to save, and has not yet.
    wanted: BTreeSet<CallId>,
    /// Calls under our name that must stay in Redis though we do not hold them, until they expire.
    released: BTreeMap<CallId, Instant>,
    /// With their epochs, the latest last. An old dump has them under another name or holder.
    ended: VecDeque<(CallId, u64)>,
    expiry: Duration,
    in_flight: usize,
    bytes: usize,
    backlog: usize,
    searches: VecDeque<CallId>,
}

pub(crate) enum Chore {
    Save(Saved),
    /// There was no room for the snapshot, or Redis may have an older one.
    AskAgain,
    Renew,
    Delete,
}

pub(crate) struct Saved {
    pub(crate) legs: Vec<CallId>,
    pub(crate) snapshot: Vec<u8>,
    pub(crate) at: Instant,
}

/// A chore on its way.
pub(crate) struct Job {
    pub(crate) call: CallId,
    pub(crate) epoch: u64,
    pub(crate) chore: Chore,
}

impl Chore {
    fn bytes(&self) -> usize {
        if let Self::Save(saved) = self { saved.snapshot.len() } else { 0 }
    }
}

impl Ledger {
    pub(crate) fn new(backlog: usize, expiry: Duration) -> Self {
        Self {
            closed: false,
            held: BTreeMap::new(),
            due: BTreeMap::new(),
            refused: BTreeMap::new(),
            turn: Unbounded,
            renewal: None,
            is_resaving: false,
            wanted: BTreeSet::new(),
            released: BTreeMap::new(),
            ended: VecDeque::new(),
            expiry,
            in_flight: 0,
            bytes: 0,
            backlog,
            searches: VecDeque::new(),
        }
    }

    pub(crate) fn save(&mut self, call: CallId, saved: Saved) {
        self.cancel(call);
        self.wanted.remove(&call);
        // One always fits, or it would be asked for again and again.
        let fits = self.bytes == 0 || self.bytes + saved.snapshot.len() <= self.backlog;
        self.plan(call, if fits { Chore::Save(saved) } else { Chore::AskAgain });
    }

    /// A call that comes and goes while Redis is down leaves nothing here.
    pub(crate) fn delete(&mut self, call: CallId) {
        self.cancel(call);
        self.wanted.remove(&call);
        if self.held.contains_key(&call) {
            self.plan(call, Chore::Delete);
        }
    }

    pub(crate) fn forget(&mut self, call: CallId) {
        self.cancel(call);
        self.wanted.remove(&call);
        self.held.remove(&call);
    }

    pub(crate) fn release(&mut self, call: CallId) {
        let now = Instant::now();
        // Looking only as their number doubles keeps the cost of many releases linear.
        if self.released.len().is_power_of_two() {
            self.released.retain(|_, until| now < *until);
        }
        self.released.insert(call, now + self.expiry);
        self.forget(call);
    }

    /// Whether a call that Redis lists under our name has no right to be there.
    pub(crate) fn is_stray(&self, call: CallId) -> bool {
        !self.held.contains_key(&call) && !self.released.contains_key(&call)
    }

    pub(crate) fn ended(&self) -> Vec<(CallId, u64)> {
        self.ended.iter().copied().filter(|&(call, _)| self.is_stray(call)).collect()
    }

    /// Says whether the application is to be asked. It is not if it has given the call up meanwhile.
    pub(crate) fn want(&mut self, call: CallId) -> bool {
        let chore = self.refused.get(&call).or(self.due.get(&call));
        let is_up_to_date = matches!(chore, Some(Chore::Save(_) | Chore::Delete));
        let is_wanted = self.held.contains_key(&call) && !is_up_to_date;
        self.wanted.extend(is_wanted.then_some(call));
        is_wanted
    }

    pub(crate) fn has_wanted(&self) -> bool {
        !self.wanted.is_empty()
    }

    /// A batch of the calls that Redis should have, and where the next starts.
    pub(crate) fn stored(&self, from: Bound<CallId>) -> (Vec<(CallId, u64)>, Option<CallId>) {
        let page: Vec<_> = self.held.range((from, Unbounded)).take(BATCH).collect();
        let last = page.last().filter(|_| page.len() == BATCH).map(|&(&call, _)| call);
        let is_settled = |call| !self.due.contains_key(call) && !self.refused.contains_key(call);
        let settled = page.into_iter().filter(|&(call, _)| is_settled(call));
        (settled.map(|(&call, &epoch)| (call, epoch)).collect(), last)
    }

    pub(crate) fn search(&mut self, leg: CallId) -> Result<(), Error> {
        if self.searches.len() >= SEARCHES {
            return Err(Error::Busy);
        }
        self.searches.push_back(leg);
        Ok(())
    }

    pub(crate) fn take_searches(&mut self) -> Vec<CallId> {
        self.searches.drain(..self.searches.len().min(BATCH)).collect()
    }

    pub(crate) fn has_searches(&self) -> bool {
        !self.searches.is_empty()
    }

    pub(crate) fn has_work(&self) -> bool {
        self.has_searches() || !self.due.is_empty() || self.renewal.is_some()
    }

    pub(crate) fn behind(&self) -> usize {
        self.due.len() + self.refused.len() + self.in_flight
    }

    pub(crate) fn epoch(&self, call: CallId) -> Option<u64> {
        self.held.get(&call).copied()
    }

    /// Redis has given us a call. What we had planned for an older copy of it is void.
    pub(crate) fn adopt(&mut self, call: CallId, epoch: u64) {
        self.cancel(call);
        self.released.remove(&call);
        self.held.insert(call, epoch);
    }

    /// Renews a call's keys, which also shows whether it is still ours. Any chore does as much.
    pub(crate) fn renew(&mut self, call: CallId) {
        if self.held.contains_key(&call) {
            self.due.entry(call).or_insert(Chore::Renew);
        }
    }

    pub(crate) fn renew_all(&mut self) {
        self.renewal = Some(Unbounded);
    }

    pub(crate) fn resave_all(&mut self) {
        (self.renewal, self.is_resaving) = (Some(Unbounded), true);
    }

    pub(crate) fn is_renewing(&self) -> bool {
        self.renewal.is_some()
    }

    /// The next jobs, each of which must be [done](Self::done) or [put back](Self::put_back).
    pub(crate) fn take_batch(&mut self) -> Vec<Job> {
        self.advance_renewal();
        let mut jobs = Vec::new();
        while jobs.len() < BATCH {
            let next = self.due.range((self.turn, Unbounded)).next();
            let Some((&call, _)) = next.or(self.due.first_key_value()) else { break };
            let Some(chore) = self.due.remove(&call) else { break };
            self.bytes -= chore.bytes();
            self.turn = Excluded(call);
            jobs.push(Job { call, epoch: *self.held.entry(call).or_insert(FIRST_EPOCH), chore });
        }
        self.in_flight = jobs.len();
        jobs
    }

    pub(crate) fn done(&mut self, job: &Job) {
        self.in_flight -= 1;
        if matches!(job.chore, Chore::Delete) && !self.due.contains_key(&job.call) {
            self.held.remove(&job.call);
            self.ended.extend((job.epoch > FIRST_EPOCH).then_some((job.call, job.epoch)));
            self.ended.drain(..self.ended.len().saturating_sub(ENDED));
        }
    }

    /// A job has failed. It is tried again, unless something newer has come for its call.
    pub(crate) fn put_back(&mut self, Job { call, chore, .. }: Job) {
        self.in_flight -= 1;
        if self.held.contains_key(&call) && !self.due.contains_key(&call) {
            self.plan(call, chore);
        }
    }

    /// As [`put_back`](Self::put_back), but it waits for [`retry_refused`](Self::retry_refused).
    pub(crate) fn set_aside(&mut self, Job { call, chore, .. }: Job) {
        self.in_flight -= 1;
        let is_outdated = matches!(self.due.get(&call), Some(Chore::Save(_) | Chore::Delete));
        if self.held.contains_key(&call) && !is_outdated && !self.refused.contains_key(&call) {
            self.bytes += chore.bytes();
            self.refused.insert(call, chore);
        }
    }

    /// Makes half a batch of what was refused due again.
    pub(crate) fn retry_refused(&mut self) {
        self.due.extend(std::iter::from_fn(|| self.refused.pop_first()).take(BATCH / 2));
    }

    pub(crate) fn has_refused(&self) -> bool {
        !self.refused.is_empty()
    }

    /// A part of each batch, so that a save never waits behind all renewals.
    fn advance_renewal(&mut self) {
        let Some(from) = self.renewal.filter(|_| self.due.len() < BATCH) else { return };
        let calls = self.held.range((from, Unbounded)).map(|(&call, _)| call);
        let calls: Vec<_> = calls.take(BATCH / 2).collect();
        self.renewal = calls.last().map(|&last| Excluded(last));
        for call in calls {
            let chore = self.due.entry(call).or_insert(Chore::Renew);
            if self.is_resaving && matches!(chore, Chore::Renew) {
                *chore = Chore::AskAgain;
            }
        }
        self.is_resaving &= self.renewal.is_some();
    }

    fn plan(&mut self, call: CallId, chore: Chore) {
        self.bytes += chore.bytes();
        self.due.insert(call, chore);
    }

    fn cancel(&mut self, call: CallId) {
        for chore in [self.due.remove(&call), self.refused.remove(&call)].into_iter().flatten() {
            self.bytes -= chore.bytes();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn save(ledger: &mut Ledger, call: u64, text: &str) {
        let saved = Saved { legs: Vec::new(), snapshot: text.into(), at: Instant::now() };
        ledger.save(CallId::from_bits(call), saved);
    }

    /// Does the next batch, and tells what was in it.
    fn work(ledger: &mut Ledger) -> Vec<String> {
        let jobs = ledger.take_batch();
        jobs.iter().for_each(|job| ledger.done(job));
        let told = jobs.iter().map(|Job { call, chore, .. }| {
            let what = match chore {
                Chore::Save(saved) => &String::from_utf8_lossy(&saved.snapshot),
                Chore::AskAgain => "ask",
                Chore::Renew => "renew",
                Chore::Delete => "delete",
            };
            format!("{} {what}", call.to_bits())
        });
        told.collect()
    }

    #[test]
    fn only_the_latest_snapshot_of_a_call_is_sent() {
        let mut ledger = Ledger::new(100, Duration::ZERO);
        save(&mut ledger, 1, "first");
        let failed = ledger.take_batch();
        save(&mut ledger, 1, "second");
        save(&mut ledger, 1, "third");
        failed.into_iter().for_each(|job| ledger.put_back(job));
        assert_eq!(work(&mut ledger), ["1 third"]);
        assert_eq!((ledger.behind(), ledger.bytes), (0, 0));
    }

    #[test]
    fn only_a_call_that_may_have_reached_redis_is_deleted() {
        let mut ledger = Ledger::new(100, Duration::ZERO);
        save(&mut ledger, 1, "sent");
        ledger.take_batch().into_iter().for_each(|job| ledger.put_back(job));
        save(&mut ledger, 2, "never sent");
        [1, 2].map(CallId::from_bits).into_iter().for_each(|call| ledger.delete(call));
        assert_eq!(work(&mut ledger), ["1 delete"]);
        assert!(ledger.held.is_empty());
    }

    #[test]
    fn a_snapshot_beyond_the_backlog_is_asked_for_again() {
        let mut ledger = Ledger::new(4, Duration::ZERO);
        save(&mut ledger, 1, "too long, but alone");
        save(&mut ledger, 2, "x");
        assert_eq!(work(&mut ledger), ["1 too long, but alone", "2 ask"]);
    }

    #[test]
    fn busy_calls_do_not_keep_another_from_its_turn() {
        let mut ledger = Ledger::new(usize::MAX, Duration::ZERO);
        save(&mut ledger, 9999, "last");
        let mut batches = (0..2).flat_map(|_| {
            (0..BATCH as u64).for_each(|call| save(&mut ledger, call, "busy"));
            work(&mut ledger)
        });
        assert!(batches.any(|job| job == "9999 last"));
    }

    #[test]
    fn a_renewal_reaches_every_call_once() {
        let mut ledger = Ledger::new(0, Duration::ZERO);
        (0..1000).for_each(|call| ledger.adopt(CallId::from_bits(call), 2));
        ledger.renew_all();
        let batches = std::iter::from_fn(|| ledger.has_work().then(|| work(&mut ledger)));
        assert!(batches.flatten().eq((0..1000).map(|call| format!("{call} renew"))));
    }

    #[test]
    fn saves_that_a_full_redis_refuses_hold_up_no_renewal() {
        let mut ledger = Ledger::new(usize::MAX, Duration::ZERO);
        ledger.adopt(CallId::from_bits(9999), 2);
        (0..1000).for_each(|call| save(&mut ledger, call, "new"));
        while ledger.has_work() {
            ledger.take_batch().into_iter().for_each(|job| ledger.set_aside(job));
        }
        ledger.renew_all();
        let batches = std::iter::from_fn(|| ledger.has_work().then(|| work(&mut ledger)));
        assert!(batches.flatten().any(|job| job == "9999 renew"));
        assert_eq!(ledger.behind(), 1000);

        ledger.delete(CallId::from_bits(0));
        ledger.retry_refused();
        assert_eq!(work(&mut ledger)[..2], ["0 delete", "1 new"]);
    }

    #[test]
    fn searches_are_limited() {
        let mut ledger = Ledger::new(0, Duration::ZERO);
        let taken = (0..5000).filter(|&leg| ledger.search(CallId::from_bits(leg)).is_ok());
        assert_eq!(taken.count(), SEARCHES);
    }
}
