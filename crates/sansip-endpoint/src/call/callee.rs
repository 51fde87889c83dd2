//! The callee's side of the initial INVITE: RFC 3261 §13.3.

use alloc::boxed::Box;

use sansip_dialog::{Carrier, Dialog, Meaning, Role, SessionInput, Side};
use sansip_message::{Body, Message, Status};

use super::fork::Fork;
use super::life::Setup;
use super::provisional::Reliability;
use super::{Call, Calls, FORK_BITS};
use crate::agent::Agent;
use crate::auth::Keyring;
use crate::random::hex;
use crate::stack::{Stack, Work};
use crate::uas::{Holder, Received};
use crate::{EndReason, Error, Event, ForkId, HangUp, InboundId, Reply};

impl Calls {
    /// Makes a call of an INVITE that has passed the checks of §8.2.
    pub(crate) fn incoming(&mut self, agent: &mut Agent, mut received: Received<'_>) {
        let replaces = match self.replaced_by(&agent.stack, &received) {
            Ok(replaces) => replaces,
            Err((reason, status)) => return received.refuse(&mut agent.stack, reason, status),
        };
        let id = self.new_id(&mut agent.stack);
        received.set_tag(&mut agent.stack, id.0);
        self.insert(id);
        self.with(agent, id, |call, Agent { stack, uas, .. }| {
            let index = call.add_callee_fork(&received);
            let fork = call.forks[index].id;
            call.forks[index].note_description(stack, &received.message);
            call.tie(stack, received.flow);
            call.note_caller(stack, &received);
            call.track(stack, None, received.transaction);
            let (invite, source) = (received.message.to_owned(), received.source(stack));
            let reliability = Reliability::of(&stack.config, &invite);
            call.setup = Setup::Ringing {
                inbound: uas.hold(stack, received, Holder::Call(id)),
                reliability,
            };
            stack.counters.calls_received += 1;
            stack.emit(match replaces {
                None => Event::Incoming { call: id, fork, invite, source },
                Some(replaced) => {
                    call.links.get_or_insert_default().replaces = Some(replaced);
                    Event::Replacement { call: id, fork, replaces: replaced.call, invite, source }
                }
            });
        });
    }
}

impl Call {
    /// A further early dialog, with a To tag and an offer/answer exchange of its own.
    pub(crate) fn fork(&mut self, agent: &mut Agent) -> Result<ForkId, Error> {
        let inbound = agent.uas.get(self.ringing()?).ok_or(Error::NotRinging)?;
        if self.forks.len() >= agent.stack.config.limits.most_forks()
            || self.forked >> FORK_BITS > 0
        {
            return Err(Error::Limit("forks"));
        }
        let index = self.add_callee_fork(&inbound.received);
        Ok(self.forks[index].id)
    }

    /// §13.3.1.4.
    pub(crate) fn answer(
        &mut self,
        agent: &mut Agent,
        fork: Option<u16>,
        mut reply: Reply,
    ) -> Result<(), Error> {
        reply.check(Status::is_success)?;
        self.ringing()?;
        let index = self.resolve(fork)?;
        let fork = &mut self.forks[index];
        fork.check_description(&reply)?;
        let needed =
            fork.negotiation.peek(Side::Local, Carrier::InviteOk, true) != Meaning::Nothing;
        if needed && reply.extras.description().is_none() {
            // §13.2.1: the 2xx repeats what a provisional response has previewed.
            if fork.description.is_empty() || reply.extras.body.is_some() {
                return Err(Error::DescriptionMissing);
            }
            reply.extras.body = Some(Body::sdp(fork.description.clone()));
        }
        if let Some(reply) = fork.hold_back(reply) {
            self.send_answer(agent, index, reply);
        }
        Ok(())
    }

