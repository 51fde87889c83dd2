//! The application's commands about transfers (RFC 3515), on their way to a fork.

use sansip_dialog::usages::refer_target;
use sansip_message::header::Expires;
use sansip_message::{HeaderName, Status, UriBuf};

use super::{Call, Calls};
use crate::api::builder::Extras;
use crate::ua::UaCore;
use crate::ua::auth::same_host;
use crate::{CallId, Error, InboundId, Invite, Reply, TransferId};

impl Calls {
    /// Accepts a transfer, and places the call whose progress it then reports.
    pub(crate) fn follow_transfer(
        &mut self,
        ua: &mut UaCore,
        transfer: TransferId,
        mut invite: Invite,
    ) -> Result<CallId, Error> {
        let (_, inbound) = self
            .get_mut(transfer.fork.call)
            .ok_or(Error::NoSuchTransfer)?
            .asked_to_transfer(transfer)?;
        let refer = &ua.uas.get(inbound).ok_or(Error::NoSuchTransfer)?.received.message;
        if !invite.extras.headers.has(HeaderName::REFERRED_BY) {
            invite.extras.headers.copy(refer, HeaderName::REFERRED_BY);
        }
        // The application may have chosen another server than the peer's.
        let targets = refer_target(refer).zip(invite.envelope.target.as_ref());
        let is_peers = targets.is_some_and(|(asked, own)| same_host(asked, own.as_uri()));
        // §3.4: the reports outlast the time that the call is given.
        let expires = invite.extras.headers.get().and_then(Result::ok);
        let ringing = expires.map_or(0, |Expires(seconds)| seconds);
        let id = self.dial(ua, invite, is_peers.then_some(transfer.fork.call))?;
        self.with(ua, id, |call, _| call.carry_out(transfer));
        self.with(ua, transfer.fork.call, |call, ua| call.accept_transfer(ua, transfer, ringing));
        Ok(id)
    }
}

impl Call {
    pub(crate) fn transfer(
        &mut self,
        ua: &mut UaCore,
        fork: Option<u16>,
        target: &UriBuf,
        extras: Extras,
    ) -> Result<TransferId, Error> {
        extras.check()?;
        let index = self.resolve(fork)?;
        let serial =
            self.with_fork(ua, index, |it, core| it.transfer(core, target.as_uri(), extras));
        Ok(TransferId { fork: self.forks()[index].id(), serial: serial.map_err(Error::in_dialog)? })
    }

    /// Starts the reports, which last `longer` seconds more than usual.
    pub(crate) fn accept_transfer(
        &mut self,
        ua: &mut UaCore,
        transfer: TransferId,
        longer: u32,
    ) -> Result<(), Error> {
        let (index, _) = self.asked_to_transfer(transfer)?;
        self.with_fork(ua, index, |usages, core| {
            usages.accept_transfer(core, transfer.serial, longer)
        })
        .ok_or(Error::NoSuchTransfer)
    }

    pub(crate) fn refuse_transfer(
        &mut self,
        ua: &mut UaCore,
        transfer: TransferId,
        reply: &Reply,
    ) -> Result<(), Error> {
        reply.check(Status::is_failure)?;
        let (_, inbound) = self.asked_to_transfer(transfer)?;
        ua.uas.get(inbound).map_or(Ok(()), |refer| refer.received.check(reply))?;
        if let Some(mut refer) = ua.uas.take(&mut ua.stack, inbound) {
            refer.respond(&mut ua.stack, reply);
        }
        self.release(transfer.fork, inbound);
        Ok(())
    }

    pub(crate) fn report_transfer(
        &mut self,
        ua: &mut UaCore,
        transfer: TransferId,
        status: Status,
    ) -> Result<(), Error> {
        let index = self.position(transfer.fork).ok_or(Error::NoSuchTransfer)?;
        self.with_fork(ua, index, |usages, core| {
            usages.report_transfer(core, transfer.serial, status)
        })
        .ok_or(Error::NoSuchTransfer)
    }

    /// The fork and the REFER of a transfer that awaits the application's decision.
    fn asked_to_transfer(&self, transfer: TransferId) -> Result<(usize, InboundId), Error> {
        let index = self.position(transfer.fork);
        let refer = index.and_then(|index| self.forks()[index].held_refer(transfer.serial));
        index.zip(refer).ok_or(Error::NoSuchTransfer)
    }
}
