use std::fmt;
use std::net::{IpAddr, SocketAddr};

use sansip_message::UriBuf;

use crate::nat::Nat;
use crate::packet::Wire;
use crate::world::{Note, Shared};
use crate::{Packet, Pattern};

/// Anything on the network. A [`Host`](crate::Host), a [`Peer`](crate::Peer) and a
/// [`Proxy`](crate::Proxy) dereference to it.
#[derive(Clone)]
pub struct Station {
    pub(crate) world: Shared,
    pub(crate) index: usize,
    pub(crate) address: SocketAddr,
}

impl Station {
    /// Its name, which heads its column of the ladder.
    pub fn name(&self) -> String {
        self.world.borrow().sites[self.index].name.clone()
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A URI with its name and address, such as `sip:bob@192.0.2.2`.
    pub fn uri(&self) -> UriBuf {
        self.uri_of(&self.name())
    }

    /// A URI with this user and its address.
    pub fn uri_of(&self, user: &str) -> UriBuf {
        let port = Some(self.address.port()).filter(|&port| port != 5060);
        UriBuf::sip(self.address.ip().into()).with_user(user).with_port(port)
    }

    /// The [labels](Packet::label) of all that it has sent, retransmissions included.
    pub fn sent(&self) -> Vec<String> {
        self.packets("*").iter().map(Packet::label).collect()
    }

    /// As [`sent`](Self::sent), without what repeats an earlier message byte for byte.
    pub fn sent_once(&self) -> Vec<String> {
        let packets = self.packets("*");
        let mut seen = std::collections::HashSet::new();
        packets.iter().filter(|packet| seen.insert(packet.as_bytes())).map(Packet::label).collect()
    }

    /// The messages that it has sent and that match, whether they arrived or not.
    pub fn packets(&self, pattern: impl Into<Pattern>) -> Vec<Packet> {
        let (pattern, world) = (pattern.into(), self.world.borrow());
        let packets = world.sent_by(self.index).filter_map(Wire::packet);
        packets.filter(|packet| pattern.matches(packet)).collect()
    }

    /// The last message that it has sent and that matches.
    ///
    /// # Panics
    ///
    /// If there is none.
    #[track_caller]
    pub fn last(&self, pattern: impl Into<Pattern>) -> Packet {
        let pattern = pattern.into();
        match self.packets(pattern.clone()).pop() {
            Some(packet) => packet,
            None => self.derail(format!("has sent no {pattern}")),
        }
    }

    /// The messages that have reached it and that match.
    pub fn received(&self, pattern: impl Into<Pattern>) -> Vec<Packet> {
        let (pattern, world) = (pattern.into(), self.world.borrow());
        let packets = world.sites[self.index].received.iter().filter_map(Wire::packet);
        packets.filter(|packet| pattern.matches(packet)).collect()
    }

    /// Each datagram or write that has reached it, keep-alives and garbage included.
    pub fn received_bytes(&self) -> Vec<Vec<u8>> {
        let world = self.world.borrow();
        world.sites[self.index].received.iter().map(|wire| wire.bytes().to_vec()).collect()
    }

    /// Writes a remark into its column of the ladder.
    pub fn note(&self, text: impl Into<std::borrow::Cow<'static, str>>) {
        self.world.borrow_mut().note(self.index, Note::Text(text.into()));
    }

    /// Lets its application's decisions time out, which otherwise breaks
    /// [`Invariant::Decides`](crate::Invariant::Decides). A manual host, a B2BUA and a
    /// redirect server always may.
    pub fn allow_timeouts(&self) {
        self.world.borrow_mut().sites[self.index].leniency.allows_timeouts = true;
    }

    /// Puts it behind a NAT with this public address, or makes its NAT forget all mappings.
    ///
    /// Its own address is then unreachable. A datagram gets in only from where it has sent one
    /// in the last two minutes, and no connection gets in.
    pub fn behind_nat(&self, public: IpAddr) {
        let nat = &mut self.world.borrow_mut().sites[self.index].nat;
        let nat = nat.get_or_insert_with(|| Nat::new(public));
        nat.ip = public;
        nat.forget();
    }

    /// How many connections it has.
    pub fn connections(&self) -> usize {
        self.world.borrow().open_connections(self.index)
    }

    /// Whether it refuses new connections, as if it listened on UDP only.
    pub fn refuse_connections(&self, refuse: bool) {
        self.world.borrow_mut().sites[self.index].refuses_connections = refuse;
    }

    /// Breaks its connections, and tells both ends so.
    pub fn reset_connections(&self) {
        self.world.borrow_mut().reset_connections(self.index);
    }

    /// Takes it down without a word. Only a host can [restart](crate::Host::restart).
    pub fn crash(&self) {
        self.note("crash");
        self.world.borrow_mut().crash(self.index);
    }

    /// Fails the test, because the run has left its script.
    #[track_caller]
    pub(crate) fn derail(&self, detail: String) -> ! {
        let mut world = self.world.borrow_mut();
        world.blame(self.index, Err((crate::Invariant::Script, detail)));
        let report = world.failure().map(|failure| failure.to_string());
        drop(world);
        panic!("\n{}", report.unwrap_or_default())
    }
}

impl fmt::Debug for Station {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Station").field(&self.address).finish()
    }
}

/// Makes a handle with a `station` field stand for that station and for its address.
macro_rules! is_station {
    ($handle:ty $(, $generic:ident)?) => {
        impl$(<$generic>)? std::ops::Deref for $handle {
            type Target = $crate::Station;

            fn deref(&self) -> &$crate::Station {
                &self.station
            }
        }

        impl$(<$generic>)? From<&$handle> for std::net::SocketAddr {
            fn from(handle: &$handle) -> Self {
                handle.station.address
            }
        }
    };
}

pub(crate) use is_station;
