//! Our change of the session, by re-INVITE (RFC 3261 §14.1) or UPDATE (RFC 3311 §5.1).
//!
//! A change of the application's has exactly one outcome, however often it is sent: `Succeeded`,
//! `Failed`, `DialogLost`, or the end of the session. A bare § is a section of RFC 3261.

use alloc::boxed::Box;
use core::ops::RangeInclusive;
use core::time::Duration;

use sansip_message::{Method, Status};
use sansip_time::Instant;

use self::Input::{Cancel, End, Failure, GaveWay, NewOffer, NoNewOffer, Overtaken};
use self::Input::{RefreshDue, Refreshed, Request, Success, Turn};
use self::Output::{Busy, Failed, Nothing};
use self::State::{AwaitingOffer, BackingOff, Idle, Queued, Sent};
use crate::usages::Content;
use crate::{Carrier, Impact, Phase, Role};

/// A longer Retry-After is not the 0 to 10 s of §14.2, and the application hears of it instead.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// An idle one is one empty word.
#[derive(Clone, Debug)]
pub(crate) struct OurChange<C>(Option<Box<State<C>>>);

#[derive(Clone, Debug)]
enum State<C> {
    Idle,
    /// It waits for its turn.
    Queued(Change<C>),
    BackingOff(Change<C>, Instant),
    /// Its offer no longer follows from the session, and the application is asked for another.
    AwaitingOffer {
        change: Change<C>,
        is_refresh_due: bool,
    },
    /// Its request has its content. Only behind a refresh can the application's change be `next`.
    Sent {
        change: Change<C>,
        carrier: Carrier,
        next: Option<Change<C>>,
    },
}

/// One change, through all its attempts.
#[derive(Clone, Debug)]
pub struct Change<C> {
    pub content: C,
    pub prefers_update: bool,
    /// Whether it is tried again after a glare.
    pub retries: bool,
    /// Whether it is the session timer's, and no concern of the application.
    pub is_refresh: bool,
    /// Whether its offer no longer follows from the session.
    pub is_stale: bool,
    pub tries: u8,
}

pub(crate) enum Input<C> {
    /// The application asks for a change.
    Request(Change<C>, Exchange),
    /// The application takes its change back.
    Cancel,
    /// The session timer asks for a refresh.
    RefreshDue,
    /// Some INVITE or UPDATE, of either side, has succeeded.
    Refreshed,
    /// Something has happened in the dialog, so its turn may have come.
    Turn(Situation),
    /// The peer has changed the session first.
    Overtaken,
    NewOffer(C),
    NoNewOffer,
    /// A 2xx has come.
    Success,
    /// A 2xx has come to an UPDATE, with this content, whose offer had given way to a PRACK's.
    GaveWay(C),
    Failure(Attempt<C>),
    /// The session has ended for the application.
    End,
}

/// Where offers and answers stand when the application asks for a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exchange {
    Closed,
    Open,
    /// The application itself has yet to decide on an offer.
    Undecided,
}

/// What else is going on in the dialog.
#[derive(Clone, Copy)]
pub(crate) struct Situation {
    pub(crate) now: Instant,
    pub(crate) t1: Duration,
    pub(crate) phase: Phase,
    /// Whether an offer/answer exchange is open, or the peer's re-INVITE awaits our decision.
    pub(crate) is_negotiating: bool,
    /// Whether a 2xx of ours to an INVITE awaits its ACK.
    pub(crate) success_awaits_ack: bool,
    /// Whether our failure response to a re-INVITE awaits its ACK.
    pub(crate) failure_awaits_ack: bool,
    /// Whether a PRACK, of either side, is due or has no response yet.
    pub(crate) awaits_prack: bool,
    /// Whether both ends have UPDATE.
    pub(crate) has_update: bool,
}

