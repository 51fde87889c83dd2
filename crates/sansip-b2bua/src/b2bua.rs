//! The application: it takes each event to its bridge, and each question to the logic.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;

use core::time::Duration;

use sansip_endpoint::{Application, CallId, Config, Context, Event, Instant, TimerId};
use sansip_message::{Method, Status};

use slotmap::{DefaultKey, Key, SlotMap};

use crate::bridge::{Bridge, Scope};
use crate::transfers::Transfers;
use crate::{Control, HeaderPolicy, Incoming, Logic, Record, Rewrite, RewriteId, Route};

/// Switches on in an endpoint what a [`B2bua`] relays: INFO, MESSAGE and transfers, with the
/// usual bodies. Methods and body types that you add are relayed inside calls too.
pub fn configure(config: Config) -> Config {
    let bodies = [
        "application/dtmf-relay",
        "application/dtmf",
        "application/media_control+xml",
        "text/plain",
    ];
    let config =
        config.allow(Method::INFO).allow(Method::MESSAGE).transfers(true).accept_scheme("tel");
    bodies.into_iter().fold(config, Config::accept)
}

/// A bridged call: the caller's leg, and the legs that we place for it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BridgeId(DefaultKey);

impl core::fmt::Debug for BridgeId {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "BridgeId({:?})", self.0.data())
    }
}

/// A back-to-back user agent. Run it with a configuration from [`configure`].
#[derive(Clone, Debug)]
pub struct B2bua<L> {
    logic: L,
    settings: Settings,
    bridges: SlotMap<DefaultKey, Entry>,
    legs: Legs,
    transfers: Transfers,
    /// Both are empty whenever the application returns.
    tasks: VecDeque<Task>,
    touched: Vec<BridgeId>,
}

/// Each call of ours until its `Ended`, which may come after its bridge has gone.
pub(crate) type Legs = BTreeMap<CallId, BridgeId>;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) headers: HeaderPolicy,
    pub(crate) route_timeout: Duration,
    pub(crate) rewrite_timeout: Duration,
}

#[derive(Clone, Debug)]
struct Entry {
    bridge: Box<Bridge>,
    timer: Option<(Instant, TimerId)>,
}

/// A question for the logic, or its answer. They take turns, so that neither is entered twice.
#[derive(Clone, Debug)]
pub(crate) enum Task {
    Rewrite(Rewrite),
    Release(BridgeId),
    Record(Box<Record>),
    Routed(BridgeId, Route),
    Rewritten(RewriteId, Result<Vec<u8>, Status>),
    End(BridgeId),
}

/// What the timers of a [`B2bua`] carry.
#[derive(Clone, Debug)]
pub struct Timer<T>(pub(crate) Alarm<T>);

#[derive(Clone, Debug)]
pub(crate) enum Alarm<T> {
    Bridge(BridgeId),
    Logic(T),
}

impl<L: Logic> B2bua<L> {
    /// A B2BUA that asks `logic`.
    pub fn new(logic: L) -> Self {
        let settings = Settings {
            headers: HeaderPolicy::default(),
            route_timeout: Duration::from_secs(30),
            rewrite_timeout: Duration::from_secs(5),
        };
        Self {
            logic,
            settings,
            bridges: SlotMap::new(),
            legs: Legs::default(),
            transfers: Transfers::default(),
            tasks: VecDeque::new(),
            touched: Vec::new(),
        }
    }

    /// Sets which headers cross.
    #[must_use]
    pub fn headers(mut self, policy: HeaderPolicy) -> Self {
        self.settings.headers = policy;
        self
    }

    /// How long a route may take, before the caller gets a 503. The default is 30 s.
    #[must_use]
    pub fn route_timeout(mut self, timeout: Duration) -> Self {
        self.settings.route_timeout = timeout;
        self
    }

    /// How long a rewrite may take, before it fails with 503. The default is 5 s.
    #[must_use]
    pub fn rewrite_timeout(mut self, timeout: Duration) -> Self {
        self.settings.rewrite_timeout = timeout;
        self
    }

    /// The logic.
    pub fn logic(&self) -> &L {
        &self.logic
    }

    /// How many calls it holds.
    pub fn bridges(&self) -> usize {
        self.bridges.len()
    }

    /// Whether it holds nothing: no call, no leg and no transfer.
    pub fn is_idle(&self) -> bool {
        self.bridges.is_empty() && self.legs.is_empty() && self.transfers.is_empty()
    }

