//! What a readiness event is about, and what every kind of socket needs to be served.

use std::collections::{BTreeSet, VecDeque};
use std::io;

use mio::{Interest, Poll, Token};
use sansip_endpoint::{Input, Instant};

use crate::descriptors::Descriptors;
use crate::tap::Tap;

/// A socket, by its kind and its number among that kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    Udp(usize),
    Listener(usize),
    Stream(usize),
    Lookup(usize),
}

pub(crate) const WAKER: Token = Token(usize::MAX);

/// The number after `last`. Numbers wrap only after a billion, so a late event finds nobody.
pub(crate) fn next_number(last: &mut usize) -> usize {
    *last = (*last + 1) % (usize::MAX >> 2);
    *last
}

impl Source {
    pub(crate) fn of(token: Token) -> Option<Self> {
        let kind = [Self::Udp, Self::Listener, Self::Stream, Self::Lookup][token.0 & 3];
        (token != WAKER).then(|| kind(token.0 >> 2))
    }

    fn token(self) -> Token {
        Token(match self {
            Self::Udp(number) => number << 2,
            Self::Listener(number) => number << 2 | 1,
            Self::Stream(number) => number << 2 | 2,
            Self::Lookup(number) => number << 2 | 3,
        })
    }
}

/// What all sockets share.
pub(crate) struct System {
    pub(crate) poll: Poll,
    /// The time of the present round.
    pub(crate) now: Instant,
    /// Holds the largest datagram.
    pub(crate) buffer: Box<[u8]>,
    pub(crate) tap: Tap,
    pub(crate) descriptors: Descriptors,
    /// Outcomes of actions, which the node cannot take while it hands actions out.
    pub(crate) reports: VecDeque<Input<'static>>,
    /// When to look at a socket even if it has no event.
    pub(crate) alarms: BTreeSet<(Instant, Source)>,
}

impl System {
    pub(crate) fn watch(
        &self,
        socket: &mut impl mio::event::Source,
        source: Source,
        interest: Interest,
    ) -> io::Result<()> {
        self.poll.registry().register(socket, source.token(), interest)
    }

    /// Moves the alarm of `source`, whose owner remembers it in `alarm`.
    pub(crate) fn set_alarm(
        &mut self,
        source: Source,
        alarm: &mut Option<Instant>,
        at: Option<Instant>,
    ) {
        if let Some(old) = std::mem::replace(alarm, at) {
            self.alarms.remove(&(old, source));
        }
        self.alarms.extend(at.map(|at| (at, source)));
    }
}

pub(crate) const BOTH_WAYS: Interest = Interest::READABLE.add(Interest::WRITABLE);

/// Whether a call failed only because the socket is not ready.
pub(crate) fn must_wait(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}

/// Whether connecting has succeeded yet.
pub(crate) fn has_connected(socket: &mio::net::TcpStream) -> io::Result<bool> {
    socket.take_error()?.map_or_else(|| Ok(socket.peer_addr().is_ok()), Err)
}
