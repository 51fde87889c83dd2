use alloc::vec::Vec;
use core::net::SocketAddr;
use core::ops::Range;

use crate::{ConnectionId, Query, Transport};

/// Something for a driver to do.
///
/// It is exhaustive, because a driver that ignores an action is broken.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action<'a> {
    /// Send a datagram, or hand it back as [`Input::Undeliverable`](crate::Input::Undeliverable).
    SendDatagram {
        /// The address to send from: a concrete one, also on a wildcard listener.
        local: SocketAddr,
        /// The address to send to.
        remote: SocketAddr,
        /// The payload.
        bytes: &'a [u8],
    },
    /// Write to a connection. This may follow its `Connect` at once: queue the bytes.
    Send {
        /// The connection.
        connection: ConnectionId,
        /// Plaintext: one message or one keep-alive, and so one WebSocket message.
        bytes: &'a [u8],
    },
    /// Open a connection, and report [`Input::Connected`](crate::Input::Connected) or
    /// [`Input::Closed`](crate::Input::Closed), as for a transport that the driver does not know.
    #[non_exhaustive]
    Connect {
        /// Its name from now on.
        connection: ConnectionId,
        /// The protocol to speak.
        transport: Transport,
        /// The address to bind. Its port is 0, and an unspecified IP lets the system choose.
        local: SocketAddr,
        /// The address to connect to.
        remote: SocketAddr,
        /// What TLS must verify and WebSocket sends as Host: the host of the URI, not the SRV
        /// target (RFC 5922 §7.3). An IPv6 address has no brackets here.
        name: &'a str,
    },
    /// Flush a connection and close it, or stop connecting. Nothing need be reported.
    Close {
        /// The connection.
        connection: ConnectionId,
    },
    /// Look up one record set, and report [`Input::Resolved`](crate::Input::Resolved).
    Resolve {
        /// The question.
        query: Query,
    },
}

/// A buffer of [`Action`]s. Reuse it: once warm, sending allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Actions {
    entries: Vec<Entry>,
    arena: Vec<u8>,
}

/// An [`Action`] whose borrowed part is a range of the arena.
#[derive(Clone, Debug)]
enum Entry {
    SendDatagram(SocketAddr, SocketAddr, Range<usize>),
    Send(ConnectionId, Range<usize>),
    Connect(ConnectionId, Transport, SocketAddr, SocketAddr, Range<usize>),
    Close(ConnectionId),
    Resolve(Query),
}

impl Actions {
    /// An empty buffer.
    pub const fn new() -> Self {
        Self { entries: Vec::new(), arena: Vec::new() }
    }

    /// Whether there is nothing to do.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// How many actions wait.
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Takes the actions in order. The buffer is empty afterwards, even if some are not read.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = Action<'_>> {
        let arena = self.arena.as_slice();
        self.entries.drain(..).map(move |entry| match entry {
            Entry::SendDatagram(local, remote, bytes) => {
                Action::SendDatagram { local, remote, bytes: &arena[bytes] }
            }
            Entry::Send(connection, bytes) => Action::Send { connection, bytes: &arena[bytes] },
            Entry::Connect(connection, transport, local, remote, name) => {
                // The range was copied from a `str`.
                let name = str::from_utf8(&arena[name]).unwrap_or_default();
                Action::Connect { connection, transport, local, remote, name }
            }
            Entry::Close(connection) => Action::Close { connection },
            Entry::Resolve(query) => Action::Resolve { query },
        })
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, action: Action<'_>) {
        // What `drain` hands out borrows the arena, so it can only be reclaimed here.
        if self.entries.is_empty() {
            self.arena.clear();
        }
        let entry = match action {
            Action::SendDatagram { local, remote, bytes } => {
                Entry::SendDatagram(local, remote, self.keep(bytes))
            }
            Action::Send { connection, bytes } => Entry::Send(connection, self.keep(bytes)),
            Action::Connect { connection, transport, local, remote, name } => {
                Entry::Connect(connection, transport, local, remote, self.keep(name.as_bytes()))
            }
            Action::Close { connection } => Entry::Close(connection),
            Action::Resolve { query } => Entry::Resolve(query),
        };
        self.entries.push(entry);
    }

    #[inline]
    fn keep(&mut self, bytes: &[u8]) -> Range<usize> {
        let start = self.arena.len();
        self.arena.extend_from_slice(bytes);
        start..self.arena.len()
    }
}
