//! One dialog of a call: what it holds, how it sends, and how it ends.

use alloc::boxed::Box;
use alloc::vec::Vec;

use sansip_dialog::{Dialog, Duty, Negotiation, Phase, ReliableReceiver, Role, Session};
use sansip_dialog::{SessionInput, SessionTimer, TimerDuty};
use sansip_message::{HeaderName, Headers, Message, Method, Status};
use sansip_time::Instant;
use sansip_transaction::ServerId;
use smallvec::SmallVec;

use super::change::{Changing, Queued};
use super::life::Fate;
use super::offers::Question;
use super::provisional::Provisionals;
use super::subscription::Subscription;
use super::success::Unacknowledged;
use crate::agent::Agent;
use crate::builder::Extras;
use crate::uac::{Outgoing, Owner, Purpose};
use crate::{EndReason, Event, Failure, ForkId, InboundId, PeerDescription, RequestId};

#[derive(Clone, Debug)]
pub(super) struct Fork {
    pub(super) id: ForkId,
    pub(super) dialog: Dialog,
    pub(super) session: Session,
    pub(super) negotiation: Negotiation,
    pub(super) receiver: ReliableReceiver,
    pub(super) timer: Option<SessionTimer>,
    /// Our side of the session as last agreed, for a refresh by re-INVITE (RFC 4028 §7.4).
    pub(super) description: Vec<u8>,
    /// A digest of the peer's side, or 0 if that is not known.
    pub(super) peer_description: u32,
    /// Why it has ended for the application, which hears nothing more of it.
    pub(super) ended: Option<EndReason>,
    /// Whether the initial INVITE has its 2xx in this dialog.
    pub(super) answered: bool,
    /// Whether its INVITE has failed. A retry's fork may have the same tag.
    pub(super) superseded: bool,
    pub(super) allows_update: bool,
    /// Counts its offers and transfers, so that a stale handle names none.
    pub(super) serial: u32,
    pub(super) requests: SmallVec<[RequestId; 2]>,
    pub(super) unacknowledged: SmallVec<[Unacknowledged; 1]>,
    pub(super) rare: Option<Box<Rare>>,
}

/// What a plain call never needs, and an idle one lets go of again.
#[derive(Clone, Debug, Default)]
pub(super) struct Rare {
    pub(super) question: Option<Question>,
    pub(super) queued: Option<Queued>,
    pub(super) changing: Option<Changing>,
    /// The re-INVITE that we refused last, whose ACK must come before we send one (§14.1).
    pub(super) refused: Option<ServerId>,
    pub(super) provisionals: Option<Provisionals>,
    pub(super) early_answer: Option<Box<PeerDescription>>,
    /// The requests that the application is to respond to.
    pub(super) inbound: Vec<InboundId>,
    pub(super) subscriptions: Vec<Subscription>,
    /// What goes into the BYE that waits for an ACK.
    pub(super) farewell: Option<Extras>,
    pub(super) contact: Option<Box<[u8]>>,
}

impl Fork {
    pub(super) fn new(id: ForkId, dialog: Dialog, role: Role) -> Self {
        Self {
            id,
            dialog,
            session: Session::new(role),
            negotiation: Negotiation::default(),
            receiver: ReliableReceiver::default(),
            timer: None,
            description: Vec::new(),
            peer_description: 0,
            ended: None,
            answered: false,
            superseded: false,
            allows_update: false,
            serial: 0,
            requests: SmallVec::new(),
            unacknowledged: SmallVec::new(),
            rare: None,
        }
    }

    pub(super) fn is_visible(&self) -> bool {
        self.ended.is_none()
    }

    pub(super) fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    pub(super) fn next_serial(&mut self) -> u32 {
        self.serial = self.serial.wrapping_add(1);
        self.serial
    }

    /// Notes what the peer says that it can do (§13.2.2.1).
    pub(super) fn learn(&mut self, message: &Message<'_>) {
        if message.has(HeaderName::ALLOW) {
            // A method that only contains the word costs a 405, after which we use a re-INVITE.
            self.allows_update =
                message.lines(HeaderName::ALLOW).map(|line| line.as_bytes()).any(|line| {
                    memchr::memchr_iter(b'U', line).any(|at| line[at..].starts_with(b"UPDATE"))
                });
        }
    }

    /// §12.2.1.1: a Contact that the application has given stays ours for the dialog.
    pub(super) fn adopt_contact(&mut self, sent: &Headers) {
        if let Some(contact) = sent.lines(HeaderName::CONTACT).next() {
            self.rare().contact = Some(contact.as_bytes().into());
        }
    }

    pub(super) fn request(&self, purpose: Purpose, method: Method<'_>, extras: Extras) -> Outgoing {
        let mut request = Outgoing::new(Owner::Fork(self.id, purpose), method, extras);
        request.reported = self.is_visible();
        request
    }

    pub(super) fn start(&mut self, agent: &mut Agent, request: Outgoing) -> RequestId {
        let id = agent.uac.start(&mut agent.stack, request);
        self.requests.push(id);
        id
    }

