//! The application: it takes each event to its bridge, and each question to the logic.

use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use sansip_endpoint::{Application, CallId, Config, Context, Event};
use sansip_message::Method;

use crate::bridge::Bridge;
use crate::bridges::{Bridges, Task};
use crate::{BodyPolicy, Control, HeaderPolicy, Incoming, Logic, RewriteId};

/// Switches on in an endpoint what a [`B2bua`] relays: INFO, MESSAGE and transfers, with the
/// usual bodies. Methods and body types that you add are relayed inside calls too.
pub fn configure(config: Config) -> Config {
    let bodies = [
        "application/dtmf-relay",
        "application/dtmf",
        "application/im-iscomposing+xml",
        "application/media_control+xml",
        "message/cpim",
        "text/plain",
    ];
    let config =
        config.allow(Method::INFO).allow(Method::MESSAGE).transfers(true).accept_scheme("tel");
    // The other end may answer even an unchanged offer anew.
    bodies.into_iter().fold(config, Config::accept).answer_unchanged_offers(false)
}

/// A bridged call: the caller's leg, and the legs that we place for it.
///
/// It is random, so it also names the call among nodes, and it stays the same through a snapshot.
/// It prints as 16 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BridgeId(pub(crate) CallId);

impl BridgeId {
    /// The name that a call has if this is its caller's leg. It names nothing otherwise.
    pub fn of_caller(caller: CallId) -> Self {
        Self(caller)
    }

    /// The caller's leg.
    pub fn caller(self) -> CallId {
        self.0
    }
}

impl fmt::Display for BridgeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0.to_bits())
    }
}