/// An attempt that has failed.
pub(crate) struct Attempt<C> {
    pub(crate) now: Instant,
    /// A timeout counts as 408, and a transport error as 503 (§8.1.3.1).
    pub(crate) status: Status,
    pub(crate) is_response: bool,
    pub(crate) retry_after: Option<Duration>,
    /// For a 491, the result of [`glare_wait`].
    pub(crate) glare_wait: Duration,
    pub(crate) content: C,
    /// Whether its exchange was closed before: a re-INVITE's by an answer in a reliable
    /// provisional response, and an UPDATE's by giving way to a PRACK.
    pub(crate) was_closed: bool,
    pub(crate) was_cancelled: bool,
    pub(crate) max_retries: u8,
}

#[derive(Debug)]
pub(crate) enum Output<C> {
    Nothing,
    /// The application's command fails, and nothing has changed.
    Busy,
    /// There is nothing to cancel.
    NoChange,
    /// Send this. A refresh has no content, and repeats the session as it is.
    Send(Carrier, Option<C>),
    SendCancel,
    AskForOffer,
    Succeeded,
    Failed(Cause),
    RefreshSucceeded,
    /// The peer has refused a refresh, which shows that it is there.
    RefreshRefused,
    DialogLost,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Cause {
    /// The failure of its last attempt.
    Attempt,
    Glare,
    Abandoned,
}

/// §14.1: after a 491, the owner of the Call-ID waits 2.1 to 4 s and the other side up to 2 s,
/// in units of 10 ms. The caller is that owner.
pub(crate) fn glare_wait(role: Role, random: impl FnOnce(RangeInclusive<u32>) -> u32) -> Duration {
    let units = match role {
        Role::Caller => 210..=400,
        Role::Callee => 0..=200,
    };
    Duration::from_millis(u64::from(random(units)) * 10)
}

impl<C: Content> OurChange<C> {
    pub(crate) fn new() -> Self {
        Self(None)
    }

