//! Requests inside a call's dialogs (RFC 3261 §12.2): each goes to the module that it concerns.

use sansip_dialog::{Impact, Role, Session, SessionInput};
use sansip_message::{Message, Method, Status};
use sansip_transport::Flow;

use super::Call;
use super::fork::Fork;
use super::life::Fate;

use crate::agent::Agent;
use crate::builder::Extras;
use crate::stack::Stack;
use crate::uac::{Acks, Outcome, Purpose, Setback};
use crate::uas::{Received, is_about_refer};
use crate::{
    Config, EndReason, Error, Event, Failure, ForkId, InboundId, Refusal, Request, RequestId,
};

/// The peer's requests.
impl Call {
    pub(crate) fn take_request(
        &mut self,
        agent: &mut Agent,
        id: ForkId,
        mut received: Received<'_>,
    ) {
        let Some(index) = self.position(id) else {
            return received.refuse_as_unknown(&mut agent.stack);
        };
        self.track(&agent.stack, None, received.transaction);
        let (fork, stack) = (&mut self.forks[index], &mut agent.stack);
        if fork.dialog.receive(&received.message).is_err() {
            received.refuse(stack, Refusal::OutOfOrder, Status::SERVER_INTERNAL_ERROR);
            return fork.note_refusal(&received);
        }
        let Config { transferor, transferee, .. } = stack.config;
        let refer = || is_about_refer(&received.message);
        let pending =
            fork.rare.as_ref().map_or(0, |rare| rare.inbound.len() + rare.subscriptions.len());
        match received.message.method() {
            // §15.1.2. RFC 5407 §3.2.1: also one that crosses our own.
            Method::BYE => {
                received.agree(stack);
                fork.step(agent, SessionInput::Bye);
                self.meet(agent, index, Err(EndReason::PeerHungUp), Some(&received.message));
            }
            Method::NOTIFY if transferor && refer() => fork.take_notify(agent, received),
            Method::SUBSCRIBE if transferee && refer() => fork.take_subscribe(agent, received),
            // RFC 5407 §3.2.2, §3.3.3.
            _ if !fork.is_visible() => received.refuse_as_unknown(stack),
            Method::INVITE | Method::UPDATE => {
                let flow = received.flow;
                if fork.take_change(agent, received) {
                    self.follow(&mut agent.stack, index, flow);
                }
            }
            Method::PRACK => self.take_prack(agent, index, received),
            _ if pending >= stack.config.limits.pending => {
                received.refuse_for_now(stack, Refusal::Overloaded)
            }
            Method::REFER if transferee => fork.take_refer(agent, received),
            _ => {
                if let Some(inbound) = agent.pass_on(received, Some(id)) {
                    fork.rare().inbound.push(inbound);
                }
            }
        }
    }

    /// We have accepted a target refresh. A call that is tied to a flow has no use for its
    /// Contact, so it follows the caller to the flow that it came by.
    pub(super) fn follow(&mut self, stack: &mut Stack, index: usize, flow: Flow) {
        if self.forks[index].session.role() == Role::Callee {
            self.tie(stack, flow);
        }
    }

    pub(crate) fn note_refusal(&mut self, fork: ForkId, received: &Received<'_>) {
        if let Some(index) = self.position(fork) {
            self.forks[index].note_refusal(received);
        }
    }

    pub(crate) fn take_ack(&mut self, agent: &mut Agent, fork: ForkId, ack: &Message<'_>) {
        if let Some(index) = self.position(fork) {
            self.forks[index].take_ack(agent, ack);
        }
    }

    /// A request that the application was to respond to has had its response.
    pub(crate) fn release(&mut self, fork: ForkId, inbound: InboundId) {
        if let Some(rare) = self.position(fork).and_then(|index| self.forks[index].rare.as_mut()) {
            rare.inbound.retain(|&other| other != inbound);
            rare.subscriptions.retain(|subscription| !subscription.is_asked_by(inbound));
        }
    }
}

/// Our requests.
impl Call {
    pub(crate) fn send_in(
        &mut self,
        agent: &mut Agent,
        fork: Option<u16>,
        request: Request,
    ) -> Result<RequestId, Error> {
        request.extras.check()?;
        if !request.envelope.is_empty() {
            return Err(Error::WrongTarget);
        }
        let index = self.resolve(fork)?;
        let fork = &mut self.forks[index];
        // A callee's dialog exists for the peer only once a response has carried its tag.
        let ringing = matches!(self.setup, super::life::Setup::Ringing { inbound, .. }
            if agent.uas.get(inbound).is_some_and(|inbound| !inbound.received.progressed));
        if ringing {
            return Err(Error::NoSuchFork);
        }
        if fork.requests.len() >= agent.stack.config.limits.pending {
            return Err(Error::Limit("pending"));
        }
        Ok(fork.send(agent, Purpose::Application, request.method.get(), request.extras))
    }

