//! The settings that all links share.

use std::fmt;

use sansip_transport::{Error, Transport};

use crate::Link;
use crate::layer::Layer;

/// Certificates and limits.
#[derive(Clone)]
#[must_use]
#[cfg_attr(not(all(feature = "tls", feature = "websocket")), allow(dead_code))]
pub struct Options {
    pub(crate) certificate: Option<(Vec<u8>, Vec<u8>)>,
    pub(crate) roots: Vec<Vec<u8>>,
    pub(crate) require_client_certificate: bool,
    pub(crate) accept_wildcards: bool,
    write_queue: usize,
    message_size: usize,
}

/// Why [`Options`] cannot be used, or not for some listener.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// The certificate chain does not parse.
    #[error("cannot read the certificate: {reason}; give a PEM file with ours first")]
    #[non_exhaustive]
    Certificate {
        /// What is wrong, for people to read.
        reason: String,
    },
    /// The key does not parse, or does not go with the certificate.
    #[error(
        "cannot use the private key: {reason}; give the certificate's own, unencrypted, in PEM"
    )]
    #[non_exhaustive]
    Key {
        /// What is wrong, for people to read.
        reason: String,
    },
    /// The roots do not parse, or there are none.
    #[error("cannot use the trusted roots: {reason}; give a PEM file of certificates")]
    #[non_exhaustive]
    Roots {
        /// What is wrong, for people to read.
        reason: String,
    },
    /// A secure listener has no certificate to show.
    #[error("it needs a certificate and its private key")]
    NoCertificate,
    /// The cargo feature with this name is off.
    #[error("this build lacks the cargo feature `{0}`")]
    Feature(&'static str),
    /// The transport is newer than this crate.
    #[error("this version cannot speak that transport")]
    UnsupportedTransport,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            certificate: None,
            roots: Vec::new(),
            require_client_certificate: false,
            accept_wildcards: false,
            write_queue: 1 << 20,
            message_size: 65_535,
        }
    }
}

impl Options {
    /// Our certificate chain and its private key, in PEM, for both roles.
    pub fn certificate(self, chain: Vec<u8>, key: Vec<u8>) -> Self {
        Self { certificate: Some((chain, key)), ..self }
    }

    /// Adds trusted roots, in PEM. Without any, the system's are read when first needed.
    pub fn roots(mut self, roots: Vec<u8>) -> Self {
        self.roots.push(roots);
        self
    }

    /// Refuses TLS clients that show no certificate from a trusted root. Off by default.
    pub fn require_client_certificate(self, require_client_certificate: bool) -> Self {
        Self { require_client_certificate, ..self }
    }

    /// Lets `*.example.com` stand for `sip.example.com`, against RFC 5922 §7.2. Off by default.
    pub fn accept_wildcards(self, accept_wildcards: bool) -> Self {
        Self { accept_wildcards, ..self }
    }

    /// How many bytes may wait in one link's queue. The default is 1 MiB.
    pub fn write_queue(self, write_queue: usize) -> Self {
        Self { write_queue, ..self }
    }

    /// The largest WebSocket message to take. The default is 65,535 bytes.
    pub fn message_size(self, message_size: usize) -> Self {
        Self { message_size, ..self }
    }

    /// Reads the certificates.
    ///
    /// # Errors
    ///
    /// The certificate, the key or the roots cannot be used, or are given without the feature
    /// `tls`.
    pub fn build(self) -> Result<Links, SetupError> {
        if !cfg!(feature = "tls") && (self.certificate.is_some() || !self.roots.is_empty()) {
            return Err(SetupError::Feature("tls"));
        }
        Ok(Links {
            #[cfg(feature = "tls")]
            tls: crate::tls::Configs::new(&self)?,
            options: self,
        })
    }
}

/// Makes a [`Link`] for each connection.
pub struct Links {
    options: Options,
    #[cfg(feature = "tls")]
    tls: crate::tls::Configs,
}

/// The name and port that a client asks for. A server has none.
type Peer<'a> = Option<(&'a str, u16)>;

impl Links {
    /// Whether a listener on this transport can work.
    ///
    /// # Errors
    ///
    /// The transport is unknown, its cargo feature is off, or it is secure and there is no
    /// certificate.
    pub fn check_listener(&self, transport: Transport) -> Result<(), SetupError> {
        use Transport::{Tcp, Tls, Udp, Ws, Wss};
        if !matches!(transport, Udp | Tcp | Tls | Ws | Wss) {
            Err(SetupError::UnsupportedTransport)
        } else if transport.is_websocket() && !cfg!(feature = "websocket") {
            Err(SetupError::Feature("websocket"))
        } else if transport.is_secure() && !cfg!(feature = "tls") {
            Err(SetupError::Feature("tls"))
        } else if transport.is_secure() && self.options.certificate.is_none() {
            Err(SetupError::NoCertificate)
        } else {
            Ok(())
        }
    }

    /// The client's end. TLS verifies `name`, and WebSocket sends it as Host.
    ///
    /// # Errors
    ///
    /// As for [`accept`](Self::accept), but a client needs no certificate;
    /// [`Error::InvalidHost`] if TLS cannot verify such a name; and [`Error::System`] if the
    /// system's roots cannot be read now.
    pub fn connect(&self, transport: Transport, name: &str, port: u16) -> Result<Link, Error> {
        self.link(transport, Some((name, port)))
    }

    /// The server's end.
    ///
    /// # Errors
    ///
    /// [`Error::UnsupportedTransport`] for UDP, and for a transport that is unknown or whose cargo
    /// feature is off; [`Error::Tls`] for a secure one without a certificate.
    pub fn accept(&self, transport: Transport) -> Result<Link, Error> {
        self.link(transport, None)
    }

    fn link(&self, transport: Transport, peer: Peer<'_>) -> Result<Link, Error> {
        let (tls, websocket) = match transport {
            Transport::Tcp => (None, None),
            Transport::Tls => (Some(self.tls(transport, peer)?), None),
            Transport::Ws => (None, Some(self.websocket(peer)?)),
            Transport::Wss => (Some(self.tls(transport, peer)?), Some(self.websocket(peer)?)),
            _ => return Err(Error::UnsupportedTransport),
        };
        Ok(Link::new(tls, websocket, self.options.write_queue))
    }

    #[cfg(feature = "tls")]
    fn tls(&self, transport: Transport, peer: Peer<'_>) -> Result<Box<dyn Layer>, Error> {
        Ok(Box::new(match peer {
            Some((name, _)) => self.tls.client(transport, name)?,
            None => self.tls.server()?,
        }))
    }

    #[cfg(not(feature = "tls"))]
    fn tls(&self, _: Transport, _: Peer<'_>) -> Result<Box<dyn Layer>, Error> {
        Err(Error::UnsupportedTransport)
    }

    #[cfg(feature = "websocket")]
    fn websocket(&self, peer: Peer<'_>) -> Result<Box<dyn Layer>, Error> {
        Ok(Box::new(crate::websocket::WebSocket::new(peer, self.options.message_size)?))
    }

    #[cfg(not(feature = "websocket"))]
    fn websocket(&self, _: Peer<'_>) -> Result<Box<dyn Layer>, Error> {
        Err(Error::UnsupportedTransport)
    }
}

// By hand, so that the private key never reaches a log.
impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("write_queue", &self.write_queue).finish_non_exhaustive()
    }
}

impl fmt::Debug for Links {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Links").field(&self.options).finish()
    }
}
