//! What follows a failed attempt: RFC 3261 §8.1.3, and the failover of RFC 3263 §4.3.

use alloc::boxed::Box;

use sansip_dialog::usages::Content;
use sansip_message::{HeaderName, Message, Status};

use super::outgoing::{Proposal, Reuse, Size, Stage};
use super::target_set::TargetSet;
use super::{Outgoing, Owner, Sender, Uac, repair};
use crate::api::counters::Tally;
use crate::ua::auth::{Answering, Way, canonical};
use crate::ua::stack::{Stack, Waiter, Work};
use crate::{Credentials, Error, Event, Failure, RequestId, RetryDecision, RetryReason};

/// How an attempt has failed.
#[derive(Clone, Copy)]
pub(crate) struct AttemptFailure<'a> {
    pub(crate) failure: Failure,
    pub(crate) response: Option<&'a Message<'a>>,
}

impl From<Failure> for AttemptFailure<'_> {
    fn from(failure: Failure) -> Self {
        Self { failure, response: None }
    }
}

enum Plan {
    Retry(RetryReason),
    Propose(RetryReason),
}

impl Uac {
    /// Takes a failed attempt, and says whether the request goes on.
    pub(crate) fn recover(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        mut sender: Sender<'_>,
        failed: AttemptFailure<'_>,
    ) -> bool {
        let Some(request) = self.requests.get_mut(id.0) else { return false };
        let mut heard = false;
        if matches!(core::mem::replace(&mut request.reuse, Reuse::No), Reuse::Broken(_)) {
            request.keep_sequence = !request.is_in_dialog();
        }
        if let Stage::InFlight { flow, proceeding, .. } =
            core::mem::replace(&mut request.stage, Stage::Ready)
        {
            stack.wire.transports.release(flow, Waiter::Request(id));
            heard = proceeding;
            // Inside a dialog, other requests may have passed the old number meanwhile.
            request.keep_sequence = !matches!(request.owner, Owner::Fork(..));
        }
        if request.is_abandoned() {
            return false;
        }
        if !matches!(failed.failure.status().code(), 401 | 407) {
            sender.keyring.acquit(id);
        }
        let failover = request.fail_over(failed.failure, heard);
        // Only a request that has gone out as it is now has a number to keep.
        request.keep_sequence &= failover.is_some();
        let plan = failover
            .or_else(|| request.amend(stack, id, &mut sender, failed.response?))
            .or_else(|| request.next_target(stack, &mut sender, failed.failure));
        if plan.is_none() && request.is_ack() {
            request.strand(stack, id, failed.failure);
            return true;
        }
        plan.is_none() && request.pause(stack, id, failed.failure)
            || self.follow(stack, id, &sender, plan, failed)
    }

    /// Takes the application's decision. If that ends the request, it gives the failure.
    pub(crate) fn decide(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        mut sender: Sender<'_>,
        decision: RetryDecision,
    ) -> Result<Option<(Failure, Option<Message<'static>>)>, Error> {
        let request = self.requests.get_mut(id.0).ok_or(Error::NoSuchRequest)?;
        let Stage::Asking(proposal) = &request.stage else { return Err(Error::NoSuchRequest) };
        let Proposal { reason, failure, response, .. } = (**proposal).clone();
        let retry = match (&reason, decision) {
            (_, RetryDecision::Skip) => false,
            (RetryReason::Redirected | RetryReason::SteppedDown, RetryDecision::Proceed) => true,
            (RetryReason::Challenged { .. }, RetryDecision::Credentials(given)) => {
                response.as_ref().is_some_and(|response| {
                    let answer = request.answer(stack, (id, response), &mut sender, Some(&given));
                    matches!(answer, Some(Answering::Ready { .. }))
                })
            }
            (RetryReason::BodyRefused, RetryDecision::Body(body)) => {
                let offered = request.extras.description().is_some();
                let offers = body.as_ref().and_then(|body| body.as_part().session_description());
                // A dialog's negotiation has already counted the offer, or its absence.
                if offered != offers.is_some() && matches!(request.owner, Owner::Fork(..)) {
                    return Err(Error::DescriptionMissing);
                }
                request.extras.body = body;
                true
            }
            _ => return Err(Error::NoSuchRequest),
        };
        request.stage = Stage::Ready;
        let plan = match retry {
            true => Some(Plan::Retry(reason)),
            false => request.next_target(stack, &mut sender, failure),
        };
        let goes_on = self.follow(
            stack,
            id,
            &sender,
            plan,
            AttemptFailure { failure, response: response.as_ref() },
        );
        Ok((!goes_on).then_some((failure, response)))
    }

