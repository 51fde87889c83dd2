//! All the sockets: what they have to report, and the actions that they carry out.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use mio::{Events, Interest, Poll, Token, Waker};
use sansip_endpoint::{Action, Application, Input, Instant, Node, Transport};
use sansip_transport::{Answer, Error, Query};

use crate::listen::Sockets;
use crate::tap::Tap;
use crate::udp::{self, Udp};

pub(crate) struct Network {
    pub(crate) poll: Poll,
    pub(crate) now: Instant,
    events: Events,
    origin: std::time::Instant,
    udp: Vec<Udp>,
    busy: bool,
    buffer: Box<[u8]>,
    tap: Tap,
    reports: VecDeque<Input<'static>>,
    undeliverable: Vec<Vec<u8>>,
}

impl Network {
    pub(crate) fn new(sockets: Sockets, tap: Tap) -> io::Result<(Self, Waker)> {
        let (poll, mut udp) = (Poll::new()?, sockets.udp);
        for (index, udp) in udp.iter_mut().enumerate() {
            poll.registry().register(&mut udp.socket, Token(index), Interest::READABLE)?;
        }
        let waker = Waker::new(poll.registry(), Token(usize::MAX))?;
        let network = Self {
            poll,
            now: Instant::ZERO,
            events: Events::with_capacity(256),
            origin: std::time::Instant::now(),
            udp,
            busy: false,
            buffer: vec![0; 1 << 16].into(),
            tap,
            reports: VecDeque::new(),
            undeliverable: Vec::new(),
        };
        Ok((network, waker))
    }

    pub(crate) fn clock(&self) -> Instant {
        Instant::ZERO + self.origin.elapsed()
    }

    pub(crate) fn tick(&mut self) -> Instant {
        self.now = self.clock();
        self.now
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.busy || !self.reports.is_empty() || !self.undeliverable.is_empty()
    }

    pub(crate) fn is_flushed(&self) -> bool {
        true
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        None
    }

    pub(crate) fn wait(&mut self, timeout: Option<Duration>) -> io::Result<Instant> {
        match self.poll.poll(&mut self.events, timeout) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => Err(error),
            _ => Ok(self.tick()),
        }
    }

    pub(crate) fn receive<A: Application>(&mut self, node: &mut Node<A>) {
        let now = self.now;
        self.reports.drain(..).for_each(|input| node.handle(now, input));
        for bytes in self.undeliverable.drain(..) {
            node.handle(now, Input::Undeliverable { bytes: &bytes });
        }
        self.busy = false;
        for udp in &self.udp {
            while let Some(length) = udp.bounced(&mut self.buffer) {
                node.handle(now, Input::Undeliverable { bytes: &self.buffer[..length] });
            }
            self.busy |= (0..64).all(|_| match udp.receive(&mut self.buffer) {
                Ok((length, local, remote)) => {
                    let bytes = &self.buffer[..length];
                    self.tap.received(now, (Transport::Udp, local, remote), bytes);
                    node.handle(now, Input::Datagram { local, remote, bytes });
                    true
                }
                Err(error) => error.kind() != io::ErrorKind::WouldBlock,
            });
        }
    }

    pub(crate) fn send<A: Application>(&mut self, node: &mut Node<A>) {
        for action in node.actions() {
            match action {
                Action::SendDatagram { local, remote, bytes } => {
                    let udp = self.udp.iter().find(|udp| udp.serves(local));
                    if udp.is_some_and(|udp| udp.send(local, remote, bytes)) {
                        self.tap.sent(self.now, (Transport::Udp, local, remote), bytes);
                    } else {
                        self.undeliverable.push(bytes.to_vec());
                    }
                }
                Action::Connect { connection, .. } => {
                    let error = Some(Error::UnsupportedTransport);
                    self.reports.push_back(Input::Closed { connection, error });
                }
                Action::Send { .. } | Action::Close { .. } => {}
                Action::Resolve { query } => {
                    let ttl = Duration::from_secs(5);
                    let answer = match query {
                        Query::Source(ip) => {
                            udp::source_for(ip).map_or(Answer::None { ttl }, |ip| {
                                Answer::Addresses { records: vec![ip], ttl }
                            })
                        }
                        _ => Answer::Failed,
                    };
                    self.reports.push_back(Input::Resolved { query, answer });
                }
            }
        }
    }
}
