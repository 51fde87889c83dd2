//! Session timers: RFC 4028.

use core::time::Duration;

use sansip_message::header::{MinSe, Refresher, SessionExpires};
use sansip_message::{Header, HeaderName, Message, Writer};
use sansip_time::Instant;

use crate::Side;

/// §4: no interval is shorter, in seconds.
const FLOOR: u32 = 90;

/// A refresher keeps even an interval below the floor, down to this, since its peer would hang up.
pub(crate) const SHORTEST: u32 = 10;

/// No peer makes an interval longer than this, or than our own. It could keep a dead call for years.
const CEILING: u32 = 7200;

/// In place of a Min-SE that nobody has stated. One that was is always repeated (§7.4).
const UNSTATED: u32 = 0;

/// The session intervals that we ask for and accept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimerPolicy {
    interval: u32,
    minimum: u32,
}

impl Default for TimerPolicy {
    /// Half an hour, and no less than 90 s.
    fn default() -> Self {
        Self { interval: 1800, minimum: FLOOR }
    }
}

impl TimerPolicy {
    /// Asks for `interval`, and refuses less than `minimum`, which is raised to 90 s if need be.
    pub fn new(interval: Duration, minimum: Duration) -> Self {
        let seconds = |duration: Duration| u32::try_from(duration.as_secs()).unwrap_or(u32::MAX);
        let minimum = seconds(minimum).max(FLOOR);
        Self { interval: seconds(interval).max(minimum), minimum }
    }

    /// How long a timer waits under this policy: as the refresher, and as the other side.
    pub fn durations(&self) -> [Duration; 2] {
        [until_refresh(self.interval), until_bye(self.interval)]
    }

    /// What an initial INVITE asks for (§7.1).
    pub fn request(&self) -> TimerRequest {
        let minimum = if self.minimum > FLOOR { self.minimum } else { UNSTATED };
        TimerRequest { interval: self.interval, minimum, refresher: None }
    }

    /// The Min-SE for a 422, if `request` asks for too short an interval and can take one (§9).
    pub fn refuses(&self, request: &Message<'_>) -> Option<u32> {
        let (interval, _) = session_expires(request)?;
        (interval < self.minimum && supports_timer(request)).then_some(self.minimum)
    }

    /// What the 2xx to an INVITE or UPDATE grants (§9).
    pub fn grant(&self, request: &Message<'_>) -> TimerGrant {
        let (asked, supported) = (session_expires(request), supports_timer(request));
        let minimum = stated_minimum(request);
        // Table 2. Where the choice is ours, the peer refreshes: it knows its own path best.
        let refresher = match asked {
            _ if !supported => Side::Local,
            Some((_, Some(Refresher::Uas))) => Side::Local,
            _ => Side::Remote,
        };
        let interval = match asked {
            Some((interval, _)) => interval.min(self.interval.max(minimum)),
            None => self.interval.max(minimum),
        };
        // A peer that wants a longer one may not refresh in our time, so we do.
        let (interval, refresher) = match longest(self.interval) {
            longest if interval > longest => (longest, Side::Local),
            _ => (interval, refresher),
        };
        TimerGrant { interval, minimum, refresher, supported, agreed: supported || asked.is_some() }
    }
}

/// The Session-Expires and Min-SE of a request of ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimerRequest {
    pub(crate) interval: u32,
    pub(crate) minimum: u32,
    pub(crate) refresher: Option<Side>,
}

impl TimerRequest {
    /// Raises the request to the Min-SE of a 422, and says whether it has changed (§7.3).
    ///
    /// If that is over two hours and over our own interval, the request asks for no timer instead,
    /// and we check on the peer at our own pace.
    pub fn raise(&mut self, response: &Message<'_>) -> bool {
        let before = (self.interval, self.is_silent());
        self.minimum = self.minimum.max(stated_minimum(response));
        self.interval = raised(self.interval, self.minimum);
        before != (self.interval, self.is_silent())
    }

    /// Whether the path would refuse any interval that we are willing to keep.
    fn is_silent(&self) -> bool {
        self.minimum > self.interval
    }

    /// Writes the headers.
    pub fn write(&self, request: &mut Writer<'_>) {
        if self.is_silent() {
            return;
        }
        let refresher = self.refresher.map(|side| match side {
            Side::Local => Refresher::Uac,
            Side::Remote => Refresher::Uas,
        });
        request.typed_header(&SessionExpires::new(self.interval, refresher));
        if self.minimum != UNSTATED {
            request.typed_header(&MinSe(self.minimum));
        }
    }
}

/// The Session-Expires of a 2xx of ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimerGrant {
    interval: u32,
    minimum: u32,
    refresher: Side,
    supported: bool,
    /// False if neither the peer nor a proxy knows of timers, and ours only checks on the peer.
    agreed: bool,
}

impl TimerGrant {
    /// Writes the headers.
    pub fn write(&self, response: &mut Writer<'_>) {
        if self.agreed {
            let refresher = match self.refresher {
                Side::Local => Refresher::Uas,
                Side::Remote => Refresher::Uac,
            };
            response.typed_header(&SessionExpires::new(self.interval, Some(refresher)));
        }
        if self.supported {
            response.raw(HeaderName::REQUIRE, "timer");
        }
    }
}

/// What a [`SessionTimer`] asks for at its deadline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimerDuty {
    /// Send an UPDATE or a re-INVITE.
    Refresh,
    /// The session has expired: send a BYE.
    Expire,
}

