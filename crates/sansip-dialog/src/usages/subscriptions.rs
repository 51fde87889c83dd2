//! The subscriptions of one dialog, in the order of their making.

use alloc::boxed::Box;

use sansip_time::Instant;
use smallvec::SmallVec;

use crate::machines::notifier::{self, Notifier, Notify};
use crate::machines::subscriber::{self, Subscriber};

#[derive(Clone, Copy, Debug)]
pub enum Subscription<Held> {
    /// We sent the REFER.
    Subscriber(Subscriber),
    Notifier(Notifier<Held>),
}

/// Each has the serial number of its transfer. Without any, it is one empty word.
#[derive(Clone, Debug)]
pub(super) struct Subscriptions<Held>(Option<Box<List<Held>>>);

type List<Held> = SmallVec<[(u32, Subscription<Held>); 1]>;

impl<Held: Copy> Subscription<Held> {
    pub(super) fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Subscriber(subscriber) => subscriber.deadline(),
            Self::Notifier(notifier) => notifier.deadline(),
        }
    }
}

impl<Held: Copy> Subscriptions<Held> {
    pub(super) fn new() -> Self {
        Self(None)
    }

    pub(super) fn add(&mut self, serial: u32, subscription: Subscription<Held>) {
        self.0.get_or_insert_default().push((serial, subscription));
    }

    pub(super) fn remove(&mut self, serial: u32) {
        self.retain(|&(other, _)| other != serial);
    }

    /// Lets go of the undecided REFERs that `is_over` picks.
    #[inline]
    pub(super) fn forget_undecided(&mut self, is_over: impl Fn(Held) -> bool) {
        use {Notifier::Deciding, Subscription::Notifier as Ours};
        self.retain(|&(_, it)| !matches!(it, Ours(Deciding(refer)) if is_over(refer)));
    }

    /// Steps that subscriber, if there is one, and lets go of it once it is terminated.
    pub(super) fn step_subscriber(
        &mut self,
        serial: u32,
        step: impl FnOnce(&mut Subscriber) -> subscriber::Output,
    ) -> Option<subscriber::Output> {
        let Subscription::Subscriber(subscriber) = self.get_mut(serial)? else { return None };
        let output = step(subscriber);
        if matches!(subscriber, Subscriber::Terminated) {
            self.remove(serial);
        }
        Some(output)
    }

    /// The same for a notifier.
    pub(super) fn step_notifier(
        &mut self,
        serial: u32,
        now: Instant,
        input: notifier::Input,
    ) -> Option<Notify> {
        let Subscription::Notifier(notifier) = self.get_mut(serial)? else { return None };
        let output = notifier.step(now, input);
        if matches!(notifier, Notifier::Terminated) {
            self.remove(serial);
        }
        output
    }

    pub(super) fn notifier(&self, serial: u32) -> Option<Notifier<Held>> {
        match self.all().iter().find(|(other, _)| *other == serial)?.1 {
            Subscription::Notifier(notifier) => Some(notifier),
            Subscription::Subscriber(_) => None,
        }
    }

    #[inline]
    pub(super) fn all(&self) -> &[(u32, Subscription<Held>)] {
        self.0.as_deref().map_or(&[], |list| list)
    }

    pub(super) fn len(&self) -> usize {
        self.all().len()
    }

    /// Whether a NOTIFY is still to be sent.
    pub(super) fn has_notifier(&self) -> bool {
        use {Notifier::Active, Notifier::Terminating, Subscription::Notifier as Ours};
        self.all().iter().any(|(_, it)| matches!(it, Ours(Active { .. } | Terminating { .. })))
    }

    #[inline]
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.as_ref()?.iter().filter_map(|(_, subscription)| subscription.deadline()).min()
    }

    fn get_mut(&mut self, serial: u32) -> Option<&mut Subscription<Held>> {
        Some(&mut self.0.as_mut()?.iter_mut().find(|(other, _)| *other == serial)?.1)
    }

    #[inline]
    fn retain(&mut self, keep: impl Fn(&(u32, Subscription<Held>)) -> bool) {
        self.0.take_if(|list| {
            list.retain(|entry| keep(entry));
            list.is_empty()
        });
    }
}
