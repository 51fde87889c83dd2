//! Relaying the callees' progress and early media, and the answer of the one who wins.

use alloc::vec::Vec;

use sansip_endpoint::{CallId, Error, ForkId, HangUp, OfferId, Reply};
use sansip_message::header::Reason;
use sansip_message::{HeaderName, Message, Status};

use super::negotiating::AfterRewrite;
use super::relay::Input;
use super::search::Search;
use super::step::{Kind, Step};
use super::{Bridge, Scope};
use crate::{Party, status};

/// Early dialogs with the caller. It is below the endpoint's limit, so one is left for the answer.
const MOST_EARLY_DIALOGS: u32 = 16;

/// A callee's session description in its responses to our INVITE.
#[derive(Clone, Debug)]
pub(super) struct Early {
    pub(super) callee: ForkId,
    /// The response, if it is an answer.
    pub(super) answer: Option<Message<'static>>,
    pub(super) rewritten: Vec<u8>,
}

impl Search {
    pub(super) fn keep(&mut self, early: Early) {
        self.forget(early.callee);
        self.early.push(early);
    }

    /// An exchange in the early dialog has taken the place of the first.
    pub(super) fn forget(&mut self, callee: ForkId) {
        self.early.retain(|early| early.callee != callee);
        self.latest = Some(callee);
    }

    fn early(&self, callee: ForkId) -> Option<&Early> {
        self.early.iter().find(|early| early.callee == callee)
    }

    /// Whether a later offer can reach this callee before it answers (RFC 3311 §5.1).
    pub(super) fn takes_update(&self, callee: ForkId) -> bool {
        self.early(callee).and_then(|early| early.answer.as_ref()).is_none_or(|response| {
            response.values(HeaderName::ALLOW).any(|method| method == "UPDATE")
        })
    }

    /// Whether the caller's first offer, and this callee's answer, are their last exchange.
    pub(super) fn has_first_answer(&self, callee: ForkId) -> bool {
        self.early(callee).is_some_and(|early| early.answer.is_some())
    }

    /// Whether a paired callee's answer is news. The endpoint reports the winner's once more.
    pub(super) fn is_news(&self, callee: ForkId, answer: &Message<'_>) -> bool {
        let known = self.early(callee).and_then(|early| early.answer.as_ref());
        known.is_some_and(|known| known.session_description() != answer.session_description())
    }
}

impl Bridge {
    pub(super) fn progressed(
        &mut self,
        scope: &mut Scope<'_, '_>,
        call: CallId,
        callee: Option<ForkId>,
        response: &Message<'_>,
    ) {
        let (Some(search), Some(status)) = (&mut self.search, response.status()) else { return };
        let Some(leg) = search.legs.iter_mut().find(|leg| leg.call == call) else { return };
        leg.heard = true;
        let pair = self.pairs.iter_mut().find(|pair| Some(pair.callee) == callee);
        let early = pair.as_ref().and_then(|pair| search.early(pair.callee));
        let sdp = early.filter(|_| response.session_description().is_some());
        let sdp = sdp.map(|early| early.rewritten.clone());
        let reply = status::relay(status, Some(response), sdp, &scope.settings.crossing);
        let own = pair.as_ref().map_or(search.first, |pair| pair.caller);
        match (scope.commands.progress(own, reply.clone()), pair) {
            (Err(Error::NoSuchFork), None) => _ = scope.commands.progress(self.id.caller(), reply),
            // The callee has moved its early media. To a caller that takes a new dialog (§13.2.1).
            (Err(Error::DescriptionChanged), Some(pair))
                if self.early_dialogs < MOST_EARLY_DIALOGS =>
            {
                if let Ok(fork) = scope.commands.fork(self.id.caller()) {
                    (pair.caller, self.early_dialogs) = (fork, self.early_dialogs + 1);
                    _ = scope.commands.progress(fork, reply);
                }
            }
            _ => {}
        }
    }

    pub(super) fn answered(
        &mut self,
        scope: &mut Scope<'_, '_>,
        callee: ForkId,
        response: Message<'static>,
    ) {
        let Some(search) = self.search.as_mut().filter(|search| search.is_calling(callee)) else {
            return;
        };
        // A media relay holds the answer that it saw last, and that must be the winner's.
        if let Some(answer) = search
            .early(callee)
            .and_then(|early| early.answer.as_ref())
            .filter(|_| search.latest != Some(callee))
        {
            let answer = answer.clone();
            self.inbox.put_back(Step { kind: Kind::Answered(callee), message: Some(response) });
            return self.describe_early(scope, callee, answer, None);
        }

        // Its first answer cannot be shown again once a later exchange has taken its place.
        if let Some(pair) = self.pairs.iter_mut().find(|pair| pair.callee == callee)
            && search.early(callee).is_none()
            && search.latest != Some(callee)
        {
            pair.step(scope, Input::Diverged(Party::Callee));
        }

        let early = search.early.iter_mut().find(|early| early.callee == callee);
        let sdp = early.map(|early| core::mem::take(&mut early.rewritten));
        let status = response.status().unwrap_or(Status::OK);
        let reply = status::relay(status, Some(&response), sdp, &scope.settings.crossing);
        let others = search.legs.len() > 1;
        let hang_up = if others {
            HangUp::new().reason(Reason::sip(Status::OK).with_text("Call completed elsewhere"))
        } else {
            HangUp::new()
        };
        self.drop_targets(scope, Some(callee), &hang_up);
        match self.answer_caller(scope, callee, reply) {
            Ok(()) => {
                self.connect(scope, status);
                self.inbox.skip_to_end_of(callee.call());
            }
            // The caller has gone, and its `Ended` is on its way.
            Err(Error::NoSuchCall) => {}
            Err(_) => self.fail(scope, Status::BAD_GATEWAY),
        }
    }

    fn answer_caller(
        &mut self,
        scope: &mut Scope<'_, '_>,
        callee: ForkId,
        reply: Reply,
    ) -> Result<(), Error> {
        let index = self.pair_with(scope, callee, u32::MAX)?;
        // Only after early media can the dialog have had another description.
        let again = self
            .search
            .as_ref()
            .is_some_and(|search| search.legs.iter().any(|leg| leg.heard))
            .then(|| reply.clone());
        match (scope.commands.answer(self.pairs[index].caller, reply), again) {
            (Err(Error::DescriptionChanged | Error::NoSuchFork), Some(reply)) => {
                self.pairs[index].caller = scope.commands.fork(self.id.caller())?;
                scope.commands.answer(self.pairs[index].caller, reply)
            }
            (result, _) => result,
        }
    }

    /// Takes a callee's answer to the caller's first offer, or its `offer` if the caller made none.
    pub(super) fn describe_early(
        &mut self,
        scope: &mut Scope<'_, '_>,
        callee: ForkId,
        message: Message<'static>,
        offer: Option<OfferId>,
    ) {
        if !self.search.as_ref().is_some_and(|search| search.is_calling(callee)) {
            return;
        }
        // Beyond the limit a callee's early media is not relayed, but its answer still counts.
        if let (Ok(index), Some(offer)) = (self.pair_with(scope, callee, MOST_EARLY_DIALOGS), offer)
        {
            self.pairs[index].step(scope, Input::OfferPassed(Party::Callee, offer));
        }
        self.rewrite(scope, AfterRewrite::Keep { callee, is_offer: offer.is_some(), message });
    }
}
