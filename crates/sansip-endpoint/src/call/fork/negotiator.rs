//! The offers and answers of one dialog, where the endpoint writes the SDP (RFC 3264, RFC 6337).
//!
//! It stands where the application would: it hears the dialog's notices, and decides.

use alloc::vec::Vec;

use sansip_message::Message;
use sansip_sdp::{NegotiationError, Session};

#[cfg(feature = "snapshot")]
use crate::ua::snapshot::v2;

#[derive(Clone, Debug)]
pub(in crate::call) struct Negotiator {
    session: Session,
    /// Whether a change of the application's awaits its outcome.
    is_asked: bool,
    /// Whether the offer of our next change holds or resumes.
    hold: Option<bool>,
    /// While our latest offer is that of a change: whether we held the call before that.
    held_before: Option<bool>,
    /// Whether the application has last heard of this dialog's media, and not of another's.
    is_reported: bool,
    /// It is taken before the endpoint returns.
    decision: Option<Decision>,
}

#[derive(Clone, Copy)]
pub(in crate::call) enum Input<'a> {
    Offer(&'a Message<'a>),
    /// The peer's re-INVITE has no offer.
    PeerWantsOffer,
    /// The turn of our change has come.
    ChangeWantsOffer,
    Answer(&'a Message<'a>),
    /// The ACK lacks the answer to the offer in our 2xx.
    NoAnswer,
    ChangeRequested {
        hold: Option<bool>,
    },
    ChangeSucceeded,
    ChangeFailed,
    /// Our description has gone into a response to the initial INVITE, or the peer's 2xx has come.
    InEffect,
    /// The application may have heard of another dialog's media.
    Forked,
}

/// What the application is to hear.
#[derive(Clone, Copy)]
pub(in crate::call) enum Output {
    Nothing,
    MediaChanged,
    OfferRefused(NegotiationError),
    AnswerRefused(NegotiationError),
}

#[derive(Clone, Debug)]
pub(in crate::call) enum Decision {
    /// Give this to the pending offer.
    Describe(Vec<u8>),
    Refuse(NegotiationError),
    /// No media can flow, so the dialog is of no use.
    End,
}

impl Negotiator {
    pub(in crate::call) fn new(session: Session) -> Self {
        Self {
            session,
            is_asked: false,
            hold: None,
            held_before: None,
            is_reported: false,
            decision: None,
        }
    }

    pub(in crate::call) fn step(&mut self, input: Input<'_>) -> Output {
        let session = &mut self.session;
        let description = |message| Message::session_description(message).unwrap_or_default();
        let (decision, output) = match input {
            _ if matches!(self.decision, Some(Decision::End)) => return Output::Nothing,

            // RFC 3264 §6. An offer of ours that has lost a glare is made anew at its next turn.
            Input::Offer(message) => match session.answer(description(message)) {
                Ok(answer) => (Decision::Describe(answer.into()), self.report_agreement()),
                // RFC 3261 §14.2.
                Err(error) => (Decision::Refuse(error), Output::OfferRefused(error)),
            },

            // RFC 6337 §5.1, §5.3: all that we can do, on hold only if that is agreed.
            Input::PeerWantsOffer => {
                session.roll_back();
                self.held_before = None;
                (Decision::Describe(session.offer().into()), Output::Nothing)
            }

            // RFC 3264 §8.4.
            Input::ChangeWantsOffer => {
                session.roll_back();
                self.held_before.get_or_insert(session.is_holding());
                let offer = match self.hold {
                    Some(true) => session.hold(),
                    Some(false) => session.resume(),
                    None => session.offer(),
                };
                (Decision::Describe(offer.into()), Output::Nothing)
            }

            // RFC 3264 §7. An answer cannot be refused.
            Input::Answer(message) => match session.take_answer(description(message)) {
                Ok(()) => return self.report_agreement(),
                Err(error) => (Decision::End, Output::AnswerRefused(error)),
            },

            // RFC 3261 §14.1: the session stays as it was.
            Input::NoAnswer => {
                session.roll_back();
                return Output::Nothing;
            }
            // A change that fails before its turn has written no offer. One that fails after its
            // answer is undone by a further offer (RFC 6141 §3.4).
            Input::ChangeFailed => {
                let held_before = self.held_before.take().inspect(|_| session.roll_back());
                (self.is_asked, self.hold) = (false, held_before);
                return Output::Nothing;
            }
            Input::ChangeRequested { hold } => {
                (self.is_asked, self.hold) = (true, hold);
                return Output::Nothing;
            }
            Input::ChangeSucceeded => {
                (self.is_asked, self.hold, self.held_before) = (false, None, None);
                return Output::Nothing;
            }

            Input::InEffect if self.is_reported || session.streams().next().is_none() => {
                return Output::Nothing;
            }
            Input::InEffect => return self.report_agreement(),
            Input::Forked => {
                self.is_reported = false;
                return Output::Nothing;
            }
        };
        self.decision = Some(decision);
        output
    }

    fn report_agreement(&mut self) -> Output {
        let was_reported = core::mem::replace(&mut self.is_reported, true);
        if was_reported && !self.session.has_changed() {
            Output::Nothing
        } else {
            Output::MediaChanged
        }
    }

    pub(in crate::call) fn take_decision(&mut self) -> Option<Decision> {
        self.decision.take()
    }

    pub(super) fn is_asked(&self) -> bool {
        self.is_asked
    }

    /// Whether it has just found the peer's description to be of no use.
    pub(super) fn has_failed(&self) -> bool {
        matches!(self.decision, Some(Decision::End | Decision::Refuse(_)))
    }

    pub(in crate::call) fn session(&self) -> &Session {
        &self.session
    }
}

#[cfg(feature = "snapshot")]
impl Negotiator {
    pub(super) fn save(&self) -> v2::Negotiator {
        let Self { is_asked, hold, held_before, is_reported, .. } = *self;
        v2::Negotiator { session: self.session.export(), is_asked, hold, held_before, is_reported }
    }

    pub(super) fn restore(saved: &v2::Negotiator) -> Option<Self> {
        let v2::Negotiator { is_asked, hold, held_before, is_reported, .. } = *saved;
        let session = Session::import(&saved.session).ok()?;
        Some(Self { session, is_asked, hold, held_before, is_reported, decision: None })
    }
}
