//! Receiving reliable provisional responses: RFC 3262 §4.

use sansip_message::{HeaderName, Message};

/// The caller's side, for one INVITE in one dialog (§4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReliableReceiver {
    pub(crate) latest: Option<u32>,
}

/// How a provisional response arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// It asks for no PRACK.
    Unreliable,
    /// It is the next in order, and is due a PRACK for this RSeq.
    InOrder(u32),
    /// It is a retransmission, or has overtaken another, and is to be discarded.
    Discard,
}

impl ReliableReceiver {
    /// Takes a provisional response other than 100.
    pub fn receive(&mut self, response: &Message<'_>) -> Arrival {
        let required = response.values(HeaderName::REQUIRE).any(|tag| tag.eq_ignore_case("100rel"));
        let rseq = response.header(HeaderName::RSEQ).and_then(|rseq| rseq.number());
        let (next, arrival) = match (self.latest, rseq.filter(|_| required)) {
            // §4: only a response that requires 100rel is reliable.
            (latest, None) => (latest, Arrival::Unreliable),

            // §4: the first reliable response starts the sequence.
            (None, Some(rseq)) => (Some(rseq), Arrival::InOrder(rseq)),

            // §4: a later one counts only if its RSeq is one higher.
            (Some(latest), Some(rseq)) if latest.checked_add(1) == Some(rseq) => {
                (Some(rseq), Arrival::InOrder(rseq))
            }
            (latest @ Some(_), Some(_)) => (latest, Arrival::Discard),
        };
        self.latest = next;
        arrival
    }
}
