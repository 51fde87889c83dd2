//! Putting the peer's offers to the application, and its decisions into the right messages.

use alloc::vec::Vec;
use core::net::{Ipv4Addr, SocketAddr};

use sansip_message::{Message, Method, Status};
use sansip_sdp::{Capabilities, Session};
use sansip_time::Instant;

use super::{Content, Core, Ending, GoesOn, Hold, Notice, Received, Reply, Types, Usages};
use crate::machines::offer_answer::{AnswerCarrier, Decision, Output, PendingOffer};
use crate::machines::our_change;
use crate::{Carrier, Error, Failure, Meaning, Role, Side};

type CarrierOf<T> = AnswerCarrier<<T as Types>::Held, <T as Types>::Ticket>;

/// §13.2.2.4: a valid answer that turns every stream down.
pub(super) fn declining_answer<T: Types>(core: &mut impl Core<T>, offer: &[u8]) -> T::Content {
    let nowhere = Capabilities::telephony(SocketAddr::new(Ipv4Addr::UNSPECIFIED.into(), 9));
    T::Content::sdp(Session::new(nowhere, core.random()).refuse(offer))
}

/// The application's decisions.
impl<T: Types> Usages<T> {
    /// The serial number of the offer that awaits a decision.
    pub fn pending_offer(&self) -> Option<u32> {
        self.offer_answer.pending().map(|pending| pending.serial)
    }

    /// Whether its time is up, where no request's own deadline applies.
    pub fn is_offer_overdue(&self, now: Instant) -> bool {
        self.offer_answer.pending().and_then(|pending| pending.until).is_some_and(|at| at <= now)
    }

    /// The request that has brought it, if one has.
    pub fn held_offer(&self) -> Option<T::Held> {
        match self.offer_answer.pending()?.carrier {
            AnswerCarrier::Response(held) | AnswerCarrier::PrackOk(held) => Some(held),
            _ => None,
        }
    }

    /// Our last description as a valid answer to it, if it can be made one.
    pub fn repeatable_answer(&self) -> Option<Vec<u8>> {
        self.offer_answer.repeatable_answer()
    }

    /// Gives the re-INVITE or UPDATE that this accepts, if it accepts one.
    pub fn accept_offer(
        &mut self,
        core: &mut impl Core<T>,
        reply: T::Reply,
    ) -> Result<Option<T::Received<'static>>, Error> {
        let description = reply.content().description().ok_or(Error::DescriptionMissing)?;
        match self.offer_answer.decide(Decision::Accept(description)) {
            Output::Describe(carrier) => Ok(self.describe(core, carrier, reply)),
            _ => Err(Error::NoSuchOffer),
        }
    }

    pub fn refuse_offer(&mut self, core: &mut impl Core<T>, reply: &T::Reply) -> GoesOn<T> {
        match self.offer_answer.decide(Decision::Refuse) {
            Output::Nothing | Output::Describe(_) => {}
            Output::AbandonChange => self.step_change(core, our_change::Input::NoNewOffer),
            Output::Reject(held) => {
                if let Some(mut request) = core.take(held) {
                    let is_invite = request.message().method() == Method::INVITE;
                    let carrier = if is_invite { Carrier::Invite } else { Carrier::Update };
                    self.offer_answer.rejected(carrier);
                    core.respond(&mut request, reply, None);
                    self.note_refusal(&request);
                }
            }
            Output::DeclineAndEnd(AnswerCarrier::Prack { .. }, _) if !self.life.is_alive() => {
                return Err(Ending::OfferUnacceptable);
            }
            Output::DeclineAndEnd(carrier, offer) => {
                let mut reply = T::Reply::from(Status::OK);
                *reply.content_mut() = declining_answer(core, &offer);
                self.describe(core, carrier, reply);
                return Err(Ending::OfferUnacceptable);
            }
            Output::End => return Err(Ending::OfferUnacceptable),
        }
        Ok(())
    }

    /// Takes the pending offer, if there is one, from the application, and refuses it so.
    #[inline]
    pub fn withdraw_offer(&mut self, core: &mut impl Core<T>, status: Status) -> GoesOn<T> {
        let Some(serial) = self.pending_offer() else { return Ok(()) };
        if self.is_open() {
            core.notify(Notice::OfferWithdrawn(serial));
        }
        self.refuse_offer(core, &status.into())
    }

    /// Sends our description in its carrier. Gives the re-INVITE or UPDATE that this accepts.
    fn describe(
        &mut self,
        core: &mut impl Core<T>,
        carrier: CarrierOf<T>,
        mut reply: T::Reply,
    ) -> Option<T::Received<'static>> {
        let mut content = || core::mem::take(reply.content_mut());
        match carrier {
            AnswerCarrier::Response(held) => {
                let mut request = core.take(held)?;
                self.send_success(core, &mut request, reply);
                return Some(request);
            }
            AnswerCarrier::PrackOk(held) => {
                let mut prack = core.take(held)?;
                self.offer_answer.exchange(Side::Local, Carrier::PrackOk, true);
                core.respond(&mut prack, &reply, None);
            }
            AnswerCarrier::Ack(ticket) => self.send_ack(core, ticket, content()),
            AnswerCarrier::Prack { rseq, sequence } => {
                self.send_prack(core, rseq, sequence, content());
            }
            AnswerCarrier::NewChange => {
                self.step_change(core, our_change::Input::NewOffer(content()));
            }
        }
        None
    }
}

