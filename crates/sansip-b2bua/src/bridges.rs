//! All bridged calls, and the work that passes between them and the logic.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;
use core::time::Duration;

use sansip_endpoint::{CallId, Commands, Context, Instant, TimerId};
use sansip_message::{Message, Status};

use crate::b2bua::Alarm;
use crate::bridge::Bridge;
use crate::crossing::Crossing;
use crate::loops::{Passage, Passages};
use crate::messages::Messages;
use crate::transfers::Transfers;
use crate::{B2bua, BridgeId, Logic, Record, Rewrite, RewriteId, Route, Timer};
use crate::{Redirect, RedirectDecision};

#[derive(Clone, Debug, Default)]
pub(crate) struct Bridges {
    pub(crate) settings: Settings,
    bridges: BTreeMap<BridgeId, Entry>,
    pub(crate) legs: Legs,
    pub(crate) transfers: Transfers,
    pub(crate) passages: Passages,
    pub(crate) messages: Messages,
    /// Both are empty whenever the application returns.
    pub(crate) tasks: VecDeque<Task>,
    touched: Vec<BridgeId>,
}

/// What a bridge acts through.
pub(crate) struct Scope<'a, 'b> {
    pub(crate) commands: &'a mut Commands<'b>,
    pub(crate) settings: &'a Settings,
    legs: &'a mut Legs,
    pub(crate) transfers: &'a mut Transfers,
    pub(crate) passages: &'a Passages,
    tasks: &'a mut VecDeque<Task>,
}

impl Scope<'_, '_> {
    pub(crate) fn queue(&mut self, task: Task) {
        self.tasks.push_back(task);
    }

    pub(crate) fn add_leg(&mut self, leg: CallId, bridge: BridgeId) {
        self.legs.insert(leg, bridge);
    }

    /// Whether its `Ended` is still to come.
    pub(crate) fn has_leg(&self, leg: CallId) -> bool {
        self.legs.contains_key(&leg)
    }

    #[cfg(feature = "snapshot")]
    pub(crate) fn forget_leg(&mut self, leg: CallId) {
        self.legs.remove(&leg);
    }
}

/// Each call of ours until its `Ended`, which may come after its bridge has gone.
pub(crate) type Legs = BTreeMap<CallId, BridgeId>;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) crossing: Crossing,
    pub(crate) route_timeout: Duration,
    pub(crate) rewrite_timeout: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            crossing: Crossing::default(),
            route_timeout: Duration::from_secs(30),
            rewrite_timeout: Duration::from_secs(5),
        }
    }
}

#[derive(Clone, Debug)]
struct Entry {
    bridge: Box<Bridge>,
    timer: Option<(Instant, TimerId)>,
    /// Whether the logic has yet to hear that it is worth saving again.
    changed: bool,
    /// Until it is answered.
    passage: Option<Passage>,
}

/// A question for the logic, or its answer. They take turns, so that neither is entered twice.
#[derive(Clone, Debug)]
pub(crate) enum Task {
    #[cfg(feature = "snapshot")]
    Route(BridgeId),
    Redirect(Box<Redirect>),
    Rewrite(Rewrite),
    /// Each with the branch.
    OfferFailed(BridgeId, u32),
    ReleaseBranch(BridgeId, u32),
    Release(BridgeId),
    Record(Box<Record>),
    Routed(BridgeId, Route),
    RedirectDecided(Box<Redirect>, RedirectDecision),
    Rewritten(RewriteId, Result<Vec<u8>, Status>),
    Renegotiate(BridgeId),
    End(BridgeId),
}

impl Bridges {
    pub(crate) fn add(&mut self, bridge: Bridge) -> BridgeId {
        let (id, passage) = (bridge.id(), bridge.passage());
        self.legs.extend(bridge.legs().map(|leg| (leg, id)));
        passage.into_iter().for_each(|passage| self.passages.insert(passage));
        let bridge = Box::new(bridge);
        self.bridges.insert(id, Entry { bridge, timer: None, changed: false, passage });
        self.touched.push(id);
        id
    }

    pub(crate) fn bridge(&self, id: BridgeId) -> Option<&Bridge> {
        self.bridges.get(&id).map(|entry| &*entry.bridge)
    }

    /// The call for which we have placed this very INVITE, if it has come back to us.
    pub(crate) fn placed_with(&self, invite: &Message<'_>) -> Option<&Bridge> {
        // Our From tag is the handle of its leg.
        let tag = str::from_utf8(invite.from_tag()?.as_bytes()).ok().filter(|it| it.len() == 16)?;
        self.bridge(*self.legs.get(&CallId::from_bits(u64::from_str_radix(tag, 16).ok()?))?)
    }

    pub(crate) fn queue(&mut self, task: Task) {
        self.tasks.push_back(task);
    }

    pub(crate) fn legs_of(&self, id: BridgeId) -> Vec<CallId> {
        self.bridge(id).filter(|it| !it.is_over()).map(|it| it.legs().collect()).unwrap_or_default()
    }

    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = BridgeId> {
        self.bridges.keys().copied()
    }

    #[cfg(feature = "snapshot")]
    pub(crate) fn knows(&self, leg: CallId) -> bool {
        self.legs.contains_key(&leg) || self.bridges.contains_key(&BridgeId(leg))
    }

    pub(crate) fn with<T>(
        &mut self,
        id: BridgeId,
        commands: &mut Commands<'_>,
        step: impl FnOnce(&mut Bridge, &mut Scope<'_, '_>) -> T,
    ) -> Option<T> {
        let Self { settings, bridges, legs, transfers, passages, tasks, touched, .. } = self;
        let bridge = &mut bridges.get_mut(&id)?.bridge;
        if touched.last() != Some(&id) {
            touched.push(id);
        }
        Some(step(bridge, &mut Scope { commands, settings, legs, transfers, passages, tasks }))
    }

    /// Notes that a leg has changed. Its timer, which is due at once, fires only when all events
    /// are taken, so that the logic then finds the bridge and its legs in step.
    pub(crate) fn mark_changed(&mut self, id: BridgeId) {
        if let Some(entry) = self.bridges.get_mut(&id) {
            entry.changed = true;
            self.touched.push(id);
        }
    }

    /// A bridge's timer has fired. Says whether the bridge has changed.
    pub(crate) fn wake(&mut self, id: BridgeId, commands: &mut Commands<'_>) -> bool {
        let Some(entry) = self.bridges.get_mut(&id) else { return false };
        entry.timer = None;
        self.touched.push(id);
        if core::mem::take(&mut entry.changed) {
            return !entry.bridge.is_over();
        }
        self.with(id, commands, Bridge::poll);
        false
    }

    /// Rearms the timers of the bridges that have been touched, and frees those that are done.
    pub(crate) fn settle<L: Logic>(&mut self, cx: &mut Context<'_, B2bua<L>>) {
        for id in self.touched.drain(..) {
            let Some(Entry { bridge, timer, changed, passage }) = self.bridges.get_mut(&id) else {
                continue;
            };
            if let Some(passage) = passage.take_if(|_| !bridge.is_searching()) {
                self.passages.remove(passage);
            }
            let deadline =
                if *changed && !bridge.is_over() { Some(cx.now()) } else { bridge.deadline() };
            if timer.map(|(at, _)| at) != deadline {
                if let Some((_, timer)) = timer.take() {
                    cx.cancel_timer(timer);
                }
                *timer =
                    deadline.map(|at| (at, cx.set_timer(at - cx.now(), Timer(Alarm::Bridge(id)))));
            }
            if bridge.is_finished() {
                self.bridges.remove(&id);
            }
        }
    }
}