    fn open(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        let (call, fork, invite, source, replaces) = match event {
            Event::Incoming { call, fork, invite, source, .. } => {
                (call, fork, invite, source, None)
            }
            Event::Replacement { call, fork, invite, source, replaces, .. } => {
                (call, fork, invite, source, Some(replaces))
            }
            _ => return,
        };
        let replaced = replaces
            .and_then(|leg| self.bridges.get(self.legs.get(&leg)?.0)?.bridge.partner_of(leg));
        let replacement = replaced.and_then(|partner| cx.endpoint().replacement_uri(partner).ok());
        let (now, until) = (cx.now(), cx.now() + self.settings.route_timeout);
        let policy = &self.settings.headers;
        let bridge = BridgeId(self.bridges.insert_with_key(|key| Entry {
            bridge: Box::new(Bridge::new(BridgeId(key), fork, &invite, policy, now, until)),
            timer: None,
        }));
        self.legs.insert(call, bridge);
        if self.with(bridge, cx, Bridge::has_hops_left) == Some(true) {
            self.ask(cx, |logic, cx| {
                logic.route(Incoming { bridge, invite, source, replacement }, cx)
            });
        }
    }

    fn with<T>(
        &mut self,
        id: BridgeId,
        cx: &mut Context<'_, Self>,
        step: impl FnOnce(&mut Bridge, &mut Scope<'_, '_>) -> T,
    ) -> Option<T> {
        let Self { settings, bridges, legs, transfers, tasks, touched, .. } = self;
        let bridge = &mut bridges.get_mut(id.0)?.bridge;
        if touched.last() != Some(&id) {
            touched.push(id);
        }
        Some(step(bridge, &mut Scope { commands: cx, settings, legs, transfers, tasks }))
    }

    fn ask(
        &mut self,
        cx: &mut Context<'_, Self>,
        question: impl FnOnce(&mut L, &mut Control<'_, L>),
    ) {
        question(&mut self.logic, &mut Control { cx: cx.inner(), tasks: &mut self.tasks });
    }

    /// Runs the questions and answers that are ready. Only what still waits then needs a timer.
    fn finish(&mut self, cx: &mut Context<'_, Self>) {
        while let Some(task) = self.tasks.pop_front() {
            match task {
                Task::Rewrite(rewrite) => self.ask(cx, |logic, cx| logic.rewrite(rewrite, cx)),
                Task::Release(bridge) => self.ask(cx, |logic, cx| logic.release(bridge, cx)),
                Task::Record(record) => self.ask(cx, |logic, cx| logic.record(*record, cx)),
                Task::Routed(id, route) => self
                    .with(id, cx, |bridge, scope| bridge.routed(scope, route))
                    .unwrap_or_default(),
                Task::Rewritten(RewriteId { bridge, serial }, result) => {
                    self.with(bridge, cx, |bridge, scope| bridge.rewritten(scope, serial, result));
                }
                Task::End(id) => self.with(id, cx, Bridge::hang_up).unwrap_or_default(),
            }
        }
        for id in self.touched.drain(..) {
            let Some(Entry { bridge, timer }) = self.bridges.get_mut(id.0) else { continue };
            let deadline = bridge.deadline();
            if timer.map(|(at, _)| at) != deadline {
                if let Some((_, timer)) = timer.take() {
                    cx.cancel_timer(timer);
                }
                *timer =
                    deadline.map(|at| (at, cx.set_timer(at - cx.now(), Timer(Alarm::Bridge(id)))));
            }
            if bridge.is_finished() {
                self.bridges.remove(id.0);
            }
        }
    }
}

impl<L: Logic> Application for B2bua<L> {
    type Timer = Timer<L::Timer>;
    type Output = L::Output;
    type Input = L::Input;

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        self.ask(cx, L::start);
        self.finish(cx);
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        let bridge = match (&event, event.call()) {
            (Event::Ended { .. }, Some(call)) => self.legs.remove(&call),
            (_, Some(call)) => self.legs.get(&call).copied(),
            (_, None) => None,
        };
        match (bridge, &event) {
            (Some(id), _) => {
                self.with(id, cx, |bridge, scope| bridge.event(scope, event)).unwrap_or_default()
            }
            (None, Event::Incoming { .. } | Event::Replacement { .. }) => self.open(event, cx),
            (None, _) if self.transfers.follow(cx, &event) => {}
            (None, _) => self.ask(cx, |logic, cx| logic.event(event, cx)),
        }
        self.finish(cx);
    }

    fn timer(&mut self, Timer(alarm): Self::Timer, cx: &mut Context<'_, Self>) {
        match alarm {
            Alarm::Logic(timer) => self.ask(cx, |logic, cx| logic.timer(timer, cx)),
            Alarm::Bridge(id) => {
                if let Some(entry) = self.bridges.get_mut(id.0) {
                    entry.timer = None;
                }
                self.with(id, cx, Bridge::poll);
            }
        }
        self.finish(cx);
    }

    fn input(&mut self, input: Self::Input, cx: &mut Context<'_, Self>) {
        self.ask(cx, |logic, cx| logic.input(input, cx));
        self.finish(cx);
    }

    fn stop(&mut self, cx: &mut Context<'_, Self>) {
        self.ask(cx, L::stop);
        self.finish(cx);
    }
}
