//! The table of connections: opening, reuse, limits, deadlines and closing.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::net::{IpAddr, SocketAddr};

use sansip_message::Framer;
use sansip_time::{Instant, TimerId};

use crate::admission::has_room;
use crate::keep_alive::Pong;
use crate::transports::Timer;
use crate::{
    Action, Actions, Config, ConnectionId, Destination, Error, Flow, Network, Notice, Transport,
    Transports,
};

/// The index of RFC 3261 §18, with the identity that RFC 5923 §8.1 adds.
type Key = (Transport, SocketAddr, Option<Box<str>>);

/// The most names that are kept of a certificate, and the longest.
const MOST_NAMES: usize = 128;
const LONGEST_NAME: usize = 300;

#[derive(Clone, Debug)]
pub(crate) struct Connections<W> {
    pub(crate) by_id: BTreeMap<ConnectionId, Box<Connection<W>>>,
    /// Oldest first. A key has several if the peer connects from the port that we connect to, or
    /// again before we learn that its last connection died.
    reusable: BTreeMap<Key, Vec<ConnectionId>>,
    per_address: BTreeMap<IpAddr, Share>,
    /// The bytes of all half-received messages.
    unfinished: usize,
    /// Holds on connections that had already closed, until their notice goes out.
    pub(crate) late_holds: BTreeMap<(ConnectionId, W), TimerId>,
    opened: u64,
}

/// What one IPv4 address or IPv6 /64 has of the totals.
#[derive(Clone, Copy, Debug, Default)]
struct Share {
    connections: usize,
    unfinished: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Connection<W> {
    pub(crate) flow: Flow,
    pub(crate) local: SocketAddr,
    name: Option<Box<str>>,
    /// Those in the peer's certificate.
    peer_names: Box<[String]>,
    /// Whether plaintext has come, which shows that the handshakes are done.
    pub(crate) has_received: bool,
    /// `None` once the stream has been malformed.
    pub(crate) framer: Option<Framer>,
    /// The bytes in the framer, as they are counted in the totals.
    unfinished: usize,
    pub(crate) holders: BTreeSet<W>,
    pub(crate) connecting_since: Option<Instant>,
    /// When the first byte of an unfinished message came.
    pub(crate) receiving_since: Option<Instant>,
    pub(crate) last_used: Instant,
    pub(crate) pong: Pong,
    /// Due no later than [`Connection::fate`], so that traffic need not move it.
    timer: Option<(Instant, TimerId)>,
}

impl<W: Ord> Connection<W> {
    pub(crate) fn hold(&mut self, waiter: W) {
        self.holders.insert(waiter);
    }

    /// Says whether `waiter` held it.
    pub(crate) fn release(&mut self, waiter: &W) -> bool {
        self.holders.remove(waiter)
    }
}

impl<W> Connection<W> {
    /// When and why it is closed if nothing more happens.
    fn fate(&self, config: &Config) -> Option<(Instant, Error)> {
        if let Some(since) = self.connecting_since {
            return Some((since + config.connect_timeout, Error::TimedOut));
        }
        let unfinished = self.receiving_since.map(|since| since + config.message_timeout);
        let idle = self.holders.is_empty().then(|| self.last_used + config.idle_timeout);
        [
            (unfinished, Error::IncompleteMessage),
            (self.pong.deadline(), Error::TimedOut),
            (idle, Error::Closed),
        ]
        .into_iter()
        .filter_map(|(at, error)| Some((at?, error)))
        .min_by_key(|&(at, _)| at)
    }
}

impl<W> Connections<W> {
    pub(crate) fn new() -> Self {
        Self {
            by_id: BTreeMap::new(),
            reusable: BTreeMap::new(),
            per_address: BTreeMap::new(),
            unfinished: 0,
            late_holds: BTreeMap::new(),
            opened: 0,
        }
    }

    #[inline]
    pub(crate) fn of(&self, flow: Flow) -> Option<&Connection<W>> {
        self.by_id.get(&flow.connection()?).map(|connection| &**connection)
    }

    /// The flow's own connection or, if that has closed, those that can replace it, newest first.
    pub(crate) fn carrying(&self, flow: Flow) -> impl Iterator<Item = ConnectionId> {
        let own = flow.connection().filter(|id| self.by_id.contains_key(id));
        let replacement = replacement(flow).filter(|_| own.is_none());
        let others =
            replacement.and_then(|to| self.reusable.get(&(to.transport, to.remote(), None)));
        own.into_iter().chain(others.into_iter().flatten().rev().copied())
    }

    fn check_room(&self, config: &Config, remote: IpAddr) -> Result<(), Error> {
        let with_address = self.share(remote).connections;
        if self.by_id.len() >= config.max_connections {
            Err(Error::TooManyConnections)
        } else if with_address >= config.max_connections_per_address {
            Err(Error::TooManyConnectionsWithAddress)
        } else {
            Ok(())
        }
    }

