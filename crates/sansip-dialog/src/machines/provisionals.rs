//! The callee's side of PRACK: the order of its responses to the initial INVITE (RFC 3262 §3).

use alloc::boxed::Box;
use alloc::collections::VecDeque;

use sansip_message::{Message, Status};
use sansip_time::{Due, Instant, Timing};

use self::Input::{Next, Prack, Progress, Sent, SuccessSent, Timer};
use self::Output::{Acknowledged, Nothing, SendProvisional};
use self::State::{AwaitingPrack, Completed, HoldingSuccess, Ready};
use crate::ReliableSender;

/// It is one empty word before the first reliable response, and again when the last is done with.
#[derive(Clone, Debug)]
pub(crate) struct Provisionals<R>(Option<Box<(ReliableSender, State<R>)>>);

/// Provisional responses that wait, each with whether it is to be reliable.
type Queue<R> = VecDeque<(R, bool)>;

#[derive(Clone, Debug)]
enum State<R> {
    /// Every reliable response has had its PRACK.
    Ready(Queue<R>),
    AwaitingPrack(Queue<R>),
    /// The 2xx waits for that PRACK too.
    HoldingSuccess(R),
    /// The 2xx has gone, and a PRACK is still due.
    Completed,
}

pub(crate) enum Input<'a, R> {
    /// The application has a provisional response. No more than `limit` may wait.
    Progress {
        reply: R,
        is_reliable: bool,
        limit: usize,
    },
    /// A reliable one has gone out as these bytes, with or without a session description.
    Sent {
        now: Instant,
        timing: &'a Timing,
        response: (Status, &'a [u8]),
        is_described: bool,
    },
    Prack(&'a Message<'a>),
    /// The PRACK has had its response, so what waited for it may follow.
    Next,
    SuccessSent,
    Timer(Instant, &'a Timing),
}

#[derive(Debug)]
pub(crate) enum Output<R> {
    Nothing,
    /// With whether it is to be reliable.
    SendProvisional(R, bool),
    /// Too many wait, and this one is dropped.
    Full,
    /// The PRACK gets a 200, and then the 2xx goes out if it has waited.
    Acknowledged(Option<R>),
    /// The PRACK gets a 481.
    Unmatched,
    Retransmit,
    /// The INVITE is to be rejected with a 5xx.
    TimedOut,
}

impl<R> Provisionals<R> {
    pub(crate) fn new() -> Self {
        Self(None)
    }

    #[inline]
    pub(crate) fn step(&mut self, input: Input<'_, R>) -> Output<R> {
        let Some((sender, state)) = self.0.as_deref_mut() else {
            return match input {
                Progress { reply, is_reliable, .. } => SendProvisional(reply, is_reliable),
                Prack(_) => Output::Unmatched,
                Sent { .. } | Next | SuccessSent | Timer(..) => Nothing,
            };
        };
        let (next, output) = core::mem::replace(state, Completed).step(sender, input);
        match next {
            Some(next) => *state = next,
            None => self.0 = None,
        }
        output
    }

    /// §3, §5: keeps the 2xx while a response with a session description awaits its PRACK, and
    /// otherwise gives it back to be sent.
    #[inline]
    pub(crate) fn hold_success(&mut self, success: R) -> Option<R> {
        match self.0.as_deref_mut() {
            Some((sender, state)) if sender.blocks_success() => *state = HoldingSuccess(success),
            _ => return Some(success),
        }
        None
    }

    /// The RSeq of a reliable response that is about to be sent. `first` starts the sequence.
    pub(crate) fn next_rseq(&mut self, first: impl FnOnce() -> ReliableSender) -> Option<u32> {
        self.0.get_or_insert_with(|| Box::new((first(), Ready(Queue::new())))).0.next_rseq()
    }

    /// The response that awaits its PRACK.
    pub(crate) fn unacknowledged(&self) -> Option<(Status, &[u8])> {
        let pending = self.0.as_ref()?.0.pending.as_ref()?;
        Some((pending.status, &pending.response))
    }

    pub(crate) fn holds_success(&self) -> bool {
        matches!(self.0.as_deref(), Some((_, HoldingSuccess(_))))
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.0.as_ref()?.0.deadline()
    }
}

impl<R> State<R> {
    fn step(self, sender: &mut ReliableSender, input: Input<'_, R>) -> (Option<Self>, Output<R>) {
        let (next, output) = match (self, input) {
            // §3: no second reliable response before the first has its PRACK. Others keep their
            // order behind one that waits.
            (AwaitingPrack(queue), Progress { is_reliable, limit, .. })
                if (is_reliable || !queue.is_empty()) && queue.len() >= limit =>
            {
                (AwaitingPrack(queue), Output::Full)
            }
            (AwaitingPrack(mut queue), Progress { reply, is_reliable, .. })
                if is_reliable || !queue.is_empty() =>
            {
                queue.push_back((reply, is_reliable));
                (AwaitingPrack(queue), Nothing)
            }
            (state @ (Ready(_) | AwaitingPrack(_)), Progress { reply, is_reliable, .. }) => {
                (state, SendProvisional(reply, is_reliable))
            }

            (Ready(queue), Sent { now, timing, response, is_described }) => {
                sender.sent(now, timing, response, is_described);
                (AwaitingPrack(queue), Nothing)
            }

            // §3: the interval starts at T1 and doubles without a cap, for 64*T1 in all.
            (state, Timer(now, timing)) => match sender.poll(now, timing) {
                None => (state, Nothing),
                Some((Due::Retransmit, ..)) => (state, Output::Retransmit),
                Some((Due::Timeout, ..)) => (state, Output::TimedOut),
            },

            // §3: a PRACK matches by its RAck, and any other gets a 481.
            (state, Prack(prack)) => match (sender.acknowledge(prack), state) {
                (false, state) | (true, state @ Ready(_)) => (state, Output::Unmatched),
                (true, AwaitingPrack(queue)) => (Ready(queue), Acknowledged(None)),
                (true, HoldingSuccess(success)) => {
                    (Ready(Queue::new()), Acknowledged(Some(success)))
                }
                (true, Completed) => return (None, Acknowledged(None)),
            },

            (Ready(mut queue), Next) => {
                let next = queue.pop_front();
                (Ready(queue), next.map_or(Nothing, |(reply, it)| SendProvisional(reply, it)))
            }
            (AwaitingPrack(mut queue), Next) => {
                let is_unreliable = queue.front().is_some_and(|(_, is_reliable)| !is_reliable);
                let next = is_unreliable.then(|| queue.pop_front()).flatten();
                let output = next.map_or(Nothing, |(reply, _)| SendProvisional(reply, false));
                (AwaitingPrack(queue), output)
            }

            // §3: after the final response nothing is retransmitted, but a PRACK is still taken.
            (Ready(_), SuccessSent) => return (None, Nothing),
            (AwaitingPrack(_) | HoldingSuccess(_) | Completed, SuccessSent) => {
                sender.stop();
                (Completed, Nothing)
            }

            (state @ (HoldingSuccess(_) | Completed), Progress { .. } | Sent { .. } | Next)
            | (state @ AwaitingPrack(_), Sent { .. }) => (state, Nothing),
        };
        (Some(next), output)
    }
}

/// The sender, the provisional responses that wait, and the 2xx that waits.
#[cfg(feature = "snapshot")]
pub(crate) type SavedProvisionals<R> = (ReliableSender, VecDeque<(R, bool)>, Option<R>);

#[cfg(feature = "snapshot")]
impl<R: Clone> Provisionals<R> {
    pub(crate) fn save(&self) -> Option<SavedProvisionals<R>> {
        let (sender, state) = self.0.as_deref().cloned()?;
        Some(match state {
            Ready(queue) | AwaitingPrack(queue) => (sender, queue, None),
            HoldingSuccess(success) => (sender, Queue::new(), Some(success)),
            Completed => (sender, Queue::new(), None),
        })
    }

    pub(crate) fn restore(saved: Option<SavedProvisionals<R>>, is_answered: bool) -> Self {
        Self(saved.map(|(sender, queue, success)| {
            let state = match success {
                _ if sender.next_rseq().is_some() => Ready(queue),
                _ if is_answered => Completed,
                Some(success) => HoldingSuccess(success),
                None => AwaitingPrack(queue),
            };
            Box::new((sender, state))
        }))
    }
}
