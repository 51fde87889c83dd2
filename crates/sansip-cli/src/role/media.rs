//! Where our session descriptions say that we take media.

use std::net::{IpAddr, SocketAddr};

use sansip_message::Host;
use sansip_sdp::{Capabilities, Description, Session};

/// RTP that nobody listens for goes to the discard port, where it disturbs no other program.
const DISCARD_PORT: u16 = 9;

/// The host and port for our SDP.
#[derive(Clone, Debug, Default)]
pub(crate) struct MediaAddress {
    ip: Option<IpAddr>,
    name: Option<String>,
    port: Option<u16>,
}

impl MediaAddress {
    /// Without a `host`, each call names the address that it runs on.
    pub(crate) fn new(host: Option<Host<'_>>, port: Option<u16>) -> Self {
        match host {
            Some(Host::Ip(ip)) => Self { ip: Some(ip), name: None, port },
            name => Self { ip: None, name: name.map(|name| name.to_string()), port },
        }
    }

    pub(super) fn session(&self, local: IpAddr, id: u64) -> Session {
        let address = SocketAddr::new(self.ip.unwrap_or(local), self.port.unwrap_or(DISCARD_PORT));
        Session::new(Capabilities::telephony(address), id)
    }

    /// A description of ours as it is sent. A session knows numeric addresses only.
    pub(super) fn publish(&self, sdp: &[u8]) -> Vec<u8> {
        let Some(name) = &self.name else { return sdp.to_vec() };
        let mut named = Vec::with_capacity(sdp.len() + name.len());
        for line in sdp.split_inclusive(|&byte| byte == b'\n') {
            match line.get(.."c=IN IP4 ".len()).filter(|start| start.starts_with(b"c=")) {
                Some(start) => named.extend([start, name.as_bytes(), b"\r\n"].concat()),
                None => named.extend(line),
            }
        }
        named
    }

    /// RFC 3264 §9: what we can do, with port 0 so that nobody takes it for an offer.
    pub(super) fn capabilities(&self, local: IpAddr, id: u64) -> Option<Vec<u8>> {
        let mut sdp = Description::from_vec(self.publish(self.session(local, id).offer())).ok()?;
        sdp.set_port(0, 0).ok()?;
        Some(sdp.into_bytes())
    }
}
