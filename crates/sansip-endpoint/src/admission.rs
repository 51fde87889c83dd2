//! The way of a received request through RFC 3261 §8.2, in its order, to whoever it is for.
//!
//! It can wait three times on the way: for its dialog, for a user's secret, and
//! for the application's screening.

use sansip_message::{Message, Method, Status};
use sansip_transaction::{Key, Match};
use sansip_transport::Flow;

use crate::agent::Agent;
use crate::auth::{Claim, Verdict};
use crate::call::Calls;
use crate::random::unhex;
use crate::stack::Stack;
use crate::uas::{Holder, Objection, Received, inspect_content, inspect_method};
use crate::{CallId, DropReason, Endpoint, Error, Event, InboundId, Refusal, Reply, Secret};

impl Endpoint {
    pub(crate) fn take_request(&mut self, flow: Flow, request: Message<'_>) {
        let stack = &mut self.agent.stack;
        let matched = stack.servers.receive(stack.now, &request, &mut stack.wire.sender(stack.now));
        let mut received = match matched {
            Match::Ack => return self.take_ack(flow, &request),
            Match::Again(key) => return Received::new(stack.now, request, flow, key).agree(stack),
            Match::New(key) => Received::new(stack.now, request, flow, key),
            _ => return,
        };
        // §22.1: a CANCEL is never challenged.
        if received.message.method() == Method::CANCEL {
            return self.take_cancel(received);
        }
        if let Some(missing) = self.missing_call(&received.message) {
            let Agent { stack, uas, .. } = &mut self.agent;
            received.open(stack);
            let (request, source) = (received.message.to_owned(), received.source(stack));
            let inbound = uas.hold(stack, received, Holder::Dialog);
            return stack.emit(Event::UnknownDialog { inbound, missing, request, source });
        }
        // Nothing is kept for a request that is turned away here (§8.2.7).
        if let Some((reason, reply)) = self.turn_away(&received) {
            return received.refuse(&mut self.agent.stack, reason, reply);
        }
        self.identify(received);
    }

    /// §12.2.2: the call that a request is for, if a snapshot may have it.
    fn missing_call(&self, request: &Message<'_>) -> Option<CallId> {
        let stack = &self.agent.stack;
        let room = || {
            stack.transactions() < stack.config.limits.transactions
                && !stack.is_backlogged()
                && !stack.shutting_down
        };
        let missing = request
            .to_tag()
            .filter(|_| stack.config.recover_dialogs && room())
            .and_then(Calls::named_by)?;
        (!self.calls.contains(missing)).then_some(missing)
    }

    /// §22.2: finds the secret of the user whom a request claims to be from, if it needs one.
    fn identify(&mut self, mut received: Received<'_>) {
        let Agent { stack, uas, .. } = &mut self.agent;
        let guarded = |authenticator: &&crate::Authenticator| {
            authenticator.in_dialogs || received.message.to_tag().is_none()
        };
        let Some(authenticator) = stack.config.authenticator.as_ref().filter(guarded) else {
            return self.inspect(received);
        };
        let claim = (authenticator.claim(&uas.nonces, &received.message))
            .map(|Claim { user, nonce, .. }| (user, nonce));
        let secret = claim.as_ref().and_then(|(user, _)| authenticator.secret(user)).cloned();
        match claim {
            // Only a sender who has had our challenge may cost a look-up.
            Some((user, Some(_))) if secret.is_none() && authenticator.look_up => {
                if is_crammed(stack) {
                    let reply = come_back_later(stack);
                    return received.refuse(stack, Refusal::Overloaded, reply);
                }
                received.open(stack);
                let inbound = uas.hold(stack, received, Holder::Secret);
                stack.emit(Event::SecretWanted { inbound, user });
            }
            _ => self.authenticate(received, secret.as_ref()),
        }
    }

    pub(crate) fn verify(
        &mut self,
        inbound: InboundId,
        secret: Option<&Secret>,
    ) -> Result<(), Error> {
        if let Some(received) = self.resume(inbound, Holder::Secret)? {
            self.authenticate(received, secret);
        }
        Ok(())
    }

    pub(crate) fn admit(&mut self, inbound: InboundId) -> Result<(), Error> {
        let recovering =
            self.agent.uas.get(inbound).is_some_and(|inbound| inbound.holder == Holder::Dialog);
        match self.resume(inbound, if recovering { Holder::Dialog } else { Holder::Screen })? {
            Some(received) if recovering => self.identify(received),
            Some(received) => self.deliver(received),
            None => {}
        }
        Ok(())
    }

    pub(crate) fn respond(&mut self, id: InboundId, reply: &Reply) -> Result<(), Error> {
        let Self { agent, calls, .. } = self;
        let inbound = agent.uas.get(id).ok_or(Error::NoSuchRequest)?;
        let holder = inbound.holder;
        match holder {
            Holder::Application(_) => reply.check(Status::is_final)?,
            Holder::Dialog | Holder::Secret | Holder::Screen => reply.check(Status::is_failure)?,
            Holder::Call(_) | Holder::Offer(_) | Holder::Transfer(_) => {
                return Err(Error::NoSuchRequest);
            }
        }
        inbound.received.check(reply)?;
        if let Some(mut received) = agent.uas.take(&mut agent.stack, id) {
            received.respond(&mut agent.stack, reply);
        }
        if let Holder::Application(Some(fork)) = holder {
            calls.with(agent, fork.call, |call, _| call.release(fork, id));
        }
        Ok(())
    }

