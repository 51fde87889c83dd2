//! Requests inside a dialog (RFC 3261 §12.2): each goes to the usage that it concerns.

use sansip_message::Method;

use super::{Core, Ending, GoesOn, Outcome, Purpose, Received, Refusal, RequestFailure};
use super::{Types, Usages, is_about_refer};
use crate::Impact;
use crate::machines::{life, refresh};

/// What is left for the core to do about a request of the peer's.
pub enum Handled<T: Types> {
    Done,
    /// It was a target refresh, and has been accepted.
    Refreshed,
    /// It was the PRACK that this 2xx to the initial INVITE has waited for.
    Answer(T::Reply),
    Ends(Ending<T::Failure>),
    /// It belongs to no usage, and has had no response.
    Other,
}

impl<T: Types> Usages<T> {
    /// Takes a request other than ACK and CANCEL.
    #[inline]
    pub fn take_request(
        &mut self,
        core: &mut impl Core<T>,
        received: &mut T::Received<'_>,
    ) -> Handled<T> {
        if !self.is_in_order(received.message()) {
            core.refuse(received, Refusal::OutOfOrder);
            self.note_refusal(received);
            return Handled::Done;
        }
        let (request, settings) = (received.message(), core.settings());
        match request.method() {
            // §15.1.2. RFC 5407 §3.2.1: also one that crosses our own.
            Method::BYE => {
                core.respond_ok(received);
                self.step_life(core, life::Input::Bye);
                return Handled::Ends(Ending::PeerHungUp);
            }
            Method::NOTIFY if settings.is_transferor && is_about_refer(request) => {
                self.take_notify(core, received);
            }
            Method::SUBSCRIBE if settings.is_transferee && is_about_refer(request) => {
                self.take_subscribe(core, received);
            }
            // RFC 5407 §3.2.2, §3.3.3.
            _ if !self.is_open() => core.refuse(received, Refusal::NoDialog),
            Method::INVITE | Method::UPDATE => {
                if self.take_change(core, received) {
                    return Handled::Refreshed;
                }
            }
            Method::PRACK => return self.take_prack(core, received),
            _ if core.held_requests() + self.subscriptions.len() >= settings.max_pending => {
                core.refuse(received, Refusal::Overloaded);
            }
            Method::REFER if settings.is_transferee => self.take_refer(core, received),
            _ => {
                self.refresh.step(core.now(), refresh::Input::Heard);
                return Handled::Other;
            }
        }
        Handled::Done
    }

    /// §12.2.1.2: takes the outcome of any request of ours in this dialog.
    #[inline]
    pub fn take_outcome(&mut self, core: &mut impl Core<T>, outcome: Outcome<'_, T>) -> GoesOn<T> {
        match (outcome.purpose, &outcome.result) {
            (Purpose::Change(_), &Ok(success)) => self.change_succeeded(core, outcome, success),
            (Purpose::Refer(serial), &Ok((response, _))) => {
                self.refer_accepted(core, serial, outcome.sequence, response);
            }
            (Purpose::Notify(serial), Ok(_)) => self.notify_ended(core, serial, false),
            (_, Ok(_)) => {}
            (_, &Err(RequestFailure { failure, status, is_response, response })) => {
                let failure = RequestFailure { failure, status, is_response, response };
                return self.take_failure(core, outcome, failure);
            }
        }
        Ok(())
    }

    fn take_failure(
        &mut self,
        core: &mut impl Core<T>,
        outcome: Outcome<'_, T>,
        failed: RequestFailure<'_, T>,
    ) -> GoesOn<T> {
        let (method, failure, status) = (outcome.method, failed.failure, failed.status);
        let impact = Impact::of(method, status);
        // RFC 5057 §5.3: these belong to a subscription, whose end leaves the session alone.
        let is_sessions = !matches!(method, Method::REFER | Method::NOTIFY | Method::SUBSCRIBE);
        let is_lost = impact == Impact::Dialog || impact == Impact::Usage && is_sessions;
        let mut goes_on = if is_lost { Err(Ending::DialogLost(failure)) } else { Ok(()) };
        match outcome.purpose {
            Purpose::Change(carrier) => {
                goes_on = self.change_failed(core, carrier, outcome, failed)
            }
            Purpose::Bye { early: true } => {
                self.step_life(core, life::Input::EarlyByeFailed);
                return Ok(());
            }
            // §13.3.1.4: by now the peer has given up waiting for it.
            Purpose::Ack(_) => return Err(Ending::DialogLost(failure)),
            // A PRACK's 481 may only mean that the callee has answered meanwhile. If it does
            // miss the PRACK, it fails the INVITE.
            Purpose::Prack | Purpose::Bye { early: false } => return Ok(()),
            Purpose::Refer(serial) => self.refer_failed(core, serial, failure),
            Purpose::Notify(serial) => {
                self.notify_ended(core, serial, impact != Impact::Transaction)
            }
            Purpose::Application => {}
        }
        if impact == Impact::Dialog && goes_on.is_err() {
            self.end_subscriptions(core, failure);
        }
        goes_on
    }
}
