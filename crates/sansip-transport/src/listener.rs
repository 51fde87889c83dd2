use alloc::boxed::Box;
use core::net::{IpAddr, SocketAddr};

use sansip_message::Host;

use crate::{Error, Transport};

/// An address on which the driver listens, and the name that peers know it by.
///
/// The address may be a wildcard. An IPv6 listener serves IPv6 only.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listener {
    transport: Transport,
    address: SocketAddr,
    pub(crate) host: Option<OwnedHost>,
    port: Option<u16>,
}

impl Listener {
    /// A listener that names itself by its address.
    pub fn new(transport: Transport, address: SocketAddr) -> Self {
        Self { transport, address, host: None, port: None }
    }

    /// Names us `host` in Via and Contact, as behind a NAT. With no `port`, the listener's stays.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidHost`] unless `host` is a host name or an IP address, and
    /// [`Error::InvalidAddress`] for port 0.
    pub fn advertise(self, host: &str, port: Option<u16>) -> Result<Self, Error> {
        let host = Host::parse(host).map_err(|_| Error::InvalidHost)?;
        if port == Some(0) {
            return Err(Error::InvalidAddress);
        }
        Ok(Self { host: Some(host.into()), port, ..self })
    }

    /// The protocol that it speaks.
    pub fn transport(&self) -> Transport {
        self.transport
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Records the address that the driver bound. A listener on port 0 needs this before use.
    pub fn set_address(&mut self, address: SocketAddr) {
        self.address = address;
    }

    /// The host given to [`advertise`](Self::advertise).
    pub fn advertised_host(&self) -> Option<Host<'_>> {
        self.host.as_ref().map(OwnedHost::as_host)
    }

    /// The port that Via and Contact name.
    pub fn advertised_port(&self) -> u16 {
        self.port.unwrap_or(self.address.port())
    }
}

/// A [`Host`] that owns its name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum OwnedHost {
    Name(Box<str>),
    Ip(IpAddr),
}

impl OwnedHost {
    #[inline]
    pub(crate) fn as_host(&self) -> Host<'_> {
        match self {
            Self::Name(name) => Host::Name(name),
            Self::Ip(ip) => Host::Ip(*ip),
        }
    }
}

impl From<Host<'_>> for OwnedHost {
    fn from(host: Host<'_>) -> Self {
        match host {
            Host::Name(name) => Self::Name(name.into()),
            Host::Ip(ip) => Self::Ip(ip),
        }
    }
}
