//! The UAC and UAS cores as one fork's usages see them: their requests and responses go to the
//! transactions, and their notices become events.

use sansip_dialog::usages::{self, Core, DialogHeaders, Hold, Notice, Request, Settings};
use sansip_message::{Message, Status};
use sansip_time::Instant;
use sansip_transaction::ServerId;

use super::negotiator::{Input, Negotiator, Output};
use super::{OpenRequests, Ours};
use crate::api::builder::DialogReply;
use crate::api::counters::Tally;
use crate::ua::UaCore;
use crate::ua::uac::{Outgoing, Purpose};
use crate::ua::uas::{Holder, Received};
use crate::{Event, ForkId, InboundId, OfferId, PeerDescription, Refusal, Reply, TransferId};

pub(in crate::call) struct ForkCore<'a> {
    ua: &'a mut UaCore,
    fork: ForkId,
    open: &'a mut OpenRequests,
    negotiator: Option<&'a mut Negotiator>,
    invite: Option<InboundId>,
}

impl<'a> ForkCore<'a> {
    pub(super) fn new(
        ua: &'a mut UaCore,
        fork: ForkId,
        open: &'a mut OpenRequests,
        negotiator: Option<&'a mut Negotiator>,
        invite: Option<InboundId>,
    ) -> Self {
        Self { ua, fork, open, negotiator, invite }
    }

    /// Gives an input to the negotiator, if there is one, and its output to the application.
    pub(in crate::call) fn negotiate(&mut self, input: Input<'_>) {
        let Some(negotiator) = &mut self.negotiator else { return };
        let (call, fork, stack) = (self.fork.call, self.fork, &mut self.ua.stack);
        match (negotiator.step(input), input) {
            (Output::MediaChanged, _) => stack.emit(Event::MediaChanged { call, fork }),
            (Output::OfferRefused(error), Input::Offer(message)) => {
                let description = PeerDescription(message.to_owned());
                stack.emit_if_room(Event::OfferRefused { call, fork, error, description });
            }
            (Output::AnswerRefused(error), Input::Answer(message)) => {
                let description = PeerDescription(message.to_owned());
                stack.emit(Event::AnswerRefused { call, fork, error, description });
            }
            _ => {}
        }
    }

    /// Shows a notice to the negotiator, and says whether it is still for the application.
    fn intercept(&mut self, notice: &Notice<'_, Ours>) -> bool {
        let is_asked = self.negotiator.as_ref().is_some_and(|it| it.is_asked());
        let (input, is_passed_on) = match *notice {
            Notice::OfferReceived(_, message) => (Input::Offer(message), false),
            Notice::OfferWanted(_, Some(_)) => (Input::PeerWantsOffer, false),
            Notice::OfferWanted(_, None) => (Input::ChangeWantsOffer, false),
            Notice::OfferWithdrawn(_) => return false,
            Notice::AnswerReceived(message) => (Input::Answer(message), false),
            Notice::ChangeFailed(_, Some(ack)) if ack.is_request() => (Input::NoAnswer, false),
            Notice::ChangeFailed(..) => (Input::ChangeFailed, is_asked),
            Notice::ChangeSucceeded(_) => (Input::ChangeSucceeded, is_asked),
            Notice::Answered(_) | Notice::Confirmed(_) => (Input::InEffect, true),
            _ => return true,
        };
        self.negotiate(input);
        // A 2xx or an ACK with an unusable description ends the fork, and is no success.
        let is_failure = matches!(input, Input::ChangeFailed);
        is_passed_on && (is_failure || !self.negotiator.as_ref().is_some_and(|it| it.has_failed()))
    }

    fn invite(&self) -> Option<&Received<'static>> {
        Some(&self.ua.uas.get(self.invite?)?.received)
    }

    fn retransmit(&mut self, transaction: ServerId, status: Status, response: &[u8]) {
        let stack = &mut self.ua.stack;
        let send = &mut stack.wire.sender(stack.now);
        _ = stack.servers.respond(stack.now, transaction, status, response, send);
    }
}

