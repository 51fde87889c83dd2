//! A peer that says just what the test tells it to.

mod literal;
mod shortcuts;

use std::net::SocketAddr;
use std::time::Duration;

use sansip_time::Timing;
use sansip_transport::Transport;

use crate::judge::Judge;
use crate::packet::Path;
use crate::sim::{raise, run, settle};
use crate::station::is_station;
use crate::world::{Role, World};
use crate::{Packet, Pattern, Sim, Station};

/// How long a peer waits for a message.
const PATIENCE: Duration = Duration::from_secs(2 * 3600);

/// A scripted peer. It never sends anything by itself, and shares no code with the endpoint.
///
/// It listens on every port and transport of its addresses.
///
/// ```
/// use sansip_endpoint::{Config, Invite};
/// use sansip_sim::{Sim, sdp};
///
/// let sim = Sim::new(0);
/// let (alice, bob) = (sim.manual("alice", Config::default()), sim.peer("bob"));
///
/// bob.send(&alice, "
///     OPTIONS sip:alice@192.0.2.1 SIP/2.0
///     Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK1
///     From: <sip:bob@192.0.2.2>;tag=b
///     To: <sip:alice@192.0.2.1>
///     Call-ID: 1
///     CSeq: 1 OPTIONS
/// ");
/// assert!(bob.expect("200 OPTIONS").field("Allow").is_some());
///
/// alice.dial(Invite::to(bob.uri()).offer(sdp("alice", 1)));
/// let invite = bob.expect("INVITE");
/// bob.respond(&invite, "200 OK", "Server: PBX", &sdp("bob", 1));
/// bob.expect("ACK");
/// bob.request_in(&invite, "BYE", "", "");
/// bob.expect("200 BYE");
/// sim.finish();
/// ```
#[derive(Clone, Debug)]
pub struct Peer {
    station: Station,
    transport: Option<Transport>,
    tag: String,
}

is_station!(Peer);

impl Sim {
    /// Adds a scripted peer at a free address.
    pub fn peer(&self, name: &str) -> Peer {
        let address = self.world.borrow().free_address();
        self.peer_at(name, address)
    }

    /// Adds a scripted peer at this address.
    pub fn peer_at(&self, name: &str, address: SocketAddr) -> Peer {
        let role = Role::Peer(Default::default());
        let index = self.world.borrow_mut().add_site(name, vec![address], role);
        let station = Station { world: self.world.clone(), index, address };
        Peer { station, transport: None, tag: name.replace(|c: char| !c.is_alphanumeric(), "-") }
    }
}

/// The same peer, with the same inbox, in another guise.
impl Peer {
    /// It sends from this address, and listens there too.
    #[must_use]
    pub fn at(&self, address: SocketAddr) -> Self {
        self.world.borrow_mut().sites[self.index].addresses.push(address);
        Self { station: Station { address, ..self.station.clone() }, ..self.clone() }
    }

    /// It sends over this transport, on the connection that it has or on a new one. By default it
    /// replies the way that a message came, and sends anything else over UDP.
    #[must_use]
    pub fn over(&self, transport: Transport) -> Self {
        Self { transport: Some(transport), ..self.clone() }
    }

    /// Its shortcuts use this tag, as another fork would. By default the tag is its name.
    #[must_use]
    pub fn tagged(&self, tag: &str) -> Self {
        Self { tag: tag.to_owned(), ..self.clone() }
    }
}

/// Sending.
impl Peer {
    /// Sends literal text, and returns it as a message if it is one.
    ///
    /// The indentation is removed, lines end in CRLF, an empty line starts the body, and a
    /// Content-Length is added unless there is one.
    #[track_caller]
    pub fn send(&self, to: impl Into<SocketAddr>, text: &str) -> Option<Packet> {
        self.send_bytes(to, literal::message(text))
    }

    /// Sends exactly these bytes, as one datagram or one write.
    #[track_caller]
    pub fn send_bytes(&self, to: impl Into<SocketAddr>, bytes: impl AsRef<[u8]>) -> Option<Packet> {
        self.emit(self.path_to(to.into()), bytes.as_ref())
    }

    /// Sends one of its messages again.
    #[track_caller]
    pub fn resend(&self, packet: &Packet) {
        self.emit(packet.path, packet.as_bytes());
    }

    /// Closes its connections in good order.
    pub fn close(&self) {
        self.world.borrow_mut().close_connections(self.index);
    }

    /// Holds the peer to the invariants of the wire from now on, as hosts always are.
    pub fn check_invariants(&self) {
        let judge = Judge::new(Timing::default().timeout());
        self.world.borrow_mut().sites[self.index].judge = Some(judge);
    }

    fn path_to(&self, destination: SocketAddr) -> Path {
        let transport = self.transport.unwrap_or(Transport::Udp);
        Path { source: self.address, destination, transport }
    }

    #[track_caller]
    fn emit(&self, path: Path, bytes: &[u8]) -> Option<Packet> {
        let wire = self.world.borrow_mut().transmit(self.index, path, bytes);
        raise(&self.world);
        wire.packet()
    }
}

/// Receiving.
impl Peer {
    /// Takes the next message, after running the simulation until there is one.
    ///
    /// # Panics
    ///
    /// With the ladder, if it does not match or none comes in two hours.
    #[track_caller]
    pub fn expect(&self, pattern: impl Into<Pattern>) -> Packet {
        let pattern = pattern.into();
        match self.wait(self.world_now() + PATIENCE) {
            Some(packet) if pattern.matches(&packet) => packet,
            Some(packet) => self.derail(format!("expected {pattern}, but got this: {packet:?}")),
            None => self.derail(format!("expected {pattern}, but nothing came")),
        }
    }

    /// As [`expect`](Self::expect), but passes over the messages that do not match.
    #[track_caller]
    pub fn wait_for(&self, pattern: impl Into<Pattern>) -> Packet {
        let (pattern, limit) = (pattern.into(), self.world_now() + PATIENCE);
        while let Some(packet) = self.wait(limit) {
            if pattern.matches(&packet) {
                return packet;
            }
        }
        self.derail(format!("waited for {pattern}, but none came"))
    }

    /// Lets the network [settle](Sim::settle), and demands that no message waits to be taken.
    #[track_caller]
    pub fn expect_nothing(&self) {
        if let Some(packet) = self.take() {
            self.derail(format!("expected nothing, but got this: {packet:?}"));
        }
    }

    /// Lets the network [settle](Sim::settle), and takes the next message if there is one.
    #[track_caller]
    pub fn take(&self) -> Option<Packet> {
        settle(&self.world);
        self.pop()
    }

    /// Lets the network [settle](Sim::settle), and takes all messages.
    #[track_caller]
    pub fn take_all(&self) -> Vec<Packet> {
        settle(&self.world);
        std::iter::from_fn(|| self.pop()).collect()
    }

    fn world_now(&self) -> sansip_time::Instant {
        self.world.borrow().now
    }

    #[track_caller]
    fn wait(&self, limit: sansip_time::Instant) -> Option<Packet> {
        let has_mail = |world: &World| matches!(&world.sites[self.index].role, Role::Peer(inbox) if !inbox.is_empty());
        run(&self.world, Some(limit), has_mail);
        self.pop()
    }

    pub(crate) fn pop(&self) -> Option<Packet> {
        match &mut self.world.borrow_mut().sites[self.index].role {
            Role::Peer(inbox) => inbox.pop_front(),
            _ => None,
        }
    }
}
