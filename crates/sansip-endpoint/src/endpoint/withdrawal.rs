//! The end of a request that waits for the application: a CANCEL (RFC 3261 §9.2), or its deadline.

use sansip_message::{Message, Method, Status};

use crate::ua::fairness::Allowance;
use crate::ua::uas::{Holder, Overdue, Received};
use crate::{Endpoint, Finding, InboundId, Refusal};

impl Endpoint {
    /// §9.2.
    pub(crate) fn take_cancel(&mut self, mut cancel: Received<'_>) {
        let stack = &mut self.ua.stack;
        let target = stack.servers.cancelled(&cancel.message, stack.config.all_methods());
        let Some(&mut original) = target.and_then(|target| stack.servers.user_mut(target)) else {
            // §8.3: a redirect server agrees to any CANCEL.
            return match stack.config.inspect {
                true => cancel.refuse_as_unknown(stack),
                false => cancel.respond(stack, &Status::OK.into()),
            };
        };
        cancel.belong_to(original);
        if cancel.has_room(stack, Allowance::InDialog) {
            cancel.open(stack);
        }
        cancel.respond(stack, &Status::OK.into());
        let is_invite = |id| {
            self.ua
                .uas
                .get(id)
                .is_some_and(|inbound| inbound.received.message.method() == Method::INVITE)
        };
        if let Some(inbound) = original.inbound.filter(|&id| is_invite(id)) {
            self.withdraw(inbound, Status::REQUEST_TERMINATED, Some(&cancel.message));
        }
    }

    pub(crate) fn inbound_lapsed(&mut self, id: InboundId) {
        let Self { ua, calls, .. } = self;
        match ua.uas.poll(&mut ua.stack, id) {
            Some(Overdue::GiveUp(status)) => {
                // The request's own Expires is no fault of the application's.
                if let Some(inbound) =
                    ua.uas.get(id).filter(|_| status != Status::REQUEST_TERMINATED)
                {
                    ua.stack.note(Finding::Undecided(inbound.holder.subject()));
                }
                self.withdraw(id, status, None);
            }
            Some(Overdue::Silent(call)) => calls.update(ua, call, |call, ua| call.keep_ringing(ua)),
            None => {}
        }
    }

    /// Ends a request that was waiting for the application, and tells whoever held it.
    fn withdraw(&mut self, id: InboundId, status: Status, cancel: Option<&Message<'_>>) {
        let Self { ua, calls, .. } = self;
        let fork = match ua.uas.get(id).map(|inbound| inbound.holder) {
            Some(Holder::Call(call)) => {
                return calls.update(ua, call, |call, ua| call.withdrawn(ua, status, cancel));
            }
            Some(Holder::Offer(fork)) => {
                return calls
                    .update(ua, fork.call, |call, ua| call.offer_withdrawn(ua, fork, status));
            }
            Some(Holder::Transfer(transfer)) => Some(transfer.fork),
            Some(Holder::Application(fork)) => fork,
            Some(Holder::Dialog | Holder::Secret | Holder::Screen) | None => None,
        };
        match ua.uas.take(&mut ua.stack, id) {
            Some(mut received) if cancel.is_some() => {
                received.respond(&mut ua.stack, &status.into())
            }
            Some(mut received) => received.refuse(&mut ua.stack, Refusal::Undecided, status),
            None => {}
        }
        if let Some(fork) = fork {
            calls.with(ua, fork.call, |call, _| call.release(fork, id));
        }
    }
}
