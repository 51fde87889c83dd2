use core::time::Duration;

/// Gives each limit its field, its default, a setter and a getter.
macro_rules! limits {
    ($($(#[$doc:meta])* $name:ident, $setter:ident: $type:ty = $default:expr;)*) => {
        /// Bounds on what peers can make an endpoint hold, and on how long it waits.
        ///
        /// Those on messages and connections are in [`sansip_transport::Config`].
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct Limits {
            $(pub(crate) $name: $type,)*
        }

        impl Default for Limits {
            fn default() -> Self {
                Self { $($name: $default,)* }
            }
        }

        impl Limits {$(
            $(#[$doc])*
            #[must_use]
            pub fn $setter(self, $name: $type) -> Self {
                Self { $name, ..self }
            }

            #[doc = concat!("See [`", stringify!($setter), "`](Self::", stringify!($setter), ").")]
            pub fn $name(&self) -> $type {
                self.$name
            }
        )*}
    };
}

limits! {
    /// Calls that have not ended. Past it, an INVITE gets a stateless 503. Default: 2,000,000.
    calls, with_calls: usize = 2_000_000;
    /// Incoming calls from one IPv4 address or IPv6 /64 that have not ended. Past it, its INVITE
    /// gets a stateless 503. By default a source may take all `calls`, as a trunk must.
    calls_per_source, with_calls_per_source: usize = usize::MAX;
    /// Bytes kept of peers' messages: requests that wait, the headers that server transactions
    /// repeat, dialogs and their SDP. It is shared among sources and enforced as `transactions` is.
    /// Messages and calls of over 16 KiB together get a 64th of it. Default: 2 GiB.
    kept_bytes, with_kept_bytes: u64 = 2 << 30;
    /// Transactions. Past it, a request outside a dialog gets a stateless 503; one inside a
    /// dialog does at twice as many, but for a BYE, which is then served statelessly.
    /// One source may hold up to 16 times as many as are free. Default: 4,000,000.
    transactions, with_transactions: usize = 4_000_000;
    /// Early dialogs of one call; provisional responses from more are dropped. Twice as many
    /// 2xx are acknowledged. Default: 32. More than 255 count as 255.
    forks, with_forks: usize = 32;
    /// Targets that redirects can add to one request. Default: 10.
    redirects, with_redirects: usize = 10;
    /// Retries of one request to one target, for challenges and repairs. Default: 5, and 255 at most.
    retries, with_retries: usize = 5;
    /// Requests pending in one dialog, in each direction; also its transfers and its queued
    /// provisional responses. Past it, a request gets a 500 with Retry-After. Default: 16.
    pending, with_pending: usize = 16;
    /// Nonces remembered to refuse replays. Past it, the oldest turn stale. Default: 100,000.
    nonces, with_nonces: usize = 100_000;
    /// Events unread in the [`Outbox`](crate::Outbox). Past it, a request gets a stateless 503, but
    /// for a BYE in a dialog, and `Refused`, `Dropped` and `Progress` are only counted. No other
    /// event is ever left out. Default: 65,536.
    events, with_events: usize = 65_536;
    /// How long an incoming call may go unanswered, before a 480. Default: 10 minutes.
    ring_timeout, with_ring_timeout: Duration = Duration::from_secs(600);
    /// How long our INVITE may hear nothing after a provisional response, before we cancel it.
    /// Default: 200 s, a little more than a proxy's Timer C.
    stall_timeout, with_stall_timeout: Duration = Duration::from_secs(200);
    /// How long any other decision may take the application. Default: 30 s.
    decision_timeout, with_decision_timeout: Duration = Duration::from_secs(30);
}

/// These two are counted in a byte.
impl Limits {
    pub(crate) fn most_forks(&self) -> usize {
        self.forks.min(u8::MAX.into())
    }

    pub(crate) fn most_retries(&self) -> u8 {
        self.retries.try_into().unwrap_or(u8::MAX)
    }
}