/// A back-to-back user agent. Run it with a configuration from [`configure`].
#[derive(Clone, Debug)]
pub struct B2bua<L> {
    logic: L,
    table: Bridges,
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
        Self { logic, table: Bridges::default() }
    }

    /// Sets which headers cross.
    #[must_use]
    pub fn headers(mut self, policy: HeaderPolicy) -> Self {
        self.table.settings.crossing.headers = policy;
        self
    }

    /// Sets which parts of a body cross beside the SDP.
    #[must_use]
    pub fn bodies(mut self, policy: BodyPolicy) -> Self {
        self.table.settings.crossing.bodies = policy;
        self
    }

    /// How long a route may take, before the caller gets a 503. The default is 30 s.
    #[must_use]
    pub fn route_timeout(mut self, timeout: Duration) -> Self {
        self.table.settings.route_timeout = timeout;
        self
    }

    /// How long a rewrite may take, before it fails with 503. The default is 5 s.
    #[must_use]
    pub fn rewrite_timeout(mut self, timeout: Duration) -> Self {
        self.table.settings.rewrite_timeout = timeout;
        self
    }

    /// The logic.
    pub fn logic(&self) -> &L {
        &self.logic
    }

    /// The calls that it holds.
    pub fn bridges(&self) -> impl ExactSizeIterator<Item = BridgeId> {
        self.table.ids()
    }

    /// A call's legs: the caller's first, then those that ring or have answered.
    pub fn legs(&self, bridge: BridgeId) -> Vec<CallId> {
        self.table.legs_of(bridge)
    }

    /// Whether it holds nothing: no call, no leg, no transfer and no relayed request.
    pub fn is_idle(&self) -> bool {
        let Bridges { legs, transfers, passages, messages, .. } = &self.table;
        self.bridges().len() == 0
            && legs.is_empty()
            && transfers.0.is_empty()
            && passages.is_empty()
            && messages.is_empty()
    }

    fn open(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        let (fork, invite, source, replaces) = match event {
            Event::Incoming { fork, invite, source, .. } => (fork, invite, source, None),
            Event::Replacement { fork, invite, source, replaces, .. } => {
                (fork, invite, source, Some(replaces))
            }
            _ => return,
        };
        let table = &mut self.table;
        let replacement = replaces.and_then(|leg| {
            table.bridge(*table.legs.get(&leg)?)?.replacement(cx.endpoint(), leg, &invite)
        });
        let mut bridge = Bridge::new(fork, (&invite, &source), &table.settings, cx.now());
        let is_own = table.placed_with(&invite).map(|it| bridge.continue_from(it)).is_some();
        let refusal = bridge.check_for_loop(&mut table.passages, cx.now(), (&invite, is_own));
        let bridge = table.add(bridge);
        if let Some(status) = refusal {
            table.with(bridge, cx, |bridge, scope| bridge.fail(scope, status));
        } else {
            self.ask(cx, |logic, cx| {
                logic.route(Incoming { bridge, invite, source, replacement }, cx)
            });
        }
    }

    fn ask(
        &mut self,
        cx: &mut Context<'_, Self>,
        question: impl FnOnce(&mut L, &mut Control<'_, L>),
    ) {
        question(&mut self.logic, &mut Control { cx: cx.inner(), table: &mut self.table });
    }

    /// Runs the questions and answers that are ready. Only what still waits then needs a timer.
    fn finish(&mut self, cx: &mut Context<'_, Self>) {
        while let Some(task) = self.table.tasks.pop_front() {
            match task {
                #[cfg(feature = "snapshot")]
                Task::Route(bridge) => {
                    if let Some((invite, source)) = cx.endpoint().pending_invite(bridge.caller()) {
                        let call =
                            Incoming { bridge, invite: invite.clone(), source, replacement: None };
                        self.ask(cx, |logic, cx| logic.route(call, cx));
                    }
                }
                Task::Redirect(redirect) => self.ask(cx, |logic, cx| logic.redirect(*redirect, cx)),
                Task::RedirectDecided(redirect, decision) => {
                    self.table.with(redirect.bridge, cx, |bridge, scope| {
                        bridge.redirect_decided(scope, *redirect, decision)
                    });
                }
                Task::Rewrite(rewrite) => self.ask(cx, |logic, cx| logic.rewrite(rewrite, cx)),
                Task::OfferFailed(id, branch) => {
                    if self.table.bridge(id).is_some_and(|bridge| !bridge.is_over()) {
                        self.ask(cx, |logic, cx| logic.offer_failed(id, branch, cx));
                    }
                }
                Task::ReleaseBranch(id, branch) => {
                    if self.table.bridge(id).is_some_and(|bridge| bridge.can_release(branch)) {
                        self.ask(cx, |logic, cx| logic.release_branch(id, branch, cx));
                    }
                }
                Task::Release(bridge) => self.ask(cx, |logic, cx| logic.release(bridge, cx)),
                Task::Record(record) => self.ask(cx, |logic, cx| logic.record(*record, cx)),
                Task::Routed(id, route) => {
                    self.table.with(id, cx, |bridge, scope| bridge.routed(scope, route));
                }
                Task::Rewritten(RewriteId { bridge, serial }, result) => {
                    self.table
                        .with(bridge, cx, |bridge, scope| bridge.rewritten(scope, serial, result));
                }
                Task::Renegotiate(id) => _ = self.table.with(id, cx, Bridge::renegotiate),
                Task::End(id) => {
                    self.table.with(id, cx, Bridge::hang_up);
                }
            }
        }
        self.table.settle(cx);
    }
}

impl<L: Logic> Application for B2bua<L> {
    type Timer = Timer<L::Timer>;
    type Output = L::Output;
    type Input = L::Input;

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        cx.declare_relay();
        self.ask(cx, L::start);
        self.finish(cx);
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        let table = &mut self.table;
        let bridge = match (&event, event.call()) {
            (Event::Ended { .. }, Some(call)) => table.legs.remove(&call),
            (_, Some(call)) => table.legs.get(&call).copied(),
            (_, None) => None,
        };
        match (bridge, &event) {
            (Some(id), Event::ExportWanted { .. }) => table.mark_changed(id),
            (Some(id), _) => {
                table.with(id, cx, |bridge, scope| bridge.event(scope, event));
            }
            (None, Event::Incoming { .. } | Event::Replacement { .. }) => self.open(event, cx),
            (None, _) if table.transfers.follow(cx, &event) => {}
            (None, _) if table.messages.follow(cx, &table.settings.crossing, &event) => {}
            (None, _) => self.ask(cx, |logic, cx| logic.event(event, cx)),
        }
        self.finish(cx);
    }

    fn timer(&mut self, Timer(alarm): Self::Timer, cx: &mut Context<'_, Self>) {
        match alarm {
            Alarm::Logic(timer) => self.ask(cx, |logic, cx| logic.timer(timer, cx)),
            Alarm::Bridge(id) if self.table.wake(id, cx) => {
                self.ask(cx, |logic, cx| logic.export_wanted(id, cx))
            }
            Alarm::Bridge(_) => {}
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
