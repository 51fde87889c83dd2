//! Changes of the session, ours and the peer's: what their machines are told, and what they ask for.

use core::time::Duration;

use sansip_message::header::RetryAfter;
use sansip_message::{Message, Method, Status};

use super::{Change, Content, Core, Ending, GoesOn, Notice, Outcome, Purpose, Received, Refusal};
use super::{Reply, RequestFailure, Types, Usages};
use crate::machines::offer_answer::AnswerCarrier;
use crate::machines::our_change::{Attempt, Cause, Exchange, Input, Output, Situation};
use crate::machines::our_change::{glare_wait, lacks_method};
use crate::machines::{peer_change, refresh};
use crate::{Carrier, Error, Failure, Meaning, Role, Side};

/// A peer that sends re-INVITEs and never an ACK gets this many 2xx to be retransmitted.
const MOST_UNACKNOWLEDGED: usize = 4;

/// Ours.
impl<T: Types> Usages<T> {
    /// Queues a change, which `settle` sends when its turn has come.
    pub fn change(&mut self, change: Change<T::Content>) -> Result<(), Error> {
        // One whose offer is written only at its turn can wait behind any exchange.
        let exchange = if change.is_stale { Exchange::Closed } else { self.exchange() };
        match self.our_change.step(Input::Request(change, exchange)) {
            Output::Busy => Err(Error::Busy),
            _ => Ok(()),
        }
    }

    pub fn cancel_change(&mut self, core: &mut impl Core<T>) -> Result<(), Error> {
        match self.our_change.step(Input::Cancel) {
            Output::NoChange => return Err(Error::NoSuchOffer),
            output => self.carry_out(core, output),
        }
        Ok(())
    }

    fn exchange(&self) -> Exchange {
        match self.offer_answer.pending() {
            Some(_) => Exchange::Undecided,
            None if self.offer_answer.negotiation().is_idle() => Exchange::Closed,
            None => Exchange::Open,
        }
    }

    pub(super) fn offer_turn(&mut self, core: &mut impl Core<T>) {
        let dialog = Situation {
            now: core.now(),
            t1: core.settings().timing.t1(),
            phase: self.life.phase(),
            is_negotiating: self.exchange() != Exchange::Closed,
            success_awaits_ack: !self.successes.is_empty(),
            failure_awaits_ack: self.peer_change.refused().is_some(),
            awaits_prack: core.has_open_prack() || self.provisionals.unacknowledged().is_some(),
            has_update: core.settings().has_update && self.peer_allows_update,
        };
        self.step_change(core, Input::Turn(dialog));
    }

    pub(super) fn step_change(&mut self, core: &mut impl Core<T>, input: Input<T::Content>) {
        let output = self.our_change.step(input);
        self.carry_out(core, output);
    }

    /// Whoever gives the machine a command or a response takes the outputs that are left out here.
    fn carry_out(&mut self, core: &mut impl Core<T>, output: Output<T::Content>) {
        let failure = match output {
            Output::Send(carrier, content) => return self.send_change(core, carrier, content),
            Output::SendCancel => return core.cancel_change(),
            Output::AskForOffer => return self.ask_for_new_offer(core),
            Output::Failed(Cause::Glare) => Failure::Status(Status::REQUEST_PENDING),
            Output::Failed(Cause::Abandoned) => Failure::Abandoned,
            _ => return,
        };
        if self.is_open() {
            core.notify(Notice::ChangeFailed(failure.into(), None));
        }
    }

    fn send_change(&mut self, core: &mut impl Core<T>, carrier: Carrier, own: Option<T::Content>) {
        // RFC 4028 §7.4: a refresh by UPDATE has no offer, and one by re-INVITE the unchanged one.
        let content = own.unwrap_or_else(|| match (carrier, self.offer_answer.local()) {
            (Carrier::Invite, unchanged @ [_, ..]) => T::Content::sdp(unchanged),
            _ => T::Content::default(),
        });
        self.offer_answer.exchange(Side::Local, carrier, content.description().is_some());
        if !self.is_answered() {
            // RFC 3311 §5.1: the INVITE's 2xx may leave before this has its response.
            self.adopt_contact(content.headers());
        }
        if carrier == Carrier::Invite {
            self.expect_new_rseqs();
        }
        self.send(core, Purpose::Change(carrier), content);
    }

