//! The difficult caller's steps, each of which follows the outcome of the one before it.

use std::cell::Cell;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::time::Duration;

use sansip_endpoint::{Application, CallId, Change, Context, EndReason, Error, Event, Failure};
use sansip_endpoint::{Instant, Invite, Request};
use sansip_message::{Dtmf, Method, Status, UriBuf};
use sansip_sdp::{Capabilities, Codec, Session};

use super::DifficultCaller;

type Cx<'a> = Context<'a, Caller>;

const PAUSE: Duration = Duration::from_secs(1);
/// The silence after which a script goes on.
const PATIENCE: Duration = crate::script::SILENCE;
const MEDIA: ([u8; 4], u16) = ([192, 0, 2, 200], 4000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    CallWithoutCommonCodec,
    CancelledCall,
    CallWithoutOffer,
    HangUp,
    Call,
    Refresh,
    Hold,
    CancelledResume,
    Resume,
    AskForOffer,
    Press(char),
}

pub(super) struct Caller {
    target: UriBuf,
    allows_hang_up: bool,
    /// The step that awaits its outcome.
    present: Option<Step>,
    began: Instant,
    ahead: VecDeque<Step>,
    call: Option<(CallId, Session)>,
    complaint: Cell<Option<String>>,
}

impl Caller {
    pub(super) fn new(target: UriBuf, options: &DifficultCaller) -> Self {
        use Step::*;
        let calls = [CallWithoutCommonCodec, CancelledCall, CallWithoutOffer, HangUp, Call];
        let calls = calls.into_iter().skip(options.has_common_codecs_only.into());
        let changes = [Refresh, Hold, CancelledResume, Resume, AskForOffer];
        let ahead = calls.chain(changes).chain(options.keys.chars().map(Press)).collect();
        Self {
            target,
            allows_hang_up: options.allows_hang_up,
            present: None,
            began: Instant::ZERO,
            ahead,
            call: None,
            complaint: Cell::default(),
        }
    }

    pub(super) fn take_complaint(&self) -> Option<String> {
        self.complaint.take()
    }

    pub(super) fn begin(&mut self, cx: &mut Cx<'_>) -> Result<(), Error> {
        let step = self.ahead.pop_front();
        step.map_or(Ok(()), |step| self.take(step, cx))
    }

    /// Hangs up, and does no more.
    pub(super) fn hang_up(&mut self, cx: &mut Cx<'_>) -> Result<(), Infallible> {
        if let Some(step) = self.present.filter(|_| cx.now() >= self.began + PATIENCE) {
            self.complain(Some(format!("has waited {PATIENCE:?} for the outcome of its {step:?}")));
        }
        (self.present, self.ahead) = Default::default();
        if let Some((call, _)) = self.call.take() {
            _ = cx.hang_up(call);
        }
        Ok(())
    }

    fn take(&mut self, step: Step, cx: &mut Cx<'_>) -> Result<(), Error> {
        (self.present, self.began) = (Some(step), cx.now());
        let Some((call, session)) = &mut self.call else { return self.dial(step, cx) };
        let change = match step {
            Step::HangUp => return cx.hang_up(*call),
            Step::Press(key) => {
                self.allows_hang_up = true;
                let info = Request::new(Method::INFO).body(Dtmf::new(key)?.to_body());
                return cx.send_in(*call, info).map(drop);
            }
            Step::Refresh => Change::offer(session.description().unwrap_or_default()),
            Step::Hold => Change::offer(session.clone().hold()),
            Step::CancelledResume | Step::Resume => Change::offer(session.clone().resume()),
            _ => Change::ask_for_offer(),
        };
        cx.change(*call, change)?;
        if matches!(step, Step::Hold | Step::CancelledResume | Step::Resume) {
            self.offer();
        }
        if step == Step::CancelledResume { cx.cancel_change(self.call_id()?) } else { Ok(()) }
    }

    fn dial(&mut self, step: Step, cx: &mut Cx<'_>) -> Result<(), Error> {
        let telephony = Capabilities::telephony(MEDIA.into());
        let capabilities = match step {
            Step::CallWithoutCommonCodec => Codec::new("X-UNHEARD-OF", 8000, 1)
                .and_then(|codec| Capabilities::audio(MEDIA.into(), vec![codec]))
                .unwrap_or(telephony),
            Step::CancelledCall | Step::CallWithoutOffer | Step::Call => telephony,
            // Its call has gone.
            _ => return Err(Error::NoSuchCall),
        };
        let (mut session, invite) =
            (Session::new(capabilities, cx.random()), Invite::to(self.target.clone()));
        let is_late = step == Step::CallWithoutOffer;
        let call = cx.dial(if is_late { invite } else { invite.offer(session.offer()) })?;
        self.call = Some((call, session));
        if step == Step::CancelledCall { cx.hang_up(call) } else { Ok(()) }
    }