    pub(crate) fn step(&mut self, input: Input<C>) -> Output<C> {
        let state = self.0.as_deref_mut().map_or(Idle, |state| core::mem::replace(state, Idle));
        let (next, output) = match (state, input) {
            // RFC 3264 §4: no new offer while one, of either side, awaits its answer.
            (Idle, Request(change, Exchange::Closed)) => (Queued(change), Nothing),

            // RFC 4028 §10: any change refreshes the session, so it takes a waiting refresh's place.
            (Queued(waiting) | BackingOff(waiting, _), Request(change, Exchange::Closed))
                if waiting.is_refresh =>
            {
                (Queued(change), Nothing)
            }

            // §14.1, rule 1: one INVITE transaction at a time. The application knows nothing of a
            // refresh, so its change waits behind that.
            (Sent { change, carrier, next: None }, Request(next, exchange))
                if change.is_refresh && exchange != Exchange::Undecided =>
            {
                (Sent { change, carrier, next: Some(next) }, Nothing)
            }
            (state, Request(..)) => (state, Busy),

            // RFC 4028 §10: a change that is under way refreshes as well.
            (Idle, RefreshDue) => (Queued(Change::refresh()), Nothing),
            (AwaitingOffer { change, .. }, RefreshDue) => {
                (AwaitingOffer { change, is_refresh_due: true }, Nothing)
            }
            (Queued(change) | BackingOff(change, _), Refreshed) if change.is_refresh => {
                (Idle, Nothing)
            }
            (AwaitingOffer { change, .. }, Refreshed) => {
                (AwaitingOffer { change, is_refresh_due: false }, Nothing)
            }

            // §14.1: it is sent again when the timer fires.
            (BackingOff(change, until), Turn(dialog)) if dialog.now < until => {
                (BackingOff(change, until), Nothing)
            }

            // §14.1, rule 2: no INVITE while the peer's is in progress. We wait longer, up to the
            // ACK of its 2xx, which may have the answer.
            // RFC 3311 §5.1: no offer in an UPDATE while another is open.
            (Queued(change) | BackingOff(change, _), Turn(dialog))
                if dialog.is_negotiating || dialog.success_awaits_ack =>
            {
                (Queued(change), Nothing)
            }

            (Queued(change) | BackingOff(change, _), Turn(dialog)) => {
                match (dialog.phase, dialog.has_update && change.suits_update(dialog.phase)) {
                    // RFC 3311 §5.1: before the answer only an UPDATE, and that after the PRACK.
                    (Phase::Early, true) if !dialog.awaits_prack => change.send(Carrier::Update),
                    (Phase::Confirmed, true) => change.send(Carrier::Update),

                    // §14.1, rule 2: the peer's INVITE that we refused is in progress up to its ACK.
                    // Its transaction absorbs that without a word, so we look again shortly.
                    (Phase::Confirmed, false) if dialog.failure_awaits_ack => {
                        (BackingOff(change, dialog.now + dialog.t1 / 5), Nothing)
                    }
                    (Phase::Confirmed, false) => change.send(Carrier::Invite),

                    // §14.1: the initial INVITE is in progress, or the session is ending.
                    (Phase::Early | Phase::Accepted | Phase::Closing | Phase::Ended, _) => {
                        (Queued(change), Nothing)
                    }
                }
            }

            // RFC 3264 §8: an offer follows from the one before it, so ours must be made anew.
            (Queued(change) | BackingOff(change, _) | AwaitingOffer { change, .. }, Overtaken)
                if !change.retries =>
            {
                (Idle, Failed(Cause::Glare))
            }
            (Queued(change) | AwaitingOffer { change, .. }, Overtaken) => {
                (Queued(change.overtaken()), Nothing)
            }
            (BackingOff(change, until), Overtaken) => {
                (BackingOff(change.overtaken(), until), Nothing)
            }
            (Sent { change, carrier, next: Some(next) }, Overtaken) => {
                let output = if next.retries { Nothing } else { Failed(Cause::Glare) };
                let next = next.retries.then(|| next.overtaken());
                (Sent { change, carrier, next }, output)
            }

            (AwaitingOffer { change, .. }, NewOffer(offer)) => {
                (Queued(change.renewed(offer)), Nothing)
            }
            // One without an offer follows a failure that has been reported.
            (AwaitingOffer { change, is_refresh_due }, NoNewOffer) => (
                State::of(is_refresh_due.then(Change::refresh)),
                if change.has_offer() { Failed(Cause::Abandoned) } else { Nothing },
            ),

            (Queued(change) | BackingOff(change, _), Cancel) if !change.is_refresh => {
                (Idle, Failed(Cause::Abandoned))
            }
            (Sent { change, carrier, next: Some(_) }, Cancel) => {
                (Sent { change, carrier, next: None }, Failed(Cause::Abandoned))
            }
            // §9.1: only its final response says what the CANCEL did.
            (Sent { change, carrier, next }, Cancel) if !change.is_refresh => {
                (Sent { change, carrier, next }, Output::SendCancel)
            }
            (state, Cancel) => (state, Output::NoChange),

            // §14.1: a 2xx is handled as that of an initial INVITE. `take_success` sends its ACK.
            (Sent { change, next, .. }, Success) if change.is_refresh => {
                (State::of(next), Output::RefreshSucceeded)
            }
            (Sent { next, .. }, Success) => (State::of(next), Output::Succeeded),

            // RFC 6337 Figure 11: the peer has taken both offers, so the two must agree anew.
            (Sent { change, .. }, GaveWay(content)) if change.retries => {
                (Queued(Change { content, is_stale: true, ..change }), Nothing)
            }
            (Sent { change, .. }, GaveWay(_)) => {
                (Queued(Change { is_stale: true, ..change }), Failed(Cause::Glare))
            }

            // §14.1: a 481, a 408 or no response ends the dialog. RFC 5057 §5.1 names more.
            (Sent { carrier, next, .. }, Failure(attempt)) if attempt.ends_dialog(carrier) => {
                (State::of(next), Output::DialogLost)
            }

            // §14.1: after a 491 it is tried again, when a random time has passed.
            (Sent { change, carrier, next }, Failure(attempt))
                if attempt.status == Status::REQUEST_PENDING
                    && change.may_retry(carrier, &attempt) =>
            {
                (change.back_off(attempt.glare_wait, attempt, next), Nothing)
            }

            // §21.5.1: a 500 with Retry-After says that the peer was still busy with our last one.
            (
                Sent { change, carrier, next },
                Failure(attempt @ Attempt { retry_after: Some(wait), .. }),
            ) if attempt.status == Status::SERVER_INTERNAL_ERROR
                && wait <= LONGEST_WAIT
                && change.may_retry(carrier, &attempt) =>
            {
                (change.back_off(wait, attempt, next), Nothing)
            }

            // §8.2.1: the peer has no UPDATE after all, so it goes again as a re-INVITE.
            (Sent { change, carrier: Carrier::Update, next }, Failure(attempt))
                if lacks_method(attempt.status) && change.may_retry(Carrier::Update, &attempt) =>
            {
                (change.back_off(Duration::ZERO, attempt, next), Nothing)
            }

            // RFC 4028 §10: the session timer tries again, and then expires.
            (Sent { change, next, .. }, Failure(attempt)) if change.is_refresh => {
                let is_there = attempt.is_response && is_from_user_agent(attempt.status);
                (State::of(next), if is_there { Output::RefreshRefused } else { Nothing })
            }

            // RFC 6141 §3.4: the peer has undone what it had agreed to, so both must agree anew.
            (Sent { change, carrier: Carrier::Invite, .. }, Failure(attempt))
                if attempt.was_closed && change.tries == 0 =>
            {
                (Queued(Change { is_stale: true, tries: 1, ..change }), Failed(Cause::Attempt))
            }

            // §14.1: after any other failure the session stays as it was.
            (Sent { next, .. }, Failure(_)) => (State::of(next), Failed(Cause::Attempt)),

            (_, End) => (Idle, Nothing),

            (state @ (Queued(_) | BackingOff(..) | Sent { .. }), RefreshDue)
            | (state @ (Idle | Queued(_) | BackingOff(..) | Sent { .. }), Refreshed)
            | (state @ (Idle | AwaitingOffer { .. } | Sent { .. }), Turn(_))
            | (state @ (Idle | Sent { next: None, .. }), Overtaken)
            | (
                state @ (Idle | Queued(_) | BackingOff(..) | Sent { .. }),
                NewOffer(_) | NoNewOffer,
            )
            | (
                state @ (Idle | Queued(_) | BackingOff(..) | AwaitingOffer { .. }),
                Success | GaveWay(_) | Failure(_),
            ) => (state, Nothing),
        };
        match (&mut self.0, next) {
            (_, Idle) => self.0 = None,
            (Some(state), next) => **state = next,
            (None, next) => self.0 = Some(Box::new(next)),
        }
        output
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.0.is_none()
    }

