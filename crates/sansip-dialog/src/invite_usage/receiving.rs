//! The messages that come to a call on this crate alone, and the timeouts of its requests.

use sansip_message::{Message, Method, Status};
use sansip_time::Instant;

use super::own_core::Own;
use super::writer::Content;
use super::{InviteUsage, Notice, Output, Stage, send_answer, too_brief};
use crate::usages::{Core, Handled, Outcome, Refusal, Request, RequestFailure, Usages};
use crate::{EndReason, Failure, Role};

/// How many early dialogs are kept beside the one that is followed.
const MOST_SET_ASIDE: usize = 8;

impl InviteUsage {
    /// Takes a request or a response that has passed its transaction. A request that is not for
    /// this call gets a 481.
    pub fn receive(&mut self, now: Instant, message: &Message<'_>) {
        self.core.advance(now);
        match message.status() {
            None => self.take_request(message),
            Some(status) if self.is_about_our_invite(message) => {
                self.take_invite_response(message, status)
            }
            Some(status) => self.take_response(message, status),
        }
        self.settle();
    }

    /// The transaction of a request of ours has timed out, or has had a transport error.
    pub fn time_out(&mut self, now: Instant, request: &Message<'_>) {
        self.core.advance(now);
        match self.is_about_our_invite(request) {
            true => self.invite_failed(Failure::Timeout),
            false => self.conclude(request, Err((Failure::Timeout, Status::REQUEST_TIMEOUT))),
        }
        self.settle();
    }

