//! Carrying a [`Script`](crate::role::Script) out.

use std::time::Duration;

use sansip_endpoint::{CallId, Failure};
use sansip_message::Status;

use super::{Cx, Leg, Phone, Timer};
use crate::report::{CallReport, Fault};
use crate::role::Ending;

/// Something that we do to a call at a set time.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    Answer,
    Reject(Status),
    GiveUp,
    HangUp,
    Hold,
    Resume,
    Transfer,
}

impl Leg {
    pub(super) fn schedule(&mut self, call: CallId, step: Step, after: Duration, cx: &mut Cx<'_>) {
        // Steps that share a place never wait at the same time.
        let [life, hold, transfer] = &mut self.timers;
        let place = match step {
            Step::Answer | Step::Reject(_) | Step::GiveUp | Step::HangUp => life,
            Step::Hold | Step::Resume => hold,
            Step::Transfer => transfer,
        };
        *place = Some(cx.set_timer(after, Timer::Step(call, step)));
    }

    pub(super) fn cancel_timers(&mut self, cx: &mut Cx<'_>) {
        self.timers.iter_mut().filter_map(Option::take).for_each(|timer| cx.cancel_timer(timer));
    }
}

impl Phone {
    pub(super) fn start_script(&mut self, call: CallId, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get_mut(&call) else { return };
        let script = &self.script;
        if script.ends_at_once() || leg.inherited && script.ending == Ending::WhenDone {
            _ = cx.hang_up(call);
            return;
        }
        if let Ending::After(delay) = script.ending {
            leg.schedule(call, Step::HangUp, delay, cx);
        }
        if leg.inherited {
            return;
        }
        if let Some(delay) = script.hold_after {
            leg.schedule(call, Step::Hold, delay, cx);
        }
        if let Some((delay, _)) = script.transfer {
            leg.schedule(call, Step::Transfer, delay, cx);
        }
    }

    pub(super) fn after(&mut self, delay: Duration, call: CallId, step: Step, cx: &mut Cx<'_>) {
        if delay.is_zero() {
            self.step(call, step, cx);
        } else if let Some(leg) = self.legs.get_mut(&call) {
            leg.schedule(call, step, delay, cx);
        }
    }

    pub(super) fn step(&mut self, call: CallId, step: Step, cx: &mut Cx<'_>) {
        match step {
            Step::Answer => self.answer(call, cx),
            Step::Reject(status) => _ = cx.reject(call, self.reply(call, status)),
            Step::GiveUp => self.abandon(call, Fault::GaveUp, cx),
            Step::HangUp => _ = cx.hang_up(call),
            Step::Hold => self.change(call, true, cx),
            Step::Resume => self.change(call, false, cx),
            Step::Transfer => self.transfer(call, cx),
        }
    }

    pub(super) fn abandon(&mut self, call: CallId, fault: Fault, cx: &mut Cx<'_>) {
        if let Some(leg) = self.legs.get_mut(&call)
            && cx.hang_up(call).is_ok()
        {
            leg.fault.get_or_insert(fault);
        }
    }

    fn change(&mut self, call: CallId, hold: bool, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get_mut(&call) else { return };
        match if hold { cx.hold(call) } else { cx.resume(call) } {
            Ok(()) => leg.changing = Some(hold),
            Err(error) => self.abandon(call, Fault::Command(error), cx),
        }
    }

    pub(super) fn changed(&mut self, call: CallId, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get_mut(&call) else { return };
        let Some(holding) = leg.changing.take() else { return };
        leg.report(if holding { CallReport::Held } else { CallReport::Resumed }, cx);
        if self.script.ends_with_change(holding) {
            _ = cx.hang_up(call);
        } else if let Some(delay) = self.script.hold_for.filter(|_| holding) {
            self.after(delay, call, Step::Resume, cx);
        }
    }

    pub(super) fn change_failed(&mut self, call: CallId, failure: Failure, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get_mut(&call) else { return };
        if leg.changing.take().is_some() {
            self.abandon(call, Fault::Change(failure), cx);
        }
    }
}