    fn follow(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        sender: &Sender<'_>,
        plan: Option<Plan>,
        AttemptFailure { failure, response }: AttemptFailure<'_>,
    ) -> bool {
        let (Some(plan), Some(request)) = (plan, self.requests.get_mut(id.0)) else { return false };
        let Some(target) = request.redirected().or_else(|| sender.dialog.target()) else {
            return false;
        };
        let (target, call) = (target.to_buf(), request.call());
        match plan {
            Plan::Retry(reason) => {
                if request.reported {
                    stack.emit(Event::Retry { request: id, call, reason, target, failure });
                }
                stack.queue(Work::Transmit(id));
            }
            Plan::Propose(_) if !request.reported => return false,
            Plan::Propose(reason) => {
                let (response, until) =
                    (response.map(Message::to_owned), stack.decision_deadline());
                let proposal =
                    Proposal { reason: reason.clone(), failure, response: response.clone(), until };
                request.stage = Stage::Asking(Box::new(proposal));
                stack.emit(Event::RetryProposed {
                    proposal: request.proposal(id),
                    request: id,
                    call,
                    reason,
                    target,
                    response,
                });
            }
        }
        self.rearm(stack, id);
        true
    }
}

impl Outgoing {
    /// The same request goes another way, with a new branch.
    fn fail_over(&mut self, failure: Failure, heard: bool) -> Option<Plan> {
        match failure {
            // §18.1.1: a peer that refuses TCP gets the large request over UDP after all.
            Failure::Transport(_) if self.size == Size::MovedToTcp && !heard => {
                self.size = Size::BackOnUdp
            }
            // RFC 3263 §4.3: a timeout counts only if the server never said a word.
            Failure::Timeout if heard => return None,
            Failure::Timeout
            | Failure::Transport(_)
            | Failure::Status(Status::SERVICE_UNAVAILABLE)
                if !self.alternatives.is_empty() || self.alternatives.is_partial() =>
            {
                self.last_failure = Some(failure);
                (self.destination, self.size) = (None, Size::Unjudged);
            }
            _ => return None,
        }
        Some(Plan::Retry(RetryReason::Failover))
    }

    /// §8.1.3.4, §8.1.3.5: the response says what to change.
    fn amend(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        sender: &mut Sender<'_>,
        response: &Message<'_>,
    ) -> Option<Plan> {
        let config = &stack.config;
        let status = response.status()?.recognized();
        // 305 and 380 do not name the callee, and following a 305 would let a peer pick our proxy.
        if matches!(status.code(), 300..=302) {
            let ignored = self.target_set(sender)?.extend(response, config.limits.redirects);
            stack.counters.count(Tally::TargetsIgnored(ignored));
            return None;
        }
        if self.retries >= config.limits.most_retries() {
            return None;
        }
        self.retries += 1;
        let review = |reason| config.review_retries.then_some(Plan::Propose(reason));
        let repaired = |done: bool| done.then_some(Plan::Retry(RetryReason::Repaired));
        match status.code() {
            401 | 407 => match self.answer(stack, (id, response), sender, None)? {
                Answering::Ready { realm } => Some(Plan::Retry(RetryReason::Challenged { realm })),
                Answering::Unable { realm } => review(RetryReason::Challenged { realm }),
            },
            413 | 415 if self.extras.body.is_some() => {
                review(RetryReason::BodyRefused).or_else(|| {
                    self.extras.body = Some(repair::reduced_body(&self.extras, response)?);
                    repair::drop_references(&mut self.extras.headers);
                    Some(Plan::Retry(RetryReason::BodyRefused))
                })
            }
            416 if !matches!(self.owner, Owner::Fork(..)) => {
                let target =
                    repair::sip_target(&sender.dialog.routing(self.redirected())?, sender.dialog)?;
                self.target_set(sender)?.insert_repaired(target);
                None
            }
            420 => repaired(repair::drop_unsupported(&mut self.extras.headers, response)),
            422 => repaired(self.timer.as_mut().is_some_and(|timer| timer.raise(response))),
            423 => repaired(repair::raise_expires(&mut self.extras.headers, response)),
            // §12.2.2: our own later request made this one's CSeq too low.
            500 if sender.dialog.local_sequence() > self.sequence
                && !response.has(HeaderName::RETRY_AFTER) =>
            {
                Some(Plan::Retry(RetryReason::Overtaken))
            }
            _ => None,
        }
    }

