//! The user's part of a B2BUA.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};
use core::time::Duration;

use sansip_endpoint::{CallId, Commands, Context, Event, InboundId, TimerId};
use sansip_message::{Message, Status};

use crate::b2bua::Alarm;
use crate::bridges::{Bridges, Task};
use crate::{
    B2bua, BridgeId, Incoming, Record, Redirect, RedirectDecision, Rewrite, RewriteId, Route,
    Target, Timer,
};

/// What a [`B2bua`] asks its user. Each question may be answered later, from
/// [`input`](Self::input) or [`timer`](Self::timer); one that never is fails its call cleanly.
pub trait Logic: Sized {
    /// What its timers carry.
    type Timer: 'static;
    /// What it tells or asks the outside world.
    type Output: 'static;
    /// What the outside world tells it.
    type Input;

    /// Where does this call go? Answer with [`Control::route`].
    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>);

    /// A callee redirects a call. Answer with [`Control::decide_redirect`], within the endpoint's
    /// [`decision_timeout`](sansip_endpoint::Limits::with_decision_timeout), or it is refused.
    ///
    /// By default it is followed, wherever it leads. Check its target as you would a caller's
    /// number, if calls cost money.
    fn redirect(&mut self, redirect: Redirect, cx: &mut Control<'_, Self>) {
        cx.decide_redirect(redirect, RedirectDecision::Follow);
    }

    /// An offer or an answer is about to cross. Answer with [`Control::rewritten`]; until then,
    /// all else in that call waits. By default it crosses as it is.
    fn rewrite(&mut self, rewrite: Rewrite, cx: &mut Control<'_, Self>) {
        cx.rewritten(rewrite.id(), Ok(rewrite.into_sdp()));
    }

    /// The offer that it was last asked to rewrite in this [branch](Rewrite::branch) will have no
    /// answer: it was refused or cancelled, or it or its rewrite has failed or timed out. The
    /// session stays as it was (RFC 3261 §14.1), so a media relay must go back to that.
    ///
    /// It does not come for a branch's first offer, nor once the call is over.
    fn offer_failed(&mut self, bridge: BridgeId, branch: u32, cx: &mut Control<'_, Self>) {
        _ = (bridge, branch, cx);
    }

    /// Whatever was set up for one [branch](Rewrite::branch) can go: its callee has failed or lost,
    /// and the call goes on without it.
    fn release_branch(&mut self, bridge: BridgeId, branch: u32, cx: &mut Control<'_, Self>) {
        _ = (bridge, branch, cx);
    }

    /// Whatever was set up for a call's media can go. This comes once for each call that has had
    /// a rewrite, after its last rewrite is answered or has timed out.
    fn release(&mut self, bridge: BridgeId, cx: &mut Control<'_, Self>) {
        _ = (bridge, cx);
    }

    /// A call is over. This comes once for each call, also for one that was never routed.
    fn record(&mut self, record: Record, cx: &mut Control<'_, Self>) {
        _ = (record, cx);
    }

    /// A call has changed enough to be worth saving again. It comes only with snapshots on.
    fn export_wanted(&mut self, bridge: BridgeId, cx: &mut Control<'_, Self>) {
        _ = (bridge, cx);
    }

    /// Runs once, before anything else.
    fn start(&mut self, cx: &mut Control<'_, Self>) {
        _ = cx;
    }

    /// Takes an event that belongs to no bridged call. By default a request gets a 501, and
    /// [`Control::relay`] sends it on instead.
    fn event(&mut self, event: Event, cx: &mut Control<'_, Self>) {
        if let Event::Request { inbound, .. } = event {
            _ = cx.respond(inbound, Status::NOT_IMPLEMENTED);
        }
    }

    /// Takes a timer that it has set.
    fn timer(&mut self, timer: Self::Timer, cx: &mut Control<'_, Self>) {
        _ = (timer, cx);
    }

    /// Takes an input from the outside world.
    fn input(&mut self, input: Self::Input, cx: &mut Control<'_, Self>) {
        _ = (input, cx);
    }

    /// It is asked to stop. By default the endpoint shuts down, which ends both legs of every call.
    fn stop(&mut self, cx: &mut Control<'_, Self>) {
        cx.shut_down();
    }
}

