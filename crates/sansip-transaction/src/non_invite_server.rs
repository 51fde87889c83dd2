//! The non-INVITE server transaction: RFC 3261 §17.2.2 and Figure 8, limited by RFC 4320.

use alloc::boxed::Box;
use core::time::Duration;

use sansip_message::Status;
use sansip_time::{Instant, Timing};

use self::Input::{Request, Respond, Timer};
use self::NonInviteServer::{Completed, Proceeding, Terminated, Trying};
use crate::machine::Verdict::{Absorbed, Passed};
use crate::machine::{Machine, Step, Verdict};

#[derive(Clone, Debug)]
pub(crate) enum NonInviteServer {
    Trying {
        since: Instant,
    },
    Proceeding {
        trying: Box<[u8]>,
    },
    /// The response is empty if the user writes it again for each copy of the request.
    Completed {
        response: Box<[u8]>,
        timer_j: Instant,
    },
    Terminated,
}

#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Request,
    Respond(Status, &'a [u8]),
    Timer,
}

/// RFC 4320 §4.1: the time that the client's Timer E takes to be reset to T2. Even where T2
/// equals T1, it must fire once for that.
pub(crate) fn trying_delay(timing: &Timing) -> Duration {
    let intervals = (0..6).map(|doublings| timing.t1().saturating_mul(1 << doublings));
    intervals.take_while(|&interval| interval < timing.t2()).sum::<Duration>().max(timing.t1())
}

impl NonInviteServer {
    pub(crate) fn step(&mut self, input: Input<'_>, step: &mut Step<'_>) -> Verdict {
        let (next, verdict) = match (core::mem::replace(self, Terminated), input) {
            // RFC 4320 §4.1: an early 100 would only slow the client's retransmissions down.
            (Trying { since }, Respond(Status::TRYING, _))
                if !step.reliable && step.now < since + trying_delay(step.timing) =>
            {
                (Trying { since }, Absorbed)
            }
            (Trying { .. } | Proceeding { .. }, Respond(Status::TRYING, trying)) => {
                step.send(trying);
                (Proceeding { trying: trying.into() }, Passed)
            }

            // RFC 4320 §4.1, §4.2: no other provisional response, and no 408.
            (Trying { .. } | Proceeding { .. }, Respond(status, response))
                if status.is_final() && status != Status::REQUEST_TIMEOUT =>
            {
                step.send(response);
                let completed = |timer_j| Completed { response: response.into(), timer_j };
                (step.linger(step.timing.timeout()).map_or(Terminated, completed), Passed)
            }

            // §17.2.2: a repeated request means that our latest response was lost.
            (Proceeding { trying }, Request) => {
                step.retransmit(&trying);
                (Proceeding { trying }, Absorbed)
            }
            (Completed { response, timer_j }, Request) if response.is_empty() => {
                step.count_retransmission();
                (Completed { response, timer_j }, Passed)
            }
            (Completed { response, timer_j }, Request) => {
                step.retransmit(&response);
                (Completed { response, timer_j }, Absorbed)
            }

            (Completed { .. }, Timer) => (Terminated, Absorbed),

            (state @ Trying { .. }, Request)
            | (state @ (Trying { .. } | Proceeding { .. }), Respond(..) | Timer)
            | (state @ Completed { .. }, Respond(..))
            | (state @ Terminated, _) => (state, Absorbed),
        };
        *self = next;
        verdict
    }
}

impl Machine for NonInviteServer {
    fn deadline(&self) -> Option<Instant> {
        match self {
            Completed { timer_j, .. } => Some(*timer_j),
            Trying { .. } | Proceeding { .. } | Terminated => None,
        }
    }

    fn is_terminated(&self) -> bool {
        matches!(self, Terminated)
    }
}