    fn take_request(&mut self, request: &Message<'_>) {
        let (to, from) = (request.to_tag(), request.from_tag().unwrap_or_default());
        let is_its =
            |it: &Usages<Own>| to.is_some_and(|to| it.dialog().is(request.call_id(), to, from));
        if let Some(usages) = self.take_set_aside(is_its) {
            self.switch_to(Some(usages));
        }
        let is_ours = self.usages.as_ref().filter(|it| !it.is_superseded()).is_some_and(|usages| {
            // The CANCEL of an initial INVITE has no To tag.
            let is_initial = request.method() == Method::CANCEL && usages.role() == Role::Callee;
            let to = to.or(is_initial.then(|| usages.dialog().local_tag()));
            to.is_some_and(|to| usages.dialog().is(request.call_id(), to, from))
        });
        let is_cancelled = |held: Option<&Message<'_>>| {
            held.is_some_and(|it| {
                it.method() == Method::INVITE && it.cseq().number == request.cseq().number
            })
        };
        match request.method() {
            Method::ACK if is_ours => self.step(|usages, core| usages.take_ack(core, request)),
            Method::ACK => {}
            _ if !is_ours => self.core.refuse(&mut request.clone(), Refusal::NoDialog),
            // §9.2.
            Method::CANCEL => {
                self.core.reply(request, &Status::OK.into(), None);
                if is_cancelled(self.core.invite()) {
                    self.end(EndReason::Cancelled, Status::REQUEST_TERMINATED.into());
                } else if is_cancelled(self.core.held_offer()) {
                    self.step(|usages, core| {
                        usages.withdraw_offer(core, Status::REQUEST_TERMINATED)
                    });
                }
            }
            method => match too_brief(request)
                .filter(|_| matches!(method, Method::INVITE | Method::UPDATE))
            {
                Some(reply) => self.core.reply(request, &reply, None),
                None => self.step(|usages, core| {
                    match usages.take_request(core, &mut request.clone()) {
                        Handled::Done | Handled::Refreshed => {}
                        Handled::Answer(success) => send_answer(usages, core, success),
                        Handled::Ends(ending) => return Err(ending),
                        Handled::Other => {
                            core.emit(Output::Notice(Notice::Request(request.to_owned())))
                        }
                    }
                    Ok(())
                }),
            },
        }
    }

    fn is_about_our_invite(&self, message: &Message<'_>) -> bool {
        self.dialing.as_ref().is_some_and(|dialing| {
            dialing.invite.cseq() == message.cseq() && dialing.invite.call_id() == message.call_id()
        })
    }

    /// §13.2.2.
    fn take_invite_response(&mut self, response: &Message<'_>, status: Status) {
        if status.is_success() {
            return self.take_invite_success(response);
        } else if status.is_final() {
            return self.invite_failed(Failure::Status(status));
        }
        if let Some(dialing) = self.dialing.as_mut().filter(|it| it.stage == Stage::Calling) {
            dialing.stage = Stage::Proceeding;
        }
        if self.has_ended || !self.is_dialing() || status == Status::TRYING {
            return;
        }
        let mut counts = true;
        if response.to_tag().is_some() {
            self.follow(response);
            self.step(|usages, core| {
                counts = usages.take_provisional(core, response, response.cseq().number);
                Ok(())
            });
        }
        if counts {
            self.core.emit(Output::Notice(Notice::Progress(response.to_owned())));
        }
    }

    /// §13.2.2.4.
    fn take_invite_success(&mut self, response: &Message<'_>) {
        if !self.core.is_new_success(response) {
            return;
        }
        let success = (response, response.cseq().number);
        if self.is_dialing() {
            self.follow(response);
            self.dialing.iter_mut().for_each(|dialing| dialing.stage = Stage::Completed);
            let offer = self.dialing.as_ref().and_then(|it| it.invite.session_description());
            if let Some(usages) = &mut self.usages {
                usages.adopt_invite(&mut Content::of(offer));
            }
            self.step(|usages, core| usages.confirm(core, success, None, false));
        } else if let Some(mut other) = self.fork(response) {
            // Nothing depends on the outcome of its BYE.
            let latest = other.dialog().local_sequence();
            other.end(&mut self.core, EndReason::HungUp);
            _ = other.confirm(&mut self.core, success, None, false);
            self.core.flush(Some(other.sender().0));
            self.core.forget_after(latest);
        }
    }

    fn fork(&self, response: &Message<'_>) -> Option<Usages<Own>> {
        let dialing = self.dialing.as_ref()?;
        let over_tls = self.core.config().contact.as_uri().is_sips();
        let dialog = dialing.half.answered(response, &dialing.half.routing(None)?, over_tls);
        Some(Usages::calling(dialog, dialing.invite.session_description().is_some()))
    }

    /// Makes the dialog of this response ours, in place of another early one.
    fn follow(&mut self, response: &Message<'_>) {
        let tag = response.to_tag().unwrap_or_default();
        if self.dialog().is_some_and(|dialog| dialog.has_remote_tag(tag)) {
            return;
        }
        let known = self.take_set_aside(|it| it.dialog().has_remote_tag(tag));
        self.switch_to(known.or_else(|| self.fork(response)));
    }

    fn take_set_aside(&mut self, is_it: impl Fn(&Usages<Own>) -> bool) -> Option<Usages<Own>> {
        let dialing = self.dialing.as_mut().filter(|it| it.stage != Stage::Completed)?;
        let mut usages = dialing.set_aside.remove(dialing.set_aside.iter().position(is_it)?);
        usages.sender().0.keep_up_with(&dialing.half);
        Some(usages)
    }

    /// The dialog that was followed is set aside, or given up if something is open in it.
    fn switch_to(&mut self, next: Option<Usages<Own>>) {
        if let (Some(mut earlier), Some(dialing)) = (self.usages.take(), &mut self.dialing) {
            if earlier.pending_offer().is_none() && !earlier.is_changing() {
                let excess = (dialing.set_aside.len() + 1).saturating_sub(MOST_SET_ASIDE);
                dialing.set_aside.drain(..excess);
                dialing.set_aside.push(earlier);
            } else {
                if earlier.is_changing() {
                    self.core.emit(Output::Notice(Notice::ChangeFailed(Failure::Abandoned)));
                }
                earlier.invite_failed();
                _ = earlier.withdraw_offer(&mut self.core, Status::REQUEST_TERMINATED);
                earlier.end(&mut self.core, EndReason::HungUp);
                self.core.flush(Some(earlier.sender().0));
            }
            self.core.forget_after(0);
        }
        self.usages = next;
        if let Some(usages) = self.usages.as_mut().filter(|_| self.has_ended) {
            usages.end(&mut self.core, EndReason::HungUp);
        }
    }

    /// §13.2.2.3.
    pub(super) fn invite_failed(&mut self, failure: Failure) {
        if self.is_dialing() {
            self.dialing.iter_mut().for_each(|dialing| dialing.stage = Stage::Completed);
            self.usages.iter_mut().for_each(Usages::invite_failed);
            self.end(EndReason::Failed(failure), Status::REQUEST_TERMINATED.into());
        }
    }

    /// §12.2.1.2.
    fn take_response(&mut self, response: &Message<'_>, status: Status) {
        let (cseq, is_invite) = (response.cseq(), response.method() == Method::INVITE);
        if !self.is_in_dialog(response) {
            return;
        }
        match status.code() {
            101..200 if is_invite && self.core.is_open(cseq) => self.step(|usages, core| {
                usages.take_provisional(core, response, cseq.number);
                Ok(())
            }),
            200..300 if is_invite && !self.core.is_new_success(response) => {}
            200..300 => self.conclude(response, Ok(())),
            300.. => self.conclude(response, Err((Failure::Status(status), status))),
            _ => {}
        }
    }

    fn is_in_dialog(&self, message: &Message<'_>) -> bool {
        let [ours, theirs] = [message.from_tag(), message.to_tag()].map(Option::unwrap_or_default);
        self.dialog().is_some_and(|dialog| dialog.is(message.call_id(), ours, theirs))
    }

    /// `message` is the final response, or the request that has had none.
    fn conclude(&mut self, message: &Message<'_>, result: Result<(), (Failure, Status)>) {
        let (cseq, is_response) = (message.cseq(), !message.is_request());
        let request = self.is_in_dialog(message).then(|| self.core.finish(cseq)).flatten();
        let Some(Request { purpose, mut content, timer, .. }) = request else { return };
        let ticket = (cseq.method == Method::INVITE).then_some(cseq.number);
        let response = is_response.then_some(message);
        let failed = |(failure, status)| RequestFailure { failure, status, is_response, response };
        let outcome = Outcome {
            purpose,
            method: cseq.method,
            content: &mut content,
            timer,
            sequence: cseq.number,
            was_cancelled: false,
            result: result.map(|()| (message, ticket)).map_err(failed),
        };
        self.step(|usages, core| usages.take_outcome(core, outcome));
    }
}
