//! Where offers and answers may appear: the six patterns of RFC 6337 §2.2.

use self::Carrier::{
    Ack, Invite, InviteOk, Prack, PrackOk, Provisional, Reliable, Update, UpdateOk,
};
use self::State::{Idle, Offered, Previewed, Solicited};

/// Who sent a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// We did.
    Local,
    /// The peer did.
    Remote,
}

/// A message that can carry an offer or an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Carrier {
    /// An INVITE or re-INVITE.
    Invite,
    /// A provisional response to it that is not sent reliably.
    Provisional,
    /// A reliable provisional response.
    Reliable,
    /// Its 2xx.
    InviteOk,
    /// The ACK of that 2xx.
    Ack,
    /// A PRACK.
    Prack,
    /// The 2xx to a PRACK.
    PrackOk,
    /// An UPDATE.
    Update,
    /// The 2xx to an UPDATE.
    UpdateOk,
}

/// What a message means for the negotiation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Meaning {
    /// Nothing. A session description in it is to be ignored.
    Nothing,
    /// It is an INVITE that asks the other side for an offer.
    Solicitation,
    /// It holds an offer.
    Offer,
    /// It holds the answer, perhaps ahead of the reliable message that will repeat it.
    Answer,
    /// It completes an exchange whose answer came early, and which stands (RFC 3261 §13.2.1).
    Repetition,
    /// It had to hold an offer or an answer, and holds none. The exchange is over.
    Missing,
    /// It would start an exchange while another, started by that side, is open.
    Conflict(Side),
}

/// The offer/answer state of one dialog. At most one exchange is open at a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Negotiation(pub(crate) State);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum State {
    #[default]
    Idle,
    /// That side sent an INVITE without an offer.
    Solicited(Side),
    /// That side made an offer in that message.
    Offered(Side, Carrier),
    /// That side made an offer in an INVITE, and an unreliable response has the answer.
    Previewed(Side),
}

impl Negotiation {
    /// Takes a message from `sender`, with or without a session description.
    pub fn step(&mut self, sender: Side, carrier: Carrier, described: bool) -> Meaning {
        let completed = |meaning| (Idle, if described { meaning } else { Meaning::Missing });
        let (next, meaning) = match (self.0, carrier) {
            (Idle, Invite) if !described => (Solicited(sender), Meaning::Solicitation),
            (Idle, Invite | Prack | Update) if described => {
                (Offered(sender, carrier), Meaning::Offer)
            }

            // RFC 6337 §4.3: one exchange at a time.
            (state @ (Solicited(by) | Offered(by, _) | Previewed(by)), Invite | Update)
                if described || carrier == Invite =>
            {
                (state, Meaning::Conflict(by))
            }

            // Only the other side moves an exchange on.
            (state @ (Solicited(by) | Offered(by, _) | Previewed(by)), _) if by == sender => {
                (state, Meaning::Nothing)
            }

            // Patterns 2 and 4: the offer is in the first reliable response.
            (Solicited(_), Reliable | InviteOk) if described => {
                (Offered(sender, carrier), Meaning::Offer)
            }
            (Solicited(_), InviteOk) => (Idle, Meaning::Missing),

            // Patterns 1 and 3: the first description is the answer, the first reliable one ends it.
            (Offered(by, Invite), Provisional) if described => (Previewed(by), Meaning::Answer),
            (Offered(_, Invite), Reliable) if described => (Idle, Meaning::Answer),
            (Previewed(_), Reliable) if described => (Idle, Meaning::Repetition),
            (Previewed(_), InviteOk) => (Idle, Meaning::Repetition),

            (Offered(_, Invite), InviteOk)
            | (Offered(_, InviteOk), Ack)
            | (Offered(_, Reliable), Prack)
            | (Offered(_, Prack), PrackOk)
            | (Offered(_, Update), UpdateOk) => completed(Meaning::Answer),

            (state, _) => (state, Meaning::Nothing),
        };
        self.0 = next;
        meaning
    }

    /// What [`step`](Self::step) would say, without taking it.
    pub fn peek(&self, sender: Side, carrier: Carrier, described: bool) -> Meaning {
        Self(self.0).step(sender, carrier, described)
    }

    /// The request that `sender` sent as `carrier` has failed. The exchange that it opened, if
    /// any, is void, and the session stays as it was (RFC 3261 §14.1). Says whether there was one.
    pub fn fail(&mut self, sender: Side, carrier: Carrier) -> bool {
        let void = match self.0 {
            Idle => false,
            Solicited(by) | Previewed(by) => (by, Invite) == (sender, carrier),
            Offered(by, Reliable) => by != sender && carrier == Invite,
            Offered(by, offered_in) => (by, offered_in) == (sender, carrier),
        };
        if void {
            self.0 = Idle;
        }
        void
    }

    /// Whether no exchange is open, so that either side may make an offer.
    pub fn is_idle(&self) -> bool {
        self.0 == Idle
    }

    /// Whether an offer that `by` made in `carrier` awaits its answer.
    pub fn is_offered(&self, by: Side, carrier: Carrier) -> bool {
        self.0 == Offered(by, carrier)
    }

    /// Whether an answer has come in an unreliable response only.
    pub fn is_previewed(&self) -> bool {
        matches!(self.0, Previewed(_))
    }
}
