//! Flows across a restart.

use core::net::SocketAddr;

use crate::{ConnectionId, Error, Flow, Transport, Transports};

// How sansip-endpoint saves a flow. It is no API.
#[doc(hidden)]
impl Flow {
    /// The port at which the peer takes a new connection, if that is known.
    pub fn reconnect_port(self) -> Option<u16> {
        let dialled = self.connection().is_some_and(|connection| !connection.is_accepted());
        Some(self.reopen_port).filter(|&port| port != 0).or(dialled.then_some(self.port))
    }
}

// How sansip-endpoint saves a flow. It is no API.
#[doc(hidden)]
impl<W: Copy + Ord> Transports<W> {
    /// A flow like one that another layer had: from `local` if we listen there, and otherwise from
    /// the nearest address that we have.
    ///
    /// Its connection, if it had one, is closed. Sending opens a new one to `reconnect_port`.
    pub fn revive(
        &mut self,
        transport: Transport,
        local: SocketAddr,
        remote: SocketAddr,
        reconnect_port: Option<u16>,
    ) -> Result<Flow, Error> {
        let local = self
            .locals
            .arriving(transport, local)
            .or_else(|_| self.locals.leaving(transport, local.ip()))?;
        // A request of ours went there, or one of the peer's was let in.
        self.located.touch(remote.ip().to_canonical());
        if !transport.is_reliable() {
            return Ok(Flow::datagram(local, remote));
        }
        // No driver accepts so many connections.
        let mut flow = Flow::stream(transport, ConnectionId::accepted(u64::MAX), local, remote);
        flow.reopen_port = reconnect_port.unwrap_or(0);
        Ok(flow)
    }
}
