use alloc::vec::Vec;
use core::time::Duration;

use sansip_message::Limits;

use crate::{Listener, Network};

/// The listeners, the options for NAT, and the limits of the transport layer.
///
/// ```
/// use sansip_transport::{Config, Listener, Transport};
///
/// let udp = Listener::new(Transport::Udp, "10.0.0.5:5060".parse()?);
/// let config = Config::default().listen(udp.advertise("203.0.113.9", None)?).force_rport(true);
/// assert_eq!(config.listeners().len(), 1);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Config {
    listeners: Vec<Listener>,
    pub(crate) force_rport: bool,
    pub(crate) stay_on_udp: bool,
    pub(crate) idle_timeout: Duration,
    pub(crate) keep_alive_interval: Duration,
    pub(crate) udp_keep_alive_interval: Duration,
    pub(crate) connect_timeout: Duration,
    pub(crate) message_timeout: Duration,
    pub(crate) lookup_timeout: Duration,
    limits: Limits,
    pub(crate) max_connections: usize,
    pub(crate) max_connections_per_address: usize,
    pub(crate) allowed: Vec<Network>,
    pub(crate) max_rate_per_address: u32,
    pub(crate) max_sources: usize,
    pub(crate) max_unfinished_bytes: usize,
    pub(crate) max_dns_entries: usize,
    pub(crate) max_lookups: usize,
    pub(crate) max_destinations: usize,
    pub(crate) max_local_addresses: u16,
}

/// A shorter interval between keep-alives would be a flood, and none at all an endless loop.
const MIN_INTERVAL: Duration = Duration::from_millis(10);

impl Default for Config {
    fn default() -> Self {
        Self {
            listeners: Vec::new(),
            force_rport: false,
            stay_on_udp: false,
            idle_timeout: Duration::from_secs(15 * 60),
            keep_alive_interval: Duration::from_secs(120),
            udp_keep_alive_interval: Duration::from_secs(29),
            connect_timeout: Duration::from_secs(10),
            message_timeout: Duration::from_secs(32),
            lookup_timeout: Duration::from_secs(5),
            limits: Limits::default(),
            max_connections: 10_000,
            max_connections_per_address: 2_000,
            allowed: Vec::new(),
            max_rate_per_address: 50_000,
            max_sources: 65_536,
            max_unfinished_bytes: 16 << 20,
            max_dns_entries: 4_096,
            max_lookups: 1_024,
            max_destinations: 16,
            max_local_addresses: 4_096,
        }
    }
}

impl Config {
    /// Adds a listener. Where several could send a request, the earlier one does.
    pub fn listen(mut self, listener: Listener) -> Self {
        self.listeners.push(listener);
        self
    }

    /// The listeners, in the order in which they were added.
    pub fn listeners(&self) -> &[Listener] {
        &self.listeners
    }

    /// The listeners, for a driver to [record what it bound](Listener::set_address).
    pub fn listeners_mut(&mut self) -> &mut [Listener] {
        &mut self.listeners
    }

    /// Treats every request as if its Via had `rport` (RFC 3581). Off by default.
    ///
    /// It reaches peers behind a NAT that do not ask for it, and loses those that send from one
    /// port and listen on another.
    pub fn force_rport(self, force_rport: bool) -> Self {
        Self { force_rport, ..self }
    }

    /// Keeps requests over 1,300 bytes on UDP, against RFC 3261 §18.1.1. Off by default.
    pub fn stay_on_udp(self, stay_on_udp: bool) -> Self {
        Self { stay_on_udp, ..self }
    }

    /// How long a connection that nobody holds stays open without traffic.
    ///
    /// The default is 15 minutes, just above the slowest keep-alives of RFC 5626 §4.4.1.
    pub fn idle_timeout(self, idle_timeout: Duration) -> Self {
        Self { idle_timeout, ..self }
    }

    /// The longest time between keep-alives on a connection: 120 s by default, 10 ms at least.
    pub fn keep_alive_interval(self, interval: Duration) -> Self {
        Self { keep_alive_interval: interval.max(MIN_INTERVAL), ..self }
    }

