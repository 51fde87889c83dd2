use alloc::collections::VecDeque;

use sansip_transport::{Action, Actions};

use crate::Event;

/// Where an endpoint writes. Reuse one, and it stops allocating.
#[derive(Clone, Debug, Default)]
pub struct Outbox {
    pub(crate) actions: Actions,
    pub(crate) events: VecDeque<Event>,
}

impl Outbox {
    /// An empty outbox.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes what the driver is to do, in order. Carry out all: dropping the iterator drops the rest.
    pub fn actions(&mut self) -> impl Iterator<Item = Action<'_>> {
        self.actions.drain()
    }

    /// Takes what the application is to know, in order. Those that are not taken stay.
    pub fn events(&mut self) -> impl Iterator<Item = Event> {
        core::iter::from_fn(|| self.events.pop_front())
    }

    /// Takes one event, and leaves the outbox free for the commands that it calls for.
    pub fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Whether it holds neither actions nor events.
    pub fn is_empty(&self) -> bool {
        self.actions.is_empty() && self.events.is_empty()
    }
}
