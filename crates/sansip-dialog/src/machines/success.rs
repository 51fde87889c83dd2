//! Retransmitting a 2xx to an INVITE until its ACK: RFC 3261 §13.3.1.4.

use alloc::boxed::Box;

use sansip_time::{Backoff, Due, Instant, Timing};

use self::Input::{Ack, Reinvite, Timer};
use self::Output::{Acknowledged, Nothing, Overtaken, Retransmit, TimedOut};

/// A 2xx of ours that awaits its ACK. A re-INVITE can overtake an ACK, so a dialog may have more
/// than one (RFC 5407 §3.1.4). `Name` names the INVITE's transaction.
#[derive(Clone, Debug)]
pub(crate) struct Success<Name> {
    sent: SentSuccess<Name>,
    backoff: Backoff,
}

/// What never changes of such a 2xx.
#[derive(Clone, Debug)]
pub struct SentSuccess<Name> {
    pub transaction: Name,
    pub response: Box<[u8]>,
    /// The INVITE's CSeq number.
    pub sequence: u32,
    pub is_initial: bool,
    pub has_offer: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Timer(Instant, &'a Timing),
    /// With its CSeq number.
    Ack(u32),
    Reinvite(u32),
}

/// After any but the first two, the machine is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Output {
    Nothing,
    Retransmit,
    Acknowledged,
    Overtaken,
    /// The session is to be ended with a BYE.
    TimedOut,
}

impl<Name> Success<Name> {
    /// §13.3.1.4: it is retransmitted on every transport, since a later hop may be UDP.
    pub(crate) fn start(now: Instant, timing: &Timing, sent: SentSuccess<Name>) -> Self {
        Self { sent, backoff: Backoff::start(now, timing, true) }
    }

    #[inline]
    pub(crate) fn step(&mut self, input: Input<'_>) -> Output {
        let SentSuccess { sequence, is_initial, has_offer, .. } = self.sent;
        match input {
            // §13.3.1.4: the interval starts at T1 and doubles up to T2, for 64*T1 in all.
            // §14.2: with no ACK by then, a BYE follows.
            Timer(now, timing) => match self.backoff.poll(now, timing, Some(timing.t2())) {
                None => Nothing,
                Some(Due::Retransmit) => Retransmit,
                Some(Due::Timeout) => TimedOut,
            },

            // §13.2.2.4: an ACK has its INVITE's number, whatever has come since.
            Ack(number) if number == sequence => Acknowledged,

            // RFC 6141 §5.4 makes an exception to that BYE: a later re-INVITE shows that the peer
            // has had the 2xx. An ACK that confirms the dialog or has an answer is still needed.
            Reinvite(number) if number > sequence && !is_initial && !has_offer => Overtaken,

            Ack(_) | Reinvite(_) => Nothing,
        }
    }

    pub(crate) fn sent(&self) -> &SentSuccess<Name> {
        &self.sent
    }

    pub(crate) fn deadline(&self) -> Instant {
        self.backoff.deadline()
    }
}

#[cfg(feature = "snapshot")]
impl<Name: Clone> Success<Name> {
    pub(crate) fn save(&self) -> (SentSuccess<Name>, Backoff) {
        (self.sent.clone(), self.backoff)
    }

    pub(crate) fn restore((sent, backoff): (SentSuccess<Name>, Backoff)) -> Self {
        Self { sent, backoff }
    }
}
