//! What calling and answering share: the calls that are up, their media and their scripts.

mod media;
mod steps;
mod transfers;

use std::net::IpAddr;
use std::time::Duration;

use rustc_hash::FxHashMap;
use sansip_endpoint::{Application, CallId, Context, EndReason, Error, Event, Instant, Invite};
use sansip_endpoint::{Config, Reply, Source, TimerId, TransferId};
use sansip_message::{HeaderName, Message, Method, Status, UriBuf};

use super::requests::{self, BARE_DTMF, DTMF, TEXT};
use super::{ExtraHeader, MediaAddress, Script, passing_report};
use crate::report::{CallReport, Fault, Report};

type Cx<'a> = Context<'a, Phone>;

/// The calls of an [`Answerer`](super::Answerer) or a [`Caller`](super::Caller).
///
/// On its own it is busy for new calls, and does all that a standing call needs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Phone {
    /// What our SDP names.
    pub(crate) media: MediaAddress,
    /// What to do with each call.
    pub(crate) script: Script,
    /// Headers for our INVITEs, and for our responses to those of others.
    pub(crate) headers: Vec<ExtraHeader>,
    /// Whether those are a registrar's too. Callers then get them only if they call from there.
    pub(crate) headers_are_private: bool,
    /// Whether a peer may transfer us, or replace a call.
    pub(crate) accept_transfers: bool,
    /// Whether our REFER asks for no reports.
    pub(crate) no_refer_sub: bool,
    /// Whether to emit [`Report::Stream`] for whoever carries the media.
    pub(crate) report_streams: bool,
    /// The keys are the endpoint's, not a peer's, so a plain hash is safe.
    legs: FxHashMap<CallId, Leg>,
    transfers: FxHashMap<TransferId, (CallId, u64)>,
    numbered: u64,
}

/// All that we keep of a call.
#[derive(Clone, Debug)]
struct Leg {
    number: u64,
    local: IpAddr,
    /// Where its INVITE came from, if it is an incoming call.
    caller: Option<IpAddr>,
    /// Whether that was our registrar or our outbound proxy.
    is_from_own_server: bool,
    /// Whether it stems from a transfer, and so is not held or transferred in its turn.
    inherited: bool,
    started: Instant,
    answered: Option<Instant>,
    fault: Option<Fault>,
    /// Whether the report of our answer has told what the next `MediaChanged` will.
    has_reported_next_media: bool,
    /// A hold (true) or resume (false) of ours that awaits its outcome.
    changing: Option<bool>,
    timers: [Option<TimerId>; 3],
}

/// What the timers of a phone, and of the roles around it, carry.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Timer {
    /// The next step of a call is due.
    Step(CallId, steps::Step),
    /// The next call is due.
    Dial,
    /// It is time to see whether the endpoint has settled.
    Settle,
    /// It is time to exit.
    Exit,
}

/// How a call went.
#[derive(Clone, Debug)]
pub(super) struct Outcome {
    pub(super) inherited: bool,
    /// From the INVITE to the answer.
    pub(super) setup: Option<Duration>,
    pub(super) fault: Option<Fault>,
}

impl Phone {
    /// Switches on what this phone takes.
    pub(crate) fn configure(&self, config: Config) -> Config {
        let config = [Method::OPTIONS, Method::INFO, Method::MESSAGE]
            .into_iter()
            .fold(config, |config, method| config.allow(method));
        // A transferor takes a REFER too, to tell the user that it has declined one.
        let transfers = self.accept_transfers || self.script.transfer.is_some();
        let config = config.transfers(transfers).accept_replaces(self.accept_transfers);
        config.accept(DTMF).accept(BARE_DTMF).accept(TEXT).accept_scheme("tel")
    }

    /// How many calls and transfers it remembers.
    pub(crate) fn load(&self) -> usize {
        self.legs.len() + self.transfers.len()
    }

    fn new_leg(&mut self, local: IpAddr, cx: &mut Cx<'_>) -> Leg {
        self.numbered += 1;
        Leg {
            number: self.numbered,
            local,
            caller: None,
            is_from_own_server: false,
            inherited: false,
            started: cx.now(),
            answered: None,
            fault: None,
            has_reported_next_media: false,
            changing: None,
            timers: [None; 3],
        }
    }

