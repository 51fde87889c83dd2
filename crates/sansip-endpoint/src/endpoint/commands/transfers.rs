use sansip_message::Status;

use crate::api::builder::TransferTarget;
use crate::call::Call;
use crate::ua::UaCore;
use crate::{CallId, Commands, Endpoint, Error, Invite, Reply, Transfer, TransferId, Within};

/// Transfers, which must be [switched on](crate::Config::transfers).
impl Commands<'_> {
    /// Asks the peer of a call to call somebody else. It ends with
    /// [`Event::TransferEnded`](crate::Event::TransferEnded); the call stays until somebody hangs up.
    pub fn transfer(
        &mut self,
        call: impl Into<Within>,
        transfer: Transfer,
    ) -> Result<TransferId, Error> {
        let Within { call, fork } = call.into();
        self.attempt("transfer", |Endpoint { ua, calls, .. }| {
            if !ua.stack.config.transferor {
                return Err(Error::Disabled("transfers"));
            }
            let target = match transfer.target {
                TransferTarget::Uri(target) => target,
                TransferTarget::Call(other) => calls.uri_to_replace(other)?,
            };
            calls.command(ua, call, |call, ua| call.transfer(ua, fork, &target, transfer.extras))
        })
    }

    /// Accepts a transfer and places its call, whose progress the endpoint reports to the peer.
    /// Make `invite` from the event's target, which carries the Replaces of an attended transfer.
    ///
    /// That target is the peer's word. It gets credentials and private headers only if it is on a
    /// server that the application has named, as after a redirect.
    pub fn follow_transfer(
        &mut self,
        transfer: TransferId,
        invite: Invite,
    ) -> Result<CallId, Error> {
        self.attempt("follow_transfer", |endpoint| {
            endpoint.calls.follow_transfer(&mut endpoint.ua, transfer, invite)
        })
    }

    /// Refuses a transfer, usually with 603.
    pub fn refuse_transfer(
        &mut self,
        transfer: TransferId,
        reply: impl Into<Reply>,
    ) -> Result<(), Error> {
        let reply = reply.into();
        self.on_transfer("refuse_transfer", transfer, |call, ua| {
            call.refuse_transfer(ua, transfer, &reply)
        })
    }

    /// Accepts a transfer that the application carries out in its own way, and
    /// [reports](Self::report_transfer) on.
    pub fn accept_transfer(&mut self, transfer: TransferId) -> Result<(), Error> {
        self.on_transfer("accept_transfer", transfer, |call, ua| {
            call.accept_transfer(ua, transfer, 0)
        })
    }

    /// Tells the peer how an accepted transfer is doing. A final status ends it.
    pub fn report_transfer(&mut self, transfer: TransferId, status: Status) -> Result<(), Error> {
        self.on_transfer("report_transfer", transfer, |call, ua| {
            call.report_transfer(ua, transfer, status)
        })
    }

    /// A transfer can outlive its call.
    fn on_transfer(
        &mut self,
        name: &'static str,
        transfer: TransferId,
        command: impl FnOnce(&mut Call, &mut UaCore) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let call = transfer.fork.call;
        self.attempt(name, |Endpoint { ua, calls, .. }| {
            calls.attempt(ua, call, Error::NoSuchTransfer, command)
        })
    }
}
