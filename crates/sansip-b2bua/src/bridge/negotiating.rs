//! Relaying offers and answers, each through a rewrite.

use alloc::vec::Vec;
use core::time::Duration;

use sansip_endpoint::{Change, Failure, ForkId, Instant, OfferId, Reply};
use sansip_message::{Message, Method, Status};
use sansip_sdp::Description;

use super::relay::{Input, Output};
use super::ringing::Early;
use super::step::{Kind, Step};
use super::{Bridge, Scope};
use crate::{Party, Target, status};

/// What becomes of a description once it is rewritten.
#[derive(Clone, Debug)]
pub(super) enum AfterRewrite {
    /// The caller's first offer goes to a target.
    Dial(Target),
    /// A callee's first description is kept for the response that it came in.
    Keep { callee: ForkId, is_offer: bool, message: Message<'static> },
    /// A later offer goes to the other side.
    Offer { from: ForkId, offer: OfferId, message: Message<'static> },
    /// The answer goes back to the offer.
    Answer { from: ForkId, offer: OfferId, message: Message<'static> },
}

impl AfterRewrite {
    pub(super) fn is_offer(&self) -> bool {
        matches!(self, Self::Dial(_) | Self::Keep { is_offer: true, .. } | Self::Offer { .. })
    }
}

impl Bridge {
    pub(super) fn offered(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: ForkId,
        offer: OfferId,
        message: Message<'static>,
    ) {
        if self.search.is_some() && !message.is_request() {
            return self.describe_early(scope, from, message, Some(offer));
        }
        let Some((_, pair)) = self.pair(from) else {
            return self.refuse(scope, offer, Status::NOT_ACCEPTABLE_HERE);
        };
        let input = Input::Offer { is_request: message.is_request() };
        let glare = pair.step(scope, input) == Output::Glare;
        // The call would end with a PRACK whose offer waited too long for the callee's 2xx.
        let callee = pair.callee;
        let stuck = message.method() == Method::PRACK
            && self.search.as_ref().is_some_and(|search| !search.takes_update(callee));
        if glare || stuck {
            return self.refuse(scope, offer, Status::REQUEST_PENDING);
        }
        self.rewrite(scope, AfterRewrite::Offer { from, offer, message });
    }

    pub(super) fn offer_wanted(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: ForkId,
        offer: OfferId,
        request: Option<&Message<'_>>,
    ) {
        let overtaken = self.is_overtaken(from, offer);
        let Some((party, pair)) = self.pair(from) else {
            return self.refuse(scope, offer, Status::NOT_ACCEPTABLE_HERE);
        };
        let mut change = Change::ask_for_offer().without_retry();
        if let Some(request) = request {
            change = scope.settings.crossing.copy(request, None, change);
        }
        // RFC 6141 §3.4: the endpoint asks because this end has undone what it had agreed to.
        if request.is_none() {
            pair.step(scope, Input::Diverged(party));
        }
        let free = pair.step(scope, Input::OfferWanted) == Output::AskOtherEnd && !overtaken;
        match free && scope.commands.change(pair.opposite(party), change).is_ok() {
            true => _ = pair.step(scope, Input::Asked(party, offer)),
            false => self.refuse(scope, offer, Status::REQUEST_PENDING),
        }
    }

    pub(super) fn answer_received(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: ForkId,
        message: Message<'static>,
    ) {
        let search = self.search.as_ref().filter(|_| from.call() != self.id.caller());
        let (ringing, news) =
            (search.is_some(), search.is_some_and(|it| it.is_news(from, &message)));
        let can_be_shown = search.is_some_and(|it| it.has_first_answer(from));
        let Some((party, pair)) = self.pair(from) else {
            return self.describe_early(scope, from, message, None);
        };
        // Until the callee answers, what comes in a response to an INVITE is its first answer.
        let first = ringing && message.method() == Method::INVITE;
        match (!first).then(|| pair.step(scope, Input::Answer(party))) {
            Some(Output::RewriteAnswer(offer)) => {
                self.rewrite(scope, AfterRewrite::Answer { from, offer, message });
            }
            None if news => self.describe_early(scope, from, message, None),
            _ if ringing && (can_be_shown || !first) => {}
            // This end has changed its description after the exchange, or in a session refresh.
            _ => _ = pair.step(scope, Input::Diverged(party)),
        }
    }

    pub(super) fn change_failed(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: ForkId,
        failure: Failure,
        message: Option<&Message<'_>>,
    ) {
        let Some((party, pair)) = self.pair(from) else { return };
        // It has taken the offer all the same.
        if failure == Failure::NoDescription {
            pair.step(scope, Input::Diverged(party));
        }
        let was_offered = pair.relay.has_offer();
        if let Output::PassFailure(offer) = pair.step(scope, Input::ChangeFailed(party)) {
            if was_offered {
                self.offer_failed(scope, from);
            }
            let reply = match failure {
                Failure::NoDescription => Status::NOT_ACCEPTABLE_HERE.into(),
                _ => status::relay(
                    status::in_dialog(failure),
                    message,
                    None,
                    &scope.settings.crossing,
                ),
            };
            self.refuse_with(scope, offer, reply);
        }
    }

    pub(super) fn offer_withdrawn(&mut self, scope: &mut Scope<'_, '_>, offer: OfferId) {
        for pair in &mut self.pairs {
            if let Output::CancelChange(party) = pair.step(scope, Input::Withdrawn(offer)) {
                _ = scope.commands.cancel_change(pair.opposite(party.other()));
            }
        }
    }

    pub(super) fn carry_on(
        &mut self,
        scope: &mut Scope<'_, '_>,
        then: AfterRewrite,
        sdp: Result<Vec<u8>, Status>,
    ) {
        match (then, sdp) {
            (AfterRewrite::Dial(target), sdp) => self.dial(scope, target, sdp.map(Some)),
            (AfterRewrite::Keep { callee, is_offer, message }, Ok(rewritten)) => {
                if let Some(search) = &mut self.search {
                    search.keep(Early {
                        callee,
                        answer: (!is_offer).then_some(message),
                        rewritten,
                    });
                }
            }
            (AfterRewrite::Offer { from, offer, message }, Ok(sdp)) => {
                self.pass_offer(scope, from, offer, &message, sdp)
            }
            (AfterRewrite::Offer { from, offer, .. }, Err(status)) => {
                let output = self.pair(from).map(|(_, it)| it.step(scope, Input::OfferRewritten));
                if let Some(Output::PassOffer(Some(wanted))) = output {
                    self.refuse(scope, wanted, status);
                }
                self.offer_failed(scope, from);
                self.refuse(scope, offer, status);
            }
            (AfterRewrite::Answer { from, offer, message }, Ok(sdp)) => {
                self.pass_answer(scope, from, offer, &message, sdp)
            }
            // One side has taken the offer, so the two can no longer agree.
            (AfterRewrite::Keep { .. } | AfterRewrite::Answer { .. }, Err(status)) => {
                self.fail(scope, status)
            }
        }
    }

    fn pass_offer(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: ForkId,
        offer: OfferId,
        message: &Message<'_>,
        sdp: Vec<u8>,
    ) {
        let overtaken = self.is_overtaken(from, offer);
        let Some((party, pair)) = self.pair(from) else {
            return self.refuse(scope, offer, Status::NOT_ACCEPTABLE_HERE);
        };
        let sdp = following(scope, pair.opposite(party), sdp);
        // If whoever wanted this offer has given up, it gets it all the same: it must be answered.
        let crossing = &scope.settings.crossing;
        let reply = || {
            crossing
                .body(message, Some(sdp.clone()))
                .into_iter()
                .fold(Status::OK.into(), Reply::body)
        };
        let taken = matches!(pair.step(scope, Input::OfferRewritten), Output::PassOffer(Some(wanted))
            if scope.commands.accept_offer(wanted, reply()).is_ok());
        let change = crossing.copy(message, Some(sdp), Change::ask_for_offer().without_retry());
        let change = if message.method() == Method::INVITE { change } else { change.by_update() };
        match taken || !overtaken && scope.commands.change(pair.opposite(party), change).is_ok() {
            true => _ = pair.step(scope, Input::OfferPassed(party, offer)),
            false => {
                self.offer_failed(scope, from);
                self.refuse(scope, offer, Status::REQUEST_PENDING);
            }
        }
    }

    fn pass_answer(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: ForkId,
        offer: OfferId,
        message: &Message<'_>,
        sdp: Vec<u8>,
    ) {
        let sdp = following(scope, offer.fork(), sdp);
        let reply = scope.settings.crossing.copy(message, Some(sdp), Reply::new(Status::OK));
        let Some((party, pair)) = self.pair(from) else { return };
        let callee = pair.callee;
        let input = match scope.commands.accept_offer(offer, reply) {
            Ok(()) => Input::AnswerPassed,
            // The offer was taken back, but too late for the side that has answered it.
            Err(_) => Input::Diverged(party.other()),
        };
        pair.step(scope, input);
        if let Some(search) = &mut self.search {
            search.forget(callee);
        }
    }

    /// Turns an offer down. One that cannot be refused is answered with what is left of the last.
    fn refuse(&mut self, scope: &mut Scope<'_, '_>, offer: OfferId, status: Status) {
        self.refuse_with(scope, offer, status::in_dialog(Failure::Status(status)).into());
    }

    fn refuse_with(&mut self, scope: &mut Scope<'_, '_>, offer: OfferId, reply: Reply) {
        if scope.commands.refuse_offer_or_repeat(offer, reply) == Ok(true)
            && let Some((party, pair)) = self.pair(offer.fork())
        {
            pair.step(scope, Input::Diverged(party));
        }
    }

    /// The logic says that the ends no longer hold what it has told them.
    pub(crate) fn renegotiate(&mut self, scope: &mut Scope<'_, '_>) {
        self.pairs.iter_mut().for_each(|pair| _ = pair.step(scope, Input::Diverged(Party::Caller)));
    }

    pub(super) fn resync_deadline(&self) -> Option<Instant> {
        self.pairs.first().filter(|_| self.search.is_none())?.relay.deadline()
    }

    pub(super) fn poll_resync(&mut self, scope: &mut Scope<'_, '_>) {
        // Up to 2 s, from the call's random name and the count of its rewrites.
        let mixed = self.id.caller().to_bits() ^ u64::from(self.rewrites);
        let jitter = Duration::from_millis(mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 53);
        if let Some(pair) = self.pairs.first_mut().filter(|_| self.search.is_none())
            && let Output::Resynchronise(party) = pair.step(scope, Input::Timer(jitter))
            && let change = Change::ask_for_offer().without_retry()
            && scope.commands.change(pair.opposite(party.other()), change).is_ok()
        {
            pair.step(scope, Input::ResyncAsked);
        }
    }

    /// Whether a step that waits has withdrawn an offer, or would pass for the other side's reply.
    fn is_overtaken(&self, from: ForkId, offer: OfferId) -> bool {
        let to = self.pairs.iter().find_map(|pair| pair.partner_of(from));
        self.inbox.iter().any(|Step { kind, .. }| match *kind {
            Kind::OfferWithdrawn(withdrawn) => withdrawn == offer,
            Kind::Answer(fork) | Kind::ChangeFailed(fork, _) => Some(fork) == to,
            _ => false,
        })
    }
}

/// RFC 3264 §8: a peer ignores a description whose version has not risen. The other end knows
/// nothing of the versions that our own answers have used up.
fn following(scope: &Scope<'_, '_>, to: ForkId, sdp: Vec<u8>) -> Vec<u8> {
    let raised = || {
        let last = Description::parse(scope.commands.endpoint().local_description(to)?).ok()?;
        let mut next = Description::parse(&sdp).ok()?;
        let due = last.origin().version()?.checked_add((!next.has_same_content(&last)).into())?;
        let is_behind =
            next.origin().is_same_session(last.origin()) && next.origin().version()? < due;
        is_behind.then(|| next.set_version(due).ok().map(|()| next.into_bytes()))?
    };
    raised().unwrap_or(sdp)
}
