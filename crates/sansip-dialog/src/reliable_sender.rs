//! Sending reliable provisional responses: RFC 3262 §3.

use alloc::boxed::Box;

use sansip_message::header::RAck;
use sansip_message::{CSeq, Message, Method, Status};
use sansip_time::{Backoff, Due, Instant, Timing};

/// The callee's side in one dialog (§3): one response at a time, repeated until its PRACK.
#[derive(Clone, Debug)]
pub struct ReliableSender {
    pub(crate) invite_sequence: u32,
    pub(crate) next_rseq: u32,
    pub(crate) pending: Option<Pending>,
}

#[derive(Clone, Debug)]
pub(crate) struct Pending {
    pub(crate) rseq: u32,
    pub(crate) status: Status,
    pub(crate) response: Box<[u8]>,
    pub(crate) described: bool,
    /// None once the INVITE has its final response.
    pub(crate) backoff: Option<Backoff>,
}

impl ReliableSender {
    /// For the INVITE with that CSeq number. The first RSeq derives from `random`.
    pub fn new(invite_sequence: u32, random: u32) -> Self {
        Self { invite_sequence, next_rseq: (random >> 1).max(1), pending: None }
    }

    /// The RSeq for a new response, unless the one before it still awaits its PRACK.
    pub fn next_rseq(&self) -> Option<u32> {
        self.pending.is_none().then_some(self.next_rseq)
    }

    /// Records that a response went out with that RSeq, with or without a session description.
    pub fn sent(
        &mut self,
        now: Instant,
        timing: &Timing,
        (status, response): (Status, &[u8]),
        described: bool,
    ) {
        let backoff = Some(Backoff::start(now, timing, true));
        let (rseq, response) = (self.next_rseq, response.into());
        self.pending = Some(Pending { rseq, status, response, described, backoff });
        self.next_rseq = rseq.saturating_add(1);
    }

    /// Whether the 2xx must wait, since a session description is not acknowledged yet (§5).
    pub fn blocks_success(&self) -> bool {
        self.pending.as_ref().is_some_and(|pending| pending.described)
    }

    /// The INVITE has its final response: stop repeating, but still take the PRACK.
    pub fn stop(&mut self) {
        if let Some(pending) = &mut self.pending {
            (pending.backoff, pending.response) = (None, Box::default());
        }
    }

    /// Takes a PRACK, and says whether it matches. One that does not gets a 481.
    pub fn acknowledge(&mut self, prack: &Message<'_>) -> bool {
        let Some(Ok(RAck { rseq, cseq })) = prack.get() else { return false };
        let invite = CSeq { number: self.invite_sequence, method: Method::INVITE };
        self.pending.take_if(|pending| (pending.rseq, invite) == (rseq, cseq)).is_some()
    }

    /// When to [`poll`](Self::poll) next.
    pub fn deadline(&self) -> Option<Instant> {
        Some(self.pending.as_ref()?.backoff?.deadline())
    }

    /// What is due, and for which response. The interval doubles without a cap; at the timeout
    /// the INVITE is to be rejected with a 5xx.
    pub fn poll(&mut self, now: Instant, timing: &Timing) -> Option<(Due, Status, &[u8])> {
        let pending = self.pending.as_mut()?;
        let due = pending.backoff.as_mut()?.poll(now, timing, None)?;
        if due == Due::Timeout {
            pending.backoff = None;
        }
        Some((due, pending.status, &pending.response))
    }
}