    /// A provisional response to a re-INVITE.
    pub(crate) fn change_progressed(
        &mut self,
        agent: &mut Agent,
        fork: ForkId,
        response: &Message<'_>,
        sequence: u32,
    ) {
        if let Some(index) = self.position(fork) {
            self.forks[index].take_provisional(agent, response, sequence);
        }
    }

    /// An ACK has gone out.
    pub(crate) fn acknowledged(&mut self, fork: ForkId, request: RequestId) {
        if let Some(index) = self.position(fork) {
            self.forks[index].requests.retain(|other| *other != request);
        }
    }

    /// §12.2.1.2.
    pub(crate) fn take_outcome(
        &mut self,
        agent: &mut Agent,
        fork: ForkId,
        purpose: Purpose,
        Outcome { id, request, result }: Outcome<'_>,
    ) {
        let Some(index) = self.position(fork) else { return };
        self.track(&agent.stack, request.transaction(), None);
        let fork = &mut self.forks[index];
        fork.requests.retain(|other| *other != id);
        let impact = result
            .err()
            .map(|setback| (Impact::of(request.method.get(), setback.failure.status()), setback));
        let (reported, sequence) = (request.reported, request.sequence);
        // RFC 5057 §5.3: these belong to a subscription, whose end leaves the session alone.
        let in_session =
            !matches!(request.method.get(), Method::REFER | Method::NOTIFY | Method::SUBSCRIBE);
        let lost = || match impact {
            Some((Impact::Dialog, setback)) => Err(EndReason::DialogLost(setback.failure)),
            Some((Impact::Usage, setback)) if in_session => {
                Err(EndReason::DialogLost(setback.failure))
            }
            _ => Ok(()),
        };
        let fate: Fate = match (purpose, result) {
            (Purpose::Change(_), Ok(response)) => {
                let ticket = request
                    .is_invite()
                    .then(|| Acks::open(&mut agent.stack, &request, &self.keyring, response))
                    .flatten();
                fork.change_succeeded(agent, request, ticket, response);
                Ok(())
            }
            (Purpose::Change(carrier), Err(setback)) => {
                fork.change_failed(agent, request, carrier, setback)
            }
            (Purpose::Bye { early }, Err(setback)) => {
                fork.bye_failed(agent, early, setback);
                Ok(())
            }
            // A PRACK's 481 may only mean that the callee has answered meanwhile. If it does
            // miss the PRACK, it fails the INVITE; if it misses the ACK, it sends a BYE.
            (Purpose::Ack(_) | Purpose::Prack | Purpose::Bye { .. }, _) => Ok(()),
            (Purpose::Refer(serial), result) => {
                fork.refer_ended(&mut agent.stack, serial, sequence, result);
                lost()
            }
            (Purpose::Notify(serial), _) => {
                let over = impact.is_some_and(|(impact, _)| impact != Impact::Transaction);
                fork.notify_ended(agent, serial, over);
                lost()
            }
            (Purpose::Application, result) => {
                if reported {
                    agent.stack.emit(Event::response(id, Some(fork.id), result));
                }
                lost()
            }
        };
        if let Some((Impact::Dialog, setback)) = impact.filter(|_| fate.is_err()) {
            fork.end_subscriptions(agent, setback.failure);
        }
        self.meet(agent, index, fate, impact.and_then(|(_, setback)| setback.response));
    }
}

impl Fork {
    /// §15.1.1: the session is over whatever the response. But a callee that did not take a BYE
    /// in its early dialog needs another once it has answered.
    fn bye_failed(&mut self, agent: &mut Agent, early: bool, Setback { failure, .. }: Setback<'_>) {
        agent.stack.counters.byes_unanswered += u64::from(!matches!(failure, Failure::Status(_)));
        if early && self.answered {
            self.send(agent, Purpose::Bye { early: false }, Method::BYE, Extras::default());
        } else if early && !self.superseded {
            self.session = Session::new(Role::Caller);
        }
    }
}
