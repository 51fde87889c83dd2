//! What an endpoint has done, and what it holds.

use crate::{DropReason, Refusal};

/// Totals since the endpoint was made.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Calls that we placed.
    pub calls_placed: u64,
    /// Calls that reached the application.
    pub calls_received: u64,
    /// Calls that were answered, in either direction.
    pub calls_answered: u64,
    /// Messages that we sent again.
    pub retransmissions: u64,
    /// BYEs of ours that timed out or could not be delivered.
    pub byes_unanswered: u64,
    /// Connections that their driver has closed with an error, such as for a limit of its own.
    pub connections_failed: u64,
    /// Contacts of redirects that were not read, for [`Limits::redirects`](crate::Limits::with_redirects).
    pub targets_ignored: u64,
    /// Nonces that turned stale early, for [`Limits::nonces`](crate::Limits::with_nonces).
    pub nonces_evicted: u64,
    /// DNS answers that left the full cache before their time.
    pub dns_evicted: u64,
    /// Events that were left out: for [`Limits::events`](crate::Limits::with_events), or because
    /// they were about a flood from addresses that are not allowed or send too often.
    pub events_withheld: u64,
    dropped: [u64; DropReason::ALL.len()],
    refused: [u64; Refusal::ALL.len()],
}

/// What has happened once more.
#[derive(Clone, Copy)]
pub(crate) enum Tally {
    CallPlaced,
    CallReceived,
    CallAnswered,
    Retransmission,
    ByeUnanswered,
    TargetsIgnored(usize),
    EventWithheld,
}

impl Counters {
    /// How often each reason for a drop has occurred, if at all.
    pub fn dropped(&self) -> impl Iterator<Item = (DropReason, u64)> + use<> {
        DropReason::ALL.iter().copied().zip(self.dropped).filter(|&(_, count)| count > 0)
    }

    /// How often each reason for a refusal has occurred, if at all.
    pub fn refused(&self) -> impl Iterator<Item = (Refusal, u64)> + use<> {
        Refusal::ALL.iter().copied().zip(self.refused).filter(|&(_, count)| count > 0)
    }

    #[inline]
    pub(crate) fn count(&mut self, tally: Tally) {
        match tally {
            Tally::CallPlaced => self.calls_placed += 1,
            Tally::CallReceived => self.calls_received += 1,
            Tally::CallAnswered => self.calls_answered += 1,
            Tally::Retransmission => self.retransmissions += 1,
            Tally::ByeUnanswered => self.byes_unanswered += 1,
            Tally::TargetsIgnored(count) => self.targets_ignored += count as u64,
            Tally::EventWithheld => self.events_withheld += 1,
        }
    }

    pub(crate) fn count_drop(&mut self, reason: DropReason) {
        self.dropped[reason as usize] += 1;
    }

    pub(crate) fn count_refusal(&mut self, reason: Refusal) {
        self.refused[reason as usize] += 1;
    }
}

/// What an endpoint holds now. It equals the default when nothing is left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gauges {
    /// Calls that have not ended.
    pub calls: usize,
    /// Calls that have ended, and still wait for the peer: for a BYE's response, say.
    pub closing_calls: usize,
    /// Dialogs, early and confirmed.
    pub dialogs: usize,
    /// Requests of ours that have no outcome yet.
    pub requests: usize,
    /// Received requests that have no final response yet.
    pub inbound: usize,
    /// Client and server transactions, also those that only absorb copies.
    pub transactions: usize,
    /// Accounts that we keep registered.
    pub registrations: usize,
    /// Connections, open or opening.
    pub connections: usize,
    /// Timers above the transactions.
    pub timers: usize,
    /// What counts against [`Limits::kept_bytes`](crate::Limits::with_kept_bytes).
    pub kept_bytes: u64,
}