    fn call_id(&self) -> Result<CallId, Error> {
        self.call.as_ref().map(|(call, _)| *call).ok_or(Error::NoSuchCall)
    }

    /// The offer that the present step calls for.
    fn offer(&mut self) -> Vec<u8> {
        let Some((_, session)) = &mut self.call else { return Vec::new() };
        match self.present {
            Some(Step::Hold) => session.hold(),
            Some(Step::CancelledResume | Step::Resume) => session.resume(),
            _ => session.offer(),
        }
        .to_vec()
    }

    fn conclude(&mut self, complaint: Option<String>, cx: &mut Cx<'_>) {
        self.complain(complaint);
        if self.present.take().is_some() {
            cx.set_timer(PAUSE, ());
        }
    }

    fn complain(&mut self, complaint: Option<String>) {
        let earlier = self.complaint.take();
        self.complaint.set(earlier.or(complaint));
    }

    fn ended(&mut self, reason: EndReason, cx: &mut Cx<'_>) {
        let is_488 = reason == EndReason::Failed(Failure::Status(Status::NOT_ACCEPTABLE_HERE));
        let complaint = match (self.present, reason) {
            (_, EndReason::HungUp) => None,
            (Some(Step::CallWithoutCommonCodec), _) if is_488 => None,
            (Some(Step::CallWithoutCommonCodec), _) => {
                Some(format!("has no common codec, and wants a 488, but {reason}"))
            }
            (_, EndReason::PeerHungUp) if self.allows_hang_up => None,
            _ => Some(format!("has lost a call that it wanted: {reason}")),
        };
        self.call = None;
        self.conclude(complaint, cx);
    }
}

impl Application for Caller {
    type Timer = ();
    type Output = Infallible;
    type Input = Infallible;

    fn timer(&mut self, (): (), cx: &mut Cx<'_>) {
        let Some(step) = self.ahead.pop_front() else { return };
        if let Err(error) = self.take(step, cx) {
            match error {
                Error::Busy => self.ahead.push_front(step),
                Error::NoSuchCall => {}
                error => self.complain(Some(format!("cannot take the step {step:?}: {error}"))),
            }
            self.conclude(None, cx);
        }
    }

    fn event(&mut self, event: Event, cx: &mut Cx<'_>) {
        let present = self.present;
        let is_about_call = |(call, _): &&mut (CallId, _)| event.call() == Some(*call);
        let Some((_, session)) = self.call.as_mut().filter(is_about_call) else { return };
        let complaint = match event {
            Event::OfferReceived { offer, description, .. } => match session.answer(description) {
                Ok(answer) => return drop(cx.accept_offer(offer, answer)),
                Err(error) => Some(format!("cannot use the callee's offer: {error}")),
            },
            Event::OfferWanted { offer, .. } => return drop(cx.accept_offer(offer, self.offer())),
            Event::AnswerReceived { description, .. } => {
                let error = session.take_answer(description).err();
                error.map(|error| format!("cannot use the callee's answer: {error}"))
            }
            Event::TransferRequested { transfer, .. } => {
                self.allows_hang_up = true;
                let accepted = cx.accept_transfer(transfer);
                return drop(accepted.and_then(|()| cx.report_transfer(transfer, Status::OK)));
            }
            Event::ChangeFailed { failure, .. } => {
                session.roll_back();
                let step = present.filter(|&step| step != Step::CancelledResume);
                return self
                    .conclude(step.map(|it| format!("was refused its {it:?}: {failure}")), cx);
            }
            Event::Response { result, .. } => {
                let failure = result.err().filter(|&it| it != Failure::Abandoned);
                return self.conclude(failure.map(|it| format!("was refused its key: {it}")), cx);
            }
            Event::Answered { .. } | Event::ChangeSucceeded { .. } => {
                return self.conclude(None, cx);
            }
            Event::Ended { reason, .. } => return self.ended(reason, cx),
            _ => None,
        };
        self.complain(complaint);
    }
}
