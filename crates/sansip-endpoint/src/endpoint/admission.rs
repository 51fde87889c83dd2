//! The way of a received request to whoever it is for.
//!
//! It passes its source address, that source's rate, and authentication, in that order. Until then
//! a refusal is stateless and says nothing of us. Only then come the limits, a transaction, and the
//! checks of RFC 3261 §8.2 in their order.
//!
//! It can wait three times on the way: for a user's secret, for its dialog, and for the
//! application's screening.

use alloc::boxed::Box;

use sansip_message::{CSeq, Cause, Message, Method, ParseError, Status};
use sansip_transaction::{Key, Match};
use sansip_transport::Flow;

use crate::call::Calls;
use crate::ua::UaCore;
use crate::ua::auth::Verdict;
use crate::ua::fairness::Allowance;
use crate::ua::random::unhex;
use crate::ua::stack::Stack;
use crate::ua::uas::{
    Holder, Objection, Received, inspect_content, inspect_method, refuse_malformed,
};
use crate::{
    CallId, DropReason, Endpoint, Error, Event, ForkId, InboundId, Refusal, Reply, Secret,
};

/// Where a request belongs.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Outside,
    InDialog(ForkId),
    /// It has a To tag, but we have no such dialog.
    UnknownDialog,
}

impl Endpoint {
    pub(crate) fn take_request(&mut self, flow: Flow, request: Message<'_>) {
        let (stack, ip) = (&mut self.ua.stack, flow.remote().ip());
        let is_allowed = stack.wire.transports.allows(ip);
        let matched = match request.to_tag() {
            // A stranger must not reach even the transactions of others.
            None if !is_allowed && request.method() != Method::ACK => {
                Match::New(Key::server(&request))
            }
            _ => stack.servers.receive(stack.now, &request, &mut stack.wire.sender(stack.now)),
        };
        let mut received = match matched {
            Match::Ack => return self.take_ack(flow, &request),
            Match::Again(key) => {
                return Received::new(stack.now, request, flow, key).respond_ok(stack);
            }
            Match::New(key) => Received::new(stack.now, request, flow, key),
            _ => return,
        };
        let has_tag = received.message.to_tag().is_some();
        // Only the peer of a dialog knows our tag, so it needs no other introduction.
        let dialog = self.calls.find(&received.message);
        if !(is_allowed || dialog.is_some() || has_tag && stack.wire.transports.knows(ip)) {
            return received.refuse(stack, Refusal::Address, Status::FORBIDDEN);
        }
        received.source_id = stack.wire.transports.sources_mut().find(stack.now, ip);
        // §22.1: a CANCEL is never challenged. Nor is it slowed down, since it frees a place.
        if received.message.method() == Method::CANCEL {
            return self.take_cancel(received);
        }
        if let Some(fork) = dialog {
            return self.identify(received, Place::InDialog(fork));
        }
        if !stack.wire.transports.sources_mut().within_rate(stack.now, received.source_id) {
            let reply = service_unavailable(stack);
            return received.refuse(stack, Refusal::Rate, reply);
        }
        match has_tag {
            false => self.identify(received, Place::Outside),
            true if self.missing_call(&received).is_some() => {
                self.identify(received, Place::UnknownDialog);
            }
            true => received.refuse_as_unknown(&mut self.ua.stack),
        }
    }

