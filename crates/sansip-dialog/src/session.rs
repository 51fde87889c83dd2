//! The life of a dialog's INVITE usage: RFC 3261 §13 and §15, in the states of RFC 5407 §2.

use self::Phase::{Accepted, Closing, Confirmed, Early, Ended};
use self::Role::{Callee, Caller};
use self::SessionInput::{Ack, AckTimeout, Bye, Failure, HangUp, Success};

/// Which end of the initial INVITE we are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// We sent it, and own the Call-ID.
    Caller,
    /// We received it.
    Callee,
}

/// Where a session stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// The initial INVITE has no final response in this dialog.
    Early,
    /// It has a 2xx, and that has no ACK yet.
    Accepted,
    /// The 2xx is acknowledged.
    Confirmed,
    /// We have hung up, and the BYE waits for the ACK.
    Closing,
    /// It is over.
    Ended,
}

/// What happens to a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionInput {
    /// The initial INVITE's 2xx was sent or received.
    Success,
    /// The initial INVITE failed, or can get no 2xx in this dialog any more.
    Failure,
    /// The ACK of that 2xx was sent or received.
    Ack,
    /// No ACK has come for our 2xx in 64*T1.
    AckTimeout,
    /// The peer sent a BYE.
    Bye,
    /// We want to end it.
    HangUp,
}

/// What a session asks of its owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Duty {
    /// Send a BYE now.
    SendBye,
}

/// The INVITE usage of one dialog.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Session {
    pub(crate) role: Role,
    pub(crate) phase: Phase,
}

impl Session {
    /// An early session.
    pub fn new(role: Role) -> Self {
        Self { role, phase: Early }
    }

    /// Which end we are.
    pub fn role(&self) -> Role {
        self.role
    }

    /// Where it stands.
    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// Whether neither end has ended it.
    pub fn is_alive(&self) -> bool {
        matches!(self.phase, Early | Accepted | Confirmed)
    }

    /// Takes one step.
    pub fn step(&mut self, input: SessionInput) -> Option<Duty> {
        let (next, duty) = match (self.phase, input) {
            (Early, Success) => (Accepted, None),
            (Accepted, Ack) => (Confirmed, None),

            // §12.3, §13.2.2.4: an early dialog ends with its INVITE.
            (Early, Failure) => (Ended, None),

            // §15: only the caller may send a BYE in an early dialog. The callee rejects.
            (Early, HangUp) => match self.role {
                Caller => (Ended, Some(Duty::SendBye)),
                Callee => (Ended, None),
            },

            // §15: no BYE before the ACK, which it could overtake.
            (Accepted, HangUp) => (Closing, None),
            (Closing, Ack) | (Confirmed, HangUp) => (Ended, Some(Duty::SendBye)),

            // §13.3.1.4, §14.2: a 2xx that is never acknowledged ends the session.
            (Accepted | Confirmed | Closing, AckTimeout) => (Ended, Some(Duty::SendBye)),

            // §15.1.2, RFC 5407 §3.1.6: a BYE counts even before the ACK.
            (_, Bye) => (Ended, None),

            (phase @ Early, Ack | AckTimeout)
            | (phase @ (Accepted | Confirmed | Closing), Success | Failure)
            | (phase @ Confirmed, Ack)
            | (phase @ Closing, HangUp)
            | (phase @ Ended, _) => (phase, None),
        };
        self.phase = next;
        duty
    }
}
