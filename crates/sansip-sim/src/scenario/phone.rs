//! An application that decides by the dice: soon, late or never.

use std::collections::BTreeMap;
use std::time::Duration;

use sansip_endpoint::{
    Application, CallId, Context, Event, ForkId, PeerDescription, RetryDecision,
};
use sansip_endpoint::{Change, Instant, Request, Transfer};
use sansip_endpoint::{Error, InboundId, Invite, OfferId, ProposalId, Reply, Secret, TransferId};
use sansip_message::{Status, UriBuf};

use super::descriptions;
use super::descriptions::name_of;
use super::outcomes::{Open, Outcomes};
use super::setting::{PASSWORD, with_account};
use crate::{Dice, Host, Invariant, Sim};

pub(super) struct Phone {
    dice: Dice,
    /// It decides at once, and agrees to everything.
    pub(super) calm: bool,
    /// Its offers add, drop and reorder streams.
    pub(super) is_sloppy: bool,
    /// It rings and answers only when told to.
    on_cue: bool,
    /// Where it redirects callers to.
    elsewhere: UriBuf,
    /// With `version`, it makes each description differ from every other in the run.
    name: String,
    version: u32,
    pub(super) legs: BTreeMap<ForkId, Leg>,
    outcomes: Outcomes,
}

#[derive(Default)]
pub(super) struct Leg {
    /// The latest answer, given or received. Each is given to one offer only.
    pub(super) answer: Vec<u8>,
    /// The latest offer that we have answered, or else that of the INVITE.
    pub(super) offer: Vec<u8>,
    /// As the callee: the offer of the INVITE, which each of our forks answers.
    first_offer: Vec<u8>,
    /// The latest offer that has come.
    asked: Vec<u8>,
    /// As the callee: whether we have given our description.
    described: bool,
}

pub(super) enum Task {
    Ring(ForkId),
    EarlyMedia(ForkId),
    OwnFork(ForkId),
    Conclude(ForkId),
    /// With whether it is an answer that is wanted.
    Describe(OfferId, ForkId, bool),
    Respond(InboundId),
    Admit(InboundId),
    Verify(InboundId),
    Decide(ProposalId),
    Follow(TransferId, UriBuf),
    Report(TransferId),
    HangUp(CallId),
}

type Cx<'a, 'b> = &'a mut Context<'b, Phone>;

impl Phone {
    pub(super) fn new(dice: Dice, name: String, elsewhere: UriBuf) -> Self {
        Self {
            dice,
            calm: false,
            is_sloppy: false,
            on_cue: false,
            elsewhere,
            name,
            version: 0,
            legs: BTreeMap::new(),
            outcomes: Outcomes::default(),
        }
    }

    pub(super) fn on_cue(dice: Dice, name: &str) -> Self {
        let nowhere = UriBuf::sip(sansip_message::Host::Name("nowhere.invalid"));
        Self { calm: true, on_cue: true, ..Self::new(dice, name.to_owned(), nowhere) }
    }

    pub(super) fn describe(&mut self) -> String {
        self.version += 1;
        descriptions::offer(&self.name, self.version, self.is_sloppy.then_some(&self.dice))
    }

    /// The answer to `offer`, or an offer if that is empty.
    fn describe_after(&mut self, offer: &[u8]) -> String {
        if offer.is_empty() {
            return self.describe();
        }
        self.version += 1;
        descriptions::answer(&self.name, self.version, offer)
    }

    pub(super) fn change(
        &mut self,
        fork: ForkId,
        change: Change,
        cx: Cx<'_, '_>,
    ) -> Result<(), Error> {
        cx.change(fork, change).map(|()| self.outcomes.start(cx.now(), Open::Change(fork)))
    }

    pub(super) fn transfer(
        &mut self,
        call: CallId,
        to: Transfer,
        cx: Cx<'_, '_>,
    ) -> Result<(), Error> {
        cx.transfer(call, to)
            .map(|transfer| self.outcomes.start(cx.now(), Open::Transfer(transfer)))
    }

    /// Sends it in that call, or else outside any.
    pub(super) fn send(
        &mut self,
        call: Option<CallId>,
        request: Request,
        cx: Cx<'_, '_>,
    ) -> Result<(), Error> {
        let sent = match call {
            Some(call) => cx.send_in(call, request),
            None => cx.send(request),
        };
        sent.map(|request| self.outcomes.start(cx.now(), Open::Request(request)))
    }

