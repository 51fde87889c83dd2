//! The responses to an INVITE of ours: RFC 3261 §13.2.2 and RFC 3262 §4.

use sansip_message::header::RAck;
use sansip_message::{CSeq, Message, Method};

use super::{Content, Core, Ending, GoesOn, Notice, Purpose, Types, Usages};
use crate::machines::life;
use crate::machines::offer_answer::AnswerCarrier;
use crate::{Arrival, Carrier, Dialog, Meaning, Role, Side, TimerRequest};

impl<T: Types> Usages<T> {
    /// For the dialog that a response to our INVITE has made. `offered` says if that had an offer.
    #[inline]
    pub fn calling(dialog: Dialog, offered: bool) -> Self {
        let mut usages = Self::new(dialog, Role::Caller);
        usages.offer_answer.exchange(Side::Local, Carrier::Invite, offered);
        usages
    }

    /// Takes a provisional response other than 100, and says whether it counts. `sequence` is the
    /// CSeq number of its INVITE.
    pub fn take_provisional(
        &mut self,
        core: &mut impl Core<T>,
        response: &Message<'_>,
        sequence: u32,
    ) -> bool {
        if !self.is_answered() {
            self.learn(response);
        }
        if !self.is_open() {
            return false;
        }
        let rseq = match self.receiver.receive(response) {
            Arrival::Discard => return false,
            Arrival::InOrder(rseq) => rseq,
            // RFC 6141 §3.3: a session that is up changes by a reliable answer only.
            Arrival::Unreliable if self.is_answered() => return true,
            Arrival::Unreliable => {
                let meaning = self.exchange_early(Carrier::Provisional, response);
                self.report(core, meaning, response);
                return true;
            }
        };
        // RFC 6141 §4.7.
        self.refresh_target(response);
        match self.exchange_early(Carrier::Reliable, response) {
            Meaning::Offer => {
                self.ask_about_response(core, AnswerCarrier::Prack { rseq, sequence }, response);
            }
            meaning => {
                self.send_prack(core, rseq, sequence, T::Content::default());
                if !self.our_change.is_refreshing() {
                    self.report(core, meaning, response);
                }
            }
        }
        true
    }

    /// What a provisional response means for the offers and answers.
    fn exchange_early(&mut self, carrier: Carrier, response: &Message<'_>) -> Meaning {
        let is_revised = self.offer_answer.is_revised_by(carrier, response)
            || self.offer_answer.is_superseded_by(carrier, response);
        let described = response.session_description().is_some();
        let meaning = self.offer_answer.exchange(Side::Remote, carrier, described);
        if is_revised { Meaning::Answer } else { meaning }
    }

    /// The response that has the answer in this early dialog.
    pub fn early_answer(&self) -> Option<&Message<'static>> {
        self.offer_answer.early_answer()
    }

    /// Takes the answer of a response without a To tag for this dialog's, unless it has its own.
    pub fn inherit_answer(&mut self, core: &impl Core<T>, response: &Message<'_>) {
        if self.offer_answer.exchange(Side::Remote, Carrier::Provisional, true) == Meaning::Answer {
            self.offer_answer.keep_early_answer(response);
            self.note_description(core, response);
        }
    }

    pub(super) fn send_prack(
        &mut self,
        core: &mut impl Core<T>,
        rseq: u32,
        sequence: u32,
        mut content: T::Content,
    ) {
        // A peer that floods us with responses gets no more than its share of transactions.
        if content.body().is_none() && core.open_requests() >= core.settings().max_pending {
            return;
        }
        self.offer_answer.exchange(Side::Local, Carrier::Prack, content.description().is_some());
        let cseq = CSeq { number: sequence, method: Method::INVITE };
        content.headers_mut().push_typed(&RAck { rseq, cseq });
        self.send(core, Purpose::Prack, content);
    }

    /// Keeps what the dialog needs of the initial INVITE, whose first 2xx is in this dialog.
    #[inline]
    pub fn adopt_invite(&mut self, invite: &mut T::Content) {
        self.adopt_contact(invite.headers());
        if self.offer_answer.local().is_empty() {
            self.offer_answer.set_local(invite.take_description().unwrap_or_default());
        }
    }

    /// §13.2.2.4: takes the 2xx to the initial INVITE, which `asked` for that session timer. It gets
    /// its ACK, and then a BYE if the session has ended. `has_forked` says whether the application
    /// may have heard another dialog's answer.
    pub fn confirm(
        &mut self,
        core: &mut impl Core<T>,
        (response, ticket): (&Message<'_>, T::Ticket),
        asked: Option<TimerRequest>,
        has_forked: bool,
    ) -> GoesOn<T> {
        self.confirm_dialog(response);
        self.learn(response);
        self.life.step(life::Input::Success);
        let is_revised = self.offer_answer.is_revised_by(Carrier::InviteOk, response);
        match self.offer_answer.take_early_answer() {
            Some(_) if is_revised => self.report(core, Meaning::Answer, response),
            Some(early) if has_forked => core.notify(Notice::AnswerReceived(&early)),
            _ => {}
        }
        let meaning = self.take_success(core, ticket, response);
        if !self.is_open() {
            self.step_life(core, life::Input::HangUp(None));
        } else if meaning == Meaning::Missing {
            return Err(Ending::NoSession);
        } else {
            self.report(core, meaning, response);
            self.start_timer(core, asked, response);
            core.notify(Notice::Answered(response));
        }
        Ok(())
    }

    /// §13.2.2.3: the initial INVITE has failed, even if it is to be tried again.
    pub fn invite_failed(&mut self) {
        self.life.step(life::Input::Failure);
    }
}
