//! From a configuration to bound sockets, and from those to a driver.

use std::net::SocketAddr;
use std::time::Duration;
use std::{fmt, io};

use mio::Waker;
use sansip_endpoint::{Application, Config, Endpoint, Listener};
use sansip_link::{Options, SetupError};

use crate::budget::Budget;
use crate::descriptors::Descriptors;
use crate::names::Names;
use crate::network::Network;
use crate::streams::Streams;
use crate::tap::{Observer, Tap};
use crate::{Driver, Error, Packet, listen};

const DEFAULT_BUFFER_BUDGET: usize = 64 << 20;

/// The options of a [`Driver`].
#[must_use]
pub struct Builder {
    config: Config,
    links: Options,
    write_queue: Option<usize>,
    buffer_budget: Option<usize>,
    dns_servers: Vec<SocketAddr>,
    observer: Option<Observer>,
    seed: Option<[u8; 32]>,
    stop_timeout: Duration,
}

impl Builder {
    /// The default options, for an endpoint with this configuration.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            links: Options::default(),
            write_queue: None,
            buffer_budget: None,
            dns_servers: Vec::new(),
            observer: None,
            seed: None,
            stop_timeout: Duration::from_secs(5),
        }
    }

    /// Our certificate chain and its private key, in PEM. TLS and secure WebSocket listeners need
    /// it, and a server that asks for a client certificate gets it too.
    pub fn certificate(self, chain: impl Into<Vec<u8>>, key: impl Into<Vec<u8>>) -> Self {
        Self { links: self.links.certificate(chain.into(), key.into()), ..self }
    }

    /// Adds trusted root certificates, in PEM. Once any are given, the system's are not used.
    pub fn roots(self, roots: impl Into<Vec<u8>>) -> Self {
        Self { links: self.links.roots(roots.into()), ..self }
    }

    /// Refuses TLS clients that show no certificate from a trusted root. Off by default.
    pub fn require_client_certificate(self, require: bool) -> Self {
        Self { links: self.links.require_client_certificate(require), ..self }
    }

    /// Lets a certificate for `*.example.com` stand for `sip.example.com` on TLS, as some carriers
    /// need. Off by default, since RFC 5922 §7.2 forbids it. Secure WebSocket always allows it.
    pub fn accept_wildcards(self, accept: bool) -> Self {
        Self { links: self.links.accept_wildcards(accept), ..self }
    }

    /// Adds a DNS server. Once any is given, those of `/etc/resolv.conf` are not used.
    pub fn dns_server(mut self, server: SocketAddr) -> Self {
        self.dns_servers.push(server);
        self
    }

    /// How many bytes may wait for a peer that does not read, beyond what the system buffers,
    /// before it loses its connection. The default is 1 MiB.
    pub fn write_queue(self, bytes: usize) -> Self {
        Self { links: self.links.write_queue(bytes), write_queue: Some(bytes), ..self }
    }

    /// How much memory all connections together may take for their write queues, and for
    /// half-received TLS records, WebSocket messages and handshakes. Past it, the connections that
    /// hold most are closed.
    ///
    /// The default is 64 MiB, or four times the [`write_queue`](Self::write_queue) if that is more.
    pub fn buffer_budget(self, bytes: usize) -> Self {
        Self { buffer_budget: Some(bytes), ..self }
    }

    /// Shows `tap` every message sent or received. It runs on the driver's thread: keep it quick.
    pub fn tap(self, tap: impl FnMut(Packet<'_>) + Send + 'static) -> Self {
        Self { observer: Some(Box::new(tap)), ..self }
    }

    /// The endpoint's seed, which by default comes from the system. Whoever knows it can predict
    /// tags and nonces, so fix it only in tests.
    pub fn seed(self, seed: [u8; 32]) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// How long to wait for peers after a stop or a shutdown. The default is 5 s.
    pub fn stop_timeout(self, stop_timeout: Duration) -> Self {
        Self { stop_timeout, ..self }
    }

    /// Binds every listener. A UDP and a TCP listener that have the same IP address and port 0
    /// get the same port, as RFC 3261 §18.2.1 asks.
    ///
    /// It lowers `max_connections` to what the process's soft limit on open files has room for:
    /// 768 at a limit of 1,024. It never changes that limit, so raise it first if you need more.
    ///
    /// # Errors
    ///
    /// [`Error::Listen`] if an address cannot be bound, or its transport lacks a certificate or a
    /// cargo feature; [`Error::Setup`] if an option cannot be used; [`Error::System`] if the system
    /// gives no seed or no way to wait for sockets. Nothing stays bound then.
    pub fn bind(mut self) -> Result<Bound, Error> {
        let mut seed = self.seed.unwrap_or_default();
        if self.seed.is_none() {
            getrandom::fill(&mut seed).map_err(|error| Error::System(error.into()))?;
        }
        if !cfg!(feature = "dns") && !self.dns_servers.is_empty() {
            return Err(SetupError::Feature("dns").into());
        }
        let limits = self.config.get_transport().get_message_limits();
        // With room to spare, a message that is a little too large gets its 513.
        let links = self.links.message_size(limits.message_size().saturating_mul(2)).build()?;
        for listener in self.config.listeners() {
            links.check_listener(listener.transport()).map_err(|why| Error::Listen {
                listener: listener.clone(),
                error: io::Error::other(why),
            })?;
        }
        let mut descriptors = Descriptors::new();
        let names = Names::new(self.dns_servers, &mut descriptors);
        let sockets = listen::bind_all(self.config.listeners_mut())?;
        // A full queue may take four times its length in memory, and must fit on its own.
        let one_queue = self.write_queue.unwrap_or(0).saturating_mul(4);
        let budget = self.buffer_budget.unwrap_or(DEFAULT_BUFFER_BUDGET.max(one_queue));
        let message_timeout = self.config.get_transport().get_message_timeout();
        let streams = Streams::new(links, limits, message_timeout, Budget::new(budget));
        let fitted = descriptors.fit(self.config.get_transport().get_max_connections());
        let config = self.config.transport(|transport| transport.max_connections(fitted));
        let network = Network::new(sockets, streams, names, Tap::new(self.observer), descriptors);
        let (network, waker) = network.map_err(Error::System)?;
        let endpoint = Endpoint::new(config, seed);
        Ok(Bound { endpoint, network, waker, stop_timeout: self.stop_timeout })
    }
}

/// Listeners that are bound, and wait for an application.
pub struct Bound {
    pub(crate) endpoint: Endpoint,
    pub(crate) network: Network,
    pub(crate) waker: Waker,
    pub(crate) stop_timeout: Duration,
}

impl Bound {
    /// The listeners in the order of the configuration, with the ports that they got.
    pub fn listeners(&self) -> &[Listener] {
        self.endpoint.config().listeners()
    }

    /// Starts the application. Nothing is sent or received until the driver runs.
    pub fn start<A: Application>(self, application: A) -> Driver<A> {
        Driver::new(self, application)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("config", &self.config).finish_non_exhaustive()
    }
}

impl fmt::Debug for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bound").field("listeners", &self.listeners()).finish_non_exhaustive()
    }
}
