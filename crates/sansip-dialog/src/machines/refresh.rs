//! The session timer of one dialog: RFC 4028. [`SessionTimer`] reads its headers and keeps its time.

use sansip_message::Message;
use sansip_time::Instant;

use self::Input::{Accepted, End, Failed, Granted, Heard, PeerRequest, Refused, Timer};
use self::Refresh::{Off, Running};
use crate::{SessionTimer, TimerDuty, TimerGrant, TimerRequest};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Refresh {
    Off,
    Running(SessionTimer),
}

#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    /// Our 2xx to an INVITE or an UPDATE goes out.
    Granted(TimerGrant),
    /// This 2xx has come to our INVITE or UPDATE.
    Accepted(TimerRequest, &'a Message<'a>),
    /// The peer has sent this re-INVITE or UPDATE.
    PeerRequest(&'a Message<'a>),
    /// A re-INVITE or an UPDATE of ours has failed, having asked for this.
    Failed(TimerRequest),
    /// The peer itself has refused our refresh.
    Refused,
    /// The peer has sent a request outside the session, such as an INFO.
    Heard,
    Timer,
    /// The session has ended for the application.
    End,
}

impl Refresh {
    #[inline]
    pub(crate) fn step(&mut self, now: Instant, input: Input<'_>) -> Option<TimerDuty> {
        match (&mut *self, input) {
            // §9: each 2xx that we send starts the interval anew.
            (_, Granted(grant)) => *self = Running(SessionTimer::granted(now, grant, self.timer())),

            // §7.2: so does each that we receive. §7.4: the largest Min-SE so far is kept.
            (earlier, Accepted(request, response)) => {
                let mut timer = SessionTimer::answered(now, request, response);
                earlier.request().into_iter().for_each(|earlier| timer.note_sent(earlier));
                *self = Running(timer);
            }

            // §7.4: a Min-SE counts whatever becomes of the request that has it.
            (Running(timer), PeerRequest(request)) => timer.note_request(request),
            (Running(timer), Failed(request)) => timer.note_sent(request),

            // A peer that never agreed to a timer has shown all that we wanted to know.
            (Running(timer), Refused) => timer.refused(now),
            (Running(timer), Heard) => timer.heard(now),

            // §10: the refresher tries twice, and either side sends a BYE at the expiry.
            (Running(timer), Timer) => return timer.poll(now),

            (_, End) => *self = Off,
            (Off, PeerRequest(_) | Failed(_) | Refused | Heard | Timer) => {}
        }
        None
    }

    pub(crate) fn timer(&self) -> Option<SessionTimer> {
        match *self {
            Off => None,
            Running(timer) => Some(timer),
        }
    }

    /// What our next re-INVITE or UPDATE asks for (§7.4).
    pub(crate) fn request(&self) -> Option<TimerRequest> {
        self.timer().map(|timer| timer.request())
    }
}
