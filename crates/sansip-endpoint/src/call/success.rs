//! The 2xx to an INVITE or UPDATE, and its ACK, in both roles: RFC 3261 §13.2.2.4 and §13.3.1.4.

use alloc::boxed::Box;

use sansip_dialog::{
    Carrier, Meaning, Phase, SessionInput, SessionTimer, Side, TimerGrant, TimerRequest,
};
use sansip_message::{Message, Method, Status};
use sansip_time::{Backoff, Due, Instant};
use sansip_transaction::ServerId;

use super::fork::Fork;
use super::life::Fate;
use super::offers::{Place, refusal};
use crate::agent::Agent;
use crate::builder::Extras;
use crate::stack::Stack;
use crate::uac::{Purpose, Ticket};
use crate::uas::{DialogHeaders, Received};
use crate::{EndReason, Event, Reply};

/// A 2xx of ours that is repeated until its ACK. A re-INVITE can overtake an ACK, so a dialog may
/// have more than one (RFC 5407 §3.1.4).
#[derive(Clone, Debug)]
pub(super) struct Unacknowledged {
    pub(super) transaction: ServerId,
    pub(super) response: Box<[u8]>,
    pub(super) backoff: Backoff,
    pub(super) sequence: u32,
    pub(super) initial: bool,
    pub(super) offers: bool,
}

impl Unacknowledged {
    pub(super) fn deadline(&self) -> Instant {
        self.backoff.deadline()
    }
}

/// Sending the 2xx.
impl Fork {
    /// Accepts an INVITE or an UPDATE.
    pub(super) fn send_success(
        &mut self,
        stack: &mut Stack,
        received: &mut Received<'_>,
        mut reply: Reply,
    ) {
        let request = &received.message;
        let (invite, initial) = (request.method() == Method::INVITE, request.to_tag().is_none());
        let sequence = request.cseq().number;
        let carrier = if invite { Carrier::InviteOk } else { Carrier::UpdateOk };
        // An UPDATE without an offer is no part of whatever exchange is open.
        let described = reply.extras.description().is_some();
        let offers = (invite || described)
            && self.negotiation.step(Side::Local, carrier, described) == Meaning::Offer;
        if !initial {
            // RFC 6141 §4.6: only a request that we accept refreshes the target.
            self.dialog.refresh_target(request);
            self.learn(request);
        }
        self.adopt_contact(&reply.extras.headers);
        let grant = stack
            .config
            .session_timers
            .filter(|_| self.answered)
            .map(|policy| policy.grant(request));
        if let Some(grant) = grant {
            self.restart_timer(SessionTimer::granted(stack.now, grant, self.timer));
        }

        received.respond_in_dialog(stack, &reply, Some(&self.headers(grant, None)));
        if let Some(transaction) = received.transaction.filter(|_| invite) {
            // §13.3.1.4: on every transport, since a later hop may be UDP.
            let backoff = Backoff::start(stack.now, &stack.config.timing, true);
            let response = stack.scratch.as_slice().into();
            self.unacknowledged.push(Unacknowledged {
                transaction,
                response,
                backoff,
                sequence,
                initial,
                offers,
            });
        }
        if let Some(description) = reply.extras.take_description() {
            self.description = description;
        }
    }

    pub(super) fn headers(
        &self,
        timer: Option<TimerGrant>,
        rseq: Option<u32>,
    ) -> DialogHeaders<'_> {
        let contact = self.rare.as_ref().and_then(|rare| rare.contact.as_deref());
        DialogHeaders { dialog: &self.dialog, contact, timer, rseq }
    }

    pub(super) fn repeat_successes(&mut self, agent: &mut Agent) -> Fate {
        let Stack { now, config, servers, wire, .. } = &mut agent.stack;
        let before = self.unacknowledged.len();
        self.unacknowledged.retain(|success| {
            let due = success.backoff.poll(*now, &config.timing, Some(config.timing.t2()));
            if due == Some(Due::Retransmit) {
                _ = servers.respond(
                    *now,
                    success.transaction,
                    Status::OK,
                    &success.response,
                    &mut wire.sender(*now),
                );
            }
            due != Some(Due::Timeout)
        });
        if self.unacknowledged.len() == before {
            return Ok(());
        }
        self.step(agent, SessionInput::AckTimeout);
        Err(EndReason::NoAck)
    }

    /// An ACK has its INVITE's number, whatever has come since. A copy finds nothing to do.
    pub(super) fn take_ack(&mut self, agent: &mut Agent, ack: &Message<'_>) {
        let sequence = ack.cseq().number;
        let Some(index) =
            self.unacknowledged.iter().position(|success| success.sequence == sequence)
        else {
            return;
        };
        let Unacknowledged { initial, offers, .. } = self.unacknowledged.remove(index);
        if offers {
            let meaning = self.negotiation.step(
                Side::Remote,
                Carrier::Ack,
                ack.session_description().is_some(),
            );
            self.report(&mut agent.stack, meaning, ack);
        }
        if initial {
            self.step(agent, SessionInput::Ack);
            if self.is_visible() {
                agent.stack.emit(Event::Confirmed {
                    call: self.id.call,
                    fork: self.id,
                    ack: ack.to_owned(),
                });
            }
        }
    }
}

/// Receiving the 2xx.
impl Fork {
    /// Acknowledges an INVITE's 2xx, unless it holds an offer that the application must answer.
    pub(super) fn take_success(
        &mut self,
        agent: &mut Agent,
        ticket: Ticket,
        response: &Message<'_>,
        report: bool,
    ) {
        let description = response.session_description();
        match self.negotiation.step(Side::Remote, Carrier::InviteOk, description.is_some()) {
            Meaning::Offer if self.is_visible() => {
                self.ask_about_response(&mut agent.stack, Place::Ack(ticket), response);
            }
            Meaning::Offer => {
                let refusal = refusal(&mut agent.stack, description.unwrap_or_default());
                self.send_ack(agent, ticket, refusal);
            }
            meaning => {
                self.send_ack(agent, ticket, Extras::default());
                if report {
                    self.report(&mut agent.stack, meaning, response);
                } else if meaning == Meaning::Answer && self.is_visible() {
                    self.report_refresh(&mut agent.stack, response);
                }
            }
        }
    }

    pub(super) fn send_ack(&mut self, agent: &mut Agent, ticket: Ticket, mut extras: Extras) {
        if extras.body.is_some() {
            self.negotiation.step(Side::Local, Carrier::Ack, extras.description().is_some());
        }
        extras.headers.append(&ticket.credentials(&mut agent.stack));
        self.send(agent, Purpose::Ack(ticket), Method::ACK, extras);
        if self.session.phase() == Phase::Accepted {
            self.step(agent, SessionInput::Ack);
        }
    }

    /// RFC 4028 §7.2. A fork that answers after the INVITE has gone was `asked` what the policy asks.
    pub(super) fn start_timer(
        &mut self,
        stack: &Stack,
        asked: Option<TimerRequest>,
        response: &Message<'_>,
    ) {
        if let Some(policy) = stack.config.session_timers {
            let asked = asked.unwrap_or_else(|| policy.request());
            let mut timer = SessionTimer::answered(stack.now, asked, response);
            if let Some(earlier) = self.timer {
                timer.note_sent(earlier.request());
            }
            self.restart_timer(timer);
        }
    }

    /// Any INVITE or UPDATE that succeeds is a refresh, so one that waits is no longer needed.
    fn restart_timer(&mut self, timer: SessionTimer) {
        self.timer = Some(timer);
        if let Some(rare) = &mut self.rare {
            rare.queued.take_if(|queued| queued.refresh);
        }
    }
}
