//! The peer's change of the session, by re-INVITE (RFC 3261 §14.2) or UPDATE (RFC 3311 §5.2).
//!
//! While the application decides, the request is the pending offer of `offer_answer.rs`, and once
//! it is accepted, its 2xx is repeated by `success.rs`. A bare § is a section of RFC 3261.

use self::Input::{Acknowledged, Refused, Reinvite, Update};
use self::Output::{Accept, Ask, Glare, Nothing, RetryLater};
use self::PeerChange::{AwaitingAck, Idle};
use crate::{Meaning, Side};

/// `Name` names the transaction of a request.
#[derive(Clone, Copy, Debug)]
pub(crate) enum PeerChange<Name> {
    Idle,
    /// We have refused this re-INVITE, which is in progress until its ACK.
    AwaitingAck(Name),
}

#[derive(Clone, Copy)]
pub(crate) enum Input<Name> {
    Reinvite {
        /// Whose INVITE, the initial one included, is in progress in this dialog. A re-INVITE of
        /// the peer's that is undecided shows as a conflict in `meaning` instead.
        in_progress: Option<Side>,
        /// What it would mean for the offers and answers.
        meaning: Meaning,
    },
    Update {
        /// Whether an earlier UPDATE of the peer's has no final response yet.
        follows_another: bool,
        /// What its offer would mean, if it has one.
        meaning: Option<Meaning>,
    },
    /// A re-INVITE has had a failure response, in this transaction or statelessly.
    Refused(Option<Name>),
    /// That transaction has had its ACK, or has given up on it.
    Acknowledged,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Output {
    Nothing,
    /// Respond with 491.
    Glare,
    /// Respond with 500 and a Retry-After of 0 to 10 s, chosen at random.
    RetryLater,
    /// Put it to the application, which sends a 2xx or a failure such as 488.
    Ask,
    /// Respond with 200 at once.
    Accept,
}

impl<Name: Copy> PeerChange<Name> {
    pub(crate) fn step(&mut self, input: Input<Name>) -> Output {
        let (next, output) = match (*self, input) {
            // §14.2: a second INVITE before our final response to the first gets a 500. So does one
            // while too many of our 2xx await their ACK.
            (state, Reinvite { in_progress: Some(Side::Remote), .. }) => (state, RetryLater),

            // §14.2: an INVITE while one of ours is in progress gets a 491.
            (state, Reinvite { in_progress: Some(Side::Local), .. }) => (state, Glare),

            // §14.2: a re-INVITE before our final response to the last one gets a 500.
            // RFC 3311 §5.2, RFC 6337 §4.3: any offer while another exchange is open gets a 491
            // if that is ours, and a 500 if it is the peer's.
            (
                state,
                Reinvite { meaning: Meaning::Conflict(by), .. }
                | Update { meaning: Some(Meaning::Conflict(by)), .. },
            ) => (state, if by == Side::Local { Glare } else { RetryLater }),

            // §14.2: the application answers the offer, or makes one in its 2xx if there is none.
            (state, Reinvite { in_progress: None, .. } | Update { meaning: Some(_), .. }) => {
                (state, Ask)
            }

            // RFC 3311 §5.2: one UPDATE at a time, with an offer or without.
            (state, Update { follows_another: true, meaning: None }) => (state, RetryLater),
            (state, Update { follows_another: false, meaning: None }) => (state, Accept),

            // §14.1, rule 2: we send no re-INVITE until that transaction is confirmed or terminated.
            // A peer that sends another has had our response, so only the latest is waited for.
            (_, Refused(Some(transaction))) => (AwaitingAck(transaction), Nothing),
            (_, Refused(None) | Acknowledged) => (Idle, Nothing),
        };
        *self = next;
        output
    }

    /// The transaction whose ACK is due.
    pub(crate) fn refused(&self) -> Option<Name> {
        match *self {
            Idle => None,
            AwaitingAck(transaction) => Some(transaction),
        }
    }
}