    /// Refuses a message that does not parse, unless it is a BYE or a CANCEL that still names a call
    /// of ours. Its sender has ended that call, and will not say so again in other words.
    /// `size` is that of the datagram, if it was one.
    pub(crate) fn take_malformed(&mut self, flow: Flow, size: Option<usize>, error: ParseError) {
        let is_readable = !matches!(error.cause(), Cause::MethodMismatch | Cause::UnendedHead);
        let head = error.salvage().map(|it| it.headers()).filter(|_| is_readable);
        let bare = head.and_then(|head| {
            let method = head.get::<CSeq<'_>>()?.ok()?.method;
            matches!(method, Method::BYE | Method::CANCEL).then(|| {
                [method.as_str().as_bytes(), b" sip:invalid SIP/2.0\r\n", head.as_bytes(), b"\r\n"]
                    .concat()
            })
        });
        let is_ours = |request: &Message<'_>| match request.method() {
            Method::CANCEL => self.ua.stack.servers.cancelled(request, [Method::INVITE]).is_some(),
            _ => self.calls.find(request).is_some(),
        };
        match bare.as_deref().and_then(|bare| Message::parse(bare).ok()).filter(is_ours) {
            Some(request) => self.take_request(flow, request),
            None => refuse_malformed(&mut self.ua.stack, flow, size, error),
        }
    }

    /// §12.2.2: the call that a request is for, if a snapshot may have it.
    fn missing_call(&self, received: &Received<'_>) -> Option<CallId> {
        let stack = &self.ua.stack;
        let has_room = || {
            received.has_room(stack, Allowance::OutsideDialog)
                && !stack.is_backlogged()
                && !stack.is_shutting_down()
        };
        let tag = received.message.to_tag().filter(|_| stack.config.recover_dialogs && has_room());
        tag.and_then(Calls::named_by).filter(|&missing| !self.calls.contains(missing))
    }

    /// §22.2: finds the secret of the user whom a request claims to be from, if it needs one.
    fn identify(&mut self, mut received: Received<'_>, place: Place) {
        let UaCore { stack, uas, .. } = &self.ua;
        let remote = received.flow.remote();
        let authenticator = stack.config.authenticator.as_ref().filter(|it| match place {
            Place::Outside => true,
            Place::InDialog(_) => {
                received.user.is_none() && (it.in_dialogs || self.calls.needs_password(&received))
            }
            // A peer that we have called has no password, and nobody else gets a free look-up.
            Place::UnknownDialog => !stack.wire.transports.knows(remote.ip()),
        });
        let Some(authenticator) = authenticator else { return self.let_in(received, place) };
        let claim = authenticator.claim((stack, &uas.ledger), &received.message, remote);
        let secret = claim.as_ref().and_then(|claim| authenticator.secret(&claim.user)).cloned();
        // Only a sender who has had our challenge, and has tries left, may cost a look-up.
        let wanted = claim.filter(|claim| {
            secret.is_none()
                && authenticator.look_up
                && claim.nonce.is_some()
                && authenticator.may_try(stack, &uas.ledger, claim)
        });
        let Some(user) = wanted.map(|claim| claim.user) else {
            return self.authenticate(received, secret.as_ref());
        };
        let is_full = !received.has_room(stack, Allowance::InDialog);
        let refusal = self.overload(&received).or(is_full.then_some(Refusal::Overloaded));
        let UaCore { stack, uas, .. } = &mut self.ua;
        if let Some(reason) = refusal {
            let reply = service_unavailable(stack);
            return received.refuse(stack, reason, reply);
        }
        received.open(stack);
        let source = received.source(stack);
        let inbound = uas.hold(stack, received, Holder::Secret);
        stack.emit(Event::SecretWanted { inbound, user, source });
    }

    pub(crate) fn verify(
        &mut self,
        inbound: InboundId,
        secret: Option<&Secret>,
    ) -> Result<(), Error> {
        let received = self.resume(inbound, Holder::Secret)?;
        self.authenticate(received, secret);
        Ok(())
    }

    pub(crate) fn admit(&mut self, inbound: InboundId) -> Result<(), Error> {
        let recovering =
            self.ua.uas.get(inbound).is_some_and(|inbound| inbound.holder == Holder::Dialog);
        let mut received =
            self.resume(inbound, if recovering { Holder::Dialog } else { Holder::Screen })?;
        // The endpoint may have filled up or begun to shut down meanwhile.
        match self.place_of(&received.message) {
            Place::UnknownDialog => received.refuse_as_unknown(&mut self.ua.stack),
            place if recovering => self.identify(received, place),
            _ if self.turn_away(&mut received) => {}
            place => self.deliver(received, place),
        }
        Ok(())
    }

    pub(crate) fn respond(&mut self, id: InboundId, reply: &Reply) -> Result<(), Error> {
        let Self { ua, calls, .. } = self;
        let inbound = ua.uas.get(id).ok_or(Error::NoSuchRequest)?;
        let holder = inbound.holder;
        match holder {
            Holder::Application(_) => reply.check(Status::is_final)?,
            Holder::Dialog | Holder::Secret | Holder::Screen => reply.check(Status::is_failure)?,
            Holder::Call(_) | Holder::Offer(_) | Holder::Transfer(_) => {
                return Err(Error::NoSuchRequest);
            }
        }
        inbound.received.check(reply)?;
        if let Some(mut received) = ua.uas.take(&mut ua.stack, id) {
            received.respond(&mut ua.stack, reply);
        }
        if let Holder::Application(Some(fork)) = holder {
            calls.with(ua, fork.call, |call, _| call.release(fork, id));
        }
        Ok(())
    }

    fn place_of(&self, request: &Message<'_>) -> Place {
        match request.to_tag() {
            None => Place::Outside,
            Some(_) => self.calls.find(request).map_or(Place::UnknownDialog, Place::InDialog),
        }
    }

    /// Why there is no room for a request, if there is none.
    fn overload(&self, received: &Received<'_>) -> Option<Refusal> {
        let (stack, live) = (&self.ua.stack, self.calls.load().live);
        let has_room = |allowance| !stack.is_backlogged() && received.has_room(stack, allowance);
        let fits = match (received.message.to_tag(), received.message.method()) {
            (Some(_), Method::BYE) => true,
            (Some(_), _) => has_room(Allowance::InDialog),
            (None, _) if stack.is_shutting_down() => return Some(Refusal::ShuttingDown),
            // §11.2: an OPTIONS gets what an INVITE would.
            (None, Method::INVITE | Method::OPTIONS) => {
                has_room(Allowance::OutsideDialog)
                    && stack.has_room_for_call(received.source_id, live)
            }
            (None, _) => has_room(Allowance::OutsideDialog),
        };
        (!fits).then_some(Refusal::Overloaded)
    }

    /// Refuses a request for which there is no room, and says whether it has. Nothing is kept for
    /// it (§8.2.7).
    fn turn_away(&mut self, received: &mut Received<'_>) -> bool {
        let Some(reason) = self.overload(received) else { return false };
        let (stack, request) = (&mut self.ua.stack, &received.message);
        if request.method() == Method::INVITE && request.to_tag().is_none() {
            stack.note_contention(received.source_id, self.calls.load().live);
        }
        let reply = service_unavailable(stack);
        received.refuse(stack, reason, reply);
        true
    }

    /// §22.2.
    fn authenticate(&mut self, mut received: Received<'_>, secret: Option<&Secret>) {
        let place = self.place_of(&received.message);
        let UaCore { stack, uas, .. } = &mut self.ua;
        let Some(authenticator) = &stack.config.authenticator else { return };
        let (request, remote) = (&received.message, received.flow.remote());
        let claim = authenticator.claim((stack, &uas.ledger), request, remote);
        let verdict = claim.as_ref().map_or(Verdict::Wrong, |claim| {
            authenticator.verify((stack, &mut uas.ledger), request, claim, secret)
        });
        if let (Verdict::Valid, Some(user)) = (&verdict, claim.map(|claim| claim.user)) {
            let is_honest = place != Place::Outside || authenticator.may_assert(&user, request);
            received.user = Some(user);
            return match is_honest {
                true => self.let_in(received, place),
                false => {
                    let reply = Reply::new(Status::FORBIDDEN).stateless();
                    received.refuse(stack, Refusal::Identity, reply)
                }
            };
        }
        let nonce = uas.ledger.nonces.issue(stack.now, received.stateless_tag(stack), remote.ip());
        let mut challenge = Reply::new(Status::UNAUTHORIZED).stateless();
        challenge.extras.headers =
            authenticator.challenge(&nonce, matches!(verdict, Verdict::Stale));
        let reason = match verdict {
            Verdict::Throttled => Refusal::Guessing,
            _ => Refusal::Unauthenticated,
        };
        received.is_let_in = false;
        received.refuse(stack, reason, challenge);
    }

    /// Its sender may use us.
    fn let_in(&mut self, mut received: Received<'_>, place: Place) {
        received.is_let_in = true;
        if place != Place::UnknownDialog {
            if !self.turn_away(&mut received) {
                self.inspect(received, place);
            }
            return;
        }
        let missing = self.missing_call(&received);
        let UaCore { stack, uas, .. } = &mut self.ua;
        let Some(missing) = missing else { return received.refuse_as_unknown(stack) };
        received.open(stack);
        let (request, source) = (received.message.to_owned(), received.source(stack));
        let inbound = uas.hold(stack, received, Holder::Dialog);
        stack.emit(Event::UnknownDialog { inbound, missing, request, source });
    }

    /// §8.2.1 and §8.2.2.1.
    fn inspect(&mut self, mut received: Received<'_>, place: Place) {
        let UaCore { stack, uas, .. } = &mut self.ua;
        // A BYE is let in at any load, but then gets no transaction.
        if received.message.method() != Method::BYE || received.has_room(stack, Allowance::InDialog)
        {
            received.open(stack);
        }
        if let Err(objection) = inspect_method(&stack.config, &received.message) {
            return self.object(&mut received, objection);
        }
        if !stack.config.screen || received.message.to_tag().is_some() {
            return self.deliver(received, place);
        }
        let (request, source) = (received.message.to_owned(), received.source(stack));
        let inbound = uas.hold(stack, received, Holder::Screen);
        stack.emit(Event::Screen { inbound, request, source });
    }

    /// §8.2.2.2 to §8.2.5.
    fn deliver(&mut self, mut received: Received<'_>, place: Place) {
        let Self { ua, calls, .. } = self;
        if let Err(objection) = inspect_content(&mut ua.stack, &received) {
            return self.object(&mut received, objection);
        }
        match (place, received.message.method()) {
            (Place::Outside, Method::INVITE) => calls.incoming(ua, received),
            (Place::Outside, method) if ua.stack.config.inspect && needs_dialog(method) => {
                received.refuse_as_unknown(&mut ua.stack);
            }
            (Place::Outside, _) => _ = ua.pass_on(received, None),
            (Place::InDialog(fork), _) => match calls.authorize(&ua.stack, fork, &received) {
                Ok(()) => {
                    calls.update(ua, fork.call, |call, ua| call.take_request(ua, fork, received))
                }
                Err(reason) => {
                    self.object(
                        &mut received,
                        Objection(reason, Box::new(Status::FORBIDDEN.into())),
                    );
                }
            },
            (Place::UnknownDialog, _) => received.refuse_as_unknown(&mut ua.stack),
        }
    }

    fn object(&mut self, received: &mut Received<'_>, Objection(reason, reply): Objection) {
        let Self { ua, calls, .. } = self;
        received.refuse(&mut ua.stack, reason, *reply);
        if let Some(fork) = calls.find(&received.message) {
            calls.update(ua, fork.call, |call, _| call.note_refusal(fork, received));
        }
    }

    /// Takes a request up again.
    fn resume(&mut self, id: InboundId, holder: Holder) -> Result<Received<'static>, Error> {
        let UaCore { stack, uas, .. } = &mut self.ua;
        uas.get(id).filter(|inbound| inbound.holder == holder).ok_or(Error::NoSuchRequest)?;
        uas.take(stack, id).ok_or(Error::NoSuchRequest)
    }

    fn take_ack(&mut self, flow: Flow, ack: &Message<'_>) {
        let Self { ua, calls, .. } = self;
        if let Some(fork) = calls.find(ack) {
            return calls.update(ua, fork.call, |call, ua| call.take_ack(ua, fork, ack));
        }
        // §8.2.7: the ACK of a stateless response is expected, and ignored.
        let stateless = ua.stack.random.stateless_tag(Key::server(ack));
        if ack.to_tag().and_then(|tag| unhex(tag.as_bytes())) != Some(stateless) {
            ua.stack.dropped(DropReason::StrayAck, flow.remote(), None);
        }
    }
}

/// Spread out, so that those turned away together do not come back together.
fn service_unavailable(stack: &mut Stack) -> Reply {
    Reply::new(Status::SERVICE_UNAVAILABLE).retry_after(stack.random.seconds(1..=10))
}

fn needs_dialog(method: Method<'_>) -> bool {
    matches!(method, Method::BYE | Method::PRACK | Method::UPDATE | Method::INFO)
}
