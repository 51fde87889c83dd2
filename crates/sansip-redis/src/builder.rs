//! The options of a store.

use std::fmt;
use std::time::Duration;

use crate::server::Server;
use crate::{Error, Notice, Store};

/// The options of a [`Store`].
#[derive(Clone)]
#[must_use]
pub struct Builder {
    pub(crate) server: Server,
    pub(crate) node: String,
    pub(crate) prefix: String,
    pub(crate) expiry: Duration,
    pub(crate) timeout: Duration,
    pub(crate) backlog: usize,
}

impl Builder {
    pub(crate) fn new(url: &str, node: &str) -> Result<Self, Error> {
        Ok(Self {
            server: Server::parse(url)?,
            node: node.into(),
            prefix: "sansip:".into(),
            expiry: Duration::from_secs(3 * 3600),
            timeout: Duration::from_secs(2),
            backlog: 64 << 20,
        })
    }

    /// What every key starts with. Nodes share calls if they share it. The default is `sansip:`.
    pub fn prefix(self, prefix: &str) -> Self {
        Self { prefix: prefix.into(), ..self }
    }

    /// How long keys live, from a second to a year. They are renewed after a third of that, so a
    /// call can be taken over for two thirds of it after its node has died. The default is 3 h.
    pub fn expiry(self, expiry: Duration) -> Self {
        let year = Duration::from_secs(365 * 86_400);
        Self { expiry: expiry.clamp(Duration::from_secs(1), year), ..self }
    }

    /// How long Redis may be silent before it counts as down. The default is 2 s.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.max(Duration::from_millis(1)), ..self }
    }

    /// How many bytes of snapshots may wait for Redis. One that does not fit is dropped, and is
    /// [wanted](Notice::Wanted) again later. The default is 64 MiB.
    pub fn backlog(self, bytes: usize) -> Self {
        Self { backlog: bytes, ..self }
    }

    /// Starts the thread, which connects and takes the node's calls back. It calls `notify`, and
    /// waits while that does.
    ///
    /// # Errors
    ///
    /// [`Error::Tls`] or [`Error::System`]. A Redis that cannot be reached is a [`Notice::Down`].
    pub fn start(self, notify: impl FnMut(Notice) + Send + 'static) -> Result<Store, Error> {
        self.server.check()?;
        Store::start(self, Box::new(notify))
    }
}

/// For a URL that starts with `rediss`. Unless the process has a default provider for rustls, the
/// store makes *ring* that.
#[cfg(feature = "tls")]
impl Builder {
    /// The roots, in PEM, that the servers' certificates must lead to. The default is the system's.
    pub fn roots(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.server.roots = Some(pem.into());
        self
    }

    /// Our certificate chain and its key, in PEM, for a server that asks for one.
    pub fn certificate(mut self, chain: impl Into<Vec<u8>>, key: impl Into<Vec<u8>>) -> Self {
        self.server.certificate = Some((chain.into(), key.into()));
        self
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("node", &self.node).finish_non_exhaustive()
    }
}