/// The running timer of one dialog.
///
/// With a peer that knows nothing of timers we refresh all the same, to learn if it has vanished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SessionTimer {
    pub(crate) expires: Instant,
    pub(crate) interval: u32,
    pub(crate) minimum: u32,
    pub(crate) refresher: Side,
    pub(crate) agreed: bool,
    pub(crate) refreshes: u8,
}

impl SessionTimer {
    /// Starts as our 2xx goes out (§9). `earlier` is the timer that this one replaces.
    pub fn granted(now: Instant, grant: TimerGrant, earlier: Option<Self>) -> Self {
        let minimum = grant.minimum.max(earlier.map_or(UNSTATED, |timer| timer.minimum));
        Self::start(now, grant.interval, minimum, grant.refresher, grant.agreed)
    }

    /// Starts as the 2xx to our `request` arrives (§7.2).
    pub fn answered(now: Instant, request: TimerRequest, response: &Message<'_>) -> Self {
        let (interval, refresher, agreed) = match session_expires(response) {
            Some((interval, _)) if interval > longest(request.interval) => {
                (request.interval, Side::Local, false)
            }
            Some((interval, Some(Refresher::Uas))) => (interval, Side::Remote, true),
            Some((interval, _)) => (interval, Side::Local, true),
            None => (request.interval, Side::Local, false),
        };
        Self::start(now, interval, request.minimum, refresher, agreed)
    }

    /// §11: a tiny interval would let a peer make us flood the path.
    fn start(now: Instant, interval: u32, minimum: u32, refresher: Side, agreed: bool) -> Self {
        let interval = interval.max(if refresher == Side::Local { SHORTEST } else { FLOOR });
        let expires = now + Duration::from_secs(interval.into());
        Self { expires, interval, minimum, refresher, agreed, refreshes: 0 }
    }

    /// What our next INVITE or UPDATE in this dialog asks for (§7.4).
    pub fn request(&self) -> TimerRequest {
        let interval = raised(self.interval.max(FLOOR), self.minimum);
        TimerRequest { interval, minimum: self.minimum, refresher: Some(self.refresher) }
    }

    /// Keeps the Min-SE of the peer's INVITE or UPDATE, whatever becomes of that (§7.4).
    pub fn note_request(&mut self, request: &Message<'_>) {
        self.minimum = self.minimum.max(stated_minimum(request));
    }

    /// Keeps the Min-SE that 422s have raised a request of ours to, whatever became of it (§7.4).
    pub fn note_sent(&mut self, sent: TimerRequest) {
        self.minimum = self.minimum.max(sent.minimum);
    }

    /// The peer has refused a refresh. If it never agreed to a timer, that shows it to be there.
    pub fn refused(&mut self, now: Instant) {
        if !self.agreed {
            (self.expires, self.refreshes) = (now + Duration::from_secs(self.interval.into()), 0);
        }
    }

    /// The peer has sent a request, which counts like its refusal of a refresh that has failed.
    pub(crate) fn heard(&mut self, now: Instant) {
        if self.refreshes > 0 {
            self.refused(now);
        }
    }

    /// When to [`poll`](Self::poll) next.
    #[inline]
    pub fn deadline(&self) -> Instant {
        let micros = u64::from(self.interval) * 1_000_000;
        let early = match (self.refresher, self.refreshes) {
            (Side::Remote, _) => u64::from(bye_margin(self.interval)) * 1_000_000,
            (Side::Local, 0) => micros / 2,
            // §10: a refresh that failed is tried again, but not without end.
            (Side::Local, 1) => micros / 8 * 3,
            (Side::Local, _) => 0,
        };
        Instant::from_micros(self.expires.as_micros().saturating_sub(early))
    }

    /// What is due, if anything.
    pub fn poll(&mut self, now: Instant) -> Option<TimerDuty> {
        if now < self.deadline() {
            return None;
        }
        if self.refresher == Side::Remote || self.refreshes >= 2 {
            return Some(TimerDuty::Expire);
        }
        self.refreshes += 1;
        Some(TimerDuty::Refresh)
    }
}

/// The longest interval that a peer may impose on an end that has this one.
fn longest(interval: u32) -> u32 {
    interval.max(CEILING)
}

/// An interval as a Min-SE raises it, unless that is too long.
fn raised(interval: u32, minimum: u32) -> u32 {
    if minimum > longest(interval) { interval } else { interval.max(minimum) }
}

/// §7.2: half the interval.
fn until_refresh(interval: u32) -> Duration {
    Duration::from_millis(u64::from(interval) * 500)
}

fn until_bye(interval: u32) -> Duration {
    Duration::from_secs((interval - bye_margin(interval)).into())
}

/// §10: the BYE goes a little before the expiry, since a firewall may close on the dot.
fn bye_margin(interval: u32) -> u32 {
    (interval / 3).min(32)
}

fn session_expires(message: &Message<'_>) -> Option<(u32, Option<Refresher>)> {
    let value = message.header(HeaderName::SESSION_EXPIRES)?;
    SessionExpires::parse(value.as_bytes()).ok().map(|it| (it.seconds(), it.refresher()))
}

fn stated_minimum(message: &Message<'_>) -> u32 {
    let stated = message.header(HeaderName::MIN_SE).map(|value| MinSe::parse(value.as_bytes()));
    stated.and_then(Result::ok).map_or(UNSTATED, |MinSe(seconds)| seconds.max(FLOOR))
}

fn supports_timer(request: &Message<'_>) -> bool {
    let mut tags = request.values(HeaderName::SUPPORTED).chain(request.values(HeaderName::REQUIRE));
    tags.any(|tag| tag.eq_ignore_case("timer"))
}
