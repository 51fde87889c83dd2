//! Putting the peer's offers to the application, and its answers in the right message.

use alloc::boxed::Box;
use core::net::{Ipv4Addr, SocketAddr};

use sansip_dialog::{Carrier, Meaning, Role, Side};
use sansip_message::{Message, Method, Status};
use sansip_sdp::{Capabilities, Session};
use sansip_time::Instant;

use super::Call;
use super::change::Queued;
use super::fork::Fork;
use super::life::Fate;
use crate::agent::Agent;
use crate::builder::Extras;
use crate::stack::Stack;
use crate::uac::Ticket;
use crate::uas::{Holder, Received};
use crate::{EndReason, Error, Event, Failure, InboundId, OfferId, PeerDescription, Reply};

/// An offer, or a request for one, that the application is deciding on.
#[derive(Clone, Debug)]
pub(super) struct Question {
    pub(super) serial: u32,
    pub(super) place: Place,
    /// The offer, where even a refusal must answer it.
    pub(super) offer: Box<[u8]>,
    /// None where the request's own deadline applies.
    pub(super) until: Option<Instant>,
}

/// Where the decision goes.
#[derive(Clone, Debug)]
pub(super) enum Place {
    Response(InboundId),
    Ack(Ticket),
    Prack {
        rseq: u32,
        sequence: u32,
    },
    /// Into a change of ours that needs a new offer.
    Retry(Box<Queued>),
}

impl Question {
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.until
    }
}

/// §13.2.2.4: a valid answer that turns every stream down.
pub(super) fn refusal(stack: &mut Stack, offer: &[u8]) -> Extras {
    let nowhere = Capabilities::telephony(SocketAddr::new(Ipv4Addr::UNSPECIFIED.into(), 9));
    Extras::sdp(Session::new(nowhere, stack.random.u64()).refuse(offer))
}

impl Call {
    pub(crate) fn accept_offer(
        &mut self,
        agent: &mut Agent,
        offer: OfferId,
        reply: Reply,
    ) -> Result<(), Error> {
        reply.check(Status::is_success)?;
        let index = self.asked(offer)?;
        let description = reply.extras.description().ok_or(Error::DescriptionMissing)?;
        let fork = &mut self.forks[index];
        let Some(Question { place, .. }) = fork.rare().question.take() else {
            return Err(Error::NoSuchOffer);
        };
        if !matches!(place, Place::Retry(_)) {
            (fork.description, fork.rare().early_answer) = (description.to_vec(), None);
        }
        match place {
            Place::Response(inbound) => match agent.uas.take(&mut agent.stack, inbound) {
                Some(mut prack) if prack.message.method() == Method::PRACK => {
                    fork.negotiation.step(Side::Local, Carrier::PrackOk, true);
                    prack.respond(&mut agent.stack, &reply);
                }
                Some(mut received) => {
                    fork.send_success(&mut agent.stack, &mut received, reply);
                    self.follow(&mut agent.stack, index, received.flow);
                }
                None => {}
            },
            Place::Ack(ticket) => fork.send_ack(agent, ticket, reply.extras),
            Place::Prack { rseq, sequence } => fork.send_prack(agent, rseq, sequence, reply.extras),
            Place::Retry(queued) => fork.rare().queued = Some(queued.renewed(reply.extras)),
        }
        Ok(())
    }

    pub(crate) fn refuse_offer(
        &mut self,
        agent: &mut Agent,
        offer: OfferId,
        reply: &Reply,
    ) -> Result<(), Error> {
        reply.check(Status::is_failure)?;
        let index = self.asked(offer)?;
        let fork = &mut self.forks[index];
        if let Some(Question { place: Place::Response(inbound), .. }) = fork.rare().question {
            agent.uas.get(inbound).map_or(Ok(()), |inbound| inbound.received.check(reply))?;
        }
        let fate = fork.turn_question_down(agent, reply);
        self.meet(agent, index, fate, None);
        Ok(())
    }