    fn turn_away(&mut self, received: &Received<'_>) -> Option<(Refusal, Reply)> {
        let request = &received.message;
        let (method, outside) = (request.method(), request.to_tag().is_none());
        // §12.2.2, §15.1.2.
        if !outside && self.calls.find(request).is_none() {
            return Some((Refusal::NoDialog, Status::CALL_DOES_NOT_EXIST.into()));
        }
        let stack = &mut self.agent.stack;
        let limits = &stack.config.limits;
        // §11.2: an OPTIONS gets what an INVITE would.
        let calling = outside && matches!(method, Method::INVITE | Method::OPTIONS);
        let others = stack.transactions().saturating_sub(received.transaction.is_some().into());
        let full = match method {
            Method::BYE if !outside => false,
            _ if stack.is_backlogged() => true,
            _ if !outside => others >= limits.transactions.saturating_mul(2),
            _ => others >= limits.transactions || calling && self.calls.load().live >= limits.calls,
        };
        let reason = match full {
            _ if outside && stack.shutting_down => Refusal::ShuttingDown,
            true => Refusal::Overloaded,
            false => return None,
        };
        Some((reason, come_back_later(stack)))
    }

    /// §22.2.
    fn authenticate(&mut self, mut received: Received<'_>, secret: Option<&Secret>) {
        let Agent { stack, uas, .. } = &mut self.agent;
        let Some(authenticator) = &stack.config.authenticator else { return };
        let (verdict, user) = match authenticator.claim(&uas.nonces, &received.message) {
            Some(claim) => {
                let nonces = (stack.now, &mut uas.nonces, stack.config.limits.nonces);
                (authenticator.verify(nonces, &received.message, &claim, secret), Some(claim.user))
            }
            None => (Verdict::Wrong, None),
        };
        if matches!(verdict, Verdict::Valid) {
            received.user = user;
            return self.inspect(received);
        }
        let nonce = uas.nonces.issue(stack.now, received.stateless_tag(stack));
        let mut challenge = Reply::new(Status::UNAUTHORIZED).stateless();
        challenge.extras.headers =
            authenticator.challenge(&nonce, matches!(verdict, Verdict::Stale));
        received.refuse(stack, Refusal::Unauthenticated, challenge);
    }

    /// §8.2.1 and §8.2.2.1.
    fn inspect(&mut self, mut received: Received<'_>) {
        let Agent { stack, uas, .. } = &mut self.agent;
        if !is_crammed(stack) {
            received.open(stack);
        }
        if let Err(objection) = inspect_method(&stack.config, &received.message) {
            return self.object(&mut received, objection);
        }
        if !stack.config.screen || received.message.to_tag().is_some() {
            return self.deliver(received);
        }
        let (request, source) = (received.message.to_owned(), received.source(stack));
        let inbound = uas.hold(stack, received, Holder::Screen);
        stack.emit(Event::Screen { inbound, request, source });
    }

    /// §8.2.2.2 to §8.2.5.
    fn deliver(&mut self, mut received: Received<'_>) {
        let Self { agent, calls, .. } = self;
        if let Err(objection) = inspect_content(&mut agent.stack, &received) {
            return self.object(&mut received, objection);
        }
        match (received.message.to_tag(), received.message.method()) {
            (None, Method::INVITE) => calls.incoming(agent, received),
            (None, method) if agent.stack.config.inspect && needs_dialog(method) => {
                received.refuse_as_unknown(&mut agent.stack);
            }
            (None, _) => _ = agent.pass_on(received, None),
            (Some(_), _) => match calls.find(&received.message) {
                Some(fork) => calls.update(agent, fork.call, |call, agent| {
                    call.take_request(agent, fork, received)
                }),
                None => received.refuse_as_unknown(&mut agent.stack),
            },
        }
    }

    fn object(&mut self, received: &mut Received<'_>, Objection(reason, reply): Objection) {
        let Self { agent, calls, .. } = self;
        received.refuse(&mut agent.stack, reason, *reply);
        if let Some(fork) = calls.find(&received.message) {
            calls.update(agent, fork.call, |call, _| call.note_refusal(fork, received));
        }
    }

    /// Takes a request up again. The endpoint may have filled up or begun to shut down meanwhile.
    fn resume(
        &mut self,
        id: InboundId,
        holder: Holder,
    ) -> Result<Option<Received<'static>>, Error> {
        let Agent { stack, uas, .. } = &mut self.agent;
        uas.get(id).filter(|inbound| inbound.holder == holder).ok_or(Error::NoSuchRequest)?;
        let mut received = uas.take(stack, id).ok_or(Error::NoSuchRequest)?;
        let Some((reason, reply)) = self.turn_away(&received) else {
            return Ok(Some(received));
        };
        received.refuse(&mut self.agent.stack, reason, reply);
        Ok(None)
    }

    fn take_ack(&mut self, flow: Flow, ack: &Message<'_>) {
        let Self { agent, calls, .. } = self;
        if let Some(fork) = calls.find(ack) {
            return calls.update(agent, fork.call, |call, agent| call.take_ack(agent, fork, ack));
        }
        // §8.2.7: the ACK of a stateless response is expected, and ignored.
        let stateless = agent.stack.random.stateless_tag(Key::server(ack));
        if ack.to_tag().and_then(|tag| unhex(tag.as_bytes())) != Some(stateless) {
            agent.stack.dropped(DropReason::StrayAck, flow.remote(), None);
        }
    }
}

/// Only a BYE is let in at this load, and it gets no transaction.
fn is_crammed(stack: &Stack) -> bool {
    stack.transactions() / 2 >= stack.config.limits.transactions
}

/// Spread out, so that those turned away together do not come back together.
fn come_back_later(stack: &mut Stack) -> Reply {
    Reply::new(Status::SERVICE_UNAVAILABLE).retry_after(stack.random.seconds(1..=10))
}

fn needs_dialog(method: Method<'_>) -> bool {
    matches!(method, Method::BYE | Method::PRACK | Method::UPDATE | Method::INFO)
}
