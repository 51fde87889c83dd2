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

    /// Takes what the driver is to do, in order.
    pub fn actions(&mut self) -> impl Iterator<Item = Action<'_>> {
        self.actions.drain()
    }

    /// Takes what the application is to know, in order.
    pub fn events(&mut self) -> impl Iterator<Item = Event> {
        self.events.drain(..)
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
