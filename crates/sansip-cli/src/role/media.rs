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

    pub(super) fn capabilities(&self, local: IpAddr) -> Capabilities {
        let address = SocketAddr::new(self.ip.unwrap_or(local), self.port.unwrap_or(DISCARD_PORT));
        let numeric = Capabilities::telephony(address);
        let named = self.name.as_ref().and_then(|name| numeric.clone().with_host_name(name).ok());
        named.unwrap_or(numeric)
    }

    /// RFC 3264 §9: what we can do, with port 0 so that nobody takes it for an offer.
    pub(super) fn description(&self, local: IpAddr, id: u64) -> Option<Vec<u8>> {
        let mut session = Session::new(self.capabilities(local), id);
        let mut sdp = Description::from_vec(session.offer().to_vec()).ok()?;
        sdp.set_port(0, 0).ok()?;
        Some(sdp.into_bytes())
    }
}
