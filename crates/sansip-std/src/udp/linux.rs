//! Ancillary data: the local address on a wildcard listener, and ICMP errors. See ip(7), ipv6(7).

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;

use nix::libc;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, SockaddrStorage};
use nix::sys::socket::{recvmsg, setsockopt, sockopt};
use socket2::{MsgHdr, SockRef, Socket};

use super::{Arrival, Udp};

/// Room for a packet's addresses and an error, aligned as a `cmsghdr`.
#[repr(align(8))]
struct Control([u8; 192]);

pub(super) fn prepare(socket: &Socket, address: SocketAddr) -> io::Result<()> {
    let wildcard = address.ip().is_unspecified();
    // Some sandboxes have no error queue; a dead port then shows as a timeout.
    if address.is_ipv4() {
        _ = setsockopt(socket, sockopt::Ipv4RecvErr, &true);
        Ok(setsockopt(socket, sockopt::Ipv4PacketInfo, &wildcard)?)
    } else {
        _ = setsockopt(socket, sockopt::Ipv6RecvErr, &true);
        Ok(setsockopt(socket, sockopt::Ipv6RecvPacketInfo, &wildcard)?)
    }
}

pub(super) fn receive(udp: &Udp, buffer: &mut [u8]) -> io::Result<Arrival> {
    let (length, remote, ip) = read(udp, buffer, MsgFlags::empty(), |control| match control {
        ControlMessageOwned::Ipv4PacketInfo(info) => {
            Some(IpAddr::from(info.ipi_spec_dst.s_addr.to_ne_bytes()))
        }
        ControlMessageOwned::Ipv6PacketInfo(info) => Some(IpAddr::from(info.ipi6_addr.s6_addr)),
        _ => None,
    })?;
    let (ip, remote) = ip.zip(remote).ok_or(io::ErrorKind::InvalidData)?;
    Ok((length, SocketAddr::new(ip, udp.address.port()), remote))
}

/// Takes the next ICMP error, and gives the length of the datagram's start that it quotes: 0 if
/// it is not fatal (RFC 3261 §18.4).
pub(super) fn bounced(udp: &Udp, buffer: &mut [u8]) -> Option<usize> {
    // Destination unreachable, but not "fragmentation needed"; and parameter problem.
    let is_fatal = |control| match control {
        ControlMessageOwned::Ipv4RecvErr(error, _) => {
            Some(matches!((error.ee_type, error.ee_code), (3, ..=3 | 5..) | (12, _)))
        }
        ControlMessageOwned::Ipv6RecvErr(error, _) => Some(matches!(error.ee_type, 1 | 4)),
        _ => None,
    };
    let (length, _, fatal) = read(udp, buffer, MsgFlags::MSG_ERRQUEUE, is_fatal).ok()?;
    Some(if fatal == Some(true) { length } else { 0 })
}

fn read<T>(
    udp: &Udp,
    buffer: &mut [u8],
    flags: MsgFlags,
    pick: impl FnMut(ControlMessageOwned) -> Option<T>,
) -> io::Result<(usize, Option<SocketAddr>, Option<T>)> {
    let (mut buffers, mut control) = ([IoSliceMut::new(buffer)], Control([0; 192]));
    let socket = udp.socket.as_raw_fd();
    let message = recvmsg::<SockaddrStorage>(socket, &mut buffers, Some(&mut control.0), flags)?;
    let remote = message.address.and_then(|address| {
        let v4 = address.as_sockaddr_in().map(|&v4| SocketAddr::from(v4));
        v4.or_else(|| address.as_sockaddr_in6().map(|&v6| v6.into()))
    });
    Ok((message.bytes, remote, message.cmsgs()?.find_map(pick)))
}

/// The control message is laid out here, because `nix` would allocate for each one.
pub(super) fn send(udp: &Udp, from: SocketAddr, to: SocketAddr, bytes: &[u8]) -> io::Result<usize> {
    const WORD: usize = size_of::<usize>();
    const HEADER: usize = size_of::<libc::cmsghdr>();
    let mut control = [0; HEADER + size_of::<libc::in6_pktinfo>()];
    let (header, info) = control.split_at_mut(HEADER);
    let (level, kind, size) = match from.ip() {
        IpAddr::V4(ip) => {
            info[std::mem::offset_of!(libc::in_pktinfo, ipi_spec_dst)..][..4]
                .copy_from_slice(&ip.octets());
            (libc::IPPROTO_IP, libc::IP_PKTINFO, size_of::<libc::in_pktinfo>())
        }
        IpAddr::V6(ip) => {
            info[..16].copy_from_slice(&ip.octets());
            (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO, size_of::<libc::in6_pktinfo>())
        }
    };
    header[..WORD].copy_from_slice(&(HEADER + size).to_ne_bytes());
    header[WORD..][..4].copy_from_slice(&level.to_ne_bytes());
    header[WORD + 4..].copy_from_slice(&kind.to_ne_bytes());
    let (to, buffers) = (to.into(), [IoSlice::new(bytes)]);
    let message = MsgHdr::new().with_addr(&to).with_buffers(&buffers);
    SockRef::from(&udp.socket).sendmsg(&message.with_control(&control[..HEADER + size]), 0)
}

pub(super) fn is_congestion(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::ENOBUFS))
}
