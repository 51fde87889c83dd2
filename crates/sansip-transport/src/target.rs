use alloc::boxed::Box;
use alloc::string::ToString;
use core::net::IpAddr;

use sansip_message::{Host, Uri};

use crate::dns::normal_name;
use crate::local::Locals;
use crate::{Error, Transport};

/// The longest name that DNS can hold, without its final dot (RFC 1035 §2.3.4).
const MAX_NAME: usize = 253;

/// What a URI says about where to go, with the TARGET of RFC 3263 §4 as `host`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Target<'a> {
    pub(crate) host: Host<'a>,
    /// The URI's own host, which TLS verifies even when `maddr` points elsewhere (RFC 5922 §7.3).
    pub(crate) domain: Host<'a>,
    pub(crate) port: Option<u16>,
    pub(crate) transport: Option<Transport>,
    pub(crate) secure: bool,
}

impl<'a> Target<'a> {
    #[inline]
    pub(crate) fn of(uri: Uri<'a>, secure: bool) -> Result<Self, Error> {
        let domain = uri.host().ok_or(Error::UnsupportedScheme)?;
        let secure = secure || uri.is_sips();
        let mut target = Self { host: domain, domain, port: uri.port(), transport: None, secure };
        let params = uri.params();
        if let Some(name) = params.get("transport") {
            let transport = Transport::from_bytes(name.as_bytes())?;
            target.transport = Some(if secure { transport.secured()? } else { transport });
        }
        if let Some(maddr) = params.get("maddr") {
            let text = str::from_utf8(maddr.as_bytes()).ok();
            target.host = text.and_then(|text| Host::parse(text).ok()).ok_or(Error::InvalidHost)?;
        }
        if [target.host, domain]
            .iter()
            .any(|h| matches!(h, Host::Name(n) if n.len() > MAX_NAME + 1))
        {
            return Err(Error::InvalidHost);
        }
        Ok(target)
    }

    /// The transport to use where DNS does not choose one (RFC 3263 §4.1).
    #[inline]
    pub(crate) fn default_transport(&self, locals: &Locals) -> Transport {
        match self.transport {
            Some(transport) => transport,
            None if self.secure => Transport::Tls,
            None if !locals.listens_on(Transport::Udp) && locals.listens_on(Transport::Tcp) => {
                Transport::Tcp
            }
            None => Transport::Udp,
        }
    }

    /// The name of a [`Destination`](crate::Destination) at `ip`.
    #[inline]
    pub(crate) fn identity(&self, transport: Transport, ip: IpAddr) -> Option<Box<str>> {
        match self.domain {
            _ if matches!(transport, Transport::Udp | Transport::Tcp) => None,
            Host::Name(name) => Some(normal_name(name).into()),
            Host::Ip(domain) => (domain != ip).then(|| domain.to_string().into()),
        }
    }
}

/// Checks that a request to this address goes to one peer.
#[inline]
pub(crate) fn check_unicast(ip: IpAddr, port: u16) -> Result<(), Error> {
    let broadcast = matches!(ip, IpAddr::V4(ip) if ip.is_broadcast());
    if port == 0 || broadcast || ip.is_unspecified() || ip.is_multicast() {
        return Err(Error::InvalidAddress);
    }
    Ok(())
}
