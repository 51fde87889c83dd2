//! Our changes to a session: re-INVITE (RFC 3261 §14) and UPDATE (RFC 3311).

use core::time::Duration;

use sansip_dialog::{Carrier, Impact, Meaning, Phase, ReliableReceiver, Role, Side};
use sansip_message::header::RetryAfter;
use sansip_message::{Message, Method, Status};
use sansip_time::Instant;

use super::Call;
use super::fork::Fork;
use super::life::Fate;
use super::offers::Place;
use crate::agent::Agent;
use crate::builder::Extras;
use crate::stack::Stack;
use crate::uac::{Outgoing, Owner, Purpose, Setback, Ticket};

use crate::{Change, EndReason, Error, Event, Failure, RequestId};

/// A longer Retry-After is not the 0 to 10 s of §14.2, and the application hears of it instead.
const LONGEST_WAIT: u32 = 30;

/// A change of ours that waits for its turn.
#[derive(Clone, Debug)]
pub(super) struct Queued {
    pub(super) change: Change,
    /// Whether it is the session timer's, and no concern of the application.
    pub(super) refresh: bool,
    /// Whether its offer no longer follows from the session.
    pub(super) stale: bool,
    pub(super) tries: u8,
    pub(super) at: Option<Instant>,
}

/// A change of ours that is on its way.
#[derive(Clone, Debug)]
pub(super) struct Changing {
    pub(super) request: RequestId,
    /// All of it but its headers and body, which the request has.
    pub(super) again: Queued,
}

impl Queued {
    fn new(change: Change, refresh: bool) -> Self {
        Self { change, refresh, stale: false, tries: 0, at: None }
    }

    pub(super) fn renewed(mut self, extras: Extras) -> Self {
        self.change.extras.headers.append(&extras.headers);
        (self.change.extras.body, self.stale) = (extras.body, false);
        self
    }
}

impl Call {
    pub(crate) fn change(&mut self, fork: Option<u16>, change: Change) -> Result<(), Error> {
        change.extras.check()?;
        let index = self.resolve(fork)?;
        let fork = &mut self.forks[index];
        let rare = fork.rare.as_ref();
        let queued =
            rare.and_then(|rare| rare.queued.as_ref()).is_some_and(|queued| !queued.refresh);
        let open = !fork.negotiation.is_idle() || rare.is_some_and(|rare| rare.changing.is_some());
        if queued || fork.question().is_some() || open && !fork.is_refreshing() {
            return Err(Error::Busy);
        }
        fork.rare().queued = Some(Queued::new(change, false));
        Ok(())
    }

    pub(crate) fn cancel_change(
        &mut self,
        agent: &mut Agent,
        fork: Option<u16>,
    ) -> Result<(), Error> {
        let index = self.resolve(fork)?;
        let fork = &mut self.forks[index];
        if fork.rare().queued.take_if(|queued| !queued.refresh).is_some() {
            fork.announce_failure(&mut agent.stack, Failure::Abandoned.into());
            return Ok(());
        }
        let changing = fork.rare().changing.as_mut().filter(|changing| !changing.again.refresh);
        let request = changing.ok_or(Error::NoSuchOffer)?.request;
        agent.uac.cancel(&mut agent.stack, request, sansip_message::Headers::new());
        Ok(())
    }
}

/// Our changes.
impl Fork {
    /// RFC 4028 §10. A change of the application's that is under way refreshes as well.
    pub(super) fn refresh(&mut self) {
        let rare = self.rare();
        if rare.queued.is_none() && rare.changing.is_none() {
            rare.queued = Some(Queued::new(Change::ask_for_offer(), true));
        }
    }

    pub(super) fn is_refreshing(&self) -> bool {
        self.rare
            .as_ref()
            .and_then(|rare| rare.changing.as_ref())
            .is_some_and(|changing| changing.again.refresh)
    }

