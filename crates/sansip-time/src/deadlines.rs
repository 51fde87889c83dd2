use alloc::collections::BTreeSet;
use alloc::vec::Vec;
use core::time::Duration;

use crate::instant::{Instant, micros};
use crate::slots::{Position, Queue, Slots, TimerId};

/// A queue of timers, each carrying a value.
///
/// SIP's timers have few distinct durations, and timers of one duration expire in the order in
/// which they were armed. So each duration named in [`Deadlines::new`] gets a FIFO, in which
/// arming, cancelling and firing cost the same however many timers exist. Any other duration
/// goes into an ordered set, at logarithmic cost.
///
/// A timer is mostly [armed](Self::arm) once and then [popped](Self::pop). An object that has one
/// deadline after another can instead live in the queue: [`insert`](Self::insert) it,
/// [`set`](Self::set) each deadline, and learn from [`ring`](Self::ring) that one has come.
#[derive(Clone, Debug)]
pub struct Deadlines<T> {
    slots: Slots<T>,
    lanes: Vec<Lane>,
    /// One bit for each lane that holds a timer.
    busy: u64,
    irregular: BTreeSet<(Instant, Position)>,
    earliest: Option<(Instant, Position)>,
}

#[derive(Clone, Debug)]
struct Lane {
    micros: u64,
    head: Option<(Instant, Position)>,
    tail: Option<Position>,
}

impl<T> Deadlines<T> {
    /// An empty queue with a FIFO for each of the first 64 `common` durations.
    pub fn new(common: impl IntoIterator<Item = Duration>) -> Self {
        let lane = |duration| Lane { micros: micros(duration), head: None, tail: None };
        Self {
            slots: Slots::new(),
            lanes: common.into_iter().take(u64::BITS as usize).map(lane).collect(),
            busy: 0,
            irregular: BTreeSet::new(),
            earliest: None,
        }
    }

    /// Arms a timer that is due `at`.
    pub fn arm(&mut self, now: Instant, at: Instant, value: T) -> TimerId {
        let id = self.slots.insert(value);
        self.link(id.position, now, at);
        id
    }

    /// Makes the timer in `slot` due `at`, or cancels it if that is `None`. A new timer gets `value`.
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
        match (slot.filter(|&id| self.get(id).is_some()), at) {
            (Some(id), Some(_)) => self.set(id, now, at),
            (Some(id), None) => (_, *slot) = (self.cancel(id), None),
            (None, at) => *slot = at.map(|at| self.arm(now, at, value)),
        }
    }

    /// Removes a timer and returns its value, unless it has fired or is cancelled already.
    pub fn cancel(&mut self, id: TimerId) -> Option<T> {
        self.slots.get(id)?;
        self.unlink(id.position);
        self.slots.remove(id.position)
    }

    /// Takes the earliest timer if it is due.
    #[inline]
    pub fn pop(&mut self, now: Instant) -> Option<T> {
        let id = self.ring(now)?;
        self.slots.remove(id.position)
    }

    /// When the earliest timer is due.
    #[inline]
    pub fn next_deadline(&self) -> Option<Instant> {
        self.earliest.map(|(at, _)| at)
    }

    /// How many timers it holds, with a deadline or without.
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether it holds no timer.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

/// Timers that stay until they are [cancelled](Self::cancel).
impl<T> Deadlines<T> {
    /// Adds a timer that has no deadline yet.
    pub fn insert(&mut self, value: T) -> TimerId {
        self.slots.insert(value)
    }

    /// Gives a timer another deadline, or none.
    #[inline]
    pub fn set(&mut self, id: TimerId, now: Instant, at: Option<Instant>) {
        let Some((slot, _)) = self.slots.get(id) else { return };
        if (slot.queue != Queue::None).then_some(slot.at) != at {
            self.unlink(id.position);
            at.into_iter().for_each(|at| self.link(id.position, now, at));
        }
    }

    /// Names the earliest timer if it is due, and leaves it without a deadline.
    #[inline]
    pub fn ring(&mut self, now: Instant) -> Option<TimerId> {
        let (_, position) = self.earliest.filter(|&(at, _)| at <= now)?;
        self.unlink(position);
        Some(self.slots.id(position))
    }

    /// A timer's value.
    #[inline]
    pub fn get(&self, id: TimerId) -> Option<&T> {
        Some(self.slots.get(id)?.1)
    }

    /// A timer's value, to change.
    #[inline]
    pub fn get_mut(&mut self, id: TimerId) -> Option<&mut T> {
        self.slots.get_mut(id)
    }

    /// All timers, in an order that depends only on the calls made so far.
    pub fn ids(&self) -> impl Iterator<Item = TimerId> {
        self.slots.ids()
    }
}

impl<T> Deadlines<T> {
    fn link(&mut self, position: Position, now: Instant, at: Instant) {
        let (mut queue, mut previous) = (Queue::Irregular, None);
        if let Some(index) = self.lane_for(now, at) {
            let lane = &mut self.lanes[usize::from(index)];
            (queue, previous) = (Queue::Lane(index), lane.tail.replace(position));
            match previous {
                Some(previous) => self.slots[previous].next = Some(position),
                None => lane.head = Some((at, position)),
            }
            self.busy |= 1 << index;
        } else {
            self.irregular.insert((at, position));
        }
        let slot = &mut self.slots[position];
        (slot.at, slot.queue, slot.previous, slot.next) = (at, queue, previous, None);
        if self.earliest.is_none_or(|(earliest, _)| at < earliest) {
            self.earliest = Some((at, position));
        }
    }

    fn lane_for(&self, now: Instant, at: Instant) -> Option<u8> {
        let micros = at.as_micros().saturating_sub(now.as_micros());
        let index = self.lanes.iter().position(|lane| lane.micros == micros)?;
        // A caller whose time stepped back must not put the lane out of order.
        let in_order = self.lanes[index].tail.is_none_or(|tail| self.slots[tail].at <= at);
        in_order.then_some(index as u8)
    }

    fn unlink(&mut self, position: Position) {
        let slot = &mut self.slots[position];
        let (at, previous, next) = (slot.at, slot.previous, slot.next);
        match core::mem::replace(&mut slot.queue, Queue::None) {
            Queue::None => return,
            Queue::Irregular => _ = self.irregular.remove(&(at, position)),
            Queue::Lane(index) => {
                let lane = &mut self.lanes[usize::from(index)];
                match previous {
                    Some(previous) => self.slots[previous].next = next,
                    None => lane.head = next.map(|next| (self.slots[next].at, next)),
                }
                match next {
                    Some(next) => self.slots[next].previous = previous,
                    None => lane.tail = previous,
                }
                if lane.head.is_none() {
                    self.busy &= !(1 << index);
                }
            }
        }
        if self.earliest.is_some_and(|(_, earliest)| earliest == position) {
            self.earliest = self.find_earliest();
        }
    }

    fn find_earliest(&self) -> Option<(Instant, Position)> {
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
