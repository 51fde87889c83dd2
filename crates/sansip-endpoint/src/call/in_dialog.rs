//! Requests inside a call's dialogs, the peer's and ours, on their way to and from a fork.

use sansip_dialog::Role;
use sansip_dialog::usages::Handled;
use sansip_message::Message;
use sansip_transport::Flow;

use super::Call;
use super::fork::Fork;
use super::life::Setup;
use crate::ua::UaCore;
use crate::ua::stack::Stack;
use crate::ua::uac::{Outcome, Purpose};
use crate::ua::uas::Received;
use crate::{Error, ForkId, InboundId, Request, RequestId};

/// The peer's requests.
impl Call {
    pub(crate) fn take_request(&mut self, ua: &mut UaCore, id: ForkId, mut received: Received<'_>) {
        let Some(index) = self.position(id) else {
            return received.refuse_as_unknown(&mut ua.stack);
        };
        self.track(&ua.stack, None, received.transaction);
        match self.with_fork(ua, index, |usages, core| usages.take_request(core, &mut received)) {
            Handled::Done => {}
            Handled::Refreshed => self.follow(&mut ua.stack, index, received.flow),
            Handled::Answer(success) => self.send_answer(ua, index, success),
            Handled::Ends(ending) => {
                self.end_on_error(ua, index, Err(ending), Some(&received.message))
            }
            Handled::Other => {
                if let Some(inbound) = ua.pass_on(received, Some(id)) {
                    self.forks_mut()[index].hold(inbound);
                }
            }
        }
    }

    /// We have accepted a target refresh. A call that is tied to a flow has no use for its
    /// Contact, so it follows the caller to the flow that it came by.
    pub(super) fn follow(&mut self, stack: &mut Stack, index: usize, flow: Flow) {
        if self.forks()[index].role() == Role::Callee {
            self.tie(stack, flow);
        }
    }

    pub(crate) fn note_refusal(&mut self, fork: ForkId, received: &Received<'_>) {
        if let Some(fork) = self.fork_mut(fork) {
            fork.usages_mut().note_refusal(received);
        }
    }

    pub(crate) fn take_ack(&mut self, ua: &mut UaCore, fork: ForkId, ack: &Message<'_>) {
        if let Some(index) = self.position(fork) {
            let goes_on = self.with_fork(ua, index, |usages, core| usages.take_ack(core, ack));
            self.end_on_error(ua, index, goes_on, Some(ack));
        }
    }

    /// A request that the application was to respond to has had its response.
    pub(crate) fn release(&mut self, fork: ForkId, inbound: InboundId) {
        if let Some(fork) = self.fork_mut(fork) {
            fork.release(inbound);
        }
    }

    fn fork_mut(&mut self, id: ForkId) -> Option<&mut Fork> {
        self.forks_mut().iter_mut().find(|fork| fork.id() == id)
    }
}

/// Our requests.
impl Call {
    pub(crate) fn send_in(
        &mut self,
        ua: &mut UaCore,
        fork: Option<u16>,
        request: Request,
    ) -> Result<RequestId, Error> {
        request.extras.check()?;
        if !request.envelope.is_empty() {
            return Err(Error::WrongTarget);
        }
        let index = self.resolve(fork)?;
        // A callee's dialog exists for the peer only once a response has carried its tag.
        let is_silent = matches!(*self.setup(), Setup::Ringing { inbound, .. }
            if ua.uas.get(inbound).is_some_and(|inbound| !inbound.received.progressed));
        if is_silent {
            return Err(Error::NoSuchFork);
        }
        let fork = &mut self.forks_mut()[index];
        if fork.requests().len() >= ua.stack.config.limits.pending {
            return Err(Error::Limit("pending"));
        }
        Ok(fork.send(ua, request.method.get(), request.extras))
    }

    /// A provisional response to a re-INVITE.
    pub(crate) fn change_progressed(
        &mut self,
        ua: &mut UaCore,
        fork: ForkId,
        response: &Message<'_>,
        sequence: u32,
    ) {
        if let Some(fork) = self.fork_mut(fork) {
            fork.with(ua, None, |usages, core| usages.take_provisional(core, response, sequence));
        }
    }

    /// An ACK has gone out.
    pub(crate) fn acknowledged(&mut self, fork: ForkId, ack: RequestId) {
        if let Some(fork) = self.fork_mut(fork) {
            fork.acknowledged(ack);
        }
    }

    pub(crate) fn take_outcome(
        &mut self,
        ua: &mut UaCore,
        fork: ForkId,
        purpose: Purpose,
        outcome: Outcome<'_>,
    ) {
        let Some(index) = self.position(fork) else { return };
        self.track(&ua.stack, outcome.request.transaction(), None);
        let response = outcome.result.err().and_then(|failed| failed.response);
        let (fork, keyring) = self.fork_and_keyring(index);
        let goes_on = fork.take_outcome(ua, (purpose, keyring), outcome);
        self.end_on_error(ua, index, goes_on, response);
    }
}
