//! The end of a bridged call: every way leads through [`Bridge::close`], so no leg stays behind.

use sansip_endpoint::{EndReason, Error, HangUp, Reply};
use sansip_message::header::Reason;
use sansip_message::{Message, Status};

use super::{Bridge, Scope};
use crate::Party;
use crate::switchboard::Task;

impl Bridge {
    /// The caller's leg has ended, or that of the callee who answered.
    pub(super) fn leg_ended(
        &mut self,
        scope: &mut Scope<'_, '_>,
        party: Party,
        reason: EndReason,
        message: Option<&Message<'_>>,
    ) {
        let mut farewell = HangUp::new();
        if let Some(message) = message.filter(|message| message.is_request()) {
            farewell = scope
                .settings
                .headers
                .copy(message, farewell, |farewell, name, value| farewell.header(name, value));
        }
        let own = matches!(reason, EndReason::ShutDown | EndReason::HungUp | EndReason::Unanswered);
        self.close(
            scope,
            if own { Party::B2bua } else { party },
            reason,
            reason.status(),
            &farewell,
        );
    }

    /// The logic ends the call.
    pub(crate) fn hang_up(&mut self, scope: &mut Scope<'_, '_>) {
        let status = Status::TEMPORARILY_UNAVAILABLE;
        self.close(scope, Party::B2bua, EndReason::HungUp, status, &HangUp::new().status(status));
    }

    /// We cannot go on.
    pub(super) fn fail(&mut self, scope: &mut Scope<'_, '_>, status: Status) {
        let farewell =
            HangUp::new().status(status).reason(Reason::sip(status).with_text(status.reason()));
        self.close(scope, Party::B2bua, EndReason::Rejected(status), status, &farewell);
    }

    /// No target has answered.
    pub(super) fn reject(
        &mut self,
        scope: &mut Scope<'_, '_>,
        reply: Reply,
        by: Party,
        reason: EndReason,
    ) {
        let status = reply.status();
        match scope.commands.reject(self.id.caller(), reply) {
            Ok(()) | Err(Error::NoSuchCall) => {
                self.close(scope, by, reason, status, &HangUp::new())
            }
            Err(_) => self.fail(scope, Status::SERVER_INTERNAL_ERROR),
        }
    }

    /// `status` is what the caller gets, or has got, unless its call was answered.
    fn close(
        &mut self,
        scope: &mut Scope<'_, '_>,
        by: Party,
        reason: EndReason,
        status: Status,
        farewell: &HangUp,
    ) {
        let Some(mut record) = self.record.take() else { return };
        self.legs().for_each(|leg| _ = scope.commands.hang_up_with(leg, farewell.clone()));
        self.search = None;
        self.pairs.clear();
        self.inbox.clear();

        let (now, age) = (scope.commands.now(), self.age(scope.commands.now()));
        (record.ended, record.ended_by, record.reason) = (now, by, reason);
        match record.target {
            Some(_) => record.duration = Some(age.saturating_sub(record.setup)),
            None => (record.setup, record.status) = (age, status),
        }
        scope.tasks.push_back(Task::Record(record));
        // Media that a rewrite is still setting up can only be released once that is done.
        if self.waiting.is_none() {
            self.release(scope);
        }
    }

    pub(super) fn release(&self, scope: &mut Scope<'_, '_>) {
        if self.rewrites > 0 {
            scope.tasks.push_back(Task::Release(self.id));
        }
    }
}
