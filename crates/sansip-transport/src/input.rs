use alloc::string::String;
use alloc::vec::Vec;
use core::net::SocketAddr;

use crate::{Answer, ConnectionId, Error, Query, Transport};

/// Something that happened, as a driver reports it.
///
/// The variants are not `#[non_exhaustive]` themselves, because drivers construct them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Input<'a> {
    /// A UDP datagram arrived.
    Datagram {
        /// The address that it was sent to: a concrete one, also on a wildcard listener.
        local: SocketAddr,
        /// Its source.
        remote: SocketAddr,
        /// Its payload.
        bytes: &'a [u8],
    },
    /// A datagram could not be sent.
    Undeliverable {
        /// Its payload, handed back, or as much of its start as an ICMP error quotes.
        bytes: &'a [u8],
    },
    /// A listener accepted a connection.
    ///
    /// Report it before any TLS or WebSocket handshake, so that the limits cover those too.
    Accepted {
        /// A new name, from [`ConnectionId::accepted`].
        connection: ConnectionId,
        /// The listener's transport.
        transport: Transport,
        /// The address that the peer connected to: a concrete one, also on a wildcard listener.
        local: SocketAddr,
        /// The peer's address.
        remote: SocketAddr,
    },
    /// An [`Action::Connect`](crate::Action::Connect) succeeded, handshakes included.
    Connected {
        /// The connection.
        connection: ConnectionId,
        /// The address of our end.
        local: SocketAddr,
    },
    /// Plaintext arrived on a connection.
    Received {
        /// The connection.
        connection: ConnectionId,
        /// Any piece of a TCP or TLS stream, or exactly one WebSocket message.
        bytes: &'a [u8],
    },
    /// A connection ended or could not be made, and the driver has let go of it.
    Closed {
        /// The connection.
        connection: ConnectionId,
        /// The cause, or `None` if the peer closed it in good order.
        error: Option<Error>,
    },
    /// An [`Action::Resolve`](crate::Action::Resolve) finished.
    Resolved {
        /// The question, as it was asked.
        query: Query,
        /// Its answer.
        answer: Answer,
    },
    /// The next deadline has come. It does no harm to say so early.
    Deadline,
    /// The peer of a connection has shown a valid certificate. Report it before any plaintext.
    Certified {
        /// The connection.
        connection: ConnectionId,
        /// The names in it.
        names: Vec<String>,
    },
}