    pub(super) fn send(
        &mut self,
        agent: &mut Agent,
        purpose: Purpose,
        method: Method<'_>,
        extras: Extras,
    ) -> RequestId {
        self.start(agent, self.request(purpose, method, extras))
    }

    /// Steps the session, and sends the BYE if that has become due.
    pub(super) fn step(&mut self, agent: &mut Agent, input: SessionInput) {
        if self.session.step(input) == Some(Duty::SendBye) {
            let farewell = self.rare.as_mut().and_then(|rare| rare.farewell.take());
            let purpose = Purpose::Bye { early: !self.answered };
            self.send(agent, purpose, Method::BYE, farewell.unwrap_or_default());
        }
    }

    /// Ends the fork for the application and for the peer.
    pub(super) fn close(&mut self, agent: &mut Agent, reason: EndReason, farewell: &Extras) {
        self.hide(agent, reason);
        if self.session.is_alive() && (!farewell.headers.is_empty() || farewell.body.is_some()) {
            self.rare().farewell = Some(farewell.clone());
        }
        self.step(agent, SessionInput::HangUp);
    }

    /// Ends the fork for the application: whatever it was to decide is decided, and whatever it
    /// was waiting for has its outcome.
    pub(super) fn hide(&mut self, agent: &mut Agent, reason: EndReason) {
        if self.ended.is_some() {
            return;
        }
        (self.ended, self.timer, self.description) = (Some(reason), None, Vec::new());
        self.withdraw_question(agent);
        if let Some(rare) = &mut self.rare {
            (rare.queued, rare.provisionals, rare.early_answer) = (None, None, None);
            rare.subscriptions.retain(|subscription| !subscription.is_undecided());
            // §15.1.2.
            for inbound in rare.inbound.drain(..) {
                agent.uas.finish(&mut agent.stack, inbound, Status::REQUEST_TERMINATED);
            }
        }
        for &id in &self.requests {
            let Some(request) = agent.uac.get_mut(id) else { continue };
            request.reported = false;
            let Owner::Fork(_, purpose @ (Purpose::Application | Purpose::Change(_))) =
                request.owner
            else {
                continue;
            };
            agent.uac.abandon(&mut agent.stack, id);
            if matches!(purpose, Purpose::Application) {
                let (fork, result) = (Some(self.id), Err(Failure::Abandoned));
                agent.stack.emit(Event::Response { request: id, fork, result, response: None });
            }
        }
    }

    /// Does what is due.
    pub(super) fn poll(&mut self, agent: &mut Agent) -> Fate {
        self.poll_subscriptions(agent);
        self.repeat_successes(agent)?;
        self.poll_question(agent)?;
        match self.timer.as_mut().and_then(|timer| timer.poll(agent.stack.now)) {
            Some(TimerDuty::Expire) => return Err(EndReason::SessionExpired),
            Some(TimerDuty::Refresh) => self.refresh(),
            None => {}
        }
        Ok(())
    }

    pub(super) fn settle(&mut self, agent: &mut Agent) {
        if self.rare.is_some() {
            self.start_change(agent);
            self.rare.take_if(|rare| {
                rare.refused.take_if(|refused| !agent.stack.servers.awaits_ack(*refused));
                rare.is_empty()
            });
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let repeats = self.unacknowledged.iter().map(Unacknowledged::deadline).min();
        Instant::earliest(repeats, self.rare.as_ref().and_then(|rare| rare.deadline()))
    }

    /// Whether it has messages still to send, beyond its requests in flight.
    pub(super) fn owes_peer(&self) -> bool {
        let notifies = |rare: &Rare| rare.subscriptions.iter().any(Subscription::is_notifier);
        !self.unacknowledged.is_empty() || self.rare.as_deref().is_some_and(notifies)
    }

    /// A dialog outlives its session while it has another usage (RFC 5057), and an early one
    /// while its 2xx `may_answer` and need an ACK (RFC 5407 §3.1.3).
    pub(super) fn is_finished(&self, may_answer: bool) -> bool {
        self.session.phase() == Phase::Ended
            && self.requests.is_empty()
            && self.unacknowledged.is_empty()
            && self.rare.as_ref().is_none_or(|rare| rare.subscriptions.is_empty())
            && (self.answered || self.superseded || !may_answer)
    }
}

impl Rare {
    fn deadline(&self) -> Option<Instant> {
        let own = [
            self.question.as_ref().and_then(Question::deadline),
            self.queued.as_ref().and_then(|queued| queued.at),
            self.provisionals.as_ref().and_then(Provisionals::deadline),
        ];
        own.into_iter().chain(self.subscriptions.iter().map(Subscription::deadline)).flatten().min()
    }

    fn is_empty(&self) -> bool {
        matches!(
            self,
            Self {
                question: None,
                queued: None,
                changing: None,
                refused: None,
                provisionals: None,
                early_answer: None,
                farewell: None,
                contact: None,
                inbound,
                subscriptions,
            } if inbound.is_empty() && subscriptions.is_empty()
        )
    }
}
