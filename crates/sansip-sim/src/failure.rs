//! The rules that every run must keep, and the report of one that did not.

use std::fmt;

use sansip_trace::Trace;

/// A rule that the simulator judges from the wire and from events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Invariant {
    /// All that is sent parses.
    Parses,
    /// Each 2xx that reaches a live INVITE transaction gets an ACK (RFC 3261 §13.2.2.4).
    Acknowledged,
    /// Each new request of a dialog has a higher CSeq (§12.2.1.1).
    CSeqRises,
    /// No CANCEL is sent before a provisional response has come (§9.1).
    CancelWaits,
    /// A callee sends no BYE before the ACK has come, or its 2xx has timed out (§15).
    ByeWaits,
    /// Each call has one `Ended` event, and none after it.
    EndsOnce,
    /// Each deadline makes progress, and no exchange goes on for ever.
    Progress,
    /// At the finish every call, dialog, transaction, connection and timer is gone.
    NothingLeft,
    /// A call that one end has ended does not stay at the other.
    NoGhost,
    /// Both ends of a call agree on its latest offer and answer.
    Agreement,
    /// A few lost or late datagrams make no call time out.
    Recovers,
    /// At a host that [bridges calls](crate::Host::check_partners), a placed call ends with its
    /// caller's, and an answered caller has just one callee, who has answered.
    Partners,
    /// A B2BUA rewrites each description, and gives one true record and one release for each call.
    Accounts,
    /// What a host exports when it [migrates](crate::Host::migrate) can be imported.
    Migrates,
    /// Nothing panics.
    NoPanic,
    /// A peer gets what the test expects.
    Script,
    /// A rule of the test's own, with its name.
    Custom(&'static str),
    /// No digest, password or private header is sent to an [`Intruder`](crate::Intruder).
    Secrecy,
    /// Each change, transfer and request has one outcome, and each offer one decision or withdrawal.
    Outcomes,
    /// Each answer, also one that a B2BUA makes up, is a valid answer to its offer (RFC 3264 §6).
    ValidAnswer,
    /// An application lets no decision time out, unless the test [allows](crate::Station::allow_timeouts) it.
    Decides,
    /// The same choices give the same bytes.
    Repeats,
    /// Each step of a script succeeds in some schedule of its exploration.
    StepsSucceed,
    /// A program returns no error, unless the test allows it.
    ProgramSucceeds,
    /// A [`DifficultCaller`](crate::DifficultCaller) gets its calls and its changes, and keeps them.
    KeepsCalls,
}

impl fmt::Display for Invariant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Parses => "all that is sent parses",
            Self::Acknowledged => "each 2xx is acknowledged",
            Self::CSeqRises => "CSeq rises",
            Self::CancelWaits => "no CANCEL before a provisional response",
            Self::ByeWaits => "no BYE from a callee before the ACK",
            Self::EndsOnce => "each call ends once",
            Self::Progress => "each step makes progress",
            Self::NothingLeft => "nothing is left at the finish",
            Self::NoGhost => "no call outlives its other end",
            Self::Agreement => "both ends agree on the session",
            Self::Recovers => "a call survives a few losses",
            Self::Partners => "no leg outlives its partner",
            Self::Accounts => "each bridged call is accounted for",
            Self::Migrates => "an export can be imported",
            Self::NoPanic => "nothing panics",
            Self::Script => "the run follows its script",
            Self::Custom(name) => name,
            Self::Secrecy => "no secret reaches a stranger",
            Self::Outcomes => "all that is started has one outcome",
            Self::ValidAnswer => "each answer is valid for its offer",
            Self::Decides => "each decision is taken in time",
            Self::Repeats => "the same choices give the same run",
            Self::StepsSucceed => "each step of the script succeeds in some schedule",
            Self::ProgramSucceeds => "no program returns an error",
            Self::KeepsCalls => "a call that the caller wants stays up",
        })
    }
}

/// A broken [`Invariant`]. It prints with the seed, the way to run it again, and the ladder.
#[derive(Clone)]
pub struct Failure {
    pub(crate) invariant: Invariant,
    pub(crate) detail: String,
    pub(crate) again: String,
    pub(crate) trace: Box<Trace>,
}

impl Failure {
    /// Which rule was broken.
    pub fn invariant(&self) -> Invariant {
        self.invariant
    }

    /// Who broke it, when and how.
    pub fn detail(&self) -> &str {
        &self.detail
    }

    /// The run up to the failure.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { invariant, detail, again, trace } = self;
        write!(f, "{}\nbroken: {invariant}\n{detail}\n{again}", trace.ladder())
    }
}

/// As `Display`, so that `unwrap` shows the ladder.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Failure {}

/// A rule, and how it was broken.
pub(crate) type Violation = (Invariant, String);
