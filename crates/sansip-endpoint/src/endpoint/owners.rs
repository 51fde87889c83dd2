//! Our requests: lending each its owner's dialog, and taking its responses back to that owner.

use sansip_dialog::Dialog;
use sansip_message::{HeaderName, Headers, Message, Status};
use sansip_transaction::{ClientId, Delivery};
use sansip_transport::{Destinations, Flow};

use crate::ua::auth::Keyring;
use crate::ua::table::Table;
use crate::ua::uac::{
    Acks, AttemptFailure, ClientUser, Lapse, Outcome, Outgoing, Owner, Repeat, Sender, Transmitted,
};
use crate::ua::uas::may_have_several_vias;
use crate::{
    DropReason, EndReason, Endpoint, Error, Event, Failure, Finding, HangUp, Request, RequestId,
    RetryDecision,
};

/// The owners of the application's requests outside any dialog, by request.
pub(crate) type Standalones = Table<(Dialog, Keyring)>;

impl Endpoint {
    pub(crate) fn send(&mut self, request: Request) -> Result<RequestId, Error> {
        let Request { method, envelope, mut extras, review_redirects } = request;
        let stack = &mut self.ua.stack;
        if self.ua.uac.len() >= stack.config.limits.transactions {
            return Err(Error::Limit("transactions"));
        }
        let half = envelope.open(stack, method.get(), |stack| stack.random.u64(), &mut extras)?;
        let id = self.ua.uac.start(stack, Outgoing::standalone(method, extras, review_redirects));
        self.standalones.insert(id.0, half);
        Ok(id)
    }

    pub(crate) fn transmit(&mut self, id: RequestId) {
        let result = self.lend(id, |ua, sender| ua.uac.transmit(&mut ua.stack, id, sender));
        match result {
            #[cfg(feature = "snapshot")]
            Some(Ok(Transmitted::Pending)) if self.config().snapshots => self.report_attempt(id),
            Some(Ok(Transmitted::Pending)) | None => {}
            Some(Ok(Transmitted::Done)) => {
                let owner = self.ua.uac.finish(&mut self.ua.stack, id).map(|ack| ack.owner);
                if let Some(Owner::Fork(fork, _)) = owner {
                    self.calls.with(&mut self.ua, fork.call, |call, _| call.acknowledged(fork, id));
                }
            }
            Some(Err(failure)) => self.retry_or_fail(id, failure.into()),
        }
    }

    /// Each attempt has a branch of its own, and an older snapshot would miss its responses.
    #[cfg(feature = "snapshot")]
    fn report_attempt(&mut self, id: RequestId) {
        let request = self.ua.uac.get(id).filter(|request| request.transaction().is_some());
        let call = match request.map(|request| request.owner) {
            Some(Owner::Dial(call)) => call,
            Some(Owner::Fork(fork, _)) => fork.call,
            _ => return,
        };
        if self.has_call(call) {
            self.ua.stack.want_export(call);
        }
    }

    pub(crate) fn take_response(&mut self, flow: Flow, response: &Message<'_>) {
        let stack = &mut self.ua.stack;
        // §18.1.2, §8.1.3.3.
        if !stack.wire.transports.is_own_via(response.via()) {
            return stack.dropped(DropReason::ForeignVia, flow.remote(), None);
        }
        if may_have_several_vias(response) && response.values(HeaderName::VIA).nth(1).is_some() {
            return stack.dropped(DropReason::ExtraVia, flow.remote(), None);
        }
        let delivery =
            stack.clients.receive(stack.now, response, &mut stack.wire.sender(stack.now));
        let id = match delivery {
            Delivery::Stray => {
                return stack.dropped(DropReason::StrayResponse, flow.remote(), None);
            }
            Delivery::Last(ClientUser::Request(id)) => id,

            Delivery::Passed(transaction) => match stack.clients.user_mut(transaction) {
                Some(&mut ClientUser::Request(id)) => id,
                Some(ClientUser::Accepted(_)) => {
                    return self.accepted_again(transaction, flow, response);
                }
                Some(ClientUser::Cancel) | None => return,
            },
            _ => return,
        };
        match response.status() {
            Some(status) if status.is_provisional() => self.proceed(id, status, response),
            Some(status) if status.is_failure() => {
                self.retry_or_fail(
                    id,
                    AttemptFailure { failure: Failure::Status(status), response: Some(response) },
                );
            }
            _ => {
                if Keyring::is_addressed_by(response) {
                    self.lend(id, |_, sender| sender.keyring.take_next_nonces(response));
                }
                self.conclude(id, Ok(response));
            }
        }
    }

    fn proceed(&mut self, id: RequestId, status: Status, response: &Message<'_>) {
        let Self { ua, calls, .. } = self;
        ua.uac.proceed(&mut ua.stack, id);
        let invite =
            ua.uac.get(id).filter(|request| request.is_invite() && status != Status::TRYING);
        match invite.map(|invite| (invite.owner, invite.sequence)) {
            Some((Owner::Dial(call), _)) => {
                calls.with(ua, call, |call, ua| call.progressed(ua, response, status));
            }
            Some((Owner::Fork(fork, _), sequence)) => {
                calls.with(ua, fork.call, |call, ua| {
                    call.change_progressed(ua, fork, response, sequence)
                });
            }
            _ => {}
        }
    }