    fn chance(&self, what: &'static str, probability: f64) -> bool {
        !self.calm && self.dice.chance(what, probability)
    }

    fn decide(&mut self, task: Task, cx: Cx<'_, '_>) {
        if self.on_cue && self.dice.chance("slow decision", 0.5) {
            cx.set_timer(Duration::from_millis(700), task);
            return;
        }
        let delays = [0, 4, 12, 12, 30, 30, 250, 250, 2000, 2000, 20_000, 40_000, u64::MAX];
        match self.dice.mostly("decision", if self.calm { 0.0 } else { 0.4 }, &delays) {
            0 => self.timer(task, cx),
            u64::MAX => {}
            delay => _ = cx.set_timer(Duration::from_millis(delay), task),
        }
    }

    fn called(&mut self, fork: ForkId, offer: Vec<u8>, cx: Cx<'_, '_>) {
        self.legs.insert(fork, Leg { first_offer: offer.clone(), offer, ..Leg::default() });
        self.go_on(fork, 0.7, cx);
    }

    /// Sends one more provisional response with that probability, or else the final one.
    fn go_on(&mut self, fork: ForkId, probability: f64, cx: Cx<'_, '_>) {
        if self.on_cue {
            return;
        }
        let tasks = [
            Task::Conclude,
            Task::Ring,
            Task::Ring,
            Task::EarlyMedia,
            Task::EarlyMedia,
            Task::OwnFork,
        ];
        let task = self.dice.mostly("response", if self.calm { 0.0 } else { probability }, &tasks);
        self.decide(task(fork), cx);
    }

    /// Sends a response with our description, unless an earlier one has had it.
    fn with_description(
        &mut self,
        fork: ForkId,
        reply: Reply,
        send: impl FnOnce(Reply) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let offer = self.legs.get(&fork).ok_or(Error::NoSuchFork)?.offer.clone();
        let description = self.describe_after(&offer);
        let leg = self.legs.get_mut(&fork).ok_or(Error::NoSuchFork)?;
        if leg.described {
            return send(reply);
        }
        send(reply.sdp(description.clone()))?;
        leg.described = true;
        if !leg.offer.is_empty() {
            leg.answer = description.into_bytes();
        }
        Ok(())
    }

    fn conclude(&mut self, fork: ForkId, cx: Cx<'_, '_>) -> Result<(), Error> {
        if !self.chance("reject", 0.12) {
            return self.with_description(fork, Status::OK.into(), |reply| cx.answer(fork, reply));
        }
        let statuses = [
            Status::BUSY_HERE,
            Status::DECLINE,
            Status::SERVICE_UNAVAILABLE,
            Status::MOVED_TEMPORARILY,
        ];
        match self.dice.pick("rejection", &statuses) {
            Status::MOVED_TEMPORARILY => {
                cx.reject(fork.call(), Reply::redirect([self.elsewhere.clone().into()]))
            }
            status => cx.reject(fork.call(), status),
        }
    }

    pub(super) fn perform(&mut self, task: Task, cx: Cx<'_, '_>) -> Result<(), Error> {
        match task {
            Task::Ring(fork) => {
                let reliable = self.chance("reliable ringing", 0.3);
                _ = cx.progress(fork, Reply::new(Status::RINGING).reliable(reliable));
                self.go_on(fork, 0.3, cx);
            }
            Task::EarlyMedia(fork) => {
                let reliable = !self.chance("unreliable early media", 0.3);
                let reply = Reply::new(Status::SESSION_PROGRESS).reliable(reliable);
                _ = self.with_description(fork, reply, |reply| cx.progress(fork, reply));
                self.go_on(fork, 0.3, cx);
            }
            Task::OwnFork(first) => {
                let offer = self.legs.get(&first).ok_or(Error::NoSuchFork)?.first_offer.clone();
                _ = cx.ring(first);
                let second = cx.fork(first.call())?;
                self.called(second, offer, cx);
            }
            Task::Conclude(fork) => self.conclude(fork, cx)?,
            Task::Describe(offer, ..) if self.chance("refuse offer", 0.08) => {
                cx.refuse_offer(offer, Status::NOT_ACCEPTABLE_HERE)?;
                self.outcomes.decided(cx.now(), offer, false);
            }
            Task::Describe(offer, fork, is_answer) => {
                let asked = self.legs.get(&fork).filter(|_| is_answer).map(|leg| leg.asked.clone());
                let description = self.describe_after(&asked.unwrap_or_default());
                cx.accept_offer(offer, description.as_str())?;
                self.outcomes.decided(cx.now(), offer, true);
                if is_answer {
                    let leg = self.legs.entry(fork).or_default();
                    (leg.offer, leg.answer) = (leg.asked.clone(), description.into_bytes());
                }
            }
            Task::Respond(inbound) => cx.respond(inbound, Status::OK)?,
            Task::Admit(inbound) => cx.admit(inbound)?,
            Task::Verify(inbound) => cx.verify(inbound, Some(Secret::password(PASSWORD)))?,
            Task::Decide(proposal) => {
                let skip = self.chance("skip retry", 0.2);
                cx.decide_retry(
                    proposal,
                    if skip { RetryDecision::Skip } else { RetryDecision::Proceed },
                )?;
            }
            Task::Follow(transfer, _) if self.chance("refuse transfer", 0.15) => {
                cx.refuse_transfer(transfer, Status::DECLINE)?;
            }
            Task::Follow(transfer, _) if self.chance("transfer in its own way", 0.1) => {
                cx.accept_transfer(transfer)?;
                self.decide(Task::Report(transfer), cx);
            }
            Task::Follow(transfer, target) => {
                let invite = with_account(Invite::to(target));
                cx.follow_transfer(transfer, invite.offer(self.describe()))?;
            }
            Task::Report(transfer) => cx.report_transfer(transfer, Status::OK)?,
            Task::HangUp(call) => cx.hang_up(call)?,
        }
        Ok(())
    }

