//! The 2xx to an INVITE or an UPDATE, and its ACK, in both roles: RFC 3261 §13.2.2.4, §13.3.1.4.

use sansip_message::{Message, Method};
use sansip_time::Instant;
use smallvec::SmallVec;

use super::offers::declining_answer;
use super::{Content, Core, Ending, GoesOn, Notice, Purpose, Received, Reply, Types, Usages};
use crate::machines::offer_answer::AnswerCarrier;
use crate::machines::success::{Input, Output, SentSuccess, Success};
use crate::machines::{life, our_change, refresh};
use crate::{Carrier, Meaning, Phase, Side, TimerRequest};

/// Our 2xx that await their ACK.
#[derive(Clone, Debug)]
pub(super) struct Successes<Name>(SmallVec<[Success<Name>; 1]>);

impl<Name> Successes<Name> {
    pub(super) fn new() -> Self {
        Self(SmallVec::new())
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.iter().map(Success::deadline).min()
    }

    /// The peer has sent a re-INVITE with this CSeq number.
    pub(super) fn reinvited(&mut self, sequence: u32) {
        self.0.retain(|success| success.step(Input::Reinvite(sequence)) != Output::Overtaken);
    }

    #[cfg(feature = "snapshot")]
    pub(super) fn iter(&self) -> impl Iterator<Item = &Success<Name>> {
        self.0.iter()
    }
}

impl<Name> FromIterator<Success<Name>> for Successes<Name> {
    fn from_iter<I: IntoIterator<Item = Success<Name>>>(successes: I) -> Self {
        Self(successes.into_iter().collect())
    }
}

/// Sending the 2xx.
impl<T: Types> Usages<T> {
    /// Accepts an INVITE or an UPDATE.
    pub(super) fn send_success(
        &mut self,
        core: &mut impl Core<T>,
        received: &mut T::Received<'_>,
        mut reply: T::Reply,
    ) {
        let request = received.message();
        let (is_invite, is_initial) =
            (request.method() == Method::INVITE, request.to_tag().is_none());
        let sequence = request.cseq().number;
        let carrier = if is_invite { Carrier::InviteOk } else { Carrier::UpdateOk };
        // An UPDATE without an offer is no part of whatever exchange is open.
        let described = reply.content().description().is_some();
        let has_offer = (is_invite || described)
            && self.offer_answer.exchange(Side::Local, carrier, described) == Meaning::Offer;
        if !is_initial {
            // RFC 6141 §4.6: only a request that we accept refreshes the target.
            self.refresh_target(request);
            self.learn(request);
        }
        self.adopt_contact(reply.content().headers());
        let policy = core.settings().session_timers.filter(|_| self.is_answered());
        let grant = policy.map(|policy| policy.grant(request));
        if let Some(grant) = grant {
            self.restart_timer(core, refresh::Input::Granted(grant));
        }

        let response = core.respond(received, &reply, Some(&self.dialog_headers(grant, None)));
        if let Some(transaction) = received.transaction().filter(|_| is_invite) {
            let response = response.into();
            let sent = SentSuccess { transaction, response, sequence, is_initial, has_offer };
            self.successes.0.push(Success::start(core.now(), &core.settings().timing, sent));
        }
        if let Some(description) = reply.content_mut().take_description() {
            self.offer_answer.set_local(description);
        }
    }

    pub(super) fn poll_successes(&mut self, core: &mut impl Core<T>) -> GoesOn<T> {
        let (now, timing, before) = (core.now(), core.settings().timing, self.successes.len());
        self.successes.0.retain(|success| {
            let output = success.step(Input::Timer(now, &timing));
            if output == Output::Retransmit {
                core.retransmit_success(success.sent().transaction, &success.sent().response);
            }
            output != Output::TimedOut
        });
        if self.successes.len() == before {
            return Ok(());
        }
        self.step_life(core, life::Input::AckTimeout);
        Err(Ending::NoAck)
    }

    /// A retransmitted ACK finds nothing to do.
    pub fn take_ack(&mut self, core: &mut impl Core<T>, ack: &Message<'_>) -> GoesOn<T> {
        let input = Input::Ack(ack.cseq().number);
        let is_acknowledged = |it: &mut Success<_>| it.step(input) == Output::Acknowledged;
        let index = self.successes.0.iter_mut().position(is_acknowledged);
        let Some(index) = index else { return Ok(()) };
        let SentSuccess { is_initial, has_offer, .. } = *self.successes.0.remove(index).sent();
        if is_initial {
            self.step_life(core, life::Input::Ack);
        }
        if has_offer {
            let described = ack.session_description().is_some();
            match self.offer_answer.exchange(Side::Remote, Carrier::Ack, described) {
                Meaning::Missing if is_initial => return Err(Ending::NoSession),
                meaning => self.report(core, meaning, ack),
            }
        }
        if is_initial && self.is_open() {
            core.notify(Notice::Confirmed(ack));
        }
        Ok(())
    }
}

/// Receiving the 2xx.
impl<T: Types> Usages<T> {
    /// Acknowledges an INVITE's 2xx, unless it has an offer that the application must answer.
    /// Says what it means for the offers and answers.
    pub(super) fn take_success(
        &mut self,
        core: &mut impl Core<T>,
        ticket: T::Ticket,
        response: &Message<'_>,
    ) -> Meaning {
        let description = response.session_description();
        let is_revised = self.offer_answer.is_superseded_by(Carrier::InviteOk, response);
        self.offer_answer.forget_interim();
        let meaning =
            self.offer_answer.exchange(Side::Remote, Carrier::InviteOk, description.is_some());
        match meaning {
            Meaning::Offer if self.is_open() => {
                self.ask_about_response(core, AnswerCarrier::Ack(ticket), response);
            }
            Meaning::Offer => {
                let answer = declining_answer(core, description.unwrap_or_default());
                self.send_ack(core, ticket, answer);
            }
            _ => self.send_ack(core, ticket, T::Content::default()),
        }
        if is_revised { Meaning::Answer } else { meaning }
    }

    #[inline]
    pub(super) fn send_ack(
        &mut self,
        core: &mut impl Core<T>,
        ticket: T::Ticket,
        content: T::Content,
    ) {
        if content.body().is_some() {
            self.offer_answer.exchange(Side::Local, Carrier::Ack, content.description().is_some());
        }
        self.send(core, Purpose::Ack(ticket), content);
        if self.life.phase() == Phase::Accepted {
            self.step_life(core, life::Input::Ack);
        }
    }

    /// RFC 4028 §7.2. A fork that answers after its INVITE has gone was `asked` what we always ask.
    pub(super) fn start_timer(
        &mut self,
        core: &impl Core<T>,
        asked: Option<TimerRequest>,
        response: &Message<'_>,
    ) {
        if let Some(policy) = core.settings().session_timers {
            let asked = asked.unwrap_or_else(|| policy.request());
            self.restart_timer(core, refresh::Input::Accepted(asked, response));
        }
    }

    #[inline]
    fn restart_timer(&mut self, core: &impl Core<T>, input: refresh::Input<'_>) {
        self.refresh.step(core.now(), input);
        if !self.our_change.is_idle() {
            self.our_change.step(our_change::Input::Refreshed);
        }
    }
}
