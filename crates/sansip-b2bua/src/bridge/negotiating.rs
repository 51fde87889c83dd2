//! Relaying offers and answers, each through a rewrite.

use alloc::vec::Vec;

use sansip_endpoint::{Change, Failure, ForkId, OfferId, Reply};
use sansip_message::{Message, Method, Status};

use super::ringing::Early;
use super::step::{Kind, Step};
use super::{Bridge, Scope};
use crate::{Party, Target, status};

/// What becomes of a description once it is rewritten.
#[derive(Clone, Debug)]
pub(super) enum Then {
    /// The caller's first offer goes to a target.
    Dial(Target),
    /// A callee's first description is kept for the response that it came in.
    Keep { callee: ForkId, is_offer: bool, message: Message<'static> },
    /// A later offer goes to the other side.
    Offer { from: ForkId, offer: OfferId, message: Message<'static> },
    /// The answer goes back to the offer.
    Answer { from: ForkId, offer: OfferId, message: Message<'static> },
}

impl Then {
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
        // §14.2: glare across the legs. Both ends try again, after their different waits.
        let glare = pair.offered.is_some() || pair.wanted.is_some() && message.is_request();
        // The call would end with a PRACK whose offer waited too long for the callee's 2xx.
        let callee = pair.callee;
        let stuck = message.method() == Method::PRACK
            && self.search.as_ref().is_some_and(|search| !search.takes_update(callee));
        if glare || stuck {
            return self.refuse(scope, offer, Status::REQUEST_PENDING);
        }
        self.rewrite(scope, Then::Offer { from, offer, message });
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
            change = scope
                .settings
                .headers
                .copy(request, change, |change, name, value| change.header(name, value));
        }
        // RFC 6141 §3.4: the endpoint asks because this end has undone what it had agreed to.
        if request.is_none() {
            pair.fall_out_of_step(party, scope.commands.now());
        }
        let free = pair.is_free() && !overtaken;
        match free && scope.commands.change(pair.opposite(party), change).is_ok() {
            true => pair.wanted = Some((party, offer)),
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
        let Some((party, pair)) = self.pair(from) else {
            return self.describe_early(scope, from, message, None);
        };
        // Until the callee answers, what comes in a response to an INVITE is its first answer.
        let first = ringing && message.method() == Method::INVITE;
        match pair.offered.take_if(|(by, _)| *by != party && !first) {
            Some((_, offer)) => self.rewrite(scope, Then::Answer { from, offer, message }),
            None if first && news => self.describe_early(scope, from, message, None),
            None if ringing => {}
            // This end has changed its answer to a session refresh.
            None => pair.fall_out_of_step(party, scope.commands.now()),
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
        let waits = |(by, _): &mut (Party, OfferId)| *by != party;
        // It has taken the offer all the same.
        if failure == Failure::NoDescription {
            pair.fall_out_of_step(party, scope.commands.now());
        }
        if let Some((_, offer)) = pair.offered.take_if(waits).or_else(|| pair.wanted.take_if(waits))
        {
            let reply = match failure {
                Failure::NoDescription => Status::NOT_ACCEPTABLE_HERE.into(),
                _ => status::relay(status::in_dialog(failure), message, &scope.settings.headers),
            };
            self.refuse_with(scope, offer, reply);
        }
    }

    /// The pair keeps the offer until the other side has settled its copy, one way or the other.
    pub(super) fn offer_withdrawn(&mut self, scope: &mut Scope<'_, '_>, offer: OfferId) {
        for pair in &self.pairs {
            if let Some((party, _)) =
                pair.offered.into_iter().chain(pair.wanted).find(|&(_, open)| open == offer)
            {
                _ = scope.commands.cancel_change(pair.opposite(party));
            }
        }
    }

    pub(super) fn carry_on(
        &mut self,
        scope: &mut Scope<'_, '_>,
        then: Then,
        sdp: Result<Vec<u8>, Status>,
    ) {
        match (then, sdp) {
            (Then::Dial(target), sdp) => self.dial(scope, target, sdp.map(Some)),
            (Then::Keep { callee, is_offer, message }, Ok(rewritten)) => {
                if let Some(search) = &mut self.search {
                    search.keep(Early {
                        callee,
                        answer: (!is_offer).then_some(message),
                        rewritten,
                    });
                }
            }
            (Then::Offer { from, offer, message }, Ok(sdp)) => {
                self.pass_offer(scope, from, offer, &message, sdp)
            }
            (Then::Offer { from, offer, .. }, Err(status)) => {
                if let Some((_, wanted)) = self.pair(from).and_then(|(_, pair)| pair.wanted.take())
                {
                    self.refuse(scope, wanted, status);
                }
                self.refuse(scope, offer, status);
            }
            (Then::Answer { from, offer, message }, Ok(sdp)) => {
                self.pass_answer(scope, from, offer, &message, sdp)
            }
            // One side has taken the offer, so the two can no longer agree.
            (Then::Keep { .. } | Then::Answer { .. }, Err(status)) => self.fail(scope, status),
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
        // If whoever wanted this offer has given up, it gets it all the same: it must be answered.
        let taken = pair
            .wanted
            .take()
            .is_some_and(|(_, wanted)| scope.commands.accept_offer(wanted, sdp.as_slice()).is_ok());
        let change = scope.settings.headers.copy(
            message,
            Change::offer(sdp).without_retry(),
            |change, name, value| change.header(name, value),
        );
        let change = if message.method() == Method::INVITE { change } else { change.by_update() };
        match taken || !overtaken && scope.commands.change(pair.opposite(party), change).is_ok() {
            true => pair.offered = Some((party, offer)),
            false => self.refuse(scope, offer, Status::REQUEST_PENDING),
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
        let reply = scope
            .settings
            .headers
            .copy(message, Reply::from(sdp), |reply, name, value| reply.header(name, value));
        let Some((party, pair)) = self.pair(from) else { return };
        let callee = pair.callee;
        match scope.commands.accept_offer(offer, reply) {
            Ok(()) => pair.resync = None,
            // The offer was taken back, but too late for the side that has answered it.
            Err(_) => pair.fall_out_of_step(party.other(), scope.commands.now()),
        }
        if let Some(search) = &mut self.search {
            search.forget(callee);
        }
    }

    /// Turns an offer down. One that cannot be refused is answered as the last was.
    fn refuse(&mut self, scope: &mut Scope<'_, '_>, offer: OfferId, status: Status) {
        self.refuse_with(scope, offer, status::in_dialog(Failure::Status(status)).into());
    }

    fn refuse_with(&mut self, scope: &mut Scope<'_, '_>, offer: OfferId, reply: Reply) {
        if scope.commands.refuse_offer_or_repeat(offer, reply) == Ok(true)
            && let Some((party, pair)) = self.pair(offer.fork())
        {
            pair.fall_out_of_step(party, scope.commands.now());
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