    /// Places a call from `local`, which is cancelled unless it is answered within `patience`.
    pub(super) fn dial(
        &mut self,
        (local, target): (IpAddr, &UriBuf),
        late_offer: bool,
        patience: Option<Duration>,
        cx: &mut Cx<'_>,
    ) -> Result<(), Error> {
        let mut leg = self.new_leg(local, cx);
        let invite = (self.headers.iter())
            .fold(Invite::to(target.clone()), |invite, (name, value)| {
                invite.private_header(name, value)
            });
        let invite = invite.media(self.media.capabilities(local));
        let call = cx.dial(if late_offer { invite.late_offer() } else { invite })?;
        if let Some(patience) = patience {
            leg.schedule(call, steps::Step::GiveUp, patience, cx);
        }
        leg.report(CallReport::Calling { target: target.clone() }, cx);
        self.legs.insert(call, leg);
        Ok(())
    }

    /// Takes an incoming call in, and says whether its offer, if it has one, is acceptable.
    /// Either way the call is reported when it ends.
    pub(super) fn receive(
        &mut self,
        call: CallId,
        invite: Message<'static>,
        source: Source,
        cx: &mut Cx<'_>,
    ) -> Result<(), Reply> {
        let mut leg = self.new_leg(source.local().ip(), cx);
        (leg.caller, leg.is_from_own_server) = (Some(source.remote().ip()), source.is_own_server());
        let refusal = match cx.set_media(call, self.media.capabilities(leg.local)) {
            Err(Error::Unacceptable(error)) => Some(error),
            _ => None,
        };
        leg.fault = refusal.map(Fault::Offer);
        leg.report(CallReport::Incoming { invite, source }, cx);
        self.legs.insert(call, leg);
        refusal.map_or(Ok(()), |error| Err(error.into()))
    }

    /// Sends the 180, and the 200 after `delay`.
    pub(super) fn ring(&mut self, call: CallId, delay: Duration, cx: &mut Cx<'_>) {
        _ = cx.progress(call, self.reply(call, Status::RINGING));
        self.after(delay, call, steps::Step::Answer, cx);
    }

    /// Rejects a call, which rings first unless `delay` is zero.
    pub(super) fn reject(
        &mut self,
        call: CallId,
        delay: Duration,
        status: Status,
        cx: &mut Cx<'_>,
    ) {
        if let Some(leg) = self.legs.get_mut(&call) {
            // Its offer is not the reason.
            leg.fault = None;
        }
        if !delay.is_zero() {
            _ = cx.progress(call, self.reply(call, Status::RINGING));
        }
        self.after(delay, call, steps::Step::Reject(status), cx);
    }

    /// A response to an INVITE, with the user's headers.
    pub(super) fn reply(&self, call: CallId, reply: impl Into<Reply>) -> Reply {
        self.reply_to(self.legs.get(&call).is_some_and(|leg| leg.is_from_own_server), reply)
    }

    /// A response with those of the user's headers that are meant for its receiver. A Contact is
    /// for anybody: a redirect needs it.
    pub(super) fn reply_to(&self, is_own_server: bool, reply: impl Into<Reply>) -> Reply {
        let is_public = |name: &str| HeaderName::new(name) == Ok(HeaderName::CONTACT);
        (self.headers.iter())
            .filter(|(name, _)| !self.headers_are_private || is_own_server || is_public(name))
            .fold(reply.into(), |reply, (name, value)| reply.header(name, value))
    }

    fn answer(&mut self, call: CallId, cx: &mut Cx<'_>) {
        // It fails only if the caller has just given up, and then `Ended` is on its way.
        if cx.answer(call, self.reply(call, Status::OK)).is_ok() {
            self.answered(call, None, cx);
        }
    }

