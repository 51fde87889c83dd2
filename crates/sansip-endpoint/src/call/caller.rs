//! A call that we place: its initial INVITE, its forks, and which of them wins (RFC 3261 §13.2).

use alloc::boxed::Box;

use sansip_dialog::usages::{Content, Usages};
use sansip_dialog::{Dialog, TimerRequest};
use sansip_message::{Body, Message, Method, Status};
use sansip_sdp::Session;

use super::fork::negotiator::Input;
use super::life::Setup;
use super::media::caller_capabilities;
use super::{Call, Calls};
use crate::api::counters::Tally;
use crate::ua::UaCore;
use crate::ua::auth::Keyring;
use crate::ua::stack::Stack;
use crate::ua::uac::{Acks, AttemptFailure, LateFork, Outcome, Outgoing, Ticket};
use crate::{CallId, DropReason, EndReason, Error, Event, Failure, HangUp, Invite};

impl Calls {
    /// `referrer` is the call whose peer has named the target, if one has.
    pub(crate) fn dial(
        &mut self,
        ua: &mut UaCore,
        invite: Invite,
        referrer: Option<CallId>,
    ) -> Result<CallId, Error> {
        let Invite { envelope, mut extras, keep_forks, prack, review_redirects, media, late_offer } =
            invite;
        if self.load.live >= ua.stack.config.limits.calls {
            return Err(Error::Limit("calls"));
        }
        let media = match extras.body {
            Some(_) => None,
            None => caller_capabilities(&ua.stack.config, media)?,
        };
        let mut id = CallId(0);
        let tag = |stack: &mut Stack| {
            id = self.new_id(stack);
            id.0
        };
        let (half, mut keyring) = envelope.open(&mut ua.stack, Method::INVITE, tag, &mut extras)?;
        if !keyring.is_empty()
            && let Some(target) = half.target()
            && let Some(other) = referrer.or_else(|| self.whose_contact(target, &extras.headers))
            && let Some(other) = self.calls.get(other.0)
        {
            let stranger = Keyring::incoming(None);
            let is_unknown = other.keyring().is_empty() && other.is_incoming();
            keyring.named_by_peer(
                &ua.stack,
                target,
                if is_unknown { &stranger } else { other.keyring() },
            );
        }
        // The target may have brought a body.
        let media = media.filter(|_| extras.body.is_none());
        let mut session = media.map(|it| Box::new(Session::new(it, id.0)));
        if let Some(session) = session.as_mut().filter(|_| !late_offer) {
            extras.body = Some(Body::sdp(session.offer()));
        }
        self.insert(id);
        self.with(ua, id, |call, UaCore { stack, uac, .. }| {
            let timer = stack.config.session_timers.map(|policy| policy.request());
            let invite = Outgoing::invite(id, extras, timer, [prack, review_redirects]);
            call.start_dialing(uac.start(stack, invite), (half, keyring), keep_forks);
            call.set_first_offer(session);
            stack.counters.count(Tally::CallPlaced);
        });
        Ok(id)
    }

    /// Another fork has answered. If its call has gone, a new one stands in to say ACK and BYE.
    pub(crate) fn answered_again(
        &mut self,
        ua: &mut UaCore,
        late: LateFork,
        response: &Message<'_>,
    ) {
        let LateFork { call: mut id, ticket, offered, over_tls, keyring } = late;
        if self.get_mut(id).is_none() {
            id = self.new_id(&mut ua.stack);
            self.insert(id);
            ticket.hand_over(&mut ua.stack, id);
            if let Some(stand_in) = self.get_mut(id) {
                stand_in.stand_in(keyring);
            }
        }
        self.with(ua, id, |call, ua| {
            let index = call.fork_of(response).or_else(|| {
                // The INVITE is gone, but the response repeats all that a dialog needs of it.
                let from = response.from().to_buf().without_param("tag");
                let local = (from.as_address(), response.from_tag().unwrap_or_default().as_bytes());
                let (call_id, to) = (response.call_id().as_bytes(), response.to());
                let half = Dialog::outgoing(call_id, local, to, to.uri(), []);
                let dialog = half.answered(response, &half.routing(None)?, over_tls);
                let index = call.add_fork(Usages::calling(dialog, offered));
                call.start_media(index, None);
                if call.has_ended() || !call.keeps_forks() {
                    call.forks_mut()[index].end(ua, EndReason::Outrun);
                }
                Some(index)
            });
            if let Some(index) = index {
                call.confirm(ua, index, ticket, response, None);
            }
        });
    }
}

