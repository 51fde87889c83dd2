//! The subscription that our REFER creates: RFC 3515 §2.4.4, RFC 6665 §4.1.
//!
//! It has exactly one outcome, and is terminated by that.

use core::time::Duration;

use sansip_message::Status;
use sansip_time::Instant;

use self::Input::{Accepted, AcceptedWithoutSubscription, Failed, Notify, Timer};
use self::Output::{Ended, Nothing, Progress};
use self::Subscriber::{Active, Referring, Terminated};

/// We never refresh a subscription, and follow one for this many seconds at most.
const LONGEST: u32 = 3600;

#[derive(Clone, Copy, Debug)]
pub enum Subscriber {
    /// Neither a 2xx nor a NOTIFY has come.
    Referring,
    Active {
        /// The REFER's CSeq number, once it has its 2xx. A retry could change it before.
        sequence: Option<u32>,
        until: Instant,
    },
    Terminated,
}

#[derive(Clone, Copy)]
pub(crate) enum Input {
    /// The REFER, with this CSeq number, has its 2xx.
    Accepted(u32),
    /// Its 2xx says that no NOTIFY will follow.
    AcceptedWithoutSubscription,
    /// The REFER has failed, or the dialog is lost.
    Failed,
    /// With the status in its body, and what its Subscription-State says.
    Notify {
        status: Option<Status>,
        is_terminated: bool,
        expires: Option<u32>,
    },
    Timer,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Output {
    Nothing,
    /// Report that the peer has accepted, if this is the first sign of it, and then the status.
    Progress {
        is_first: bool,
        status: Option<Status>,
    },
    Ended(Outcome),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Outcome {
    /// The final status of the call that the peer has placed.
    Reported(Status),
    /// The peer has taken it on, and will say no more.
    Accepted,
    /// It has ended without that.
    Unreported,
    Failed,
}

impl Subscriber {
    /// `timeout` is 64*T1.
    pub(crate) fn step(&mut self, now: Instant, timeout: Duration, input: Input) -> Output {
        let (next, output) = match (*self, input) {
            (Terminated, _) => (Terminated, Nothing),

            // RFC 6665 §4.1.2.4: Timer N, unless a NOTIFY has overtaken the response.
            (Referring, Accepted(sequence)) => (
                Active { sequence: Some(sequence), until: now + timeout },
                Progress { is_first: true, status: None },
            ),
            (Active { until, .. }, Accepted(sequence)) => {
                (Active { sequence: Some(sequence), until }, Nothing)
            }
            // RFC 4488 §4.
            (Referring | Active { .. }, AcceptedWithoutSubscription) => {
                (Terminated, Ended(Outcome::Accepted))
            }
            (Referring | Active { .. }, Failed) => (Terminated, Ended(Outcome::Failed)),

            // RFC 3515 §2.4.5: the body's status is that of the new call.
            (Referring | Active { .. }, Notify { status: Some(status), .. })
                if status.is_final() =>
            {
                (Terminated, Ended(Outcome::Reported(status)))
            }

            // RFC 6665 §4.1.3.
            (Referring | Active { .. }, Notify { is_terminated: true, .. }) => {
                (Terminated, Ended(Outcome::Unreported))
            }

            // RFC 6665 §4.1.3: its expires counts. The last NOTIFY may leave just at that time.
            (state @ (Referring | Active { .. }), Notify { status, expires, .. }) => {
                let seconds = expires.unwrap_or(LONGEST).min(LONGEST);
                let until = now + Duration::from_secs(seconds.into()) + timeout;
                let is_first = matches!(state, Referring);
                (Active { sequence: state.sequence(), until }, Progress { is_first, status })
            }

            (Active { until, .. }, Timer) if until <= now => {
                (Terminated, Ended(Outcome::Unreported))
            }
            (state @ (Referring | Active { .. }), Timer) => (state, Nothing),
        };
        *self = next;
        output
    }

    pub(crate) fn sequence(&self) -> Option<u32> {
        if let Active { sequence, .. } = *self { sequence } else { None }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        if let Active { until, .. } = *self { Some(until) } else { None }
    }
}
