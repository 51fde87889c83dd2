//! All the sockets: what they have to report, and the actions that they carry out.

use std::collections::{BTreeSet, VecDeque};
use std::io;
use std::time::Duration;

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Waker};
use sansip_endpoint::{Action, Application, Input, Instant, Node, Transport};
use sansip_transport::Error;

use crate::descriptors::{Descriptors, Purpose, is_exhaustion};
use crate::listen::Sockets;
use crate::names::Names;
use crate::source::{Source, System, WAKER, must_wait};
use crate::streams::Streams;
use crate::tap::{Path, Tap};
use crate::udp::Udp;

/// Sockets served between two looks at the timers.
const SOCKETS_AT_ONCE: usize = 64;
/// Datagrams or connections taken from one listener before the next socket has its turn.
const BATCH: usize = 64;
/// How long a listener rests when it cannot even accept a connection in order to close it.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Network {
    pub(crate) system: System,
    events: Events,
    origin: std::time::Instant,
    udp: Vec<Udp>,
    listeners: Vec<(Transport, TcpListener, Option<Instant>)>,
    streams: Streams,
    names: Names,
    /// Sockets that have more to give: an event comes only when that changes.
    ready: VecDeque<Source>,
    queued: BTreeSet<Source>,
    undeliverable: Vec<Vec<u8>>,
}

impl Network {
    pub(crate) fn new(
        Sockets { mut udp, tcp }: Sockets,
        streams: Streams,
        names: Names,
        tap: Tap,
        descriptors: Descriptors,
    ) -> io::Result<(Self, Waker)> {
        let (reports, alarms, ready, queued, undeliverable) = Default::default();
        let (poll, buffer) = (Poll::new()?, vec![0; 1 << 16].into());
        let waker = Waker::new(poll.registry(), WAKER)?;
        let system = System { poll, now: Instant::ZERO, buffer, tap, descriptors, reports, alarms };
        for (index, udp) in udp.iter_mut().enumerate() {
            system.watch(&mut udp.socket, Source::Udp(index), Interest::READABLE)?;
        }
        let mut listeners = Vec::new();
        for (transport, mut socket) in tcp {
            system.watch(&mut socket, Source::Listener(listeners.len()), Interest::READABLE)?;
            listeners.push((transport, socket, None));
        }
        let (events, origin) = (Events::with_capacity(SOCKETS_AT_ONCE), std::time::Instant::now());
        let network = Self {
            system,
            events,
            origin,
            udp,
            listeners,
            streams,
            names,
            ready,
            queued,
            undeliverable,
        };
        Ok((network, waker))
    }

    pub(crate) fn clock(&self) -> Instant {
        Instant::ZERO + self.origin.elapsed()
    }

    pub(crate) fn tick(&mut self) -> Instant {
        self.system.now = self.clock();
        self.system.now
    }

    /// Whether a round would find work without a new event.
    pub(crate) fn is_busy(&self) -> bool {
        !(self.ready.is_empty() && self.system.reports.is_empty() && self.undeliverable.is_empty())
            || self.events.iter().count() == SOCKETS_AT_ONCE
    }

    pub(crate) fn is_flushed(&self) -> bool {
        self.streams.is_flushed()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.system.alarms.first().map(|&(at, _)| at)
    }

