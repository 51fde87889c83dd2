//! Where timers are kept: a slot map in pages.
//!
//! One vector would hold up to twice the room that it needs, and move every timer as it grows.

use alloc::vec::Vec;
use core::num::NonZeroU32;
use core::ops::{Index, IndexMut};

use crate::Instant;

const PAGE: usize = 256;

/// Names one timer. Once that has fired or is cancelled, it names nothing, as the default does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TimerId {
    pub(crate) position: Position,
    version: u32,
}

impl Default for TimerId {
    fn default() -> Self {
        Self { position: Position(NonZeroU32::MAX), version: 0 }
    }
}

/// The place of a slot, counted from 1 so that a link which may be absent takes four bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Position(NonZeroU32);

#[derive(Clone, Debug)]
pub(crate) struct Slots<T> {
    pages: Vec<Vec<Slot<T>>>,
    /// The first of the vacant slots, which are linked by `next`.
    vacant: Option<Position>,
    /// How many slots there are, and how many of them have a value.
    made: u32,
    len: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Slot<T> {
    pub(crate) at: Instant,
    pub(crate) queue: Queue,
    pub(crate) previous: Option<Position>,
    pub(crate) next: Option<Position>,
    version: u32,
    value: Option<T>,
}

/// What a timer waits in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Queue {
    None,
    Lane(u8),
    Irregular,
}

impl Position {
    fn split(self) -> (usize, usize) {
        let index = self.0.get() as usize - 1;
        (index / PAGE, index % PAGE)
    }
}

impl<T> Slots<T> {
    pub(crate) fn new() -> Self {
        Self { pages: Vec::new(), vacant: None, made: 0, len: 0 }
    }

    #[inline]
    pub(crate) fn insert(&mut self, value: T) -> TimerId {
        let position = self.vacant.unwrap_or_else(|| self.make());
        let slot = &mut self[position];
        slot.value = Some(value);
        let id = TimerId { position, version: slot.version };
        self.vacant = slot.next.take();
        self.len += 1;
        id
    }

    /// Takes the value out of a slot that is in no queue.
    #[inline]
    pub(crate) fn remove(&mut self, position: Position) -> Option<T> {
        let vacant = self.vacant.replace(position);
        self.len -= 1;
        let slot = &mut self[position];
        (slot.next, slot.version) = (vacant, slot.version.wrapping_add(1));
        slot.value.take()
    }

    #[inline]
    pub(crate) fn get(&self, id: TimerId) -> Option<(&Slot<T>, &T)> {
        let (page, index) = id.position.split();
        let slot = self.pages.get(page)?.get(index).filter(|slot| slot.version == id.version)?;
        Some((slot, slot.value.as_ref()?))
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, id: TimerId) -> Option<&mut T> {
        let (page, index) = id.position.split();
        let slot = self.pages.get_mut(page)?.get_mut(index)?;
        slot.value.as_mut().filter(|_| slot.version == id.version)
    }

    pub(crate) fn id(&self, position: Position) -> TimerId {
        TimerId { position, version: self[position].version }
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = TimerId> {
        let positions = (1..=self.made).filter_map(NonZeroU32::new).map(Position);
        positions.filter(|&position| self[position].value.is_some()).map(|it| self.id(it))
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The first page starts small, for a device with one call.
    #[cold]
    fn make(&mut self) -> Position {
        let position = Position(NonZeroU32::MIN.saturating_add(self.made));
        let (page, _) = position.split();
        if page == self.pages.len() {
            self.pages.push(Vec::with_capacity(if page == 0 { 0 } else { PAGE }));
        }
        let (at, queue) = (Instant::ZERO, Queue::None);
        let slot = Slot { at, queue, previous: None, next: None, version: 0, value: None };
        self.pages[page].push(slot);
        self.made = position.0.get();
        position
    }
}

impl<T> Index<Position> for Slots<T> {
    type Output = Slot<T>;

    #[inline]
    fn index(&self, position: Position) -> &Slot<T> {
        let (page, index) = position.split();
        &self.pages[page][index]
    }
}

impl<T> IndexMut<Position> for Slots<T> {
    #[inline]
    fn index_mut(&mut self, position: Position) -> &mut Slot<T> {
        let (page, index) = position.split();
        &mut self.pages[page][index]
    }
}