    /// Peers must leave room for each other, and for the connections that we open.
    fn check_share(&self, config: &Config, remote: IpAddr) -> Result<(), Error> {
        let limit = (config.max_connections - config.max_connections / 16) as u64;
        let (own, total) = (self.share(remote).connections as u64, self.by_id.len() as u64);
        match has_room(own, total, limit) {
            true => Ok(()),
            false if total >= limit => Err(Error::TooManyConnections),
            false => Err(Error::TooManyConnectionsWithAddress),
        }
    }

    fn share(&self, remote: IpAddr) -> Share {
        self.per_address.get(&Network::source_of(remote)).copied().unwrap_or_default()
    }

    /// Counts what a connection's framer holds now, and says whether that is within its share.
    pub(crate) fn count_unfinished(&mut self, config: &Config, id: ConnectionId) -> bool {
        let Some(connection) = self.by_id.get_mut(&id) else { return true };
        let now = connection.framer.as_ref().map_or(0, Framer::buffered);
        let before = core::mem::replace(&mut connection.unfinished, now);
        if now == before {
            return true;
        }
        let source = Network::source_of(connection.flow.remote().ip());
        let share = self.per_address.entry(source).or_default();
        share.unfinished = share.unfinished + now - before;
        self.unfinished = self.unfinished + now - before;
        let limit = config.max_unfinished_bytes as u64;
        now < before || has_room(share.unfinished as u64, self.unfinished as u64, limit)
    }
}

/// Where a response goes once the connection of its request has closed (RFC 3261 §18.2.2).
fn replacement(flow: Flow) -> Option<Destination> {
    let (transport, ip, port) = (flow.transport(), flow.remote().ip(), flow.reopen_port);
    (port != 0).then_some(Destination { transport, ip, port, local: flow.local, name: None })
}

impl<W: Copy + Ord> Transports<W> {
    /// How many connections are open or being opened.
    pub fn connections(&self) -> usize {
        self.connections.by_id.len()
    }

    /// Closes the flow's own connection once what was sent is flushed. Its holders are told.
    pub fn close(
        &mut self,
        now: Instant,
        flow: Flow,
        actions: &mut Actions,
        notices: &mut Vec<Notice<W>>,
    ) {
        self.advance(now);
        if let Some(connection) = flow.connection().filter(|_| self.is_open(flow)) {
            actions.push(Action::Close { connection });
            self.forget(connection, Error::Closed, notices);
        }
    }

    pub(crate) fn connect(
        &mut self,
        now: Instant,
        destination: &Destination,
        actions: &mut Actions,
    ) -> Result<Flow, Error> {
        let now = self.advance(now);
        let (transport, remote) = (destination.transport, destination.remote());
        let key = (transport, remote, destination.name.clone());
        let reusable = self.connections.reusable.get(&key).and_then(|ids| ids.last());
        if let Some(connection) = reusable.and_then(|id| self.connections.by_id.get_mut(id)) {
            connection.last_used = now;
            return Ok(connection.flow);
        }
        self.connections.check_room(&self.config, remote.ip())?;
        // A destination that `for_size` moved to TCP still names its UDP listener.
        let from = match self.locals.get(destination.local) {
            local if local.transport == transport => destination.local,
            local => self.locals.leaving(transport, local.address.ip())?,
        };
        let mut local = self.locals.get(from).address;
        local.set_port(0);
        let connection = ConnectionId::opened(self.connections.opened);
        self.connections.opened += 1;
        let name = key.2.clone().unwrap_or_else(|| remote.ip().to_string().into());
        actions.push(Action::Connect { connection, transport, local, remote, name: &name });
        let flow = Flow::stream(transport, connection, from, remote);
        self.insert(now, connection, flow, local, key.2);
        Ok(flow)
    }

    pub(crate) fn accept(
        &mut self,
        now: Instant,
        id: ConnectionId,
        transport: Transport,
        local: SocketAddr,
        remote: SocketAddr,
    ) -> Result<(), Error> {
        // A name that is or may come to be in use: closing it would hit another connection.
        if !id.is_accepted() || self.connections.by_id.contains_key(&id) {
            return Ok(());
        }
        if !transport.is_reliable() {
            return Err(Error::UnsupportedTransport);
        }
        if !self.allows(remote.ip()) && !self.knows(remote.ip()) {
            return Err(Error::NotAllowed);
        }
        let source = self.sources.find(now, remote.ip());
        if !self.sources.within_rate(now, source) {
            return Err(Error::TooOften);
        }
        self.connections.check_room(&self.config, remote.ip())?;
        self.connections.check_share(&self.config, remote.ip())?;
        let flow = Flow::stream(transport, id, self.locals.arriving(transport, local)?, remote);
        self.insert(now, id, flow, local, None);
        Ok(())
    }

    fn insert(
        &mut self,
        now: Instant,
        id: ConnectionId,
        flow: Flow,
        local: SocketAddr,
        name: Option<Box<str>>,
    ) {
        if !(id.is_accepted() && flow.transport().is_secure()) {
            let key = (flow.transport(), flow.remote(), name.clone());
            self.connections.reusable.entry(key).or_default().push(id);
        }
        let source = Network::source_of(flow.remote().ip());
        self.connections.per_address.entry(source).or_default().connections += 1;
        let connection = Connection {
            flow,
            local,
            name,
            peer_names: Box::default(),
            has_received: false,
            framer: Some(Framer::new(self.config.get_message_limits())),
            unfinished: 0,
            holders: BTreeSet::new(),
            connecting_since: (!id.is_accepted()).then_some(now),
            receiving_since: None,
            last_used: now,
            pong: Pong::default(),
            timer: None,
        };
        self.connections.by_id.insert(id, Box::new(connection));
        self.watch(id);
    }