    pub(crate) fn refuse_offer_or_repeat(
        &mut self,
        agent: &mut Agent,
        offer: OfferId,
        reply: &Reply,
    ) -> Result<bool, Error> {
        reply.check(Status::is_failure)?;
        let fork = &self.forks[self.asked(offer)?];
        // RFC 3264 §6: an answer has as many streams as its offer.
        let streams = |sdp: &[u8]| sdp.windows(3).filter(|start| start == b"\nm=").count();
        let suits = |question: &Question| {
            !question.offer.is_empty() && streams(&question.offer) == streams(&fork.description)
        };
        match fork.question().is_some_and(suits) && !fork.description.is_empty() {
            true => self.accept_offer(agent, offer, fork.description.clone().into()).map(|()| true),
            false => self.refuse_offer(agent, offer, reply).map(|()| false),
        }
    }

    pub(crate) fn description(&self, fork: Option<u16>) -> Option<&[u8]> {
        Some(self.forks[self.resolve(fork).ok()?].description.as_slice())
            .filter(|it| !it.is_empty())
    }

    /// The request with the offer is cancelled, or the application has taken too long.
    pub(crate) fn offer_withdrawn(
        &mut self,
        agent: &mut Agent,
        fork: crate::ForkId,
        status: Status,
    ) {
        if let Some(index) = self.position(fork) {
            let fate = self.forks[index].give_question_up(agent, status);
            self.meet(agent, index, fate, None);
        }
    }

    fn asked(&self, offer: OfferId) -> Result<usize, Error> {
        let asks =
            |fork: &Fork| fork.question().is_some_and(|question| question.serial == offer.serial);
        self.position(offer.fork)
            .filter(|&index| asks(&self.forks[index]))
            .ok_or(Error::NoSuchOffer)
    }
}

impl Fork {
    pub(super) fn question(&self) -> Option<&Question> {
        self.rare.as_ref()?.question.as_ref()
    }

    /// Asks about a re-INVITE, or about the offer in an UPDATE or a PRACK.
    pub(super) fn ask_about_request(
        &mut self,
        Agent { stack, uas, .. }: &mut Agent,
        received: Received<'_>,
    ) {
        let (call, fork, request) = (self.id.call, self.id, received.message.to_owned());
        self.note_description(stack, &request);
        let inbound = uas.hold(stack, received, Holder::Offer(fork));
        let described = request.session_description();
        let kept = described.filter(|_| request.method() == Method::PRACK).unwrap_or_default();
        let offer = self.ask(stack, Place::Response(inbound), kept);
        stack.emit(match described {
            Some(_) => {
                Event::OfferReceived { call, fork, offer, description: PeerDescription(request) }
            }
            None => Event::OfferWanted { call, fork, offer, request: Some(request) },
        });
    }

    /// Asks about the offer in a 2xx or in a reliable provisional response.
    pub(super) fn ask_about_response(
        &mut self,
        stack: &mut Stack,
        place: Place,
        response: &Message<'_>,
    ) {
        let offer = self.ask(stack, place, response.session_description().unwrap_or_default());
        self.note_description(stack, response);
        let description = PeerDescription(response.to_owned());
        stack.emit(Event::OfferReceived { call: self.id.call, fork: self.id, offer, description });
    }

    pub(super) fn ask_for_new_offer(&mut self, stack: &mut Stack, queued: Queued) {
        let offer = self.ask(stack, Place::Retry(Box::new(queued)), &[]);
        stack.emit(Event::OfferWanted { call: self.id.call, fork: self.id, offer, request: None });
    }

    fn ask(&mut self, stack: &mut Stack, place: Place, offer: &[u8]) -> OfferId {
        // The negotiation lets in one exchange at a time, so only a retry can be in the way.
        if let Some(Question { serial, place: Place::Retry(queued), .. }) =
            self.rare().question.take()
        {
            self.rare().queued = Some(*queued);
            self.announce_withdrawal(stack, serial);
        }
        if !matches!(place, Place::Retry(_)) {
            self.overtake_queued_change(stack);
        }
        let until = (!matches!(place, Place::Response(_))).then(|| stack.decision_deadline());
        let serial = self.next_serial();
        self.rare().question = Some(Question { serial, place, offer: offer.into(), until });
        OfferId { fork: self.id, serial }
    }

    /// Tells the application what a message of the peer's has done to an offer of ours.
    pub(super) fn report(&mut self, stack: &mut Stack, meaning: Meaning, message: &Message<'_>) {
        let (call, fork) = (self.id.call, self.id);
        match meaning {
            Meaning::Answer if self.is_visible() => {
                let description = PeerDescription(message.to_owned());
                self.note_description(stack, message);
                if !self.answered && self.session.role() == Role::Caller {
                    self.rare().early_answer = Some(Box::new(description.clone()));
                }
                stack.emit(Event::AnswerReceived { call, fork, description });
            }
            Meaning::Missing if self.is_visible() => {
                let (failure, message) = (Failure::NoDescription, Some(message.to_owned()));
                stack.emit(Event::ChangeFailed { call, fork, failure, message });
            }
            _ => {}
        }
    }

