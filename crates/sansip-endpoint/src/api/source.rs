use alloc::boxed::Box;
use alloc::string::String;
use core::net::SocketAddr;

use sansip_transport::Transport;

/// Where a request came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub(crate) transport: Transport,
    pub(crate) local: SocketAddr,
    pub(crate) remote: SocketAddr,
    pub(crate) user: Option<String>,
    pub(crate) is_own_server: bool,
    pub(crate) certificate_names: Option<Box<[String]>>,
}

impl Source {
    /// The transport.
    pub fn transport(&self) -> Transport {
        self.transport
    }

    /// The address of ours that it reached.
    pub fn local(&self) -> SocketAddr {
        self.local
    }

    /// The address that sent it.
    pub fn remote(&self) -> SocketAddr {
        self.remote
    }

    /// The user whose credentials it carried, if the endpoint [authenticates](crate::Config::authenticate).
    pub fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    /// The names in the certificate that the peer of its connection has shown, and that we have
    /// verified: its DNS names and its URIs, or else its common name. A client shows one only if the
    /// driver requires that. They are no part of a snapshot.
    pub fn certificate_names(&self) -> &[String] {
        self.certificate_names.as_deref().unwrap_or_default()
    }

    /// Whether it came from the address of a registrar of ours or of the configured outbound proxy,
    /// or from a [trusted](crate::Config::trust) network. A server with a name counts once we have
    /// looked it up. On UDP, an address can be forged.
    pub fn is_own_server(&self) -> bool {
        self.is_own_server
    }
}
