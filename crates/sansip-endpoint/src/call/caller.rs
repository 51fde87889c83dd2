//! The caller's side of the initial INVITE: RFC 3261 §13.2.

use sansip_dialog::{Carrier, Dialog, Role, SessionInput, Side};
use sansip_message::{Message, Method, Status};

use super::life::Setup;
use super::{Call, Calls};
use crate::agent::Agent;
use crate::auth::Keyring;
use crate::builder::Extras;
use crate::stack::Stack;
use crate::uac::{Acks, LateFork, Outcome, Outgoing, Owner, Setback, Ticket};
use crate::{CallId, DropReason, EndReason, Error, Event, Failure, HangUp, Invite};

impl Calls {
    /// `referrer` is the call whose peer has named the target, if one has.
    pub(crate) fn dial(
        &mut self,
        agent: &mut Agent,
        invite: Invite,
        referrer: Option<CallId>,
    ) -> Result<CallId, Error> {
        let Invite { envelope, mut extras, keep_forks, prack, review_redirects } = invite;
        if self.load.live >= agent.stack.config.limits.calls {
            return Err(Error::Limit("calls"));
        }
        let mut id = CallId(0);
        let tag = |stack: &mut Stack| {
            id = self.new_id(stack);
            id.0
        };
        let (half, mut keyring) =
            envelope.open(&mut agent.stack, Method::INVITE, tag, &mut extras)?;
        if !keyring.is_empty()
            && let Some(target) = half.target()
            && let Some(other) = referrer.or_else(|| self.whose_contact(target, &extras.headers))
            && let Some(other) = self.calls.get(other.0)
        {
            let stranger = Keyring::incoming(None);
            let is_unknown = other.keyring.is_empty() && other.is_incoming();
            keyring.named_by_peer(
                &agent.stack,
                target,
                if is_unknown { &stranger } else { &other.keyring },
            );
        }
        self.insert(id);
        self.with(agent, id, |call, Agent { stack, uac, .. }| {
            let mut invite = Outgoing::new(Owner::Dial(id), Method::INVITE, extras);
            (invite.timer, invite.prack) =
                (stack.config.session_timers.map(|policy| policy.request()), prack);
            invite.reviews_redirects = review_redirects;
            call.setup = Setup::Dialing { request: uac.start(stack, invite), half };
            (call.keyring, call.keep_forks) = (keyring, keep_forks);
            stack.counters.calls_placed += 1;
        });
        Ok(id)
    }

    /// Another fork has answered. If its call has gone, a new one stands in to say ACK and BYE.
    pub(crate) fn answered_again(
        &mut self,
        agent: &mut Agent,
        late: LateFork,
        response: &Message<'_>,
    ) {
        let LateFork { call: mut id, ticket, offered, over_tls, keyring } = late;
        if self.get_mut(id).is_none() {
            id = self.new_id(&mut agent.stack);
            self.insert(id);
            ticket.hand_over(&mut agent.stack, id);
            if let Some(stand_in) = self.get_mut(id) {
                (stand_in.ended, stand_in.keyring) = (true, keyring);
            }
        }
        self.with(agent, id, |call, agent| {
            let index = call.fork_of(response).or_else(|| {
                // The INVITE is gone, but the response repeats all that a dialog needs of it.
                let from = response.from().to_buf().without_param("tag");
                let local = (from.as_address(), response.from_tag().unwrap_or_default().as_bytes());
                let (call_id, to) = (response.call_id().as_bytes(), response.to());
                let half = Dialog::outgoing(call_id, local, to, to.uri(), []);
                let dialog = half.answered(response, &half.routing(None)?, over_tls);
                let index = call.add_caller_fork(dialog, offered);
                if call.ended || !call.keep_forks {
                    call.forks[index].ended = Some(EndReason::Outrun);
                }
                Some(index)
            });
            if let Some(index) = index {
                call.confirm(agent, index, ticket, response, None);
            }
        });
    }
}

impl Call {
    /// §13.2.2.1.
    pub(crate) fn progressed(&mut self, agent: &mut Agent, response: &Message<'_>, status: Status) {
        let Setup::Dialing { request, .. } = self.setup else { return };
        let Some(invite) = agent.uac.get(request).filter(|_| !self.ended) else { return };
        let (sequence, flow) = (invite.sequence, invite.flow());
        let mut fork = None;
        if response.to_tag().is_some() {
            let early = self.forks.iter().filter(|fork| !fork.superseded).count();
            let room = early < agent.stack.config.limits.most_forks();
            let index = self.fork_of(response).or_else(|| {
                self.fork_for(invite, response).filter(|_| room).map(|dialog| {
                    let index = self.add_caller_fork(dialog, invite.extras.description().is_some());
                    self.forks[index].adopt_contact(&invite.extras.headers);
                    index
                })
            });
            let Some(flow) = flow else { return };
            let Some(index) = index else {
                return agent.stack.dropped(DropReason::TooManyForks, flow.remote(), None);
            };
            self.tie(&mut agent.stack, flow);
            self.forks[index].learn(response);
            if !self.forks[index].take_provisional(agent, response, sequence) {
                return;
            }
            fork = Some(self.forks[index].id);
        }
        let status = status.recognized();
        self.report_to_transferor(&mut agent.stack, status);
        agent.stack.emit_if_room(Event::Progress {
            call: self.id,
            fork,
            status,
            response: response.to_owned(),
        });
    }

