use core::fmt;
use core::str::FromStr;

use crate::Error;

/// A protocol that carries SIP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Transport {
    /// UDP.
    Udp,
    /// TCP.
    Tcp,
    /// TLS over TCP.
    Tls,
    /// WebSocket (RFC 7118).
    Ws,
    /// WebSocket over TLS.
    Wss,
}

impl Transport {
    /// Whether it runs over a connection, so that transactions need not retransmit.
    #[inline]
    pub const fn is_reliable(self) -> bool {
        !matches!(self, Self::Udp)
    }

    /// Whether it runs over TLS, and so may carry a request for a `sips:` URI.
    #[inline]
    pub const fn is_secure(self) -> bool {
        matches!(self, Self::Tls | Self::Wss)
    }

    /// Whether it is WebSocket, with or without TLS.
    #[inline]
    pub const fn is_websocket(self) -> bool {
        matches!(self, Self::Ws | Self::Wss)
    }

    /// Its name as Via spells it, such as `UDP`.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Tls => "TLS",
            Self::Ws => "WS",
            Self::Wss => "WSS",
        }
    }

    /// The port that applies where none is given (RFC 3261 §19.1.2, RFC 7118 §5.5).
    #[inline]
    pub const fn default_port(self) -> u16 {
        match self {
            Self::Udp | Self::Tcp => 5060,
            Self::Tls => 5061,
            Self::Ws => 80,
            Self::Wss => 443,
        }
    }

    pub(crate) fn from_bytes(name: &[u8]) -> Result<Self, Error> {
        [Self::Udp, Self::Tcp, Self::Tls, Self::Ws, Self::Wss]
            .into_iter()
            .find(|transport| name.eq_ignore_ascii_case(transport.as_str().as_bytes()))
            .ok_or(Error::UnsupportedTransport)
    }

    /// What this transport means in a `sips:` URI (RFC 3261 §26.2.2, RFC 7118 §5.5).
    pub(crate) fn secured(self) -> Result<Self, Error> {
        match self {
            Self::Udp => Err(Error::InsecureTransport),
            Self::Tcp | Self::Tls => Ok(Self::Tls),
            Self::Ws | Self::Wss => Ok(Self::Wss),
        }
    }
}

/// Reads a name in any letter case.
impl FromStr for Transport {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::from_bytes(name.as_bytes())
    }
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
