//! An incoming call: its initial INVITE, its forks, and which of them answers (RFC 3261 §13.3).

use alloc::boxed::Box;

use sansip_dialog::Dialog;
use sansip_dialog::usages::{Reliability, Usages};
use sansip_message::{Message, Status};

use super::fork::negotiator::Input;
use super::life::Setup;
use super::media::callee_session;
use super::{Call, Calls, FORK_BITS, tag_of};
use crate::api::builder::DialogReply;
use crate::api::counters::Tally;
use crate::ua::UaCore;
use crate::ua::random::hex;
use crate::ua::stack::Work;
use crate::ua::uas::{Holder, Received};
use crate::{Config, EndReason, Error, Event, ForkId, HangUp, InboundId, Refusal, Reply};

impl Calls {
    /// Makes a call of an INVITE that has passed the checks of §8.2.
    pub(crate) fn incoming(&mut self, ua: &mut UaCore, mut received: Received<'_>) {
        let replaces = match self.replaced_by(&ua.stack, &received) {
            Ok(replaces) => replaces,
            Err((reason, status)) => return received.refuse(&mut ua.stack, reason, status),
        };
        let id = self.new_id(&mut ua.stack);
        let mut media = None;
        if let Some(capabilities) = &ua.stack.config.media {
            let fork = ForkId { call: id, number: 0 };
            match callee_session(&ua.stack, fork, capabilities.clone(), &received) {
                Ok(session) => media = Some(Box::new(session)),
                Err(error) => return received.refuse(&mut ua.stack, Refusal::Media, error),
            }
        }
        received.set_tag(&mut ua.stack, id.0);
        self.insert(id);
        self.with(ua, id, |call, ua| {
            let (fork, index) = (call.next_fork(), call.add_callee_fork(&received));
            call.with_fork(ua, index, |usages, core| {
                usages.note_description(core, &received.message)
            });
            if let Some(session) = media {
                call.forks_mut()[index].set_media(Some(*session));
            }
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
        let capabilities =
            self.forks().iter().find_map(|it| it.media()).map(|it| it.capabilities());
        let media =
            capabilities.map(|it| callee_session(&ua.stack, fork, it.clone(), &inbound.received));
        let index = self.add_callee_fork(&inbound.received);
        self.forks_mut()[index].set_media(media.and_then(Result::ok));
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
        let index = self.resolve(fork)?;
        let send = |call: &mut Self, ua: &mut UaCore, reply| call.send_progress(ua, index, reply);
        match self.forks()[index].media() {
            Some(_) => self.respond_with_media(ua, index, reply, send),
            None => send(self, ua, reply),
        }
    }

    /// §13.3.1.1: says that we are still there. It starts no early media.
    pub(crate) fn keep_ringing(&mut self, ua: &mut UaCore) {
        if let Ok(index) = self.ringing().and(self.resolve(None)) {
            _ = self.send_progress(ua, index, Status::SESSION_PROGRESS.into());
        }
    }

    fn send_progress(&mut self, ua: &mut UaCore, index: usize, reply: Reply) -> Result<(), Error> {
        let &Setup::Ringing { reliability, .. } = self.setup() else {
            return Err(Error::NotRinging);
        };
        let wishes = (reliability, reply.reliable);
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
        let send = |call: &mut Self, ua: &mut UaCore, reply| {
            let prepared = call.forks_mut()[index].usages_mut().prepare_answer(DialogReply(reply));
            if let Some(reply) = prepared.map_err(Error::in_dialog)? {
                call.send_answer(ua, index, reply);
            }
            Ok(())
        };
        match self.forks()[index].media() {
            Some(_) => self.respond_with_media(ua, index, reply, send),
            None => send(self, ua, reply),
        }
    }

    pub(super) fn send_answer(&mut self, ua: &mut UaCore, index: usize, reply: DialogReply) {
        let Some(mut invite) = self.take_invite(ua) else { return };
        invite.set_tag(&mut ua.stack, tag_of(self.forks()[index].id()));
        self.with_fork(ua, index, |usages, core| usages.answer(core, &mut invite, reply));
        self.outrun_early_forks(ua, None);
        if self.next_fork().number > 1 {
            self.negotiate(ua, index, Input::Forked);
            self.negotiate(ua, index, Input::InEffect);
        }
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