    /// Sends the queued change if its turn has come.
    pub(super) fn start_change(&mut self, agent: &mut Agent) {
        let Some(carrier) = self.turn_for_change(agent) else { return };
        let Some(mut queued) = self.rare().queued.take() else { return };
        if queued.stale {
            return self.ask_for_new_offer(&mut agent.stack, queued);
        }
        let mut extras = core::mem::take(&mut queued.change.extras);
        let method = if carrier == Carrier::Invite { Method::INVITE } else { Method::UPDATE };
        if queued.refresh {
            // RFC 4028 §7.4: an UPDATE has no offer, and a re-INVITE the unchanged one.
            let repeats = carrier == Carrier::Invite && !self.description.is_empty();
            extras =
                if repeats { Extras::sdp(self.description.clone()) } else { Extras::default() };
        }
        self.negotiation.step(Side::Local, carrier, extras.description().is_some());
        if !self.answered {
            // RFC 3311 §5.1: the INVITE's 2xx may leave before this has its response.
            self.adopt_contact(&extras.headers);
        }
        if carrier == Carrier::Invite {
            self.receiver = ReliableReceiver::default();
        }
        let mut request = self.request(Purpose::Change(carrier), method, extras);
        request.timer = self.timer.map(|timer| timer.request());
        let request = self.start(agent, request);
        self.rare().changing = Some(Changing { request, again: queued });
    }

    /// §14.1, RFC 3311 §5.1, RFC 6337 §4.3: how the queued change can be sent now, if it can.
    fn turn_for_change(&mut self, Agent { stack, uac, .. }: &Agent) -> Option<Carrier> {
        let rare = self.rare.as_mut()?;
        let queued = rare.queued.as_mut()?;
        queued.at.take_if(|at| *at <= stack.now);
        let free =
            rare.changing.is_none() && rare.question.is_none() && self.unacknowledged.is_empty();
        if queued.at.is_some() || !free || !self.negotiation.is_idle() {
            return None;
        }
        let early = self.session.phase() == Phase::Early;
        let offers = queued.stale || queued.change.extras.description().is_some();
        let suits_update = queued.refresh || (queued.change.by_update || early) && offers;
        let by_update = stack.config.update && self.allows_update && suits_update;
        let is_prack = |&id: &RequestId| {
            uac.get(id).is_some_and(|sent| matches!(sent.owner, Owner::Fork(_, Purpose::Prack)))
        };
        let pracking = self.requests.iter().any(is_prack)
            || rare.provisionals.as_ref().is_some_and(|sent| sent.awaits_prack());
        match self.session.phase() {
            Phase::Early if by_update && !pracking => Some(Carrier::Update),
            Phase::Confirmed if by_update => Some(Carrier::Update),
            Phase::Confirmed
                if rare.refused.is_some_and(|refused| stack.servers.awaits_ack(refused)) =>
            {
                // The transaction absorbs that ACK without a word, so we look again shortly.
                queued.at = Some(stack.now + stack.config.timing.t1() / 5);
                None
            }
            Phase::Confirmed => Some(Carrier::Invite),
            _ => None,
        }
    }

    /// The peer's offer has come first, so ours no longer follows from the session.
    pub(super) fn overtake_queued_change(&mut self, stack: &mut Stack) {
        let queued = &mut self.rare().queued;
        if queued.take_if(|queued| !queued.change.retry).is_some() {
            self.announce_failure(stack, Failure::Status(Status::REQUEST_PENDING).into());
        } else if let Some(queued) = queued {
            queued.stale |= !queued.refresh && queued.change.extras.description().is_some();
        }
    }

    /// Our re-INVITE, whose 2xx comes with a ticket, or our UPDATE has succeeded.
    pub(super) fn change_succeeded(
        &mut self,
        agent: &mut Agent,
        mut request: Outgoing,
        ticket: Option<Ticket>,
        response: &Message<'_>,
    ) {
        let refresh = self.is_refreshing();
        let changing = self.rare().changing.take();
        self.dialog.refresh_target(response);
        self.learn(response);
        self.adopt_contact(&request.extras.headers);
        let offered = request.extras.description().is_some();
        let described = response.session_description().is_some();
        // A change has one outcome. Without the answer that is due, that is its failure.
        let mut succeeded = true;
        if let Some(ticket) = ticket {
            let meaning = self.negotiation.peek(Side::Remote, Carrier::InviteOk, described);
            succeeded = meaning != Meaning::Missing;
            self.take_success(agent, ticket, response, !refresh);
        } else if offered && !self.negotiation.is_offered(Side::Local, Carrier::Update) {
            // It gave way to a PRACK, and the peer has taken both: we must agree anew.
            succeeded = false;
            if let Some(Changing { mut again, .. }) = changing.filter(|_| self.is_visible()) {
                if again.change.retry {
                    again.change.extras = core::mem::take(&mut request.extras);
                } else {
                    let glare = Failure::Status(Status::REQUEST_PENDING);
                    self.announce_failure(&mut agent.stack, glare.into());
                }
                self.rare().queued = Some(Queued { stale: true, ..again });
            }
        } else if offered {
            let meaning = self.negotiation.step(Side::Remote, Carrier::UpdateOk, described);
            succeeded = meaning != Meaning::Missing;
            self.report(&mut agent.stack, meaning, response);
        }
        if self.is_visible() {
            if let Some(offer) = request.extras.take_description().filter(|_| succeeded) {
                self.description = offer;
            }
            if request.timer.is_some() {
                self.start_timer(&agent.stack, request.timer, response);
            }
            let (call, fork, response) = (self.id.call, self.id, response.to_owned());
            if refresh {
                agent.stack.emit(Event::Updated { call, fork, message: response });
            } else if succeeded {
                agent.stack.emit(Event::ChangeSucceeded { call, fork, response });
            }
        }
    }