    /// Our re-INVITE, whose 2xx comes with a ticket, or our UPDATE has succeeded.
    pub(super) fn change_succeeded(
        &mut self,
        core: &mut impl Core<T>,
        Outcome { content, timer, .. }: Outcome<'_, T>,
        (response, ticket): (&Message<'_>, Option<T::Ticket>),
    ) {
        self.refresh_target(response);
        self.learn(response);
        self.adopt_contact(content.headers());
        let (offered, described) =
            (content.description().is_some(), response.session_description().is_some());
        let gave_way = ticket.is_none()
            && offered
            && !self.offer_answer.is_offered(Side::Local, Carrier::Update);
        let input =
            if gave_way { Input::GaveWay(core::mem::take(content)) } else { Input::Success };
        let output = self.our_change.step(input);
        let is_refresh = matches!(output, Output::RefreshSucceeded);
        self.carry_out(core, output);

        // Without the answer that is due, the change's one outcome is the failure that says so.
        let mut has_succeeded = !gave_way;
        if let Some(ticket) = ticket {
            let meaning = self.take_success(core, ticket, response);
            has_succeeded = meaning != Meaning::Missing;
            if !is_refresh {
                self.report(core, meaning, response);
            } else if meaning == Meaning::Answer && self.is_open() {
                self.report_refresh(core, response);
            }
        } else if offered && !gave_way {
            let meaning = self.offer_answer.exchange(Side::Remote, Carrier::UpdateOk, described);
            has_succeeded = meaning != Meaning::Missing;
            self.report(core, meaning, response);
        }
        if !self.is_open() {
            return;
        }
        if let Some(offer) = content.take_description().filter(|_| has_succeeded) {
            self.offer_answer.set_local(offer);
        }
        if timer.is_some() {
            self.start_timer(core, timer, response);
        }
        if is_refresh {
            core.notify(Notice::Updated(response));
        } else if has_succeeded {
            core.notify(Notice::ChangeSucceeded(response));
        }
    }

    pub(super) fn change_failed(
        &mut self,
        core: &mut impl Core<T>,
        carrier: Carrier,
        Outcome { content, timer, was_cancelled, .. }: Outcome<'_, T>,
        RequestFailure { failure, status, is_response, response }: RequestFailure<'_, T>,
    ) -> GoesOn<T> {
        let negotiates = carrier == Carrier::Invite || content.description().is_some();
        let was_closed = negotiates && !self.offer_answer.void(Side::Local, carrier);
        // An offer in a provisional response to it is void too.
        let pending = self.offer_answer.pending().map(|pending| pending.carrier);
        if negotiates && matches!(pending, Some(AnswerCarrier::Prack { .. })) {
            _ = self.withdraw_offer(core, Status::REQUEST_TERMINATED);
        }
        if self.our_change.sent().is_none() {
            return Ok(());
        }
        let now = core.now();
        if let Some(asked) = timer {
            self.refresh.step(now, refresh::Input::Failed(asked));
        }
        if carrier == Carrier::Update && lacks_method(status) {
            self.learn_lack_of_update();
        }
        let retry_after = response.and_then(|it| it.get::<RetryAfter<'_>>()?.ok());
        let attempt = Attempt {
            now,
            status,
            is_response,
            retry_after: retry_after.map(|it| Duration::from_secs(it.seconds().into())),
            glare_wait: match status {
                Status::REQUEST_PENDING => glare_wait(self.role(), |it| core.random_within(it)),
                _ => Duration::ZERO,
            },
            content: core::mem::take(content),
            was_closed,
            was_cancelled,
            max_retries: core.settings().max_retries,
        };
        match self.our_change.step(Input::Failure(attempt)) {
            Output::DialogLost => return Err(Ending::DialogLost(failure)),
            Output::Failed(_) => core.notify(Notice::ChangeFailed(failure, response)),
            Output::RefreshRefused => _ = self.refresh.step(now, refresh::Input::Refused),
            _ => {}
        }
        Ok(())
    }
}

/// The peer's.
impl<T: Types> Usages<T> {
    /// Takes a re-INVITE or an UPDATE, and says whether it is accepted at once.
    pub(super) fn take_change(
        &mut self,
        core: &mut impl Core<T>,
        received: &mut T::Received<'_>,
    ) -> bool {
        let request = received.message();
        let is_invite = request.method() == Method::INVITE;
        let carrier = if is_invite { Carrier::Invite } else { Carrier::Update };
        let described = request.session_description().is_some();
        let meaning = self.offer_answer.negotiation().peek(Side::Remote, carrier, described);
        let input = if is_invite {
            self.successes.reinvited(request.cseq().number);
            peer_change::Input::Reinvite { in_progress: self.invite_in_progress(), meaning }
        } else {
            let follows_another = self.offer_answer.is_offered(Side::Remote, Carrier::Update);
            peer_change::Input::Update { follows_another, meaning: described.then_some(meaning) }
        };
        self.refresh.step(core.now(), refresh::Input::PeerRequest(request));
        let refusal = match self.peer_change.step(input) {
            peer_change::Output::Glare => Refusal::Glare,
            peer_change::Output::RetryLater => Refusal::TooEarly,
            peer_change::Output::Ask => {
                self.offer_answer.exchange(Side::Remote, carrier, described);
                if self.answer_if_unchanged(core, received) {
                    return true;
                }
                self.ask_about_request(core, received);
                return false;
            }
            peer_change::Output::Accept | peer_change::Output::Nothing => {
                self.send_success(core, received, Status::OK.into());
                core.notify(Notice::Updated(received.message()));
                return true;
            }
        };
        core.refuse(received, refusal);
        self.note_refusal(received);
        false
    }

    /// RFC 4028 §7.4: that is how a peer without UPDATE refreshes the session.
    fn answer_if_unchanged(
        &mut self,
        core: &mut impl Core<T>,
        received: &mut T::Received<'_>,
    ) -> bool {
        let offer = received.message().session_description();
        let offer = offer.filter(|_| core.answers_unchanged_offers());
        let Some(answer) = offer.and_then(|it| self.offer_answer.answer_to_unchanged(it)) else {
            return false;
        };
        let (mut reply, local) = (T::Reply::from(Status::OK), self.offer_answer.local().to_vec());
        *reply.content_mut() = T::Content::sdp(answer);
        self.send_success(core, received, reply);
        self.offer_answer.set_local(local);
        core.notify(Notice::Updated(received.message()));
        true
    }

    /// A request in this dialog has had a failure response.
    pub fn note_refusal(&mut self, received: &T::Received<'_>) {
        if received.message().method() == Method::INVITE {
            self.peer_change.step(peer_change::Input::Refused(received.transaction()));
        }
    }

    /// Whether a change of ours has no outcome yet.
    pub(crate) fn is_changing(&self) -> bool {
        !self.our_change.is_idle()
    }

    /// §14.2: whose INVITE stands in the way of another, if one does. One of ours does so up to
    /// its ACK, and one of the peer's that is undecided by its open exchange.
    fn invite_in_progress(&self) -> Option<Side> {
        let pending = self.offer_answer.pending().map(|pending| pending.carrier);
        let is_ours = self.our_change.sent() == Some(Carrier::Invite)
            || matches!(pending, Some(AnswerCarrier::Ack(_)));
        match self.role() {
            Role::Caller if !self.is_answered() => Some(Side::Local),
            _ if is_ours => Some(Side::Local),
            _ if !self.is_answered() => Some(Side::Remote),
            _ => (self.successes.len() >= MOST_UNACKNOWLEDGED).then_some(Side::Remote),
        }
    }
}
