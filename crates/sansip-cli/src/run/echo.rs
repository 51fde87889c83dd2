//! `--echo`: RTP goes back to its sender. All calls share one port.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex, PoisonError};

use sansip_endpoint::{CallId, Listener};

use crate::error::Error;
use crate::report::{Report, Stream};

/// How often to ask the system for a port before giving up on one that suits every address.
const TRIES: usize = 64;

#[derive(Debug)]
pub(crate) struct Echo {
    port: u16,
    senders: Arc<Mutex<Senders>>,
}

/// Who gets an echo: nobody but the peers of standing calls, so that it is no reflector.
#[derive(Debug, Default)]
struct Senders {
    calls: BTreeMap<CallId, (Stream, Option<SocketAddr>)>,
    /// The addresses in their SDP, and those that their RTP has come from.
    known: BTreeSet<(SocketAddr, CallId)>,
    /// The hosts of the calls that have sent nothing yet. A NAT picks the port, so the first
    /// stranger from such a host is taken for the call's sender.
    awaited: BTreeSet<(IpAddr, CallId)>,
}

impl Echo {
    /// Echoes on the IP address of each listener, at `port` or at a free one.
    pub(crate) fn start(listeners: &[Listener], port: Option<u16>) -> Result<Self, Error> {
        let failed = |error| {
            Error::usage(format_args!("cannot open a port for --echo: {error}; try --rtp-port"))
        };
        let (port, sockets) = bind(listeners, port).map_err(failed)?;
        let senders = Arc::<Mutex<Senders>>::default();
        for socket in sockets {
            let senders = senders.clone();
            std::thread::Builder::new().spawn(move || echo(&socket, &senders)).map_err(failed)?;
        }
        Ok(Self { port, senders })
    }

    pub(crate) fn port(&self) -> u16 {
        self.port
    }

    pub(crate) fn watch(&self, report: &Report) {
        if let Report::Stream { call, stream } = *report {
            self.senders.lock().unwrap_or_else(PoisonError::into_inner).set(call, stream);
        }
    }
}

fn bind(listeners: &[Listener], port: Option<u16>) -> io::Result<(u16, Vec<UdpSocket>)> {
    let mut ips: BTreeSet<_> = listeners.iter().map(|listener| listener.address().ip()).collect();
    let wildcards: Vec<_> = ips.iter().copied().filter(IpAddr::is_unspecified).collect();
    ips.retain(|ip| ip.is_unspecified() || wildcards.iter().all(|w| w.is_ipv4() != ip.is_ipv4()));
    let attempt = || {
        let mut port = port.unwrap_or(0);
        let mut sockets = Vec::new();
        for &ip in &ips {
            let socket = socket(SocketAddr::new(ip, port))?;
            port = socket.local_addr()?.port();
            sockets.push(socket);
        }
        Ok((port, sockets))
    };
    // RFC 3550 §11: RTP should have an even port.
    let tries = if port.is_some() { 0 } else { TRIES };
    let even = (0..tries).filter_map(|_| attempt().ok()).find(|(port, _)| port % 2 == 0);
    even.map_or_else(attempt, Ok)
}

fn socket(address: SocketAddr) -> io::Result<UdpSocket> {
    use socket2::{Domain, Socket, Type};
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    socket.bind(&address.into())?;
    Ok(socket.into())
}

fn echo(socket: &UdpSocket, senders: &Mutex<Senders>) {
    let mut buffer = vec![0; usize::from(u16::MAX)];
    let own = socket.local_addr().ok();
    loop {
        // An error tells of an earlier packet that could not be delivered.
        let Ok((length, sender)) = socket.recv_from(&mut buffer) else { continue };
        let packet = &buffer[..length];
        if is_rtp(packet)
            && Some(sender) != own
            && senders.lock().unwrap_or_else(PoisonError::into_inner).admit(sender)
        {
            _ = socket.send_to(packet, sender);
        }
    }
}

/// Version 2 with a whole header, and not RTCP (RFC 5761 §4).
fn is_rtp(packet: &[u8]) -> bool {
    packet.len() >= 12 && matches!(packet, [0x80..=0xbf, 0..=191 | 224..=255, ..])
}

impl Senders {
    fn set(&mut self, call: CallId, stream: Option<Stream>) {
        if let Some((old, heard)) = self.calls.remove(&call) {
            old.named.into_iter().chain(heard).for_each(|at| _ = self.known.remove(&(at, call)));
            hosts(old).for_each(|host| _ = self.awaited.remove(&(host, call)));
        }
        if let Some(stream) = stream {
            self.known.extend(stream.named.map(|at| (at, call)));
            self.awaited.extend(hosts(stream).map(|host| (host, call)));
            self.calls.insert(call, (stream, None));
        }
    }

    fn admit(&mut self, sender: SocketAddr) -> bool {
        let Some(&first) = self.calls.keys().next() else { return false };
        let known = self.known.range((sender, first)..).next().filter(|(at, _)| *at == sender);
        let awaited = self.awaited.range((sender.ip(), first)..).next();
        let awaited = awaited.filter(|(host, _)| *host == sender.ip());
        let Some(call) = known.map(|known| known.1).or(awaited.map(|awaited| awaited.1)) else {
            return false;
        };
        if let Some((stream, heard @ None)) = self.calls.get_mut(&call) {
            *heard = Some(sender);
            self.known.insert((sender, call));
            hosts(*stream).for_each(|host| _ = self.awaited.remove(&(host, call)));
        }
        true
    }
}

fn hosts(stream: Stream) -> impl Iterator<Item = IpAddr> {
    stream.named.map(|at| at.ip()).into_iter().chain(stream.caller)
}
