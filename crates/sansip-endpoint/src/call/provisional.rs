//! Provisional responses to an INVITE, reliable (RFC 3262) or not, in both roles.

use alloc::collections::VecDeque;

use sansip_dialog::{Arrival, Carrier, Meaning, ReliableSender, Side};
use sansip_message::header::RAck;
use sansip_message::{CSeq, HeaderName, Message, Method, Status};
use sansip_time::{Due, Instant};

use super::Call;
use super::fork::Fork;
use super::life::{Fate, Setup};
use super::offers::Place;
use crate::agent::Agent;
use crate::builder::Extras;
use crate::uac::Purpose;
use crate::uas::Received;
use crate::{Config, EndReason, Error, Reply};

/// What the caller's INVITE allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reliability {
    Unsupported,
    Supported,
    Required,
}

/// A callee's reliable responses in one dialog.
#[derive(Clone, Debug)]
pub(super) struct Provisionals {
    pub(super) sender: ReliableSender,
    /// Responses that wait for the PRACK of the one before them.
    pub(super) queue: VecDeque<Reply>,
    /// The 2xx, while it waits for a PRACK too (§5).
    pub(super) answer: Option<Reply>,
}

impl Reliability {
    pub(super) fn of(config: &Config, invite: &Message<'_>) -> Self {
        let lists = |name| {
            config.prack && invite.values(name).any(|option| option.eq_ignore_case("100rel"))
        };
        if lists(HeaderName::REQUIRE) {
            Self::Required
        } else if !lists(HeaderName::SUPPORTED) {
            Self::Unsupported
        } else if config.required.iter().any(|option| option == "100rel") {
            Self::Required
        } else {
            Self::Supported
        }
    }
}

impl Provisionals {
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.sender.deadline()
    }

    pub(super) fn awaits_prack(&self) -> bool {
        self.sender.next_rseq().is_none()
    }
}

/// The callee.
impl Call {
    /// §13.3.1.1.
    pub(crate) fn progress(
        &mut self,
        agent: &mut Agent,
        fork: Option<u16>,
        mut reply: Reply,
    ) -> Result<(), Error> {
        reply.check(|status| status.is_provisional() && status != Status::TRYING)?;
        self.ringing()?;
        let Setup::Ringing { reliability, .. } = self.setup else { return Err(Error::NotRinging) };
        let index = self.resolve(fork)?;
        let fork = &mut self.forks[index];
        fork.check_description(&reply)?;

        let described = reply.extras.description().is_some();
        let owes_offer =
            fork.negotiation.peek(Side::Local, Carrier::Reliable, true) == Meaning::Offer;
        // §5: the first reliable response to an INVITE without an offer must have one.
        let reliable = match reliability {
            Reliability::Required if owes_offer && !described => return Ok(()),
            Reliability::Required => true,
            Reliability::Supported => {
                reply.reliable.unwrap_or(described) && (described || !owes_offer)
            }
            Reliability::Unsupported => false,
        };
        if owes_offer && described && !reliable {
            return Err(Error::NoPlaceForOffer);
        }
        let provisionals = fork.rare.as_mut().and_then(|rare| rare.provisionals.as_mut());
        let waiting =
            provisionals.filter(|sent| !sent.queue.is_empty() || reliable && sent.awaits_prack());
        if waiting
            .as_ref()
            .is_some_and(|sent| sent.queue.len() >= agent.stack.config.limits.pending)
        {
            return Err(Error::Limit("pending"));
        }
        if let Some(description) = reply.extras.description() {
            fork.description = description.to_vec();
        }
        reply.reliable = Some(reliable);
        match waiting {
            Some(sent) => sent.queue.push_back(reply),
            None => self.send_provisional(agent, index, reply),
        }
        Ok(())
    }

    fn send_provisional(
        &mut self,
        Agent { stack, uas, .. }: &mut Agent,
        index: usize,
        mut reply: Reply,
    ) {
        let Setup::Ringing { inbound, .. } = self.setup else { return };
        let Some(received) = uas.get_mut(inbound).map(|inbound| &mut inbound.received) else {
            return;
        };
        received.set_tag(stack, self.tag_of(index));
        let fork = &mut self.forks[index];
        let reliable = reply.reliable == Some(true);
        let carrier = if reliable { Carrier::Reliable } else { Carrier::Provisional };
        fork.strip_settled_description(carrier, &mut reply);
        let described = reply.extras.description().is_some();
        fork.negotiation.step(Side::Local, carrier, described);
        fork.adopt_contact(&reply.extras.headers);

        let sequence = received.message.cseq().number;
        let rseq = reliable.then(|| {
            let new = || Provisionals {
                sender: ReliableSender::new(sequence, stack.random.u64() as u32),
                queue: VecDeque::new(),
                answer: None,
            };
            fork.rare().provisionals.get_or_insert_with(new).sender.next_rseq()
        });
        received.respond_in_dialog(stack, &reply, Some(&fork.headers(None, rseq.flatten())));
        if let Some(sent) = fork.provisionals().filter(|_| reliable) {
            sent.sender.sent(
                stack.now,
                &stack.config.timing,
                (reply.status, &stack.scratch),
                described,
            );
        }
        uas.progressed(stack, inbound);
    }