    fn answered(&mut self, fork: ForkId, description: &PeerDescription, own: Option<&[u8]>) {
        let leg = self.legs.entry(fork).or_default();
        // A refresh that is answered with the peer's last offer leaves both descriptions as they are.
        let is_repeated =
            name_of(&leg.offer).is_some_and(|it| Some(it) == name_of(description.as_bytes()));
        if !is_repeated || own != Some(&leg.answer) {
            leg.answer = description.as_bytes().to_vec();
        }
    }
}

/// Demands [`Invariant::Outcomes`] of these phones by `now`, or with `None` at the finish.
pub(super) fn expect_outcomes(sim: &Sim, phones: &[Host<Phone>], now: Option<Instant>) {
    for phone in phones {
        if let Some(fault) = phone.application(|phone| phone.outcomes.fault(now)) {
            sim.fail(Invariant::Outcomes, format!("{} {fault}", phone.name()));
        }
    }
}

impl Application for Phone {
    type Timer = Task;
    type Output = std::convert::Infallible;
    type Input = std::convert::Infallible;

    fn event(&mut self, event: Event, cx: Cx<'_, '_>) {
        self.outcomes.event(cx.now(), &event);
        let task = match event {
            Event::Incoming { fork, invite, .. } | Event::Replacement { fork, invite, .. } => {
                return self.called(
                    fork,
                    invite.session_description().unwrap_or_default().to_vec(),
                    cx,
                );
            }
            Event::Progress { fork: Some(fork), .. } => {
                self.legs.entry(fork).or_default();
                return;
            }
            Event::Answered { call, fork, .. } | Event::Confirmed { call, fork, .. } => {
                self.legs.entry(fork).or_default();
                if !self.chance("short call", 0.04) {
                    return;
                }
                Task::HangUp(call)
            }
            Event::ForkEnded { fork, .. } => return self.legs.retain(|&other, _| other != fork),
            Event::Ended { call, .. } => return self.legs.retain(|fork, _| fork.call() != call),
            Event::AnswerReceived { fork, description, .. } => {
                return self.answered(fork, &description, cx.endpoint().local_description(fork));
            }
            Event::OfferReceived { offer, fork, description, .. } => {
                self.legs.entry(fork).or_default().asked = description.as_bytes().to_vec();
                Task::Describe(offer, fork, true)
            }
            Event::OfferWanted { offer, fork, .. } => Task::Describe(offer, fork, false),
            Event::Request { inbound, .. } => Task::Respond(inbound),
            Event::Screen { inbound, .. } => Task::Admit(inbound),
            Event::SecretWanted { inbound, .. } => Task::Verify(inbound),
            Event::RetryProposed { proposal, .. } => Task::Decide(proposal),
            Event::TransferRequested { transfer, target, .. } => Task::Follow(transfer, target),
            _ => return,
        };
        self.decide(task, cx);
    }

    fn timer(&mut self, task: Task, cx: Cx<'_, '_>) {
        // A decision that comes too late fails, and changes nothing.
        _ = self.perform(task, cx);
    }
}
