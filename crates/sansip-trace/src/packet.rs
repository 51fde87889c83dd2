//! The IP packets that would have carried a message.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use etherparse::{IpHeaders, PacketBuilder, PacketBuilderStep};

const HOP_LIMIT: u8 = 64;
/// The most bytes in a segment, and the most that go unacknowledged for long. Twice this is
/// within the window, so Wireshark never finds it full.
const SEGMENT: usize = 16 * 1024;
/// How many connections are remembered. One that is forgotten is opened again.
const MAX_CONNECTIONS: usize = 1 << 16;

pub(crate) struct Packet {
    pub(crate) bytes: Vec<u8>,
    /// False for a handshake or an acknowledgement.
    pub(crate) has_message: bool,
}

pub(crate) fn datagram(from: SocketAddr, to: SocketAddr, payload: &[u8]) -> io::Result<Packet> {
    let mut bytes = Vec::new();
    ip(from.ip(), to.ip()).udp(from.port(), to.port()).write(&mut bytes, payload).map_err(
        |_| {
            let cause = format!("{} bytes from {from} do not fit a UDP datagram", payload.len());
            io::Error::new(io::ErrorKind::InvalidInput, cause)
        },
    )?;
    Ok(Packet { bytes, has_message: true })
}

fn ip(from: IpAddr, to: IpAddr) -> PacketBuilderStep<IpHeaders> {
    let v6 = |ip| -> Ipv6Addr {
        match ip {
            IpAddr::V4(ip) => ip.to_ipv6_mapped(),
            IpAddr::V6(ip) => ip,
        }
    };
    match (from.to_canonical(), to.to_canonical()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            PacketBuilder::ipv4(from.octets(), to.octets(), HOP_LIMIT)
        }
        (from, to) => PacketBuilder::ipv6(v6(from).octets(), v6(to).octets(), HOP_LIMIT),
    }
}

/// The sequence numbers of the TCP connections seen so far.
#[derive(Debug, Default)]
pub(crate) struct Connections {
    /// The lower address comes first, in the key and in the value.
    open: HashMap<[SocketAddr; 2], [End; 2]>,
    opened: u32,
}

#[derive(Clone, Copy, Debug)]
struct End {
    address: SocketAddr,
    next: u32,
    unacknowledged: usize,
}

#[derive(Clone, Copy)]
enum Segment<'a> {
    Syn,
    SynAck,
    Ack,
    Data(&'a [u8]),
}

impl Connections {
    /// The segments for `payload`, after a handshake if the connection is new.
    pub(crate) fn send(
        &mut self,
        from: SocketAddr,
        to: SocketAddr,
        payload: &[u8],
    ) -> io::Result<Vec<Packet>> {
        let key = [from.min(to), from.max(to)];
        let is_new = !self.open.contains_key(&key);
        if is_new {
            self.opened = self.opened.wrapping_add(1);
            if self.open.len() == MAX_CONNECTIONS {
                self.open.clear();
            }
        }
        // A different first number tells Wireshark that reused ports are a new connection.
        let end = |address| End { address, next: self.opened, unacknowledged: 0 };
        let [lower, higher] = self.open.entry(key).or_insert(key.map(end));
        let (sender, receiver) = if from <= to { (lower, higher) } else { (higher, lower) };

        let mut packets = Vec::new();
        if is_new {
            packets.push(sender.send(Segment::Syn, receiver)?);
            packets.push(receiver.send(Segment::SynAck, sender)?);
            packets.push(sender.send(Segment::Ack, receiver)?);
        }
        for data in payload.chunks(SEGMENT) {
            packets.push(sender.send(Segment::Data(data), receiver)?);
            if sender.unacknowledged >= SEGMENT {
                packets.push(receiver.send(Segment::Ack, sender)?);
            }
        }
        Ok(packets)
    }
}

impl End {
    fn send(&mut self, segment: Segment<'_>, peer: &mut End) -> io::Result<Packet> {
        let (from, to) = (self.address, peer.address);
        let tcp = ip(from.ip(), to.ip()).tcp(from.port(), to.port(), self.next, u16::MAX);
        // RFC 9293 §3.4: a SYN takes up one sequence number.
        let (tcp, data, length) = match segment {
            Segment::Syn => (tcp.syn(), &[][..], 1),
            Segment::SynAck => (tcp.syn().ack(peer.next), &[][..], 1),
            Segment::Ack => (tcp.ack(peer.next), &[][..], 0),
            Segment::Data(data) => (tcp.psh().ack(peer.next), data, data.len()),
        };
        let mut bytes = Vec::new();
        tcp.write(&mut bytes, data).map_err(io::Error::other)?;
        self.next = self.next.wrapping_add(length as u32);
        self.unacknowledged += data.len();
        peer.unacknowledged = 0;
        Ok(Packet { bytes, has_message: !data.is_empty() })
    }
}
