//! Transfers, in all three roles: RFC 3515 and RFC 3891.

use sansip_endpoint::{CallId, Failure, Invite, Source, Transfer, TransferId};
use sansip_message::{Message, Status, UriBuf};

use super::{Cx, Phone};
use crate::report::{CallReport, Fault, Report};

impl Phone {
    /// Asks the peer to call the script's target.
    pub(super) fn transfer(&mut self, call: CallId, cx: &mut Cx<'_>) {
        let (Some(leg), Some((_, target))) = (self.legs.get(&call), &self.script.transfer) else {
            return;
        };
        let transfer = Transfer::to(target.clone());
        let transfer = if self.no_refer_sub { transfer.without_subscription() } else { transfer };
        match cx.transfer(call, transfer) {
            Ok(transfer) => {
                leg.report(CallReport::Transferring { target: target.clone() }, cx);
                self.transfers.insert(transfer, (call, leg.number));
            }
            Err(error) => self.abandon(call, Fault::Command(error), cx),
        }
    }

    pub(super) fn transfer_progressed(&self, id: TransferId, status: Status, cx: &mut Cx<'_>) {
        if let Some(&(_, number)) = self.transfers.get(&id) {
            cx.emit(Report::Call { number, what: CallReport::TransferProgress { status } });
        }
    }

    /// Hangs the call up. It gives back a fault that comes too late to be the call's own.
    pub(in crate::role) fn transfer_ended(
        &mut self,
        transfer: TransferId,
        result: Result<Status, Failure>,
        cx: &mut Cx<'_>,
    ) -> Option<Fault> {
        let (call, number) = self.transfers.remove(&transfer)?;
        cx.emit(Report::Call { number, what: CallReport::TransferEnded { result } });
        _ = cx.hang_up(call);
        let fault = Fault::Transfer(result.err()?);
        let Some(leg) = self.legs.get_mut(&call) else { return Some(fault) };
        leg.fault.get_or_insert(fault);
        None
    }

    /// The peer asks us to call `target`.
    pub(super) fn follow(
        &mut self,
        call: CallId,
        transfer: TransferId,
        target: UriBuf,
        cx: &mut Cx<'_>,
    ) {
        let Some(local) = self.legs.get(&call).map(|leg| leg.local) else { return };
        if self.accept_transfers {
            let mut leg = self.new_leg(local, cx);
            leg.inherited = true;
            let invite = Invite::to(target.clone()).media(self.media.capabilities(local));
            if let Ok(new) = cx.follow_transfer(transfer, invite) {
                self.report(call, CallReport::Referred { target: target.clone() }, cx);
                leg.report(CallReport::Calling { target }, cx);
                self.legs.insert(new, leg);
                return;
            }
        }
        _ = cx.refuse_transfer(transfer, Status::DECLINE);
        self.report(call, CallReport::TransferDeclined { target }, cx);
    }

    /// RFC 3891 §3: the user is in the call already, so it does not ring.
    pub(super) fn replace(
        &mut self,
        (call, replaces): (CallId, CallId),
        invite: Message<'static>,
        source: Source,
        cx: &mut Cx<'_>,
    ) {
        let offer = self.receive(call, invite, source, cx);
        if let Some(leg) = self.legs.get_mut(&call) {
            leg.inherited = true;
        }
        match offer {
            Err(refusal) => _ = cx.reject(call, refusal),
            Ok(()) => {
                if let Some(number) = self.legs.get(&replaces).map(|leg| leg.number) {
                    self.report(call, CallReport::Replacing { number }, cx);
                }
                self.answer(call, cx);
            }
        }
    }
}