    /// §8.1.3.4: after a redirect or a failure, the best target that is left.
    fn next_target(
        &mut self,
        stack: &Stack,
        sender: &mut Sender<'_>,
        failure: Failure,
    ) -> Option<Plan> {
        // §21.6: a 6xx speaks for every place where the callee might be. And in a loop, each
        // further target multiplies the work (RFC 5393 §3).
        if matches!(failure.status().code(), 440 | 482 | 483 | 600..) {
            return None;
        }
        let has_route = self.has_route(sender);
        let next = self.targets.as_mut()?.advance(&stack.config, self.method.get())?;
        self.extras.headers = next.headers;
        self.limit_validity(stack);
        // A dialog's target is the peer's word, and earns no more trust than the peer has.
        let inherited =
            self.is_in_dialog() && sender.keyring.is_foreign() || sender.keyring.is_referred();
        let is_trusted = self.redirected().is_some_and(|it| stack.own_servers.trusts_uri(it));
        sender.keyring.retarget(next.foreign && !is_trusted || inherited, has_route);
        (self.destination, self.alternatives) = Default::default();
        (self.retries, self.size) = (0, Size::Unjudged);
        Some(match next.reason {
            RetryReason::SteppedDown => Plan::Propose(next.reason),
            RetryReason::Redirected if stack.config.review_retries || self.reviews_redirects => {
                Plan::Propose(next.reason)
            }
            reason => Plan::Retry(reason),
        })
    }

    fn target_set(&mut self, sender: &Sender<'_>) -> Option<&mut TargetSet> {
        let (original, headers) = (sender.dialog.target()?, &self.extras.headers);
        Some(self.targets.get_or_insert_with(|| Box::new(TargetSet::new(original, headers))))
    }

    /// Takes the challenges to the latest attempt.
    fn answer(
        &self,
        stack: &Stack,
        response: (RequestId, &Message<'_>),
        sender: &mut Sender<'_>,
        given: Option<&Credentials>,
    ) -> Option<Answering> {
        let way = Way {
            routing: sender.dialog.routing(self.redirected())?,
            hop: self.contact_flow.map(|flow| canonical(flow.remote())),
            in_dialog: self.is_in_dialog(),
            is_tied: self.destination.is_none(),
        };
        Some(sender.keyring.answer(stack, response, &way, given))
    }

    fn has_route(&self, sender: &Sender<'_>) -> bool {
        sender.dialog.routing(self.redirected()).is_some_and(|routing| routing.has_route())
    }
}

impl Event {
    pub(crate) fn response(
        request: RequestId,
        fork: Option<crate::ForkId>,
        result: Result<&Message<'_>, AttemptFailure<'_>>,
    ) -> Self {
        let response = result
            .map_or_else(|failed| failed.response.map(Message::to_owned), |ok| Some(ok.to_owned()));
        let result =
            result.map(|ok| ok.status().unwrap_or(Status::OK)).map_err(|failed| failed.failure);
        Self::Response { request, fork, result, response }
    }
}