    pub(crate) fn connected(&mut self, now: Instant, id: ConnectionId, local: SocketAddr) {
        let Some(connection) = self.connections.by_id.get_mut(&id) else { return };
        connection.local = local;
        connection.connecting_since = None;
        connection.last_used = now;
        self.watch(id);
    }

    /// The names in the certificate of a flow's peer, while its connection is open.
    #[inline]
    pub fn certificate_names(&self, flow: Flow) -> &[String] {
        self.connections.of(flow).map_or(&[], |connection| &connection.peer_names)
    }

    pub(crate) fn certified(&mut self, id: ConnectionId, names: Vec<String>) {
        if let Some(connection) = self.connections.by_id.get_mut(&id) {
            let names = names.into_iter().filter(|name| name.len() <= LONGEST_NAME);
            connection.peer_names = names.take(MOST_NAMES).collect();
        }
    }

    pub(crate) fn report_failed_handshake(
        &self,
        id: ConnectionId,
        error: Option<Error>,
        notices: &mut Vec<Notice<W>>,
    ) {
        use Error::*;
        let connection = self.connections.by_id.get(&id).filter(|it| !it.has_received);
        let Some((connection, error)) = connection.zip(error) else { return };
        let is_handshake = match error {
            Tls | NotTls | TlsIncompatible | WebSocket => true,
            CertificateWrongName | CertificateUnknownIssuer | CertificateExpired => true,
            CertificateMissing | CertificateWrongUsage | CertificateRefused => true,
            TimedOut => id.is_accepted() && connection.flow.transport() != Transport::Tcp,
            _ => false,
        };
        if is_handshake {
            notices.push(Notice::HandshakeFailed { remote: connection.flow.remote(), error });
        }
    }

    pub(crate) fn write(
        &mut self,
        now: Instant,
        flow: Flow,
        bytes: &[u8],
        actions: &mut Actions,
    ) -> Result<(), Error> {
        let now = self.advance(now);
        let own = flow.connection().and_then(|id| self.connections.by_id.get_mut(&id));
        let flow = match own {
            Some(connection) => {
                connection.last_used = now;
                flow
            }
            None => self.connect(now, &replacement(flow).ok_or(Error::Closed)?, actions)?,
        };
        actions.push(Action::Send { connection: flow.connection().ok_or(Error::Closed)?, bytes });
        Ok(())
    }

    /// Brings the connection's timer forward if its fate has come closer.
    pub(crate) fn watch(&mut self, id: ConnectionId) {
        let Some(connection) = self.connections.by_id.get_mut(&id) else { return };
        let Some((at, _)) = connection.fate(&self.config) else { return };
        let at = at.max(self.now);
        match connection.timer {
            Some((armed, _)) if armed <= at => return,
            Some((_, timer)) => _ = self.timers.cancel(timer),
            None => {}
        }
        connection.timer = Some((at, self.timers.arm(self.now, at, Timer::Connection(id))));
    }

    pub(crate) fn check_connection(
        &mut self,
        now: Instant,
        id: ConnectionId,
        actions: &mut Actions,
        notices: &mut Vec<Notice<W>>,
    ) {
        let Some(connection) = self.connections.by_id.get_mut(&id) else { return };
        connection.timer = None;
        match connection.fate(&self.config) {
            Some((at, error)) if at <= now => {
                if error == Error::IncompleteMessage {
                    notices.push(Notice::Refused { remote: connection.flow.remote(), error });
                }
                actions.push(Action::Close { connection: id });
                self.forget(id, error, notices);
            }
            _ => self.watch(id),
        }
    }

    /// Removes every trace of a connection, and tells its holders.
    pub(crate) fn forget(&mut self, id: ConnectionId, error: Error, notices: &mut Vec<Notice<W>>) {
        let Some(connection) = self.connections.by_id.remove(&id) else { return };
        let Connection { flow, name, unfinished, holders, timer, .. } = *connection;
        self.connections.unfinished -= unfinished;
        let Connections { reusable, per_address, .. } = &mut self.connections;
        let key = (flow.transport(), flow.remote(), name);
        if let Some(ids) = reusable.get_mut(&key) {
            ids.retain(|&other| other != id);
            if ids.is_empty() {
                reusable.remove(&key);
            }
        }
        let source = Network::source_of(flow.remote().ip());
        match per_address.get_mut(&source) {
            Some(share) if share.connections > 1 => {
                share.connections -= 1;
                share.unfinished -= unfinished;
            }
            _ => _ = per_address.remove(&source),
        }
        if let Some((_, timer)) = timer {
            self.timers.cancel(timer);
        }
        self.stop_keep_alive(flow);
        notices.extend(holders.into_iter().map(|waiter| Notice::Broken { waiter, error }));
    }
}