    /// Whether a [`Turn`] could move it on.
    pub(crate) fn is_waiting(&self) -> bool {
        matches!(self.0.as_deref(), Some(Queued(_) | BackingOff(..)))
    }

    /// What carries the change that is on its way.
    pub(crate) fn sent(&self) -> Option<Carrier> {
        if let Some(&Sent { carrier, .. }) = self.0.as_deref() { Some(carrier) } else { None }
    }

    pub(crate) fn is_refreshing(&self) -> bool {
        matches!(self.0.as_deref(), Some(Sent { change, .. }) if change.is_refresh)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        if let Some(&BackingOff(_, until)) = self.0.as_deref() { Some(until) } else { None }
    }
}

/// Whether a status says that the peer does not have the request's method (§8.2.1, §21.5.2).
pub(crate) fn lacks_method(status: Status) -> bool {
    matches!(status.code(), 405 | 501)
}

/// Whether only a user agent gives this failure. A proxy may give any other for a peer that has gone.
fn is_from_user_agent(status: Status) -> bool {
    let is_about_session = matches!(status.code(), 406 | 415 | 420 | 421 | 488 | 491 | 493 | 606);
    is_about_session || lacks_method(status) || matches!(status.code(), 401 | 486 | 600 | 603)
}

impl<C> State<C> {
    fn of(waiting: Option<Change<C>>) -> Self {
        waiting.map_or(Idle, Queued)
    }
}

impl<C> Attempt<C> {
    fn ends_dialog(&self, carrier: Carrier) -> bool {
        let method = if carrier == Carrier::Invite { Method::INVITE } else { Method::UPDATE };
        Impact::of(method, self.status) != Impact::Transaction
    }
}

impl<C: Content> Change<C> {
    /// A change of the application's.
    pub fn new(content: C, prefers_update: bool, retries: bool) -> Self {
        Self { content, prefers_update, retries, is_refresh: false, is_stale: false, tries: 0 }
    }