    pub(super) fn send_answer(&mut self, agent: &mut Agent, index: usize, mut reply: Reply) {
        let Setup::Ringing { inbound, .. } = core::mem::replace(&mut self.setup, Setup::DONE)
        else {
            return;
        };
        let Some(mut received) = agent.uas.take(&mut agent.stack, inbound) else { return };
        let tag = self.tag_of(index);
        let fork = &mut self.forks[index];
        fork.answered = true;
        fork.session.step(SessionInput::Success);
        fork.stop_provisionals();
        fork.strip_settled_description(Carrier::InviteOk, &mut reply);
        received.set_tag(&mut agent.stack, tag);
        fork.send_success(&mut agent.stack, &mut received, reply);

        self.outrun_early_forks(agent);
        agent.stack.counters.calls_answered += 1;
        if let Some(replaced) = self.links.as_mut().and_then(|links| links.replaces.take()) {
            agent.stack.work.push_back(Work::Replace(replaced));
        }
    }

    /// §13.3.1.2, §13.3.1.3.
    pub(crate) fn reject(&mut self, agent: &mut Agent, reply: &Reply) -> Result<(), Error> {
        reply.check(Status::is_failure)?;
        agent.uas.get(self.ringing()?).ok_or(Error::NotRinging)?.received.check(reply)?;
        self.turn_down(agent, reply);
        self.end(agent, EndReason::Rejected(reply.status), None, HangUp::new());
        Ok(())
    }

    pub(super) fn turn_down(&mut self, agent: &mut Agent, reply: &Reply) {
        if let Setup::Ringing { inbound, .. } = core::mem::replace(&mut self.setup, Setup::DONE)
            && let Some(mut received) = agent.uas.take(&mut agent.stack, inbound)
        {
            received.respond(&mut agent.stack, reply);
        }
    }

    /// The INVITE is cancelled (§9.2), or has gone unanswered for too long.
    pub(crate) fn withdrawn(
        &mut self,
        agent: &mut Agent,
        status: Status,
        cancel: Option<&Message<'_>>,
    ) {
        let reason = if cancel.is_some() { EndReason::Cancelled } else { EndReason::Unanswered };
        self.end(agent, reason, cancel, HangUp::new().reject_with(status));
    }

    /// The INVITE, if the application has not answered it yet.
    pub(crate) fn ringing(&self) -> Result<InboundId, Error> {
        match self.setup {
            Setup::Ringing { inbound, .. } if !self.forks.iter().any(Fork::holds_answer) => {
                Ok(inbound)
            }
            _ => Err(Error::NotRinging),
        }
    }

    pub(super) fn tag_of(&self, index: usize) -> u64 {
        self.id.0 | u64::from(self.forks[index].id.number)
    }

    /// Keeps as much of who calls as the configuration has a use for.
    fn note_caller(&mut self, stack: &mut Stack, received: &Received<'_>) {
        self.charge.source = received.source_id;
        if !stack.config.credentials.is_empty() {
            self.keyring = Keyring::incoming(Some(received.flow));
            stack.locate_proxy();
        }
        if let Some(user) = &received.user {
            let user = (user.clone(), received.flow.remote().ip().to_canonical());
            self.links.get_or_insert_default().user = Some(Box::new(user));
        }
        self.expect_peers(stack);
    }

    fn add_callee_fork(&mut self, received: &Received<'_>) -> usize {
        let (invite, tag) = (&received.message, hex(self.id.0 | u64::from(self.forked)));
        let dialog = Dialog::accepting(invite, &tag, received.flow.transport().is_secure());
        let index = self.add_fork(dialog, Role::Callee);
        let fork = &mut self.forks[index];
        fork.negotiation.step(
            Side::Remote,
            Carrier::Invite,
            invite.session_description().is_some(),
        );
        fork.learn(invite);
        index
    }
}

impl Fork {
    /// §13.2.1: all responses to one INVITE in one dialog have the same session description.
    pub(super) fn check_description(&self, reply: &Reply) -> Result<(), Error> {
        match reply.extras.description() {
            Some(new) if !self.description.is_empty() && new != self.description => {
                Err(Error::DescriptionChanged)
            }
            _ => Ok(()),
        }
    }

    /// RFC 6337 §3.1.1: once it has been sent reliably, a repetition could pass for a new offer.
    pub(super) fn strip_settled_description(&self, carrier: Carrier, reply: &mut Reply) {
        let settled = self.negotiation.peek(Side::Local, carrier, true) == Meaning::Nothing;
        if settled && !self.negotiation.is_previewed() {
            reply
                .extras
                .body
                .take_if(|body| body.as_part().is_session() && !body.as_part().is_multipart());
        }
    }
}
