//! An incoming call: its initial INVITE, its forks, and which of them answers (RFC 3261 §13.3).

use sansip_dialog::Dialog;
use sansip_dialog::usages::{Reliability, Usages};
use sansip_message::{Message, Status};

use super::life::Setup;
use super::{Call, Calls, FORK_BITS, tag_of};
use crate::api::builder::DialogReply;
use crate::api::counters::Tally;
use crate::ua::UaCore;
use crate::ua::random::hex;
use crate::ua::stack::Work;
use crate::ua::uas::{Holder, Received};
use crate::{Config, EndReason, Error, Event, ForkId, HangUp, InboundId, Reply};

impl Calls {
    /// Makes a call of an INVITE that has passed the checks of §8.2.
    pub(crate) fn incoming(&mut self, ua: &mut UaCore, mut received: Received<'_>) {
        let replaces = match self.replaced_by(&ua.stack, &received) {
            Ok(replaces) => replaces,
            Err((reason, status)) => return received.refuse(&mut ua.stack, reason, status),
        };
        let id = self.new_id(&mut ua.stack);
        received.set_tag(&mut ua.stack, id.0);
        self.insert(id);
        self.with(ua, id, |call, ua| {
            let (fork, index) = (call.next_fork(), call.add_callee_fork(&received));
            call.with_fork(ua, index, |usages, core| {
                usages.note_description(core, &received.message)
            });
            let UaCore { stack, uas, .. } = ua;
            call.tie(stack, received.flow);
            call.note_caller(stack, &received);
            call.track(stack, None, received.transaction);
            let (invite, source) = (received.message.to_owned(), received.source(stack));
            let reliability = reliability(&stack.config, &invite);
            call.start_ringing(uas.hold(stack, received, Holder::Call(id)), reliability, replaces);
            stack.counters.count(Tally::CallReceived);
            stack.emit(match replaces {
                None => Event::Incoming { call: id, fork, invite, source },
                Some(replaced) => {
                    Event::Replacement { call: id, fork, replaces: replaced.call, invite, source }
                }
            });
        });
    }
}

fn reliability(config: &Config, invite: &Message<'_>) -> Reliability {
    let insists = || config.required.iter().any(|option| option == "100rel");
    if config.prack { Reliability::of(invite, insists) } else { Reliability::Unsupported }
}

impl Call {
    /// A further early dialog, with a To tag and an offer/answer exchange of its own.
    pub(crate) fn fork(&mut self, ua: &mut UaCore) -> Result<ForkId, Error> {
        let inbound = ua.uas.get(self.ringing()?).ok_or(Error::NotRinging)?;
        let fork = self.next_fork();
        if self.forks().len() >= ua.stack.config.limits.most_forks() || fork.number >> FORK_BITS > 0
        {
            return Err(Error::Limit("forks"));
        }
        self.add_callee_fork(&inbound.received);
        Ok(fork)
    }

    /// §13.3.1.1.
    pub(crate) fn progress(
        &mut self,
        ua: &mut UaCore,
        fork: Option<u16>,
        reply: Reply,
    ) -> Result<(), Error> {
        reply.check(|status| status.is_provisional() && status != Status::TRYING)?;
        self.ringing()?;
        let &Setup::Ringing { reliability, .. } = self.setup() else {
            return Err(Error::NotRinging);
        };
        let (index, wishes) = (self.resolve(fork)?, (reliability, reply.reliable));
        self.with_fork(ua, index, |usages, core| usages.progress(core, DialogReply(reply), wishes))
            .map_err(Error::in_dialog)
    }

    /// §13.3.1.4.
    pub(crate) fn answer(
        &mut self,
        ua: &mut UaCore,
        fork: Option<u16>,
        reply: Reply,
    ) -> Result<(), Error> {
        reply.check(Status::is_success)?;
        self.ringing()?;
        let index = self.resolve(fork)?;
        let usages = self.forks_mut()[index].usages_mut();
        if let Some(reply) = usages.prepare_answer(DialogReply(reply)).map_err(Error::in_dialog)? {
            self.send_answer(ua, index, reply);
        }
        Ok(())
    }

    pub(super) fn send_answer(&mut self, ua: &mut UaCore, index: usize, reply: DialogReply) {
        let Some(mut invite) = self.take_invite(ua) else { return };
        invite.set_tag(&mut ua.stack, tag_of(self.forks()[index].id()));
        self.with_fork(ua, index, |usages, core| usages.answer(core, &mut invite, reply));
        self.outrun_early_forks(ua, None);
        ua.stack.counters.count(Tally::CallAnswered);
        if let Some(replaced) = self.take_replaced() {
            ua.stack.queue(Work::Replace(replaced));
        }
    }

    /// §13.3.1.2, §13.3.1.3.
    pub(crate) fn reject(&mut self, ua: &mut UaCore, reply: &Reply) -> Result<(), Error> {
        reply.check(Status::is_failure)?;
        ua.uas.get(self.ringing()?).ok_or(Error::NotRinging)?.received.check(reply)?;
        self.turn_down(ua, reply);
        self.end(ua, EndReason::Rejected(reply.status), None, HangUp::new());
        Ok(())
    }

    pub(super) fn turn_down(&mut self, ua: &mut UaCore, reply: &Reply) {
        if let Some(mut invite) = self.take_invite(ua) {
            invite.respond(&mut ua.stack, reply);
        }
    }

    /// The INVITE is cancelled (§9.2), or has gone unanswered for too long.
    pub(crate) fn withdrawn(
        &mut self,
        ua: &mut UaCore,
        status: Status,
        cancel: Option<&Message<'_>>,
    ) {
        let reason = if cancel.is_some() { EndReason::Cancelled } else { EndReason::Unanswered };
        self.end(ua, reason, cancel, HangUp::new().reject_with(status));
    }

    /// The INVITE, if the application has not answered it yet.
    pub(crate) fn ringing(&self) -> Result<InboundId, Error> {
        match *self.setup() {
            Setup::Ringing { inbound, .. } if !self.forks().iter().any(|it| it.holds_answer()) => {
                Ok(inbound)
            }
            _ => Err(Error::NotRinging),
        }
    }

    fn add_callee_fork(&mut self, received: &Received<'_>) -> usize {
        let (invite, tag) = (&received.message, hex(tag_of(self.next_fork())));
        let dialog = Dialog::accepting(invite, &tag, received.flow.transport().is_secure());
        self.add_fork(Usages::called(dialog, invite))
    }
}
