//! Which of our addresses reaches a peer.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, UdpSocket};

use sansip_message::{Host, UriBuf};

use crate::error::Error;

const LOOPBACK: [IpAddr; 2] = [IpAddr::V4(Ipv4Addr::LOCALHOST), IpAddr::V6(Ipv6Addr::LOCALHOST)];
const ANY: [IpAddr; 2] = [IpAddr::V4(Ipv4Addr::UNSPECIFIED), IpAddr::V6(Ipv6Addr::UNSPECIFIED)];

/// Addresses for documentation (RFC 5737, RFC 3849), to which only the default route leads.
const FAR_AWAY: [IpAddr; 2] = [
    IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)),
    IpAddr::V6(Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1)),
];

/// The addresses for a client of `next_hop` to listen on.
pub(super) fn client_addresses(next_hop: &UriBuf) -> Result<Vec<IpAddr>, Error> {
    let usable = |pair: [IpAddr; 2]| {
        let has_ipv6 = UdpSocket::bind((Ipv6Addr::LOCALHOST, 0)).is_ok();
        pair.into_iter().filter(|ip| ip.is_ipv4() || has_ipv6).collect()
    };
    match next_hop.as_uri().host() {
        Some(Host::Ip(ip)) => source_for(ip).map(|source| vec![source]).map_err(|error| {
            Error::Failed(format!("cannot reach {ip}: {error}; check the address and the network"))
        }),
        Some(host) if is_localhost(host) => Ok(usable(LOOPBACK)),
        // DNS may lead anywhere, so the endpoint picks the address for each destination.
        _ => Ok(usable(ANY)),
    }
}

/// A concrete address of a wildcard listener: the one that reaches `next_hop`, if that is known.
pub(super) fn behind_wildcard(wildcard: IpAddr, next_hop: Option<&UriBuf>) -> IpAddr {
    let family = usize::from(wildcard.is_ipv6());
    let remote = match next_hop.and_then(|uri| uri.as_uri().host()) {
        Some(Host::Ip(ip)) if ip.is_ipv6() == wildcard.is_ipv6() => ip,
        Some(host) if is_localhost(host) => LOOPBACK[family],
        _ => FAR_AWAY[family],
    };
    source_for(remote).unwrap_or(LOOPBACK[family])
}

fn is_localhost(host: Host<'_>) -> bool {
    host == Host::Name("localhost")
}

/// Connecting a UDP socket consults the routing table, and sends nothing.
fn source_for(remote: IpAddr) -> std::io::Result<IpAddr> {
    let remote = remote.to_canonical();
    let socket = UdpSocket::bind((ANY[usize::from(remote.is_ipv6())], 0))?;
    socket.connect((remote, 9))?;
    Ok(socket.local_addr()?.ip())
}
