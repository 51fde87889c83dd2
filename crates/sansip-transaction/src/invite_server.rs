//! The INVITE server transaction: RFC 3261 §17.2.1, with Figure 7 as RFC 6026 redraws it.

use alloc::boxed::Box;

use sansip_message::Status;
use sansip_time::{Backoff, Due, Instant};

use self::Input::{Ack, Invite, Respond, Timer};
use self::InviteServer::{Accepted, Completed, Confirmed, Proceeding, Terminated};
use crate::machine::Verdict::{Absorbed, Passed, TimedOut};
use crate::machine::{Machine, Step, Verdict};

#[derive(Clone, Debug)]
pub(crate) enum InviteServer {
    Proceeding { provisional: Option<Box<[u8]>> },
    Completed { failure: Box<[u8]>, timers_g_h: Backoff },
    Confirmed { timer_i: Instant },
    Accepted { timer_l: Instant },
    Terminated,
}

#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Invite,
    Ack,
    Respond(Status, &'a [u8]),
    Timer,
}

impl InviteServer {
    pub(crate) fn step(&mut self, input: Input<'_>, step: &mut Step<'_>) -> Verdict {
        let (next, verdict) = match (core::mem::replace(self, Terminated), input) {
            (Proceeding { .. }, Respond(status, response)) => {
                step.send(response);
                let next = if status.is_provisional() {
                    Proceeding { provisional: Some(response.into()) }
                } else if status.is_success() {
                    // RFC 6026 §7.1: stay alive, so that a copy of the INVITE is no new call.
                    Accepted { timer_l: step.now + step.timing.timeout() }
                } else {
                    Completed { failure: response.into(), timers_g_h: step.backoff() }
                };
                (next, Passed)
            }

            // §17.2.1: a repeated INVITE means that our latest response was lost.
            (Proceeding { provisional: Some(provisional) }, Invite) => {
                step.retransmit(&provisional);
                (Proceeding { provisional: Some(provisional) }, Absorbed)
            }
            (Completed { failure, timers_g_h }, Invite) => {
                step.retransmit(&failure);
                (Completed { failure, timers_g_h }, Absorbed)
            }

            // §17.2.1: Timer G doubles up to T2, until Timer H.
            (Completed { failure, mut timers_g_h }, Timer) => {
                match timers_g_h.poll(step.now, step.timing, Some(step.timing.t2())) {
                    Some(Due::Timeout) => return TimedOut,
                    Some(Due::Retransmit) => step.retransmit(&failure),
                    None => {}
                }
                (Completed { failure, timers_g_h }, Absorbed)
            }

            (Completed { .. }, Ack) => {
                let timer_i = step.linger(step.timing.t4());
                (timer_i.map_or(Terminated, |timer_i| Confirmed { timer_i }), Absorbed)
            }

            // RFC 6026 §7.1: repeating the 2xx and taking its ACK are the core's work.
            (state @ Accepted { .. }, Respond(status, response)) if status.is_success() => {
                step.retransmit(response);
                (state, Passed)
            }
            (state @ Accepted { .. }, Ack) => (state, Passed),

            (Confirmed { .. } | Accepted { .. }, Timer) => (Terminated, Absorbed),

            (state @ Proceeding { .. }, Invite | Ack | Timer)
            | (state @ Completed { .. }, Respond(..))
            | (state @ Confirmed { .. }, Invite | Ack | Respond(..))
            | (state @ Accepted { .. }, Invite | Respond(..))
            | (state @ Terminated, _) => (state, Absorbed),
        };
        *self = next;
        verdict
    }
}

impl Machine for InviteServer {
    fn deadline(&self) -> Option<Instant> {
        match self {
            Completed { timers_g_h, .. } => Some(timers_g_h.deadline()),
            Confirmed { timer_i: at } | Accepted { timer_l: at } => Some(*at),
            Proceeding { .. } | Terminated => None,
        }
    }

    fn is_terminated(&self) -> bool {
        matches!(self, Terminated)
    }
}