    /// §3: a PRACK, after which what waited for it goes out.
    pub(super) fn take_prack(
        &mut self,
        agent: &mut Agent,
        index: usize,
        mut received: Received<'_>,
    ) {
        let fork = &mut self.forks[index];
        if !fork.provisionals().is_some_and(|sent| sent.sender.acknowledge(&received.message)) {
            return received.refuse_as_unknown(&mut agent.stack);
        }
        let described = received.message.session_description().is_some();
        if described {
            // RFC 6337 Figure 11: a PRACK cannot be refused, so an UPDATE of ours gives way.
            fork.negotiation.fail(Side::Local, Carrier::Update);
        }
        match fork.negotiation.step(Side::Remote, Carrier::Prack, described) {
            Meaning::Offer => fork.ask_about_request(agent, received),
            meaning => {
                received.respond(&mut agent.stack, &Status::OK.into());
                fork.report(&mut agent.stack, meaning, &received.message);
            }
        }
        while let Some(sent) = self.forks[index].provisionals() {
            if let Some(answer) = sent.answer.take() {
                return self.send_answer(agent, index, answer);
            }
            let ready = sent
                .queue
                .front()
                .is_some_and(|next| next.reliable == Some(false) || !sent.awaits_prack());
            let Some(next) = ready.then(|| sent.queue.pop_front()).flatten() else { break };
            self.send_provisional(agent, index, next);
        }
        if self.forks[index].answered {
            self.forks[index].stop_provisionals();
        }
    }

    /// §3: a reliable response is repeated until its PRACK, and for 64*T1 at most.
    pub(super) fn poll_provisional(
        &mut self,
        Agent { stack, uas, .. }: &mut Agent,
        index: usize,
    ) -> Fate {
        let Some(sent) = self.forks[index].provisionals() else { return Ok(()) };
        match (sent.sender.poll(stack.now, &stack.config.timing), &self.setup) {
            (Some((Due::Timeout, ..)), _) => return Err(EndReason::NoPrack),
            (Some((Due::Retransmit, status, response)), &Setup::Ringing { inbound, .. }) => {
                if let Some(id) = uas.get(inbound).and_then(|inbound| inbound.received.transaction)
                {
                    stack.counters.retransmissions += 1;
                    _ = stack.servers.respond(
                        stack.now,
                        id,
                        status,
                        response,
                        &mut stack.wire.sender(stack.now),
                    );
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl Fork {
    /// Keeps the 2xx back if it must wait for a PRACK, and otherwise returns it.
    pub(super) fn hold_back(&mut self, answer: Reply) -> Option<Reply> {
        let Some(sent) = self.provisionals().filter(|sent| sent.sender.blocks_success()) else {
            return Some(answer);
        };
        sent.queue.clear();
        sent.answer = Some(answer);
        None
    }

    pub(super) fn holds_answer(&self) -> bool {
        self.rare
            .as_ref()
            .and_then(|rare| rare.provisionals.as_ref())
            .is_some_and(|sent| sent.answer.is_some())
    }

    /// §3: after the final response, only the PRACK that is still due matters.
    pub(super) fn stop_provisionals(&mut self) {
        if let Some(rare) = &mut self.rare {
            rare.provisionals.take_if(|sent| {
                sent.sender.stop();
                sent.queue.clear();
                !sent.awaits_prack()
            });
        }
    }

    fn provisionals(&mut self) -> Option<&mut Provisionals> {
        self.rare.as_mut()?.provisionals.as_mut()
    }
}

/// The caller, of the initial INVITE or of a re-INVITE.
impl Fork {
    /// §4. Says whether the response counts. `sequence` is the INVITE's CSeq number.
    pub(super) fn take_provisional(
        &mut self,
        agent: &mut Agent,
        response: &Message<'_>,
        sequence: u32,
    ) -> bool {
        if !self.is_visible() {
            return false;
        }
        let described = response.session_description().is_some();
        let rseq = match self.receiver.receive(response) {
            Arrival::Discard => return false,
            Arrival::InOrder(rseq) => rseq,
            Arrival::Unreliable => {
                // RFC 6141 §3.3: a session that is up changes by a reliable answer only.
                if !self.answered {
                    let meaning =
                        self.negotiation.step(Side::Remote, Carrier::Provisional, described);
                    self.report(&mut agent.stack, meaning, response);
                }
                return true;
            }
        };
        // RFC 6141 §4.7.
        self.dialog.refresh_target(response);
        match self.negotiation.step(Side::Remote, Carrier::Reliable, described) {
            Meaning::Offer => {
                self.ask_about_response(&mut agent.stack, Place::Prack { rseq, sequence }, response)
            }
            meaning => {
                self.send_prack(agent, rseq, sequence, Extras::default());
                if !self.is_refreshing() {
                    self.report(&mut agent.stack, meaning, response);
                }
            }
        }
        true
    }

    pub(super) fn send_prack(
        &mut self,
        agent: &mut Agent,
        rseq: u32,
        sequence: u32,
        mut extras: Extras,
    ) {
        // A peer that floods us with responses gets no more than its share of transactions.
        if extras.body.is_none() && self.requests.len() >= agent.stack.config.limits.pending {
            return;
        }
        self.negotiation.step(Side::Local, Carrier::Prack, extras.description().is_some());
        extras
            .headers
            .push_typed(&RAck { rseq, cseq: CSeq { number: sequence, method: Method::INVITE } });
        self.send(agent, Purpose::Prack, Method::PRACK, extras);
    }
}
