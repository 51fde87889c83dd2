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
}

impl Destinations {
    /// Whether none remains.
    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self.0, Remaining::None)
    }

    /// The addresses that remain, in any order.
    // It serves sansip's own crates, and is no API.
    #[doc(hidden)]
    pub fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        let all = match &self.0 {
            Remaining::None => &[],
            Remaining::One(destination) => core::slice::from_ref(destination),
            Remaining::Many(list) => &list[..],
        };
        all.iter().map(Destination::remote)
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
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = match &self.0 {
            Remaining::None => 0,
            Remaining::One(_) => 1,
            Remaining::Many(list) => list.len(),
        };
        (len, Some(len))
    }
}

impl ExactSizeIterator for Destinations {}