/// What a [`Logic`] can do. It also gives the endpoint's [`Commands`], to register for instance.
///
/// An answer that comes after its call has ended is ignored.
#[derive(Debug)]
pub struct Control<'a, L: Logic> {
    pub(crate) cx: Context<'a, B2bua<L>>,
    pub(crate) table: &'a mut Bridges,
}

impl<L: Logic> Control<'_, L> {
    /// Says where a call goes. Only the first route for a call counts.
    pub fn route(&mut self, bridge: BridgeId, route: Route) {
        self.table.queue(Task::Routed(bridge, route));
    }

    /// Says what becomes of a redirect.
    pub fn decide_redirect(&mut self, redirect: Redirect, decision: RedirectDecision) {
        self.table.queue(Task::RedirectDecided(Box::new(redirect), decision));
    }

    /// Gives the SDP that crosses, or the status with which the rewrite fails.
    ///
    /// A failure fails the target if it is the first offer, and refuses the change if it is a
    /// later one. An answer that cannot cross ends the call.
    pub fn rewritten(&mut self, rewrite: RewriteId, result: Result<Vec<u8>, Status>) {
        self.table.queue(Task::Rewritten(rewrite, result));
    }

    /// Has a new offer and answer cross, because the ends hold descriptions that are out of date:
    /// a media relay has changed its ports, for instance. A call that still rings waits for its answer.
    pub fn renegotiate(&mut self, bridge: BridgeId) {
        self.table.queue(Task::Renegotiate(bridge));
    }

    /// Relays a request outside any call, such as a MESSAGE that [`Logic::event`] has got, and its
    /// response back. Its From and its headers cross as an INVITE's do, and its body whole.
    ///
    /// A further target is tried only if the one before cannot be reached or gives a 503. A
    /// redirect is not followed. Without any target, the sender gets a 404.
    pub fn relay(
        &mut self,
        inbound: InboundId,
        request: &Message<'_>,
        targets: impl IntoIterator<Item = impl Into<Target>>,
    ) {
        let Bridges { messages, settings, .. } = &mut *self.table;
        let targets = targets.into_iter().map(Into::into);
        messages.relay(&mut self.cx, &settings.crossing, (inbound, request), targets);
    }

    /// Ends both legs of a call.
    pub fn end(&mut self, bridge: BridgeId) {
        self.table.queue(Task::End(bridge));
    }

    /// The calls that the B2BUA holds.
    pub fn bridges(&self) -> impl ExactSizeIterator<Item = BridgeId> {
        self.table.ids()
    }

    /// A call's legs: the caller's first, then those that ring or have answered.
    pub fn legs(&self, bridge: BridgeId) -> Vec<CallId> {
        self.table.legs_of(bridge)
    }

    /// Has [`Logic::timer`] called with `timer` after that time.
    pub fn set_timer(&mut self, after: Duration, timer: L::Timer) -> TimerId {
        self.cx.set_timer(after, Timer(Alarm::Logic(timer)))
    }

    /// Cancels a timer, unless it has fired.
    pub fn cancel_timer(&mut self, timer: TimerId) {
        self.cx.cancel_timer(timer);
    }

    /// Sends a value to the outside world.
    pub fn emit(&mut self, output: L::Output) {
        self.cx.emit(output);
    }
}

impl<'a, L: Logic> Deref for Control<'a, L> {
    type Target = Commands<'a>;

    fn deref(&self) -> &Commands<'a> {
        &self.cx
    }
}

impl<'a, L: Logic> DerefMut for Control<'a, L> {
    fn deref_mut(&mut self) -> &mut Commands<'a> {
        &mut self.cx
    }
}