    /// Waits for events, and gives the time of the round that they begin.
    pub(crate) fn wait(&mut self, timeout: Option<Duration>) -> io::Result<Instant> {
        match self.system.poll.poll(&mut self.events, timeout) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => Err(error),
            _ => Ok(self.tick()),
        }
    }

    /// Tells the node what has happened.
    pub(crate) fn receive<A: Application>(&mut self, node: &mut Node<A>) {
        let now = self.system.now;
        self.system.reports.drain(..).for_each(|input| node.handle(now, input));
        for bytes in self.undeliverable.drain(..) {
            node.handle(now, Input::Undeliverable { bytes: &bytes });
        }
        self.note_events();
        for _ in 0..self.ready.len().min(SOCKETS_AT_ONCE) {
            let Some(source) = self.ready.pop_front() else { break };
            let report = &mut |input: Input<'_>| node.handle(now, input);
            let has_more = match source {
                Source::Udp(index) => self.udp[index].serve(BATCH, &mut self.system, report),
                Source::Listener(index) => self.accept(index, node),
                Source::Stream(number) => self.streams.serve(number, &mut self.system, report),
                Source::Lookup(number) => self.names.serve(number, &mut self.system),
            };
            if has_more {
                self.ready.push_back(source);
            } else {
                self.queued.remove(&source);
            }
            self.send(node);
        }
    }

    /// Carries out the node's actions.
    pub(crate) fn send<A: Application>(&mut self, node: &mut Node<A>) {
        let (system, mut queries) = (&mut self.system, Vec::new());
        for action in node.actions() {
            match action {
                Action::SendDatagram { local, remote, bytes } => {
                    let udp = self.udp.iter().find(|udp| udp.serves(local));
                    if udp.is_some_and(|udp| udp.send(local, remote, bytes)) {
                        system.tap.sent(system.now, (Transport::Udp, local, remote), bytes);
                    } else {
                        self.undeliverable.push(bytes.to_vec());
                    }
                }
                Action::Send { connection, bytes } => self.streams.send(connection, bytes, system),
                Action::Connect { connection, transport, local, remote, name, .. } => {
                    self.streams.connect(connection, (transport, local, remote), name, system);
                }
                Action::Close { connection } => self.streams.close(connection, system),
                Action::Resolve { query } => queries.push(query),
            }
        }
        for query in queries {
            let is_absolute = node.endpoint().is_absolute(&query);
            self.names.resolve(query, is_absolute, system);
        }
        self.streams.flush(system);
    }

    fn note_events(&mut self) {
        let mut add = |source| {
            if self.queued.insert(source) {
                self.ready.push_back(source);
            }
        };
        for event in &self.events {
            let Some(source) = Source::of(event.token()) else { continue };
            if let (Source::Udp(index), true) = (source, event.is_error()) {
                self.udp[index].has_errors = true;
            }
            add(source);
        }
        let alarms = &mut self.system.alarms;
        while let Some(&(_, source)) = alarms.first().filter(|(at, _)| *at <= self.system.now) {
            alarms.pop_first();
            add(source);
        }
    }

    /// Gives whether more connections may wait.
    fn accept<A: Application>(&mut self, index: usize, node: &mut Node<A>) -> bool {
        self.system.descriptors.restore_spare();
        for _ in 0..BATCH {
            let (transport, listener, alarm) = &mut self.listeners[index];
            let next = || {
                let (socket, remote) = listener.accept()?;
                // A connection that has been reset already may have no address.
                let local = socket.local_addr().map_err(|_| io::ErrorKind::ConnectionAborted)?;
                io::Result::Ok((socket, (*transport, local, remote)))
            };
            let descriptors = &mut self.system.descriptors;
            let accepted = match next() {
                // Left in the backlog, the peer would wait for an answer that never comes.
                Err(error) if is_exhaustion(&error) => {
                    descriptors.with_spare(|| next().map(|(_, path)| (None, path)))
                }
                accepted => accepted.map(|(socket, path)| {
                    (descriptors.allows(&socket, Purpose::Incoming).then_some(socket), path)
                }),
            };
            match accepted {
                Ok((socket, path)) => self.offer(socket, path, node),
                Err(error) if must_wait(&error) => return false,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(_) => {
                    let at = self.system.now + ACCEPT_PAUSE;
                    self.system.set_alarm(Source::Listener(index), alarm, Some(at));
                    return false;
                }
            }
        }
        true
    }

    /// Lets the node decide on a new connection before the next is accepted, so that one that it
    /// refuses costs no TLS state and frees its descriptor at once. Without a socket, the
    /// connection has been closed for want of a descriptor, and the node only counts it.
    fn offer<A: Application>(&mut self, socket: Option<TcpStream>, path: Path, node: &mut Node<A>) {
        let (transport, local, remote) = path;
        let (open, now, is_closed) = (self.streams.open(), self.system.now, socket.is_none());
        let connection = self.streams.hold(socket, path);
        node.handle(now, Input::Accepted { connection, transport, local, remote });
        if is_closed {
            self.system.descriptors.note_exhaustion();
            node.handle(now, Input::Closed { connection, error: Some(Error::System) });
        }
        self.send(node);
        self.streams.admit(&mut self.system);
        if self.streams.open() <= open {
            self.system.descriptors.note_refusal(open);
        }
    }
}
