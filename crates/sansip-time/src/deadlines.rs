use alloc::collections::BTreeSet;
use alloc::vec::Vec;
use core::time::Duration;

use slotmap::{DefaultKey, SlotMap};

use crate::instant::{Instant, micros};

/// Names one armed timer. Once that has fired or is cancelled, it names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TimerId(DefaultKey);

/// A queue of deadlines, each carrying a value.
///
/// SIP's timers have few distinct durations, and timers of one duration expire in the order in
/// which they were armed. So each duration named in [`Deadlines::new`] gets a FIFO, in which
/// arming, cancelling and firing cost the same however many timers exist. Any other duration
/// goes into an ordered set, at logarithmic cost.
#[derive(Clone, Debug)]
pub struct Deadlines<T> {
    timers: SlotMap<DefaultKey, Timer<T>>,
    lanes: Vec<Lane>,
    /// One bit for each lane that holds a timer.
    busy: u64,
    irregular: BTreeSet<(Instant, DefaultKey)>,
    earliest: Option<(Instant, DefaultKey)>,
}

#[derive(Clone, Debug)]
struct Timer<T> {
    at: Instant,
    lane: Option<u8>,
    previous: Option<DefaultKey>,
    next: Option<DefaultKey>,
    value: T,
}

#[derive(Clone, Debug)]
struct Lane {
    micros: u64,
    head: Option<(Instant, DefaultKey)>,
    tail: Option<DefaultKey>,
}

impl<T> Deadlines<T> {
    /// An empty queue with a FIFO for each of the first 64 `common` durations.
    pub fn new(common: impl IntoIterator<Item = Duration>) -> Self {
        let lane = |duration| Lane { micros: micros(duration), head: None, tail: None };
        Self {
            timers: SlotMap::new(),
            lanes: common.into_iter().take(u64::BITS as usize).map(lane).collect(),
            busy: 0,
            irregular: BTreeSet::new(),
            earliest: None,
        }
    }

    /// Arms a timer that is due `at`.
    pub fn arm(&mut self, now: Instant, at: Instant, value: T) -> TimerId {
        let lane = self.lane_for(now, at);
        let previous = lane.and_then(|lane| self.lanes[usize::from(lane)].tail);
        let key = self.timers.insert(Timer { at, lane, previous, next: None, value });
        match lane {
            Some(index) => {
                let lane = &mut self.lanes[usize::from(index)];
                match previous {
                    Some(previous) => self.timers[previous].next = Some(key),
                    None => lane.head = Some((at, key)),
                }
                lane.tail = Some(key);
                self.busy |= 1 << index;
            }
            None => _ = self.irregular.insert((at, key)),
        }
        if self.earliest.is_none_or(|(earliest, _)| at < earliest) {
            self.earliest = Some((at, key));
        }
        TimerId(key)
    }

    /// Makes the timer in `slot` due `at`, or cancels it if that is `None`.
    ///
    /// This suits an object that works its one deadline out from its state after each change.
    #[inline]
    pub fn rearm(
        &mut self,
        slot: &mut Option<TimerId>,
        now: Instant,
        at: Option<Instant>,
        value: T,
    ) {
        if slot.and_then(|id| self.timers.get(id.0)).map(|timer| timer.at) != at {
            self.replace(slot, now, at, value);
        }
    }

    #[inline(never)]
    fn replace(&mut self, slot: &mut Option<TimerId>, now: Instant, at: Option<Instant>, value: T) {
        if let Some(id) = slot.take() {
            self.cancel(id);
        }
        *slot = at.map(|at| self.arm(now, at, value));
    }

    /// Cancels a timer and returns its value, unless it has fired or is cancelled already.
    pub fn cancel(&mut self, id: TimerId) -> Option<T> {
        let timer = self.timers.remove(id.0)?;
        match timer.lane {
            Some(lane) => self.unlink(lane, timer.previous, timer.next),
            None => _ = self.irregular.remove(&(timer.at, id.0)),
        }
        if self.earliest.is_some_and(|(_, key)| key == id.0) {
            self.earliest = self.find_earliest();
        }
        Some(timer.value)
    }

    /// Takes the earliest timer if it is due.
    #[inline]
    pub fn pop(&mut self, now: Instant) -> Option<T> {
        let (_, key) = self.earliest.filter(|&(at, _)| at <= now)?;
        self.cancel(TimerId(key))
    }

    /// When the earliest timer is due.
    #[inline]
    pub fn next(&self) -> Option<Instant> {
        self.earliest.map(|(at, _)| at)
    }

    /// How many timers are armed.
    pub fn len(&self) -> usize {
        self.timers.len()
    }

    /// Whether no timer is armed.
    pub fn is_empty(&self) -> bool {
        self.timers.is_empty()
    }

    fn lane_for(&self, now: Instant, at: Instant) -> Option<u8> {
        let micros = at.as_micros().saturating_sub(now.as_micros());
        let index = self.lanes.iter().position(|lane| lane.micros == micros)?;
        // A caller whose time stepped back must not put the lane out of order.
        let in_order = self.lanes[index].tail.is_none_or(|tail| self.timers[tail].at <= at);
        in_order.then_some(index as u8)
    }

    fn unlink(&mut self, index: u8, previous: Option<DefaultKey>, next: Option<DefaultKey>) {
        let lane = &mut self.lanes[usize::from(index)];
        match previous {
            Some(previous) => self.timers[previous].next = next,
            None => lane.head = next.map(|next| (self.timers[next].at, next)),
        }
        match next {
            Some(next) => self.timers[next].previous = previous,
            None => lane.tail = previous,
        }
        if lane.head.is_none() {
            self.busy &= !(1 << index);
        }
    }

    fn find_earliest(&self) -> Option<(Instant, DefaultKey)> {
        let mut earliest = self.irregular.first().copied();
        let mut busy = self.busy;
        while busy != 0 {
            let head = self.lanes[busy.trailing_zeros() as usize].head;
            if head.is_some_and(|(at, _)| earliest.is_none_or(|(best, _)| at < best)) {
                earliest = head;
            }
            busy &= busy - 1;
        }
        earliest
    }
}
