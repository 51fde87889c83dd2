use core::fmt;
use core::net::{IpAddr, SocketAddr, SocketAddrV4, SocketAddrV6};

use crate::Transport;
use crate::local::LocalId;

/// Names a connection. No two connections ever share one.
///
/// The layer numbers the connections that it opens, and the driver those that it accepts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnectionId(u64);

impl ConnectionId {
    const ACCEPTED: u64 = 1 << 63;

    /// The name of the `n`th connection that the driver accepts. Only 63 bits of `n` count.
    pub const fn accepted(n: u64) -> Self {
        Self(n | Self::ACCEPTED)
    }

    pub(crate) const fn opened(n: u64) -> Self {
        Self(n & !Self::ACCEPTED)
    }

    /// Whether the peer opened the connection.
    pub const fn is_accepted(self) -> bool {
        self.0 & Self::ACCEPTED != 0
    }
}

impl fmt::Debug for ConnectionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = if self.is_accepted() { "accepted" } else { "opened" };
        write!(f, "{origin}#{}", self.0 & !Self::ACCEPTED)
    }
}

/// Draws from few enough numbers that a fuzzer meets connections that exist.
#[cfg(feature = "arbitrary")]
impl<'a> arbitrary::Arbitrary<'a> for ConnectionId {
    fn arbitrary(u: &mut arbitrary::Unstructured<'a>) -> arbitrary::Result<Self> {
        let (accepted, n) = u.arbitrary::<(bool, u8)>()?;
        Ok(if accepted { Self::accepted(n.into()) } else { Self::opened(n.into()) })
    }
}

/// A way to a peer: a pair of UDP addresses, or a connection.
///
/// It has meaning only for the [`Transports`](crate::Transports) that made it, and it may outlive
/// its connection.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Flow {
    /// The connection's number or, on UDP, the scope of an IPv6 address.
    link: u64,
    ip: IpAddr,
    pub(crate) port: u16,
    /// The port to connect to if the connection has closed (RFC 3261 §18.2.2), or 0 for none.
    pub(crate) reopen_port: u16,
    pub(crate) local: LocalId,
    transport: Transport,
}

impl Flow {
    #[inline]
    pub(crate) fn datagram(local: LocalId, remote: SocketAddr) -> Self {
        let scope = match remote {
            SocketAddr::V4(_) => 0,
            SocketAddr::V6(remote) => remote.scope_id(),
        };
        Self::new(Transport::Udp, scope.into(), local, remote)
    }

    pub(crate) fn stream(
        transport: Transport,
        connection: ConnectionId,
        local: LocalId,
        remote: SocketAddr,
    ) -> Self {
        Self::new(transport, connection.0, local, remote)
    }

    #[inline]
    fn new(transport: Transport, link: u64, local: LocalId, remote: SocketAddr) -> Self {
        Self { link, ip: remote.ip(), port: remote.port(), reopen_port: 0, local, transport }
    }

    /// The protocol that it runs on.
    #[inline]
    pub fn transport(self) -> Transport {
        self.transport
    }

    /// The peer's address.
    #[inline]
    pub fn remote(self) -> SocketAddr {
        match self.ip {
            IpAddr::V4(ip) => SocketAddrV4::new(ip, self.port).into(),
            IpAddr::V6(ip) => {
                let scope = if self.transport.is_reliable() { 0 } else { self.link as u32 };
                SocketAddrV6::new(ip, self.port, 0, scope).into()
            }
        }
    }

    /// Its connection, unless it is UDP.
    #[inline]
    pub fn connection(self) -> Option<ConnectionId> {
        self.transport.is_reliable().then_some(ConnectionId(self.link))
    }
}

impl fmt::Debug for Flow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.transport, self.remote())?;
        self.connection().map_or(Ok(()), |connection| write!(f, " {connection:?}"))
    }
}