/// Asking the application, and telling it.
impl<T: Types> Usages<T> {
    /// Asks about a re-INVITE, or about the offer in an UPDATE or a PRACK.
    pub(super) fn ask_about_request(
        &mut self,
        core: &mut impl Core<T>,
        received: &T::Received<'_>,
    ) {
        let request = received.message();
        self.note_description(core, request);
        let (held, description) = (core.hold(received, Hold::Offer), request.session_description());
        let serial = match description.filter(|_| request.method() == Method::PRACK) {
            Some(offer) => self.ask(core, AnswerCarrier::PrackOk(held), offer),
            None => self.ask(core, AnswerCarrier::Response(held), &[]),
        };
        core.notify(match description {
            Some(_) => Notice::OfferReceived(serial, request),
            None => Notice::OfferWanted(serial, Some(request)),
        });
    }

    /// Asks about the offer in a 2xx or in a reliable provisional response.
    pub(super) fn ask_about_response(
        &mut self,
        core: &mut impl Core<T>,
        carrier: CarrierOf<T>,
        response: &Message<'_>,
    ) {
        let serial = self.ask(core, carrier, response.session_description().unwrap_or_default());
        self.note_description(core, response);
        core.notify(Notice::OfferReceived(serial, response));
    }

    pub(super) fn ask_for_new_offer(&mut self, core: &mut impl Core<T>) {
        let serial = self.ask(core, AnswerCarrier::NewChange, &[]);
        core.notify(Notice::OfferWanted(serial, None));
    }

    fn ask(&mut self, core: &mut impl Core<T>, carrier: CarrierOf<T>, offer: &[u8]) -> u32 {
        let is_held = matches!(carrier, AnswerCarrier::Response(_) | AnswerCarrier::PrackOk(_));
        let until = (!is_held).then(|| core.now() + core.settings().decision_timeout);
        let serial = self.next_serial();
        // One exchange is open at a time, so only a change of ours can be in the way.
        let offer = offer.into();
        let earlier = self.offer_answer.ask(PendingOffer { serial, carrier, offer, until });
        if let Some(earlier) = earlier.filter(|_| self.is_open()) {
            core.notify(Notice::OfferWithdrawn(earlier.serial));
        }
        if !matches!(carrier, AnswerCarrier::NewChange) {
            self.step_change(core, our_change::Input::Overtaken);
        }
        serial
    }

    /// Tells the application what a message of the peer's has done to an offer of ours.
    pub(super) fn report(
        &mut self,
        core: &mut impl Core<T>,
        meaning: Meaning,
        message: &Message<'_>,
    ) {
        match meaning {
            Meaning::Answer if self.is_open() => {
                self.note_description(core, message);
                if !self.is_answered() && self.role() == Role::Caller {
                    self.offer_answer.keep_early_answer(message);
                }
                core.notify(Notice::AnswerReceived(message));
            }
            Meaning::Missing if self.is_open() => {
                core.notify(Notice::ChangeFailed(Failure::NoDescription.into(), Some(message)));
            }
            _ => {}
        }
    }

    /// RFC 3264 §8: the answer to a refresh's unchanged offer may differ from the last.
    pub(super) fn report_refresh(&mut self, core: &mut impl Core<T>, response: &Message<'_>) {
        let known = self.offer_answer.remote_digest();
        self.note_description(core, response);
        if known == 0 || known != self.offer_answer.remote_digest() {
            self.step_change(core, our_change::Input::Overtaken);
            self.report(core, Meaning::Answer, response);
        }
    }

    pub fn note_description(&mut self, core: &impl Core<T>, message: &Message<'_>) {
        // Our own refresh has an answer to compare only if it is a re-INVITE.
        let has_update = core.settings().has_update && self.peer_allows_update;
        let compares_it = !has_update || core.answers_unchanged_offers();
        self.offer_answer.note(message, compares_it, core.settings().keeps_remote_description);
    }
}
