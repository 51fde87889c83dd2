//! Asking the routing table which of our addresses reaches a peer.

use std::io;
use std::net::{IpAddr, UdpSocket};
use std::time::Duration;

use sansip_transport::{Answer, Error};

use super::FRESH;
use crate::descriptors::Descriptors;
use crate::stream::classify;
use crate::udp::wildcard;

pub(super) fn answer(remote: IpAddr, descriptors: &mut Descriptors) -> Answer {
    match descriptors.borrow(|| source_for(remote)).map_err(classify) {
        Ok(local) => Answer::Addresses { records: vec![local], ttl: FRESH },
        Err(Error::Unreachable) => Answer::None { ttl: Duration::ZERO },
        // A lack of descriptors, ports or memory says nothing about routes.
        Err(_) => Answer::Failed,
    }
}

/// Connecting a UDP socket sends nothing.
fn source_for(remote: IpAddr) -> io::Result<IpAddr> {
    let socket = UdpSocket::bind((wildcard(remote), 0))?;
    socket.connect((remote, 5060))?;
    Ok(socket.local_addr()?.ip())
}