    /// RFC 3264 §8: the answer to a refresh's unchanged offer may differ from the last.
    pub(super) fn report_refresh(&mut self, stack: &mut Stack, response: &Message<'_>) {
        let known = self.peer_description;
        self.note_description(stack, response);
        if known != 0 && known == self.peer_description {
            return;
        }
        // A change that the application has queued no longer follows from the session.
        self.overtake_queued_change(stack);
        self.report(stack, Meaning::Answer, response);
    }

    /// Only a refresh by re-INVITE has an answer to compare, so other calls are spared the digest.
    pub(super) fn note_description(&mut self, stack: &Stack, message: &Message<'_>) {
        if stack.config.update && self.allows_update {
            self.peer_description = 0;
        } else if let Some(description) = message.session_description() {
            self.peer_description = stack.random.derive("description", description) as u32;
        }
    }

    pub(super) fn poll_question(&mut self, agent: &mut Agent) -> Fate {
        match self.question().and_then(Question::deadline) {
            Some(until) if until <= agent.stack.now => {
                self.give_question_up(agent, Status::SERVER_INTERNAL_ERROR)
            }
            _ => Ok(()),
        }
    }

    /// The fork is ending, or the INVITE that brought the offer has failed.
    pub(super) fn withdraw_question(&mut self, agent: &mut Agent) {
        _ = self.give_question_up(agent, Status::REQUEST_TERMINATED);
    }

    fn give_question_up(&mut self, agent: &mut Agent, status: Status) -> Fate {
        let Some(serial) = self.question().map(|question| question.serial) else { return Ok(()) };
        self.announce_withdrawal(&mut agent.stack, serial);
        self.turn_question_down(agent, &status.into())
    }

    fn announce_withdrawal(&self, stack: &mut Stack, serial: u32) {
        if self.is_visible() {
            stack.emit(Event::OfferWithdrawn {
                call: self.id.call,
                offer: OfferId { fork: self.id, serial },
            });
        }
    }

    /// RFC 6337 §2.3: an INVITE or UPDATE is refused, and the session stays as it was. Any other
    /// offer must be answered, and then the session ends.
    fn turn_question_down(&mut self, agent: &mut Agent, reply: &Reply) -> Fate {
        let Some(Question { place, offer, .. }) = self.rare().question.take() else {
            return Ok(());
        };
        match place {
            Place::Retry(queued) => {
                // One without an offer follows a failure that has been reported (RFC 6141 §3.4).
                if self.is_visible() && queued.change.extras.description().is_some() {
                    self.announce_failure(&mut agent.stack, Failure::Abandoned.into());
                }
                return Ok(());
            }
            Place::Response(inbound) => {
                let Some(mut received) = agent.uas.take(&mut agent.stack, inbound) else {
                    return Ok(());
                };
                if received.message.method() != Method::PRACK {
                    self.refuse_change(&mut agent.stack, &mut received, reply);
                    return Ok(());
                }
                let mut reply = Reply::new(Status::OK);
                reply.extras = refusal(&mut agent.stack, &offer);
                received.respond(&mut agent.stack, &reply);
            }
            Place::Ack(ticket) => {
                let refusal = refusal(&mut agent.stack, &offer);
                self.send_ack(agent, ticket, refusal);
            }
            Place::Prack { rseq, sequence } => {
                if self.session.is_alive()
                    && self.negotiation.is_offered(Side::Remote, Carrier::Reliable)
                {
                    let refusal = refusal(&mut agent.stack, &offer);
                    self.send_prack(agent, rseq, sequence, refusal);
                }
            }
        }
        Err(EndReason::OfferUnacceptable)
    }

    fn refuse_change(&mut self, stack: &mut Stack, received: &mut Received<'_>, reply: &Reply) {
        let invite = received.message.method() == Method::INVITE;
        self.negotiation.fail(Side::Remote, if invite { Carrier::Invite } else { Carrier::Update });
        self.peer_description = 0;
        received.respond(stack, reply);
        self.note_refusal(received);
    }
}
