use core::time::Duration;

/// Bounds on what peers can make an endpoint hold, and on how long it waits.
///
/// Those on messages and connections are in [`sansip_transport::Config`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Calls that have not ended. Past it, an INVITE gets a stateless 503. Default: 2,000,000.
    pub calls: usize,
    /// Transactions. Past it, a request outside a dialog gets a stateless 503; one inside a
    /// dialog does at twice as many, but for a BYE, which is then served statelessly.
    /// Default: 4,000,000.
    pub transactions: usize,
    /// Early dialogs of one call; provisional responses from more are dropped. Twice as many
    /// 2xx are acknowledged. Default: 32.
    pub forks: u8,
    /// Targets that redirects can add to one request. Default: 10.
    pub redirects: usize,
    /// Retries of one request to one target, for challenges and repairs. Default: 5.
    pub retries: u8,
    /// Requests pending in one dialog, in each direction; also its transfers and its queued
    /// provisional responses. Past it, a request gets a 500 with Retry-After. Default: 16.
    pub pending: usize,
    /// Nonces remembered to refuse replays. Past it, the oldest turn stale. Default: 100,000.
    pub nonces: usize,
    /// Events unread in the [`Outbox`](crate::Outbox). Past it, a request gets a stateless 503, but
    /// for a BYE in a dialog, and `Refused`, `Dropped` and `Progress` are only counted. No other
    /// event is ever left out. Default: 65,536.
    pub events: usize,
    /// How long an incoming call may go unanswered, before a 480. Default: 10 minutes.
    pub ring_timeout: Duration,
    /// How long our INVITE may hear nothing after a provisional response, before we cancel it.
    /// Default: 200 s, a little more than a proxy's Timer C.
    pub stall_timeout: Duration,
    /// How long any other decision may take the application. Default: 30 s.
    pub decision_timeout: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            calls: 2_000_000,
            transactions: 4_000_000,
            forks: 32,
            redirects: 10,
            retries: 5,
            pending: 16,
            nonces: 100_000,
            events: 65_536,
            ring_timeout: Duration::from_secs(600),
            stall_timeout: Duration::from_secs(200),
            decision_timeout: Duration::from_secs(30),
        }
    }
}
