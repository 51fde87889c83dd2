use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::net::{IpAddr, SocketAddr};

use sansip_message::ParseError;
use sansip_time::{Deadlines, Instant};

use crate::admission::{Rate, Recent, Sources};
use crate::connection::Connections;
use crate::keep_alive::KeepAlive;
use crate::local::Locals;
use crate::locator::Locator;
use crate::random::Random;
use crate::{
    Action, Actions, Config, ConnectionId, Destination, Destinations, Error, Flow, Input, Query,
    Transport,
};

/// The largest request for UDP when the path's MTU is unknown (RFC 3261 §18.1.1).
const MAX_UDP_REQUEST: usize = 1300;

/// What the transport layer tells the layer above.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice<W> {
    /// A whole message arrived on a connection. It is framed, but not yet parsed.
    Message {
        /// The connection.
        flow: Flow,
        /// The message.
        bytes: Vec<u8>,
    },
    /// A stream cannot be framed, and nothing more is read from it.
    ///
    /// Reply if the error allows it, and then call [`Transports::close`].
    Malformed {
        /// The connection.
        flow: Flow,
        /// What is wrong.
        error: ParseError,
    },
    /// A search that [`Transports::locate`] began has ended.
    Located {
        /// Who asked.
        waiter: W,
        /// At least one destination, or why there is none.
        result: Result<Destinations, Error>,
    },
    /// A connection that was held has failed or closed, and the hold has ended with it.
    Broken {
        /// Who held it.
        waiter: W,
        /// Why it ended.
        error: Error,
    },
    /// A peer's connection was closed because of a limit, or of its address.
    Refused {
        /// The peer.
        remote: SocketAddr,
        /// Which limit.
        error: Error,
    },
    /// A search that [`Transports::locate_best`] began has ended, after it gave a partial list.
    #[non_exhaustive]
    LocatedRest {
        /// Who asked.
        waiter: W,
        /// For [`Destinations::complete`]. It may be empty.
        rest: Destinations,
    },
    /// A TLS or WebSocket handshake has failed, in either role.
    #[non_exhaustive]
    HandshakeFailed {
        /// The peer's address.
        remote: SocketAddr,
        /// The cause.
        error: Error,
    },
}

/// The transport layer of RFC 3261 §18.
///
/// `W` is the caller's name for whoever waits for a search or holds a connection.
#[derive(Clone, Debug)]
pub struct Transports<W> {
    pub(crate) config: Config,
    pub(crate) locals: Locals,
    pub(crate) connections: Connections<W>,
    pub(crate) keep_alives: BTreeMap<Flow, KeepAlive<W>>,
    pub(crate) locator: Locator<W>,
    pub(crate) sources: Sources,
    /// The addresses that we have located, which may connect whatever the allow list says.
    pub(crate) located: Recent<IpAddr, ()>,
    pub(crate) timers: Deadlines<Timer<W>>,
    pub(crate) random: Random,
    /// The latest time seen, for calls that bring none.
    pub(crate) now: Instant,
}

#[derive(Clone, Debug)]
pub(crate) enum Timer<W> {
    Connection(ConnectionId),
    KeepAlive(Flow),
    Lookup(Query),
    /// Someone holds a connection that had already closed.
    LateHold(ConnectionId, W),
}

impl<W: Copy + Ord> Transports<W> {
    /// A layer with no connections. SRV order and keep-alive jitter derive from `seed`.
    pub fn new(config: Config, seed: [u8; 16]) -> Self {
        let mut random = Random::new(seed);
        Self {
            locals: Locals::new(&config, random.next()),
            connections: Connections::new(),
            keep_alives: BTreeMap::new(),
            locator: Locator::new(config.max_dns_entries),
            sources: Sources::new(
                config.max_sources,
                Rate::per_second(config.max_rate_per_address),
            ),
            located: Recent::new(config.max_sources),
            timers: Deadlines::new([
                config.idle_timeout,
                config.connect_timeout,
                config.message_timeout,
                config.lookup_timeout,
            ]),
            random,
            now: Instant::ZERO,
            config,
        }
    }

    /// The configuration that it was made with.
    #[inline]
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// When to pass [`Input::Deadline`]. It may lie in the past.
    #[inline]
    pub fn next_deadline(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }

    /// The flow of a datagram, or `None` if no UDP listener has the address `local`, or if it
    /// would exceed [`Config::max_local_addresses`].
    #[inline]
    pub fn arrival(&mut self, local: SocketAddr, remote: SocketAddr) -> Option<Flow> {
        Some(Flow::datagram(self.locals.arriving(Transport::Udp, local).ok()?, remote))
    }

    /// The address of our end. For a connection that we open, its port is 0 until it is made.
    #[inline]
    pub fn local(&self, flow: Flow) -> SocketAddr {
        match self.connections.of(flow) {
            Some(connection) => connection.local,
            None => self.locals.get(flow.local).address,
        }
    }

