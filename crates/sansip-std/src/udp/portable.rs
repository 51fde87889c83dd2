//! UDP without ancillary data: the routing table names our address, and ICMP goes unheard.

use std::io;
use std::net::SocketAddr;

use socket2::Socket;

use super::{Arrival, Udp, source_for};

pub(super) fn prepare(_: &Socket, _: SocketAddr) -> io::Result<()> {
    Ok(())
}

pub(super) fn receive(udp: &Udp, buffer: &mut [u8]) -> io::Result<Arrival> {
    let (length, remote) = udp.socket.recv_from(buffer)?;
    Ok((length, SocketAddr::new(source_for(remote.ip())?, udp.address.port()), remote))
}

pub(super) fn send(udp: &Udp, _: SocketAddr, to: SocketAddr, bytes: &[u8]) -> io::Result<usize> {
    udp.socket.send_to(bytes, to)
}

pub(super) fn is_congestion(error: &io::Error) -> bool {
    // ENOBUFS, as the BSDs and Windows number it.
    error.kind() == io::ErrorKind::WouldBlock || matches!(error.raw_os_error(), Some(55 | 10055))
}

pub(super) fn bounced(_: &Udp, _: &mut [u8]) -> Option<usize> {
    None
}
