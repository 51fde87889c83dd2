//! Storage for machines: by handle, by key and by deadline.

use sansip_time::{Deadlines, Instant, TimerId, Timing};

use crate::Key;
use crate::index::Index;
use crate::invite_client::timer_d;
use crate::machine::{Flow, Machine, Step};

#[derive(Clone, Debug)]
pub(crate) struct Table<M, F, U> {
    pub(crate) timing: Timing,
    pub(crate) entries: Deadlines<Entry<M, F, U>>,
    pub(crate) retransmissions: u64,
    index: Index<TimerId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry<M, F, U> {
    pub(crate) machine: M,
    pub(crate) flow: F,
    pub(crate) user: U,
    pub(crate) key: Key,
}

impl<M: Machine, F: Flow, U> Table<M, F, U> {
    pub(crate) fn new(timing: Timing, secret: [u8; 16]) -> Self {
        Self {
            timing,
            entries: Deadlines::new(timing.durations().chain([timer_d(&timing)])),
            retransmissions: 0,
            index: Index::new(secret),
        }
    }

    /// A transaction that had the same key lives on, but no message matches it any more.
    pub(crate) fn insert(&mut self, key: Key, machine: M, flow: F, user: U) -> TimerId {
        let id = self.entries.insert(Entry { machine, flow, user, key });
        self.index.insert(key, id);
        id
    }

    pub(crate) fn find(&self, key: Key) -> Option<TimerId> {
        self.index.get(key)
    }

    /// Runs one step of a machine and rearms its timer. If the step terminates the machine, the
    /// entry is destroyed at once, as §17 demands, and its user's value is returned too.
    pub(crate) fn step<T>(
        &mut self,
        now: Instant,
        id: TimerId,
        send: &mut impl FnMut(F, &[u8]),
        step: impl FnOnce(&mut M, &mut Step<'_>) -> T,
    ) -> Option<(T, Option<U>)> {
        let entry = self.entries.get_mut(id)?;
        let flow = entry.flow;
        let result = step(
            &mut entry.machine,
            &mut Step {
                now,
                timing: &self.timing,
                reliable: flow.is_reliable(),
                wire: &mut |message| send(flow, message),
                retransmissions: &mut self.retransmissions,
            },
        );
        if entry.machine.is_terminated() {
            return Some((result, self.remove(id)));
        }
        let deadline = entry.machine.deadline();
        self.entries.set(id, now, deadline);
        Some((result, None))
    }

    pub(crate) fn remove(&mut self, id: TimerId) -> Option<U> {
        let entry = self.entries.cancel(id)?;
        self.index.remove(entry.key, id);
        Some(entry.user)
    }
}
