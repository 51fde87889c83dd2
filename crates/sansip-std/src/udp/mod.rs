//! A UDP listener.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "portable.rs")]
mod system;

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use mio::net::UdpSocket;
use sansip_endpoint::{Input, Transport};
use socket2::Type;

use crate::listen;
use crate::source::{System, must_wait};

/// Bursts fit into these while the application is busy. The system may grant less.
const BUFFER_SIZES: [usize; 3] = [4 << 20, 1 << 20, 256 << 10];

pub(crate) struct Udp {
    pub(crate) socket: UdpSocket,
    pub(crate) address: SocketAddr,
    /// ICMP errors may be queued.
    pub(crate) has_errors: bool,
}

/// A datagram's length, our address and the peer's.
pub(crate) type Arrival = (usize, SocketAddr, SocketAddr);

impl Udp {
    pub(crate) fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = listen::socket(address, Type::DGRAM)?;
        _ = BUFFER_SIZES.iter().find(|&&size| socket.set_recv_buffer_size(size).is_ok());
        _ = BUFFER_SIZES.iter().find(|&&size| socket.set_send_buffer_size(size).is_ok());
        system::prepare(&socket, address)?;
        socket.bind(&address.into())?;
        let socket = UdpSocket::from_std(socket.into());
        Ok(Self { address: socket.local_addr()?, socket, has_errors: false })
    }

    /// Whether it can send from `local`.
    pub(crate) fn serves(&self, local: SocketAddr) -> bool {
        self.address.port() == local.port()
            && (self.address.ip() == local.ip() || self.address.ip() == wildcard(local.ip()))
    }

    /// Reports `batch` datagrams and as many errors at most, and gives whether more may wait.
    pub(crate) fn serve(
        &mut self,
        batch: usize,
        System { buffer, tap, now, .. }: &mut System,
        report: &mut impl FnMut(Input<'_>),
    ) -> bool {
        self.has_errors = self.has_errors
            && (0..batch).all(|_| {
                let Some(length) = system::bounced(self, buffer) else { return false };
                if length > 0 {
                    report(Input::Undeliverable { bytes: &buffer[..length] });
                }
                true
            });
        let has_datagrams = (0..batch).all(|_| match self.receive(buffer) {
            Ok((length, local, remote)) => {
                let bytes = &buffer[..length];
                tap.received(*now, (Transport::Udp, local, remote), bytes);
                report(Input::Datagram { local, remote, bytes });
                true
            }
            // Any other error is about one datagram, or echoes an ICMP error.
            Err(error) => !must_wait(&error),
        });
        has_datagrams || self.has_errors
    }

    #[inline]
    fn receive(&self, buffer: &mut [u8]) -> io::Result<Arrival> {
        if self.address.ip().is_unspecified() {
            return system::receive(self, buffer);
        }
        let (length, remote) = self.socket.recv_from(buffer)?;
        Ok((length, self.address, remote))
    }

    /// Whether the datagram left, or was lost to a full buffer as it might be anywhere on its way.
    #[inline]
    pub(crate) fn send(&self, local: SocketAddr, remote: SocketAddr, bytes: &[u8]) -> bool {
        // An ICMP error about an earlier datagram, to any peer, fails the next call once.
        (0..3).any(|_| {
            let sent = if self.address.ip().is_unspecified() {
                system::send(self, local, remote, bytes)
            } else {
                self.socket.send_to(bytes, remote)
            };
            sent.err().is_none_or(|error| system::is_congestion(&error))
        })
    }
}

/// The unspecified address of the same family.
pub(crate) fn wildcard(ip: IpAddr) -> IpAddr {
    if ip.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() }
}