    /// Takes in what the driver reports.
    ///
    /// It ignores [`Input::Datagram`] and [`Input::Undeliverable`], which need no state here: the
    /// caller parses those in place, and gets a datagram's flow from [`arrival`](Self::arrival).
    pub fn handle(
        &mut self,
        now: Instant,
        input: Input<'_>,
        actions: &mut Actions,
        notices: &mut Vec<Notice<W>>,
    ) {
        let now = self.advance(now);
        match input {
            Input::Datagram { .. } | Input::Undeliverable { .. } => {}
            Input::Accepted { connection, transport, local, remote } => {
                if let Err(error) = self.accept(now, connection, transport, local, remote) {
                    actions.push(Action::Close { connection });
                    notices.push(Notice::Refused { remote, error });
                }
            }
            Input::Connected { connection, local } => self.connected(now, connection, local),
            Input::Received { connection, bytes } => {
                self.receive(now, connection, bytes, actions, notices);
            }
            Input::Closed { connection, error } => {
                self.report_failed_handshake(connection, error, notices);
                self.forget(connection, error.unwrap_or(Error::Closed), notices);
            }
            Input::Certified { connection, names } => self.certified(connection, names),
            Input::Resolved { query, answer } => {
                self.resolved(now, &query, answer, actions, notices);
            }
            Input::Deadline => {
                while let Some(timer) = self.timers.pop(now) {
                    self.fire(now, timer, actions, notices);
                }
            }
        }
    }

    fn fire(
        &mut self,
        now: Instant,
        timer: Timer<W>,
        actions: &mut Actions,
        notices: &mut Vec<Notice<W>>,
    ) {
        match timer {
            Timer::Connection(id) => self.check_connection(now, id, actions, notices),
            Timer::KeepAlive(flow) => self.ping(now, flow, actions),
            Timer::Lookup(query) => {
                self.end_lookup(now, &query, &Err(Error::LookupTimedOut), actions, notices);
            }
            Timer::LateHold(id, waiter) => {
                self.take_late_hold(id, waiter);
                notices.push(Notice::Broken { waiter, error: Error::Closed });
            }
        }
    }

    /// A flow to a destination. It reuses a connection with the same address, transport and
    /// identity, or else starts one, on which sending may begin at once.
    ///
    /// A TLS connection that a peer opened is never reused here, because nothing says who that
    /// peer is (RFC 5923 §9). To send a request on one, keep its flow.
    ///
    /// # Errors
    ///
    /// If a new connection would exceed a limit.
    #[inline]
    pub fn open(
        &mut self,
        now: Instant,
        destination: &Destination,
        actions: &mut Actions,
    ) -> Result<Flow, Error> {
        match destination.transport {
            Transport::Udp => Ok(Flow::datagram(destination.local, destination.remote())),
            _ => self.connect(now, destination, actions),
        }
    }

    /// Whether the flow is UDP, or its own connection is open or being opened.
    #[inline]
    pub fn is_open(&self, flow: Flow) -> bool {
        !flow.transport().is_reliable() || self.connections.of(flow).is_some()
    }

    /// Whether the flow has a connection that is already made. Its peer may have dropped that
    /// without a word, so a request that breaks it is worth a try on a new one.
    #[inline]
    pub fn is_established(&self, flow: Flow) -> bool {
        self.connections.of(flow).is_some_and(|connection| connection.connecting_since.is_none())
    }

    /// The TCP destination for a request of `len` bytes that is too large for UDP
    /// (RFC 3261 §18.1.1), unless [`Config::stay_on_udp`] is set.
    ///
    /// If that connection breaks, the caller should go back to UDP.
    #[inline]
    pub fn for_size(&self, destination: &Destination, len: usize) -> Option<Destination> {
        let too_large = len > MAX_UDP_REQUEST && destination.transport == Transport::Udp;
        (too_large && !self.config.stay_on_udp)
            .then(|| Destination { transport: Transport::Tcp, ..destination.clone() })
    }

    /// Sends one message.
    ///
    /// If the flow comes from [`reply_flow`](Self::reply_flow) and its TCP or TLS connection has
    /// closed, this connects to the request's source at the port in Via (RFC 3261 §18.2.2). TLS
    /// then verifies that IP address. A WebSocket is never reopened (RFC 7118 §5.3).
    ///
    /// # Errors
    ///
    /// If the connection has closed and no other may be opened.
    #[inline]
    pub fn send(
        &mut self,
        now: Instant,
        flow: Flow,
        bytes: &[u8],
        actions: &mut Actions,
    ) -> Result<(), Error> {
        if flow.transport().is_reliable() {
            return self.write(now, flow, bytes, actions);
        }
        let local = self.locals.get(flow.local).address;
        actions.push(Action::SendDatagram { local, remote: flow.remote(), bytes });
        Ok(())
    }

    /// Notes the time, and clamps one that steps back.
    pub(crate) fn advance(&mut self, now: Instant) -> Instant {
        self.now = self.now.max(now);
        self.now
    }
}
