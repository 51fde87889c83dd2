use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;
use core::net::{IpAddr, SocketAddr};

use crate::Transport;
use crate::local::LocalId;

/// One place to try a request: a transport, an address, and the identity that we expect there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Destination {
    pub(crate) transport: Transport,
    pub(crate) ip: IpAddr,
    pub(crate) port: u16,
    pub(crate) local: LocalId,
    /// The URI's host, for TLS and WebSocket. `None` stands for `ip`.
    pub(crate) name: Option<Box<str>>,
}

impl Destination {
    /// The protocol to use.
    #[inline]
    pub fn transport(&self) -> Transport {
        self.transport
    }

    /// The peer's address.
    #[inline]
    pub fn remote(&self) -> SocketAddr {
        SocketAddr::new(self.ip, self.port)
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.transport, self.remote())
    }
}

/// The places that remain to be tried for one URI, in the order of RFC 3263.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Destinations(Remaining);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
enum Remaining {
    #[default]
    None,
    One(Destination),
    /// Two or more, the next one last.
    Many(Vec<Destination>),
    /// One of the two parts in which a search gives its result.
    Part(Box<Part>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Part {
    /// The next one last.
    list: Vec<Destination>,
    search: u64,
    is_first: bool,
}

impl Destinations {
    /// Whether none remains.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.list().is_empty()
    }

    /// Whether a [`Notice::LocatedRest`](crate::Notice::LocatedRest) is still to complete it.
    #[inline]
    pub fn is_partial(&self) -> bool {
        matches!(&self.0, Remaining::Part(part) if part.is_first)
    }

    /// Puts `rest` at its end, if that belongs to this partial list, and says whether it did.
    pub fn complete(&mut self, rest: &Self) -> bool {
        match (&self.0, &rest.0) {
            (Remaining::Part(own), Remaining::Part(rest))
                if own.is_first && own.search == rest.search =>
            {
                *self = Self::from_reversed([&rest.list[..], &own.list].concat());
                true
            }
            _ => false,
        }
    }

    pub(crate) fn partial(search: u64, mut list: Vec<Destination>) -> Self {
        list.reverse();
        Self(Remaining::Part(Box::new(Part { list, search, is_first: true })))
    }

    pub(crate) fn rest(search: u64, rest: impl DoubleEndedIterator<Item = Destination>) -> Self {
        Self(Remaining::Part(Box::new(Part {
            list: rest.rev().collect(),
            search,
            is_first: false,
        })))
    }

    #[inline]
    fn list(&self) -> &[Destination] {
        match &self.0 {
            Remaining::None => &[],
            Remaining::One(destination) => core::slice::from_ref(destination),
            Remaining::Many(list) => list,
            Remaining::Part(part) => &part.list,
        }
    }

    /// The addresses that remain, in any order.
    // It serves sansip's own crates, and is no API.
    #[doc(hidden)]
    pub fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.list().iter().map(Destination::remote)
    }

    fn from_reversed(mut list: Vec<Destination>) -> Self {
        if list.len() > 1 {
            Self(Remaining::Many(list))
        } else {
            list.pop().map(Self::from).unwrap_or_default()
        }
    }
}

impl From<Destination> for Destinations {
    #[inline]
    fn from(destination: Destination) -> Self {
        Self(Remaining::One(destination))
    }
}

impl FromIterator<Destination> for Destinations {
    fn from_iter<I: IntoIterator<Item = Destination>>(destinations: I) -> Self {
        let mut list = Vec::from_iter(destinations);
        list.reverse();
        Self::from_reversed(list)
    }
}

impl Iterator for Destinations {
    type Item = Destination;

    #[inline]
    fn next(&mut self) -> Option<Destination> {
        match core::mem::take(&mut self.0) {
            Remaining::None => None,
            Remaining::One(destination) => Some(destination),
            Remaining::Many(mut list) => {
                let next = list.pop();
                *self = Self::from_reversed(list);
                next
            }
            Remaining::Part(mut part) => {
                let next = part.list.pop();
                self.0 = Remaining::Part(part);
                next
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.list().len();
        (len, Some(len))
    }
}

impl ExactSizeIterator for Destinations {}
