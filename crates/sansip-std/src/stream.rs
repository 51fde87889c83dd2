//! One connection: its socket and its link.

use std::io::{self, Read, Write};
use std::net::Shutdown;

use mio::net::TcpStream;
use sansip_endpoint::{Input, Instant};
use sansip_link::{Event, Link};
use sansip_message::{Framer, Limits};
use sansip_transport::{ConnectionId, Error};

use crate::source::{System, has_connected, must_wait};
use crate::tap::Path;

/// One connection's share of a round is this many reads of this size.
const READS_AT_ONCE: usize = 4;
const READ_SIZE: usize = 8 << 10;

pub(crate) struct Stream {
    pub(crate) socket: TcpStream,
    pub(crate) link: Link,
    pub(crate) id: ConnectionId,
    pub(crate) stage: Stage,
    pub(crate) alarm: Option<Instant>,
    /// When the first byte came of an unfinished TLS record or WebSocket message.
    pub(crate) receiving_since: Option<Instant>,
    /// Its entry in the budget.
    pub(crate) charged: usize,
    path: Path,
    /// It is on the list of those to flush.
    pub(crate) dirty: bool,
    has_read: bool,
    has_written: bool,
    has_hung_up: bool,
    peer_is_done: bool,
    /// For the tap only: the messages in the stream, and those that wait for it to open.
    framer: Framer,
    unseen: Vec<Vec<u8>>,
    unseen_bytes: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Connecting,
    Handshake,
    Open,
    /// The node knows that it is over, but may have responses to what came just before.
    Ended,
    /// It only writes what is left, and waits for the peer to have read that.
    Closing,
}

impl Stream {
    pub(crate) fn new(
        socket: TcpStream,
        link: Link,
        id: ConnectionId,
        path: Path,
        limits: Limits,
    ) -> Self {
        // A SIP message is written whole, and waiting for a second one only delays it.
        _ = socket.set_nodelay(true);
        Self {
            socket,
            link,
            id,
            stage: Stage::Connecting,
            alarm: None,
            receiving_since: None,
            charged: 0,
            path,
            dirty: false,
            has_read: false,
            has_written: false,
            has_hung_up: false,
            peer_is_done: false,
            framer: Framer::new(limits),
            unseen: Vec::new(),
            unseen_bytes: 0,
        }
    }

    /// Gives whether there may be more to read, or how the connection has ended.
    pub(crate) fn read(
        &mut self,
        system: &mut System,
        report: &mut impl FnMut(Input<'_>),
    ) -> Result<bool, Option<Error>> {
        if self.stage == Stage::Connecting {
            if !has_connected(&self.socket).map_err(classify)? {
                return Ok(false);
            }
            self.stage = Stage::Handshake;
            self.path.1 = self.socket.local_addr().map_err(classify)?;
            self.decode(0, system, report)?;
        }
        for _ in 0..READS_AT_ONCE {
            match self.socket.read(&mut system.buffer[..READ_SIZE]) {
                Err(error) if must_wait(&error) => return Ok(false),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                end @ (Ok(0) | Err(_)) => {
                    self.peer_is_done = true;
                    // A load balancer's probe connects and leaves, which is no failed handshake.
                    let has_begun = self.has_read || !self.id.is_accepted();
                    let handshake = self.link.unfinished_handshake().filter(|_| has_begun);
                    return Err(handshake.or(end.err().map(classify)));
                }
                Ok(_) if self.stage > Stage::Open => {}
                Ok(length) => self.decode(length, system, report)?,
            }
        }
        Ok(true)
    }

    fn decode(
        &mut self,
        length: usize,
        System { buffer, tap, now, .. }: &mut System,
        report: &mut impl FnMut(Input<'_>),
    ) -> Result<(), Option<Error>> {
        let (connection, path, mut closed) = (self.id, self.path, false);
        self.has_read |= length > 0;
        self.link.receive(&buffer[..length], |event| match event {
            Event::Opened { certificate_names, .. } => {
                if !certificate_names.is_empty() {
                    report(Input::Certified { connection, names: certificate_names.to_vec() });
                }
                (self.stage, self.unseen_bytes) = (Stage::Open, 0);
                std::mem::take(&mut self.unseen).iter().for_each(|it| tap.sent(*now, path, it));
                if !connection.is_accepted() {
                    report(Input::Connected { connection, local: path.1 });
                }
            }
            Event::Plaintext(bytes) => {
                self.receiving_since = None;
                if path.0.is_websocket() {
                    tap.received(*now, path, bytes);
                } else {
                    tap.streamed(*now, path, &mut self.framer, bytes);
                }
                report(Input::Received { connection, bytes });
            }
            Event::Closed => closed = true,
        })?;
        let since = self.receiving_since.unwrap_or(*now);
        self.receiving_since = self.link.is_receiving().then_some(since);
        if closed { Err(self.link.unfinished_handshake()) } else { Ok(()) }
    }

    pub(crate) fn send(&mut self, bytes: &[u8], system: &mut System) -> Result<(), Error> {
        // Only what the system will not take counts against the peer.
        self.link.send(bytes).or_else(|error| match error {
            Error::PeerNotReading => self.write().and_then(|()| self.link.send(bytes)),
            error => Err(error),
        })?;
        if self.stage >= Stage::Open {
            system.tap.sent(system.now, self.path, bytes);
        } else if system.tap.is_set() {
            self.unseen.push(bytes.to_vec());
            self.unseen_bytes += bytes.len();
        }
        Ok(())
    }

    pub(crate) fn write(&mut self) -> Result<(), Error> {
        while !self.link.outgoing().is_empty() {
            match self.socket.write(self.link.outgoing()) {
                Ok(0) => return Err(Error::Reset),
                Ok(count) => self.link.written(count),
                Err(error) if must_wait(&error) => break,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(classify(error)),
            }
            self.has_written = true;
        }
        Ok(())
    }

    /// About how much memory it takes beyond that of an idle connection.
    pub(crate) fn buffered(&self) -> usize {
        self.link.buffered() + self.framer.buffered() + self.unseen_bytes
    }

    /// Whose fault it is that it buffers so much.
    pub(crate) fn cause_of_backlog(&self) -> Error {
        let is_dialling = self.stage < Stage::Open && !self.id.is_accepted();
        match is_dialling || !self.link.outgoing().is_empty() {
            true => Error::PeerNotReading,
            false => Error::IncompleteMessage,
        }
    }

    /// Ends our half once all is written, and gives whether the socket can go.
    ///
    /// Closing a socket with unread input resets it, which can destroy our last words at the peer.
    pub(crate) fn hang_up(&mut self) -> bool {
        if !self.link.outgoing().is_empty() {
            return false;
        }
        if !std::mem::replace(&mut self.has_hung_up, true) {
            _ = self.socket.shutdown(Shutdown::Write);
        }
        self.peer_is_done || !self.has_written
    }
}

pub(crate) fn classify(error: io::Error) -> Error {
    use io::ErrorKind::*;
    match error.kind() {
        ConnectionRefused => Error::Refused,
        ConnectionReset | ConnectionAborted | BrokenPipe | NotConnected => Error::Reset,
        TimedOut => Error::TimedOut,
        // Linux calls it invalid to reach another machine from a loopback address.
        HostUnreachable | NetworkUnreachable | NetworkDown | AddrNotAvailable | InvalidInput
        | PermissionDenied => Error::Unreachable,
        _ => Error::System,
    }
}