    fn refresh() -> Self {
        Self { is_refresh: true, ..Self::new(C::default(), false, true) }
    }

    fn has_offer(&self) -> bool {
        self.content.description().is_some()
    }

    /// RFC 3311 §5.1 recommends a re-INVITE once the call is up. RFC 4028 §7.4 does not.
    fn suits_update(&self, phase: Phase) -> bool {
        let offers = self.is_stale || self.has_offer();
        self.is_refresh || offers && (self.prefers_update || phase == Phase::Early)
    }

    /// Its turn has come.
    fn send(mut self, carrier: Carrier) -> (State<C>, Output<C>) {
        if self.is_stale {
            return (AwaitingOffer { change: self, is_refresh_due: false }, Output::AskForOffer);
        }
        let content = (!self.is_refresh).then(|| core::mem::take(&mut self.content));
        (Sent { change: self, carrier, next: None }, Output::Send(carrier, content))
    }

    fn overtaken(self) -> Self {
        Self { is_stale: self.is_stale || !self.is_refresh && self.has_offer(), ..self }
    }

    fn renewed(mut self, mut offer: C) -> Self {
        self.content.headers_mut().append(offer.headers());
        *self.content.body_mut() = offer.body_mut().take();
        Self { is_stale: false, ..self }
    }

    /// A re-INVITE whose offer the peer has answered has taken effect, and is not repeated.
    fn may_retry(&self, carrier: Carrier, attempt: &Attempt<C>) -> bool {
        let took_effect = attempt.was_closed && carrier == Carrier::Invite;
        self.retries && self.tries < attempt.max_retries && !attempt.was_cancelled && !took_effect
    }

    /// A change that waits behind a refresh makes its retry needless.
    fn back_off(self, wait: Duration, attempt: Attempt<C>, next: Option<Self>) -> State<C> {
        let Attempt { now, content, was_closed: is_stale, .. } = attempt;
        let again = Self { content, is_stale, tries: self.tries.saturating_add(1), ..self };
        next.map_or_else(|| BackingOff(again, now + wait), Queued)
    }
}

/// The machine's state, as a snapshot has it.
#[cfg(feature = "snapshot")]
#[derive(Debug)]
pub struct Changes<C> {
    /// With the end of its back-off.
    pub queued: Option<(Change<C>, Option<Instant>)>,
    pub awaiting_offer: Option<Change<C>>,
    pub sent: Option<(Change<C>, Carrier)>,
}

#[cfg(feature = "snapshot")]
impl<C: Content> OurChange<C> {
    pub(crate) fn save(&self) -> Changes<C> {
        let (queued, awaiting_offer, sent) = match self.0.as_deref().cloned().unwrap_or(Idle) {
            Idle => (None, None, None),
            Queued(change) => (Some(change), None, None),
            BackingOff(change, _) => (Some(change), None, None),
            AwaitingOffer { change, is_refresh_due } => {
                (is_refresh_due.then(Change::refresh), Some(change), None)
            }
            Sent { change, carrier, next } => (next, None, Some((change, carrier))),
        };
        Changes { queued: queued.map(|change| (change, self.deadline())), awaiting_offer, sent }
    }

    pub(crate) fn restore(Changes { queued, awaiting_offer, sent }: Changes<C>) -> Self {
        let state = match (queued, awaiting_offer, sent) {
            (next, _, Some((change, carrier))) => {
                Sent { change, carrier, next: next.map(|(next, _)| next) }
            }
            (refresh, Some(change), None) => {
                AwaitingOffer { change, is_refresh_due: refresh.is_some() }
            }
            (Some((change, Some(until))), None, None) => BackingOff(change, until),
            (Some((change, None)), None, None) => Queued(change),
            (None, None, None) => return Self(None),
        };
        Self(Some(Box::new(state)))
    }
}