    fn accepted_again(&mut self, transaction: ClientId, flow: Flow, response: &Message<'_>) {
        match Acks::receive(&mut self.ua.stack, transaction, flow, response) {
            Repeat::Retransmission => {}
            Repeat::Unacknowledged => {
                if let Some(ack) = self.calls.unsent_ack(&self.ua, response) {
                    self.ua.uac.try_again(&mut self.ua.stack, ack);
                }
            }
            Repeat::TooMany => self.ua.stack.dropped(DropReason::TooManyForks, flow.remote(), None),
            Repeat::Fork(late) => self.calls.answered_again(&mut self.ua, late, response),
        }
    }

    pub(crate) fn located_rest(&mut self, id: RequestId, rest: &Destinations) {
        let result =
            self.lend(id, |ua, sender| ua.uac.located_rest(&mut ua.stack, (id, sender), rest));
        if let Some(Err(failure)) = result {
            self.retry_or_fail(id, failure.into());
        }
    }

    /// The attempt in flight cannot go on.
    pub(crate) fn fail_attempt(&mut self, id: RequestId, failure: Failure) {
        if self.ua.uac.destroy_transaction(&mut self.ua.stack, id) {
            self.retry_or_fail(id, failure.into());
        }
    }

    /// An attempt has failed. The request is tried again, or ends.
    pub(crate) fn retry_or_fail(&mut self, id: RequestId, failed: AttemptFailure<'_>) {
        if self.lend(id, |ua, sender| ua.uac.recover(&mut ua.stack, id, sender, failed))
            != Some(true)
        {
            return self.conclude(id, Err(failed));
        }
        if let Some(Owner::Dial(call)) = self.ua.uac.get(id).map(|request| request.owner) {
            self.calls
                .with(&mut self.ua, call, |call, ua| call.attempt_failed(ua, failed.failure, true));
        }
    }

    pub(crate) fn decide(&mut self, id: RequestId, decision: RetryDecision) -> Result<(), Error> {
        let ended = self.lend(id, |ua, sender| ua.uac.decide(&mut ua.stack, id, sender, decision));
        if let Some((failure, response)) = ended.unwrap_or(Err(Error::NoSuchRequest))? {
            self.conclude(id, Err(AttemptFailure { failure, response: response.as_ref() }));
        }
        Ok(())
    }

    pub(crate) fn request_lapsed(&mut self, id: RequestId) {
        let Self { ua, calls, .. } = self;
        let Some(lapse) = ua.uac.lapse(&mut ua.stack, id) else { return };
        let reason = match lapse {
            Lapse::Undecided => {
                ua.stack.note(Finding::Undecided("a retry"));
                return self.decide(id, RetryDecision::Skip).unwrap_or_default();
            }
            Lapse::Unsendable(failure) => return self.conclude(id, Err(failure.into())),
            // It ends even if its transaction has gone, or its deadline would stay due for ever.
            Lapse::Lost => {
                ua.uac.destroy_transaction(&mut ua.stack, id);
                return self.retry_or_fail(id, Failure::Timeout.into());
            }
            Lapse::Expired => EndReason::Unanswered,
            Lapse::Stalled => EndReason::Failed(Failure::Timeout),
        };
        match ua.uac.get(id).map(|request| request.owner) {
            Some(Owner::Dial(call)) => {
                calls.update(ua, call, |call, ua| call.end(ua, reason, None, HangUp::new()))
            }
            _ => ua.uac.cancel(&mut ua.stack, id, Headers::new()),
        }
    }

    fn conclude(&mut self, id: RequestId, result: Result<&Message<'_>, AttemptFailure<'_>>) {
        let Self { ua, calls, registrations, standalones, .. } = self;
        let Some(request) = &mut ua.uac.finish(&mut ua.stack, id) else { return };
        let (owner, outcome) = (request.owner, Outcome { id, request, result });
        match owner {
            Owner::Dial(call) => calls.update(ua, call, |call, ua| call.dial_ended(ua, outcome)),
            Owner::Fork(fork, purpose) => {
                calls.with(ua, fork.call, |call, ua| call.take_outcome(ua, fork, purpose, outcome));
            }
            Owner::Registration(registration) => {
                registrations.take_outcome(ua, registration, outcome)
            }
            Owner::Standalone => {
                standalones.remove(id.0);
                ua.stack.emit(Event::response(id, None, result));
            }
        }
    }

    /// Lends a request what its owner has for it. An owner outlives its requests.
    fn lend<T>(
        &mut self,
        id: RequestId,
        step: impl FnOnce(&mut crate::ua::UaCore, Sender<'_>) -> T,
    ) -> Option<T> {
        let sender = match self.ua.uac.get(id)?.owner {
            owner @ Owner::Dial(call) => self.calls.get_mut(call)?.sender(owner)?,
            owner @ Owner::Fork(fork, _) => self.calls.get_mut(fork.call)?.sender(owner)?,
            Owner::Registration(registration) => self.registrations.sender(registration)?,
            Owner::Standalone => {
                let (dialog, keyring) = self.standalones.get_mut(id.0)?;
                Sender { dialog, keyring, flow: None, contact: None }
            }
        };
        Some(step(&mut self.ua, sender))
    }
}
