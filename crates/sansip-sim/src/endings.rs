use std::collections::BTreeMap;
use std::fmt;
use std::ops::AddAssign;

use sansip_endpoint::{EndReason, Failure};

/// How many calls connected, and how many ended in each way. Each end of a call counts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Endings {
    pub(crate) connected: u64,
    /// The calls that have ended for want of a message.
    pub(crate) timeouts: u64,
    ways: BTreeMap<&'static str, u64>,
}

impl Endings {
    /// The ends of calls that have connected: a call between two hosts counts twice.
    pub fn connected_ends(&self) -> u64 {
        self.connected
    }

    /// The calls that have ended.
    pub fn ended(&self) -> u64 {
        self.ways.values().sum()
    }

    /// Each way in which a call has ended, such as `"cancelled"`, with its count.
    pub fn ways(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.ways.iter().map(|(&way, &count)| (way, count))
    }

    pub(crate) fn count(&mut self, reason: EndReason) {
        self.timeouts += u64::from(matches!(
            reason,
            EndReason::Failed(Failure::Timeout)
                | EndReason::DialogLost(Failure::Timeout)
                | EndReason::NoAck
                | EndReason::NoPrack
        ));
        self.count_way(match reason {
            EndReason::HungUp => "hung up",
            EndReason::PeerHungUp => "peer hung up",
            EndReason::Cancelled => "cancelled",
            EndReason::Rejected(_) => "rejected",
            EndReason::Failed(Failure::Timeout) => "timed out",
            EndReason::Failed(Failure::Transport(_)) => "unreachable",
            EndReason::Failed(_) => "failed",
            EndReason::Unanswered => "unanswered",
            EndReason::Outrun => "outrun",
            EndReason::NoAck => "no ACK",
            EndReason::NoPrack => "no PRACK",
            EndReason::OfferUnacceptable => "offer unacceptable",
            EndReason::AnswerUnacceptable => "answer unacceptable",
            EndReason::DialogLost(_) => "dialog lost",
            EndReason::SessionExpired => "session expired",
            EndReason::NoSession => "no session",
            EndReason::Replaced => "replaced",
            EndReason::ShutDown => "shut down",
            _ => "other",
        });
    }

    pub(crate) fn count_way(&mut self, way: &'static str) {
        *self.ways.entry(way).or_default() += 1;
    }
}

impl AddAssign<&Self> for Endings {
    fn add_assign(&mut self, other: &Self) {
        self.connected += other.connected;
        self.timeouts += other.timeouts;
        other.ways().for_each(|(way, count)| *self.ways.entry(way).or_default() += count);
    }
}

impl fmt::Display for Endings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} call ends, of which {} connected", self.ended(), self.connected)?;
        self.ways().try_for_each(|(way, count)| write!(f, "\n{count:>9}  {way}"))
    }
}
