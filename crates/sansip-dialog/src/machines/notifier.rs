//! The subscription that the peer's REFER creates: RFC 3515 §2.4, RFC 6665 §4.2.

use core::time::Duration;

use sansip_message::Status;
use sansip_time::Instant;

use self::Input::{Accept, NotifyEnded, NotifyRefused, Report, Subscribe, Timer};
use self::Notifier::{Active, Deciding, Terminated, Terminating};

/// `Held` names the REFER while it waits. An `id` is its CSeq number (RFC 3515 §2.4.6).
#[derive(Clone, Copy, Debug)]
pub enum Notifier<Held> {
    /// The application is deciding.
    Deciding(Held),
    Active {
        id: u32,
        status: Status,
        until: Instant,
        /// Whether a NOTIFY has no response yet.
        is_in_flight: bool,
        /// Whether another must follow that.
        has_news: bool,
    },
    /// The last NOTIFY waits for the response to the one before it.
    Terminating {
        id: u32,
        status: Status,
        has_timed_out: bool,
    },
    Terminated,
}

#[derive(Clone, Copy)]
pub(crate) enum Input {
    /// The REFER has had its 202.
    Accept {
        id: u32,
        lifetime: Duration,
    },
    /// The new call has got this far.
    Report(Status),
    /// The peer refreshes the subscription for this long.
    Subscribe(Duration),
    NotifyEnded,
    /// A NOTIFY has had a failure that ends the subscription.
    NotifyRefused,
    Timer,
}

/// A NOTIFY is to be sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Notify {
    pub(crate) id: u32,
    pub(crate) status: Status,
    pub(crate) state: SubscriptionState,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum SubscriptionState {
    Active(Duration),
    Timeout,
    NoResource,
}

impl<Held: Copy> Notifier<Held> {
    pub(crate) fn step(&mut self, now: Instant, input: Input) -> Option<Notify> {
        // RFC 6665 §4.2.2: one NOTIFY at a time, so that they arrive in order.
        let notify = |id, status, until, is_in_flight: bool| {
            let state = SubscriptionState::Active(until - now);
            let next = Active { id, status, until, is_in_flight: true, has_news: is_in_flight };
            (next, (!is_in_flight).then_some(Notify { id, status, state }))
        };
        let terminate = |id, status, has_timed_out, is_in_flight| {
            use SubscriptionState::{NoResource, Timeout};
            let state = if has_timed_out { Timeout } else { NoResource };
            match is_in_flight {
                true => (Terminating { id, status, has_timed_out }, None),
                false => (Terminated, Some(Notify { id, status, state })),
            }
        };
        let (next, output) = match (*self, input) {
            // RFC 3515 §2.4.4: the first NOTIFY follows at once.
            (Deciding(_), Accept { id, lifetime }) => {
                notify(id, Status::TRYING, now + lifetime, false)
            }

            // RFC 3515 §2.4.7: a final status ends the subscription.
            (Active { id, is_in_flight, .. }, Report(status)) if status.is_final() => {
                terminate(id, status, false, is_in_flight)
            }
            (Active { id, status: before, until, is_in_flight, .. }, Report(status))
                if status != before =>
            {
                notify(id, status, until, is_in_flight)
            }

            // RFC 6665 §4.2.1.4: a refresh gets a NOTIFY, and one for no time the last.
            (Active { id, status, is_in_flight, .. }, Subscribe(Duration::ZERO)) => {
                terminate(id, status, true, is_in_flight)
            }
            (Active { id, status, is_in_flight, .. }, Subscribe(lifetime)) => {
                notify(id, status, now + lifetime, is_in_flight)
            }
            (Active { id, status, until, is_in_flight, .. }, Timer) if until <= now => {
                terminate(id, status, true, is_in_flight)
            }

            (Active { id, status, until, has_news: true, .. }, NotifyEnded) => {
                notify(id, status, until, false)
            }
            (Active { id, status, until, has_news, .. }, NotifyEnded) => {
                (Active { id, status, until, is_in_flight: false, has_news }, None)
            }
            (Terminating { id, status, has_timed_out }, NotifyEnded) => {
                terminate(id, status, has_timed_out, false)
            }

            // RFC 6665 §4.2.2.
            (_, NotifyRefused) => (Terminated, None),

            (state @ Deciding(_), Report(_) | Subscribe(_) | NotifyEnded | Timer)
            | (state @ Active { .. }, Accept { .. } | Report(_) | Timer)
            | (state @ Terminating { .. }, Accept { .. } | Report(_) | Subscribe(_) | Timer)
            | (state @ Terminated, _) => (state, None),
        };
        *self = next;
        output
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        if let Active { until, .. } = *self { Some(until) } else { None }
    }
}
