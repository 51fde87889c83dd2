//! The INVITE client transaction: RFC 3261 §17.1.1, with Figure 5 as RFC 6026 redraws it.

use alloc::boxed::Box;
use core::time::Duration;

use sansip_message::Message;
use sansip_time::{Backoff, Due, Instant, Timing};

use self::Input::{Response, Timer};
use self::InviteClient::{Accepted, Calling, Completed, Proceeding, Terminated};
use crate::hop_by_hop;
use crate::machine::Verdict::{Absorbed, Passed, TimedOut};
use crate::machine::{Machine, Step, Verdict};

#[derive(Clone, Debug)]
pub(crate) enum InviteClient {
    Calling { invite: Box<[u8]>, timers_a_b: Backoff },
    Proceeding { invite: Box<[u8]>, cancelled_until: Option<Instant> },
    Completed { ack: Box<[u8]>, timer_d: Instant },
    Accepted { timer_m: Instant },
    Terminated,
}

#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Response(&'a Message<'a>),
    Timer,
}

/// RFC 6026 §8.4: at least 32 s, because the server's T1 may be longer than ours.
pub(crate) fn timer_d(timing: &Timing) -> Duration {
    timing.timeout().max(Duration::from_secs(32))
}

impl InviteClient {
    pub(crate) fn start(invite: &[u8], step: &mut Step<'_>) -> Self {
        step.send(invite);
        Calling { invite: invite.into(), timers_a_b: step.backoff() }
    }

    pub(crate) fn step(&mut self, input: Input<'_>, step: &mut Step<'_>) -> Verdict {
        let status = if let Response(response) = input { response.status() } else { None };
        let provisional = status.is_some_and(|status| status.is_provisional());
        let success = status.is_some_and(|status| status.is_success());

        let (next, verdict) = match (core::mem::replace(self, Terminated), input) {
            // §17.1.1.2: Timer A doubles without a cap, until Timer B.
            (Calling { invite, mut timers_a_b }, Timer) => {
                match timers_a_b.poll(step.now, step.timing, None) {
                    Some(Due::Timeout) => return TimedOut,
                    Some(Due::Retransmit) => step.retransmit(&invite),
                    None => {}
                }
                (Calling { invite, timers_a_b }, Absorbed)
            }

            // §17.1.1.2: any provisional response stops the retransmissions.
            (Calling { invite, .. }, Response(_)) if provisional => {
                (Proceeding { invite, cancelled_until: None }, Passed)
            }
            (state @ Proceeding { .. }, Response(_)) if provisional => (state, Passed),

            // RFC 6026 §7.2: stay alive, so that the 2xx of other forks reach the core.
            (Calling { .. } | Proceeding { .. }, Response(_)) if success => {
                (Accepted { timer_m: step.now + step.timing.timeout() }, Passed)
            }
            (state @ Accepted { .. }, Response(_)) if success => (state, Passed),

            // §17.1.1.2: a failure is acknowledged here, on every transport.
            (Calling { invite, .. } | Proceeding { invite, .. }, Response(failure)) => {
                let Some(ack) = hop_by_hop::ack(&invite, failure) else { return Passed };
                step.send(&ack);
                let timer_d = step.linger(timer_d(step.timing));
                (timer_d.map_or(Terminated, |timer_d| Completed { ack, timer_d }), Passed)
            }

            // §17.1.1.2: a repeated failure means that our ACK was lost.
            (Completed { ack, timer_d }, Response(_)) if !provisional && !success => {
                step.retransmit(&ack);
                (Completed { ack, timer_d }, Absorbed)
            }

            // §9.1: an RFC 2543 server sends no 487.
            (Proceeding { .. }, Timer) => (Terminated, TimedOut),
            (Completed { .. } | Accepted { .. }, Timer) => (Terminated, Absorbed),

            (state @ (Completed { .. } | Accepted { .. }), Response(_))
            | (state @ Terminated, _) => (state, Absorbed),
        };
        *self = next;
        verdict
    }

    /// §9.1: gives the INVITE if it may be cancelled now, and starts the wait for its response.
    pub(crate) fn cancel(&mut self, step: &Step<'_>) -> Option<&[u8]> {
        let Proceeding { invite, cancelled_until: until @ None } = self else { return None };
        *until = Some(step.now + step.timing.timeout());
        Some(invite)
    }

    /// The INVITE, if it is cancelled and awaits its final response.
    pub(crate) fn cancelled(&self) -> Option<&[u8]> {
        if let Proceeding { invite, cancelled_until: Some(_) } = self { Some(invite) } else { None }
    }
}

impl Machine for InviteClient {
    fn deadline(&self) -> Option<Instant> {
        match self {
            Calling { timers_a_b, .. } => Some(timers_a_b.deadline()),
            Proceeding { cancelled_until, .. } => *cancelled_until,
            Completed { timer_d: at, .. } | Accepted { timer_m: at } => Some(*at),
            Terminated => None,
        }
    }

    fn is_terminated(&self) -> bool {
        matches!(self, Terminated)
    }
}