    pub(crate) fn dial_ended(
        &mut self,
        agent: &mut Agent,
        Outcome { request, result, .. }: Outcome<'_>,
    ) {
        match result {
            Ok(response) => self.answered(agent, request, response),
            Err(setback) => self.failed(agent, setback),
        }
    }

    /// §13.2.2.4: the first 2xx.
    fn answered(&mut self, agent: &mut Agent, mut invite: Outgoing, response: &Message<'_>) {
        self.track(&agent.stack, invite.transaction(), None);
        let ticket = Acks::open(&mut agent.stack, &invite, &self.keyring, response);
        let index = self.fork_of(response).or_else(|| {
            let dialog = self.fork_for(&invite, response)?;
            let index = self.add_caller_fork(dialog, invite.extras.description().is_some());
            self.forks[index].ended = self.ended.then_some(EndReason::HungUp);
            Some(index)
        });
        let (Some(index), Some(ticket)) = (index, ticket) else {
            return self.failed(agent, Failure::Abandoned.into());
        };
        let early = |(other, fork): (usize, &super::fork::Fork)| other != index && !fork.superseded;
        let others = self.forks.iter().enumerate().any(early);
        let early_until = others.then(|| agent.stack.now + agent.stack.config.timing.timeout());
        self.setup = Setup::Done { early_until };
        if let Some(flow) = invite.flow() {
            self.tie(&mut agent.stack, flow);
        }

        let fork = &mut self.forks[index];
        if let Some(reason) = fork.ended {
            // RFC 5407 §3.1.2, §3.1.3: it crossed our CANCEL or our BYE.
            self.confirm(agent, index, ticket, response, None);
            return self.end(agent, reason, None, HangUp::new());
        }
        fork.adopt_contact(&invite.extras.headers);
        if fork.description.is_empty() {
            fork.description = invite.extras.take_description().unwrap_or_default();
        }
        fork.answered = true;
        if !self.keep_forks {
            self.outrun_early_forks(agent);
        }
        agent.stack.counters.calls_answered += 1;
        self.report_to_transferor(&mut agent.stack, Status::OK);
        self.confirm(agent, index, ticket, response, Some(&invite));
    }

    /// Every 2xx gets its ACK, and then a BYE unless its fork is wanted.
    fn confirm(
        &mut self,
        agent: &mut Agent,
        index: usize,
        ticket: Ticket,
        response: &Message<'_>,
        invite: Option<&Outgoing>,
    ) {
        let fork = &mut self.forks[index];
        fork.answered = true;
        fork.dialog.confirm(response);
        fork.learn(response);
        fork.session.step(SessionInput::Success);
        let early_answer = fork.rare.as_mut().and_then(|rare| rare.early_answer.take());
        if let Some(description) = early_answer.filter(|_| self.forked > 1) {
            agent.stack.emit(Event::AnswerReceived {
                call: self.id,
                fork: fork.id,
                description: *description,
            });
        }
        fork.take_success(agent, ticket, response, true);
        match fork.ended {
            Some(reason) => fork.close(agent, reason, &Extras::default()),
            None => {
                let asked = invite.and_then(|invite| invite.timer);
                fork.start_timer(&agent.stack, asked, response);
                let response = response.to_owned();
                agent.stack.emit(Event::Answered { call: self.id, fork: fork.id, response });
            }
        }
    }

    /// §13.2.2.3: a failure ends every early dialog, also when the INVITE is tried again.
    pub(crate) fn attempt_failed(&mut self, agent: &mut Agent, failure: Failure, announce: bool) {
        let reason = EndReason::Failed(failure);
        for fork in &mut self.forks {
            let visible = fork.is_visible();
            fork.superseded = true;
            fork.session.step(SessionInput::Failure);
            fork.hide(agent, reason);
            if visible && announce {
                agent.stack.emit(Event::ForkEnded { call: self.id, fork: fork.id, reason });
            }
        }
        self.untie(&mut agent.stack);
    }

    fn failed(&mut self, agent: &mut Agent, Setback { failure, response }: Setback<'_>) {
        self.attempt_failed(agent, failure, false);
        self.setup = Setup::DONE;
        self.end(agent, EndReason::Failed(failure), response, HangUp::new());
    }

    /// The application is done with the forks that have not answered. Their dialogs stay while a
    /// 2xx may still come, since its BYE must go on from their sequence numbers.
    pub(super) fn outrun_early_forks(&mut self, agent: &mut Agent) {
        for fork in self.forks.iter_mut().filter(|fork| fork.is_visible() && !fork.answered) {
            fork.hide(agent, EndReason::Outrun);
            agent.stack.emit(Event::ForkEnded {
                call: self.id,
                fork: fork.id,
                reason: EndReason::Outrun,
            });
        }
    }

    fn fork_of(&self, response: &Message<'_>) -> Option<usize> {
        let tag = response.to_tag().unwrap_or_default();
        self.forks.iter().position(|fork| !fork.superseded && fork.dialog.has_remote_tag(tag))
    }

    fn fork_for(&self, invite: &Outgoing, response: &Message<'_>) -> Option<Dialog> {
        let Setup::Dialing { half, .. } = &self.setup else { return None };
        let over_tls = invite.flow().is_some_and(|flow| flow.transport().is_secure());
        Some(half.answered(response, &half.routing(invite.redirected())?, over_tls))
    }

    fn add_caller_fork(&mut self, dialog: Dialog, offered: bool) -> usize {
        let index = self.add_fork(dialog, Role::Caller);
        self.forks[index].negotiation.step(Side::Local, Carrier::Invite, offered);
        index
    }
}