impl Call {
    /// §13.2.2.1.
    pub(crate) fn progressed(&mut self, ua: &mut UaCore, response: &Message<'_>, status: Status) {
        let &Setup::Dialing { request, .. } = self.setup() else { return };
        let Some(invite) = ua.uac.get(request).filter(|_| !self.has_ended()) else { return };
        let (sequence, flow) = (invite.sequence, invite.flow());
        let mut fork = None;
        // §12.1.2: an absent tag is a null one. It is worth a dialog only if it brings early media.
        if response.to_tag().is_some() || response.session_description().is_some() {
            let early = self.forks().iter().filter(|fork| !fork.is_superseded()).count();
            let has_room = early < ua.stack.config.limits.most_forks();
            let index = self.fork_of(response).or_else(|| {
                let index = has_room.then(|| self.add_caller_fork(invite, response))??;
                self.forks_mut()[index].usages_mut().adopt_contact(&invite.extras.headers);
                Some(index)
            });
            let Some(flow) = flow else { return };
            let Some(index) = index else {
                return ua.stack.dropped(DropReason::TooManyForks, flow.remote(), None);
            };
            self.tie(&mut ua.stack, flow);
            if !self.with_fork(ua, index, |it, core| it.take_provisional(core, response, sequence))
            {
                return;
            }
            fork = Some(self.forks()[index].id());
        }
        let (call, status) = (self.id(), status.recognized());
        self.report_to_transferor(&mut ua.stack, status);
        ua.stack.emit_if_room(Event::Progress {
            call,
            fork,
            status,
            response: response.to_owned(),
        });
    }

    pub(crate) fn dial_ended(
        &mut self,
        ua: &mut UaCore,
        Outcome { request, result, .. }: Outcome<'_>,
    ) {
        match result {
            Ok(response) => self.answered(ua, request, response),
            Err(failed) => self.failed(ua, failed),
        }
    }

    /// §13.2.2.4: the first 2xx.
    fn answered(&mut self, ua: &mut UaCore, invite: &mut Outgoing, response: &Message<'_>) {
        self.track(&ua.stack, invite.transaction(), None);
        let ticket = Acks::open(&mut ua.stack, invite, self.keyring(), response);
        let index = self.fork_of(response).or_else(|| {
            let index = self.add_caller_fork(invite, response)?;
            if self.has_ended() {
                self.forks_mut()[index].end(ua, EndReason::HungUp);
            }
            Some(index)
        });
        let (Some(index), Some(ticket)) = (index, ticket) else {
            return self.failed(ua, Failure::Abandoned.into());
        };
        if self.forks().len() > 1 && response.session_description().is_none() {
            self.inherit_untagged_answer(ua, index);
        }
        let mut forks = self.forks().iter().enumerate();
        let has_others = forks.any(|(other, fork)| other != index && !fork.is_superseded());
        self.finish_setup(has_others.then(|| ua.stack.now + ua.stack.config.timing.timeout()));
        if let Some(flow) = invite.flow() {
            self.tie(&mut ua.stack, flow);
        }

        if let Some(reason) = self.forks()[index].end_reason() {
            // RFC 5407 §3.1.2, §3.1.3: it crossed our CANCEL or our BYE.
            self.confirm(ua, index, ticket, response, None);
            return self.end(ua, reason, None, HangUp::new());
        }
        self.forks_mut()[index].usages_mut().adopt_invite(&mut invite.extras);
        if !self.keeps_forks() {
            self.outrun_early_forks(ua, Some(index));
            self.set_first_offer(None);
        }
        self.confirm(ua, index, ticket, response, invite.timer);
        if !self.has_ended() && !self.forks()[index].has_unusable_media() {
            ua.stack.counters.count(Tally::CallAnswered);
            self.report_to_transferor(&mut ua.stack, Status::OK);
        }
    }