    /// The longest time between keep-alives on UDP: 29 s by default, 10 ms at least.
    pub fn udp_keep_alive_interval(self, interval: Duration) -> Self {
        Self { udp_keep_alive_interval: interval.max(MIN_INTERVAL), ..self }
    }

    /// How long connecting may take, handshakes included. The default is 10 s.
    pub fn connect_timeout(self, connect_timeout: Duration) -> Self {
        Self { connect_timeout, ..self }
    }

    /// How long a message on a stream may take from first byte to last. The default is 32 s.
    pub fn message_timeout(self, message_timeout: Duration) -> Self {
        Self { message_timeout, ..self }
    }

    /// What [`message_timeout`](Self::message_timeout) set.
    pub fn get_message_timeout(&self) -> Duration {
        self.message_timeout
    }

    /// How long the driver may take to answer one query. The default is 5 s.
    pub fn lookup_timeout(self, lookup_timeout: Duration) -> Self {
        Self { lookup_timeout, ..self }
    }

    /// The limits on one message.
    pub fn message_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// What [`message_limits`](Self::message_limits) set.
    #[inline]
    pub fn get_message_limits(&self) -> Limits {
        self.limits
    }

    /// The most connections, opened and accepted together. The default is 10,000.
    ///
    /// Peers cannot take the last sixteenth of them, and no one address gets all of the rest.
    pub fn max_connections(self, max_connections: usize) -> Self {
        Self { max_connections, ..self }
    }

    /// What [`max_connections`](Self::max_connections) set.
    pub fn get_max_connections(&self) -> usize {
        self.max_connections
    }

    /// The most connections with one IPv4 address or one IPv6 /64. The default is 2,000.
    pub fn max_connections_per_address(self, max_connections_per_address: usize) -> Self {
        Self { max_connections_per_address, ..self }
    }

    /// Adds a network that may send us requests. Until one is added, every address may.
    ///
    /// Any other address gets a stateless 403, and its connections are closed as they are accepted.
    /// The peers of our own requests and calls need not be added: they can still respond, connect,
    /// and send requests inside their dialogs.
    pub fn allow_source(mut self, network: Network) -> Self {
        self.allowed.push(network);
        self
    }

    /// The most requests outside dialogs and new connections, together, that one IPv4 address or
    /// one IPv6 /64 may send in a second: 50,000 by default, 1 at least.
    pub fn max_rate_per_address(self, per_second: u32) -> Self {
        Self { max_rate_per_address: per_second, ..self }
    }

    /// The most addresses that are told apart for their rates and shares. Those beyond it count
    /// as one. The default is 65,536.
    pub fn max_sources(self, max_sources: usize) -> Self {
        Self { max_sources, ..self }
    }

    /// The most bytes of half-received messages, on all connections together. No one address gets
    /// all of them, and a connection that would go beyond its share is closed. The default is 16 MiB.
    pub fn max_unfinished_bytes(self, max_unfinished_bytes: usize) -> Self {
        Self { max_unfinished_bytes, ..self }
    }

    /// The most record sets in the cache; those closest to expiry make room. The default is 4,096.
    pub fn max_dns_entries(self, max_dns_entries: usize) -> Self {
        Self { max_dns_entries, ..self }
    }

    /// The most queries in flight. The default is 1,024.
    pub fn max_lookups(self, max_lookups: usize) -> Self {
        Self { max_lookups, ..self }
    }

    /// The most destinations to try for one URI: 16 by default, 1 at least.
    pub fn max_destinations(self, max_destinations: usize) -> Self {
        Self { max_destinations: max_destinations.max(1), ..self }
    }

    /// The most local addresses that wildcard listeners and dialling may bring into use, counting
    /// each once for each transport and port. The default is 4,096.
    pub fn max_local_addresses(self, max_local_addresses: u16) -> Self {
        Self { max_local_addresses, ..self }
    }
}