    fn answered(&mut self, call: CallId, response: Option<Message<'static>>, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get_mut(&call) else { return };
        leg.answered = Some(cx.now());
        leg.cancel_timers(cx);
        let (after, audio) = (cx.now() - leg.started, media::audio(call, cx));
        leg.has_reported_next_media = response.is_none() && audio.is_some();
        leg.report(CallReport::Answered { after, audio, response }, cx);
        self.report_stream(call, cx);
    }

    /// Forgets a call.
    pub(super) fn ended(
        &mut self,
        (call, reason): (CallId, EndReason),
        message: Option<Message<'static>>,
        cx: &mut Cx<'_>,
    ) -> Option<Outcome> {
        let mut leg = self.legs.remove(&call)?;
        leg.cancel_timers(cx);
        // The fault says why we have hung up.
        let reason =
            if reason == EndReason::AnswerUnacceptable { EndReason::HungUp } else { reason };
        let orderly = matches!(
            reason,
            EndReason::HungUp | EndReason::PeerHungUp | EndReason::Replaced | EndReason::ShutDown
        );
        // To cancel or to be rejected is a caller's failure, not that of whom it calls.
        let well = match leg.answered {
            Some(_) => orderly,
            None => leg.caller.is_some(),
        };
        let fault = leg.fault.take().or((!well).then_some(Fault::Ended(reason)));
        let lasted = leg.answered.map(|answered| cx.now() - answered);
        leg.report(CallReport::Ended { reason, lasted, fault: fault.clone(), message }, cx);
        if self.report_streams {
            cx.emit(Report::Stream { call, stream: None });
        }
        let setup = leg.answered.map(|answered| answered - leg.started);
        Some(Outcome { inherited: leg.inherited, setup, fault })
    }

    fn report(&self, call: CallId, what: CallReport, cx: &mut Cx<'_>) {
        if let Some(leg) = self.legs.get(&call) {
            leg.report(what, cx);
        }
    }
}

impl Leg {
    fn report(&self, what: CallReport, cx: &mut Cx<'_>) {
        cx.emit(Report::Call { number: self.number, what });
    }
}

impl Application for Phone {
    type Timer = Timer;
    type Output = Report;
    type Input = ();

    fn event(&mut self, event: Event, cx: &mut Cx<'_>) {
        match event {
            Event::Incoming { call, .. } => _ = cx.reject(call, Status::BUSY_HERE),
            Event::Progress { call, response, .. } => {
                self.report(call, CallReport::Progress { response }, cx);
            }
            Event::Answered { call, response, .. } => {
                self.answered(call, Some(response), cx);
                self.start_script(call, cx);
            }
            Event::Confirmed { call, .. } => self.start_script(call, cx),
            Event::Ended { call, reason, message, .. } => {
                self.ended((call, reason), message, cx);
            }

            Event::MediaChanged { fork, .. } => self.media_changed(fork, cx),
            Event::OfferRefused { call, error, description, .. } => {
                self.offer_refused(call, error, &description, cx);
            }
            Event::AnswerRefused { call, error, .. } => self.blame(call, Fault::Answer(error)),
            Event::ChangeSucceeded { call, .. } => self.changed(call, cx),
            Event::ChangeFailed { call, failure, .. } => self.change_failed(call, failure, cx),

            Event::Replacement { call, replaces, invite, source, .. } => {
                self.replace((call, replaces), invite, source, cx);
            }
            Event::TransferRequested { call, transfer, target, .. } => {
                self.follow(call, transfer, target, cx);
            }
            Event::TransferProgress { transfer, status, .. } => {
                self.transfer_progressed(transfer, status, cx);
            }
            Event::TransferEnded { transfer, result, .. } => {
                self.transfer_ended(transfer, result, cx);
            }

            Event::Request { inbound, fork, request, source, .. } => {
                let leg = fork.and_then(|fork| self.legs.get(&fork.call()));
                let number = leg.map(|leg| leg.number);
                requests::take(&self.media, (inbound, number), request, source, cx);
            }
            event => passing_report(event).into_iter().for_each(|report| cx.emit(report)),
        }
    }

    fn timer(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        if let Timer::Step(call, step) = timer {
            self.step(call, step, cx);
        }
    }
}