    /// §14.1: the session stays as it was, unless the dialog is lost.
    pub(super) fn change_failed(
        &mut self,
        agent: &mut Agent,
        request: Outgoing,
        carrier: Carrier,
        setback: Setback<'_>,
    ) -> Fate {
        let negotiates = carrier == Carrier::Invite || request.extras.description().is_some();
        let closed = negotiates && !self.negotiation.fail(Side::Local, carrier);
        // A re-INVITE's exchange is closed by an early answer, and an UPDATE's by giving way.
        let executed = closed && carrier == Carrier::Invite;
        if negotiates
            && self.question().is_some_and(|question| matches!(question.place, Place::Prack { .. }))
        {
            self.withdraw_question(agent);
        }
        let Some(Changing { mut again, .. }) =
            self.rare().changing.take().filter(|_| self.is_visible())
        else {
            return Ok(());
        };
        if let (Some(timer), Some(sent)) = (&mut self.timer, request.timer) {
            timer.note_sent(sent);
        }
        let status = setback.failure.status();
        if Impact::of(request.method.get(), status) != Impact::Transaction {
            return Err(EndReason::DialogLost(setback.failure));
        }

        let stack = &mut agent.stack;
        let unknown_update = carrier == Carrier::Update && matches!(status.code(), 405 | 501);
        self.allows_update &= !unknown_update;
        let wait = match status.code() {
            _ if unknown_update => Some(Duration::ZERO),
            491 => Some(self.glare_wait(stack)),
            500 => retry_after(setback.response).map(|seconds| Duration::from_secs(seconds.into())),
            _ => None,
        };
        let may_retry = again.change.retry
            && again.tries < stack.config.limits.most_retries()
            && !request.is_abandoned();
        again.tries = again.tries.saturating_add(1);
        if let Some(wait) = wait.filter(|_| may_retry && !executed) {
            again.stale = closed;
            (again.change.extras, again.at) = (request.extras, Some(stack.now + wait));
            self.rare().queued.get_or_insert(again);
        } else if again.refresh {
            // A proxy gives these two for a peer that has gone.
            let there = matches!(setback.failure, Failure::Status(status) if !matches!(status.code(), 480 | 503));
            if let Some(timer) = self.timer.as_mut().filter(|_| there) {
                timer.refused(stack.now);
            }
        } else {
            self.announce_failure(stack, setback);
            // RFC 6141 §3.4: the peer has undone what it had agreed to, so both must agree anew.
            if executed && again.tries == 1 {
                self.rare().queued = Some(Queued { stale: true, ..again });
            }
        }
        Ok(())
    }

    /// §14.1: the owner of the Call-ID waits longer.
    fn glare_wait(&self, stack: &mut Stack) -> Duration {
        let centiseconds = match self.session.role() {
            Role::Caller => 210..=400,
            Role::Callee => 0..=200,
        };
        Duration::from_millis(u64::from(stack.random.within(centiseconds)) * 10)
    }

    pub(super) fn announce_failure(
        &self,
        stack: &mut Stack,
        Setback { failure, response }: Setback<'_>,
    ) {
        let message = response.map(Message::to_owned);
        stack.emit(Event::ChangeFailed { call: self.id.call, fork: self.id, failure, message });
    }
}

fn retry_after(response: Option<&Message<'_>>) -> Option<u32> {
    Some(response?.get::<RetryAfter<'_>>()?.ok()?.seconds())
        .filter(|&seconds| seconds <= LONGEST_WAIT)
}