impl Core<Ours> for ForkCore<'_> {
    #[inline]
    fn now(&self) -> Instant {
        self.ua.stack.now
    }

    #[inline]
    fn settings(&self) -> Settings {
        let config = &self.ua.stack.config;
        Settings {
            timing: config.timing,
            session_timers: config.session_timers,
            has_update: config.update,
            keeps_remote_description: config.keep_remote_descriptions,
            is_transferor: config.transferor,
            is_transferee: config.transferee,
            max_pending: config.limits.pending,
            max_retries: config.limits.most_retries(),
            decision_timeout: config.limits.decision_timeout,
        }
    }

    fn random(&mut self) -> u64 {
        self.ua.stack.random.u64()
    }

    fn answers_unchanged_offers(&self) -> bool {
        self.ua.stack.config.answer_unchanged_offers && self.negotiator.is_none()
    }

    fn notify(&mut self, notice: Notice<'_, Ours>) {
        if self.negotiator.is_some() && !self.intercept(&notice) {
            return;
        }
        let (call, fork) = (self.fork.call, self.fork);
        let (offer, transfer) =
            (|serial| OfferId { fork, serial }, |serial| TransferId { fork, serial });
        let description = |message: &Message<'_>| PeerDescription(message.to_owned());
        let event = match notice {
            Notice::Answered(ok) => Event::Answered { call, fork, response: ok.to_owned() },
            Notice::Confirmed(ack) => Event::Confirmed { call, fork, ack: ack.to_owned() },
            Notice::OfferReceived(serial, message) => {
                let (offer, description) = (offer(serial), description(message));
                Event::OfferReceived { call, fork, offer, description }
            }
            Notice::OfferWanted(serial, request) => {
                let request = request.map(Message::to_owned);
                Event::OfferWanted { call, fork, offer: offer(serial), request }
            }
            Notice::OfferWithdrawn(serial) => Event::OfferWithdrawn { call, offer: offer(serial) },
            Notice::AnswerReceived(message) => {
                Event::AnswerReceived { call, fork, description: description(message) }
            }
            Notice::ChangeSucceeded(ok) => {
                Event::ChangeSucceeded { call, fork, response: ok.to_owned() }
            }
            Notice::ChangeFailed(failure, message) => {
                Event::ChangeFailed { call, fork, failure, message: message.map(Message::to_owned) }
            }
            Notice::Updated(message) => Event::Updated { call, fork, message: message.to_owned() },
            Notice::TransferRequested(serial, target, refer) => {
                let Some(refer) = self.ua.uas.get(refer).map(|it| &it.received) else { return };
                let (request, source) = (refer.message.clone(), refer.source(&self.ua.stack));
                let (transfer, target) = (transfer(serial), target.to_buf());
                Event::TransferRequested { call, fork, transfer, target, request, source }
            }
            Notice::TransferProgress(serial, status) => {
                Event::TransferProgress { transfer: transfer(serial), status }
            }
            Notice::TransferEnded(serial, result) => {
                Event::TransferEnded { transfer: transfer(serial), result }
            }
        };
        self.ua.stack.emit(event);
    }

    fn send(&mut self, Request { purpose, mut content, timer, is_reported }: Request<Ours>) {
        let Some(method) = purpose.method() else { return };
        if let Purpose::Ack(ticket) = purpose {
            content.headers.append(&ticket.credentials(&mut self.ua.stack));
        }
        let request =
            Outgoing::in_dialog((self.fork, purpose), (method, content), timer, is_reported);
        self.open.start(self.ua, request);
    }

    fn cancel_change(&mut self) {
        if let Some((id, _)) = self.open.find(self.ua, |it| matches!(it, Purpose::Change(_))) {
            self.ua.uac.cancel(&mut self.ua.stack, id, sansip_message::Headers::new());
        }
    }

    fn open_requests(&self) -> usize {
        self.open.sent.len()
    }

    fn has_open_prack(&self) -> bool {
        self.open.find(self.ua, |purpose| matches!(purpose, Purpose::Prack)).is_some()
    }

    fn refer_sequence(&self, serial: u32) -> Option<u32> {
        let is_its = |purpose| matches!(purpose, Purpose::Refer(own) if own == serial);
        self.open.find(self.ua, is_its).map(|(_, refer)| refer.sequence)
    }

    fn respond(
        &mut self,
        request: &mut Received<'_>,
        DialogReply(reply): &DialogReply,
        dialog: Option<&DialogHeaders<'_>>,
    ) -> &[u8] {
        match dialog {
            Some(_) => request.respond_in_dialog(&mut self.ua.stack, reply, dialog),
            None => request.respond(&mut self.ua.stack, reply),
        }
        &self.ua.stack.scratch
    }

    fn respond_ok(&mut self, request: &mut Received<'_>) {
        request.respond_ok(&mut self.ua.stack);
    }

    fn refuse(&mut self, request: &mut Received<'_>, refusal: usages::Refusal) {
        use usages::Refusal as Why;
        let stack = &mut self.ua.stack;
        let (reason, reply) = match refusal {
            Why::OutOfOrder => (Refusal::OutOfOrder, Status::SERVER_INTERNAL_ERROR.into()),
            Why::NoDialog => return request.refuse_as_unknown(stack),
            Why::Glare => (Refusal::Glare, Status::REQUEST_PENDING.into()),
            Why::TooEarly => return request.refuse_with_retry_after(stack, Refusal::Glare),
            Why::Overloaded => return request.refuse_with_retry_after(stack, Refusal::Overloaded),
            Why::BadReferTo => {
                let text = "A REFER needs exactly one valid Refer-To";
                (Refusal::Malformed, Reply::new(Status::BAD_REQUEST).warning(399, text))
            }
            Why::ReferScheme => (Refusal::Scheme, Status::FORBIDDEN.into()),
            Why::NoSubscription => (Refusal::NoDialog, Status::FORBIDDEN.into()),
        };
        request.refuse(stack, reason, reply);
    }

    fn retransmit_success(&mut self, transaction: ServerId, response: &[u8]) {
        self.retransmit(transaction, Status::OK, response);
    }

    fn awaits_ack(&self, transaction: ServerId) -> bool {
        self.ua.stack.servers.awaits_ack(transaction)
    }

    fn hold(&mut self, request: &Received<'_>, why: Hold) -> InboundId {
        let holder = match why {
            Hold::Offer => Holder::Offer(self.fork),
            Hold::Transfer(serial) => Holder::Transfer(TransferId { fork: self.fork, serial }),
        };
        let inbound = self.ua.uas.hold(&mut self.ua.stack, request.clone(), holder);
        if matches!(why, Hold::Transfer(_)) {
            self.open.hold(inbound);
        }
        inbound
    }

    fn take(&mut self, inbound: InboundId) -> Option<Received<'static>> {
        self.open.release(inbound);
        self.ua.uas.take(&mut self.ua.stack, inbound)
    }

    fn held_requests(&self) -> usize {
        self.open.held().len()
    }

    fn invite_sequence(&self) -> Option<u32> {
        self.invite().map(|invite| invite.message.cseq().number)
    }

    fn send_provisional(&mut self, reply: &DialogReply, dialog: &DialogHeaders<'_>) -> &[u8] {
        let UaCore { stack, uas, .. } = &mut *self.ua;
        if let Some(id) = self.invite
            && let Some(invite) = uas.get_mut(id).map(|inbound| &mut inbound.received)
        {
            invite.set_tag(stack, super::super::tag_of(self.fork));
            invite.respond_in_dialog(stack, &reply.0, Some(dialog));
            uas.progressed(stack, id);
        }
        &stack.scratch
    }

    fn retransmit_provisional(&mut self, status: Status, response: &[u8]) {
        if let Some(transaction) = self.invite().and_then(|invite| invite.transaction) {
            self.ua.stack.counters.count(Tally::Retransmission);
            self.retransmit(transaction, status, response);
        }
    }
}
