//! The end of a bridged call: every way leads through [`Bridge::close`], so no leg stays behind.

use sansip_endpoint::{EndReason, Error, HangUp, Reply};
use sansip_message::header::Reason;
use sansip_message::{Message, Method, Status};

use super::{Bridge, Inbox, Scope};
use crate::Party;
use crate::bridges::Task;

impl Bridge {
    /// The last event of a call. `rejection` is what the caller has got, unless that is a 2xx.
    pub(super) fn caller_ended(
        &mut self,
        scope: &mut Scope<'_, '_>,
        reason: EndReason,
        message: Option<&Message<'_>>,
        rejection: Option<Status>,
    ) {
        // A callee may have answered all the same, while our 2xx waited for a PRACK.
        if let Some((record, status)) =
            self.record.as_mut().or(self.closing.as_mut()).zip(rejection)
        {
            (record.target, record.redirected_from, record.status) = (None, None, status);
        }
        self.leg_ended(scope, Party::Caller, reason, message);
        self.account(scope);
    }

    /// The caller's leg has ended, or that of the callee who answered.
    pub(super) fn leg_ended(
        &mut self,
        scope: &mut Scope<'_, '_>,
        party: Party,
        reason: EndReason,
        message: Option<&Message<'_>>,
    ) {
        let mut hang_up = HangUp::new().reject_with(Status::TEMPORARILY_UNAVAILABLE);
        if let Some(message) =
            message.filter(|it| matches!(it.method(), Method::BYE | Method::CANCEL))
        {
            hang_up = scope.settings.crossing.copy(message, None, hang_up);
        }
        let own = matches!(reason, EndReason::ShutDown | EndReason::HungUp | EndReason::Unanswered);
        self.close(scope, if own { Party::B2bua } else { party }, reason, &hang_up);
    }

    /// The logic ends the call.
    pub(crate) fn hang_up(&mut self, scope: &mut Scope<'_, '_>) {
        let hang_up = HangUp::new().reject_with(Status::TEMPORARILY_UNAVAILABLE);
        self.close(scope, Party::B2bua, EndReason::HungUp, &hang_up);
    }

    /// We cannot go on.
    pub(crate) fn fail(&mut self, scope: &mut Scope<'_, '_>, status: Status) {
        let hang_up = HangUp::new()
            .reject_with(status)
            .reason(Reason::sip(status).with_text(status.phrase()));
        self.close(scope, Party::B2bua, EndReason::Rejected(status), &hang_up);
    }

    /// No target has answered.
    pub(super) fn reject(
        &mut self,
        scope: &mut Scope<'_, '_>,
        reply: Reply,
        by: Party,
        reason: EndReason,
    ) {
        match scope.commands.reject(self.id.caller(), reply) {
            Ok(()) | Err(Error::NoSuchCall) => self.close(scope, by, reason, &HangUp::new()),
            Err(_) => self.fail(scope, Status::SERVER_INTERNAL_ERROR),
        }
    }

    fn close(&mut self, scope: &mut Scope<'_, '_>, by: Party, reason: EndReason, hang_up: &HangUp) {
        let Some(mut record) = self.record.take() else { return };
        for leg in self.legs() {
            // No leg stays because a header of the peer's cannot be sent.
            _ = scope.commands.hang_up_with(leg, hang_up.clone()).or_else(|error| match error {
                Error::NoSuchCall => Ok(()),
                _ => scope.commands.hang_up(leg),
            });
        }
        self.search = None;
        self.pairs.clear();
        self.inbox = Inbox::default();
        (record.ended_by, record.reason) = (by, reason);
        self.closing = Some(record);
        if !scope.has_leg(self.id.caller()) {
            self.account(scope);
        }
    }

    fn account(&mut self, scope: &mut Scope<'_, '_>) {
        let Some(mut record) = self.closing.take() else { return };
        record.ended = scope.commands.now();
        let age = self.age(record.ended);
        match record.target {
            Some(_) => record.duration = Some(age.saturating_sub(record.setup)),
            None => record.setup = age,
        }
        scope.queue(Task::Record(record));
        self.release(scope);
    }

    /// Media that a rewrite is still setting up can only be released once that is done.
    pub(super) fn release(&self, scope: &mut Scope<'_, '_>) {
        if self.rewrites > 0 && self.is_finished() {
            scope.queue(Task::Release(self.id));
        }
    }
}
