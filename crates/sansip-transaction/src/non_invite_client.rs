//! The non-INVITE client transaction: RFC 3261 §17.1.2 and Figure 6.

use alloc::boxed::Box;

use sansip_message::Status;
use sansip_time::{Backoff, Due, Instant};

use self::Input::{Response, Timer};
use self::NonInviteClient::{Completed, Proceeding, Terminated, Trying};
use crate::machine::Verdict::{Absorbed, Passed, TimedOut};
use crate::machine::{Machine, Step, Verdict};

#[derive(Clone, Debug)]
pub(crate) enum NonInviteClient {
    Trying(Pending),
    Proceeding(Pending),
    Completed { timer_k: Instant },
    Terminated,
}

#[derive(Clone, Debug)]
pub(crate) struct Pending {
    pub(crate) request: Box<[u8]>,
    pub(crate) timers_e_f: Backoff,
}

#[derive(Clone, Copy)]
pub(crate) enum Input {
    Response(Status),
    Timer,
}

impl NonInviteClient {
    pub(crate) fn start(request: &[u8], step: &mut Step<'_>) -> Self {
        step.send(request);
        Trying(Pending { request: request.into(), timers_e_f: step.backoff() })
    }

    pub(crate) fn step(&mut self, input: Input, step: &mut Step<'_>) -> Verdict {
        let (next, verdict) = match (core::mem::replace(self, Terminated), input) {
            (Trying(pending), Timer) => pending.fire(Trying, step),
            (Proceeding(pending), Timer) => pending.fire(Proceeding, step),

            // §17.1.2.2: retransmissions go on, T2 apart, since they fetch the final response.
            (Trying(mut pending) | Proceeding(mut pending), Response(status))
                if status.is_provisional() =>
            {
                pending.timers_e_f.slow_down();
                (Proceeding(pending), Passed)
            }

            (Trying(_) | Proceeding(_), Response(_)) => {
                let timer_k = step.linger(step.timing.t4());
                (timer_k.map_or(Terminated, |timer_k| Completed { timer_k }), Passed)
            }

            (Completed { .. }, Timer) => (Terminated, Absorbed),
            (state @ Completed { .. }, Response(_)) | (state @ Terminated, _) => (state, Absorbed),
        };
        *self = next;
        verdict
    }
}

impl Pending {
    /// §17.1.2.2: Timer E doubles up to T2, until Timer F.
    fn fire(
        mut self,
        state: fn(Self) -> NonInviteClient,
        step: &mut Step<'_>,
    ) -> (NonInviteClient, Verdict) {
        match self.timers_e_f.poll(step.now, step.timing, Some(step.timing.t2())) {
            Some(Due::Timeout) => return (Terminated, TimedOut),
            Some(Due::Retransmit) => step.retransmit(&self.request),
            None => {}
        }
        (state(self), Absorbed)
    }
}

impl Machine for NonInviteClient {
    fn deadline(&self) -> Option<Instant> {
        match self {
            Trying(pending) | Proceeding(pending) => Some(pending.timers_e_f.deadline()),
            Completed { timer_k } => Some(*timer_k),
            Terminated => None,
        }
    }

    fn is_terminated(&self) -> bool {
        matches!(self, Terminated)
    }
}