    /// A callee that left the tag out of its 183 has only now named its dialog.
    #[cold]
    fn inherit_untagged_answer(&mut self, ua: &mut UaCore, index: usize) {
        let mut untagged = self.forks().iter().filter(|it| it.dialog().remote_tag().is_empty());
        if let Some(response) = untagged.find_map(|fork| fork.early_answer().cloned()) {
            self.with_fork(ua, index, |usages, core| usages.inherit_answer(core, &response));
        }
    }

    fn confirm(
        &mut self,
        ua: &mut UaCore,
        index: usize,
        ticket: Ticket,
        response: &Message<'_>,
        asked: Option<TimerRequest>,
    ) {
        let has_forked = self.next_fork().number > 1;
        if has_forked {
            self.negotiate(ua, index, Input::Forked);
        }
        let goes_on = self.with_fork(ua, index, |it, core| {
            it.confirm(core, (response, ticket), asked, has_forked)
        });
        self.end_on_error(ua, index, goes_on, Some(response));
    }

    /// §13.2.2.3: a failure ends every early dialog, also when the INVITE is tried again.
    pub(crate) fn attempt_failed(&mut self, ua: &mut UaCore, failure: Failure, announce: bool) {
        let (call, reason) = (self.id(), EndReason::Failed(failure));
        for fork in self.forks_mut() {
            let was_open = fork.is_open();
            fork.usages_mut().invite_failed();
            fork.end(ua, reason);
            if was_open && announce {
                ua.stack.emit(Event::ForkEnded { call, fork: fork.id(), reason });
            }
        }
        self.untie(&mut ua.stack);
    }

    fn failed(
        &mut self,
        ua: &mut UaCore,
        AttemptFailure { failure, response }: AttemptFailure<'_>,
    ) {
        self.attempt_failed(ua, failure, false);
        self.finish_setup(None);
        self.end(ua, EndReason::Failed(failure), response, HangUp::new());
    }

    /// The application is done with the forks that have not answered, but for the `winner` that is
    /// about to. Their dialogs stay while a 2xx may still come, since its BYE must go on from their
    /// sequence numbers.
    pub(super) fn outrun_early_forks(&mut self, ua: &mut UaCore, winner: Option<usize>) {
        let (call, reason) = (self.id(), EndReason::Outrun);
        for (index, fork) in self.forks_mut().iter_mut().enumerate() {
            if fork.is_open() && !fork.is_answered() && Some(index) != winner {
                fork.end(ua, reason);
                ua.stack.emit(Event::ForkEnded { call, fork: fork.id(), reason });
            }
        }
    }

    fn fork_of(&self, response: &Message<'_>) -> Option<usize> {
        let tag = response.to_tag().unwrap_or_default();
        self.forks().iter().position(|it| !it.is_superseded() && it.dialog().has_remote_tag(tag))
    }

    fn add_caller_fork(&mut self, invite: &Outgoing, response: &Message<'_>) -> Option<usize> {
        let Setup::Dialing { half, .. } = self.setup() else { return None };
        let over_tls = invite.flow().is_some_and(|flow| flow.transport().is_secure());
        let dialog = half.answered(response, &half.routing(invite.redirected())?, over_tls);
        let index = self.add_fork(Usages::calling(dialog, invite.extras.description().is_some()));
        self.start_media(index, Some(&invite.extras));
        Some(index)
    }
}
