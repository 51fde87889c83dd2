use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::net::IpAddr;
use core::time::Duration;

/// A question for the driver: one record set.
///
/// Names are in lower case and have no final dot; [`Transports::is_absolute`](crate::Transports::is_absolute)
/// says which must not be completed by a search domain. A driver answers a kind of question that it does
/// not know with [`Answer::Failed`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Query {
    /// The NAPTR records of a name.
    Naptr(String),
    /// The SRV records of a name such as `_sip._udp.example.com`.
    Srv(String),
    /// The IPv4 addresses of a name.
    A(String),
    /// The IPv6 addresses of a name.
    Aaaa(String),
    /// The local address from which the system reaches this one, as [`Answer::Addresses`], or
    /// [`Answer::None`] if there is no route. Connecting a UDP socket tells it and sends nothing.
    Source(IpAddr),
}

/// A query, and whether its name is absolute. The two kinds can have different answers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Question {
    pub(crate) query: Query,
    pub(crate) is_absolute: bool,
}

impl From<Query> for Question {
    fn from(query: Query) -> Self {
        Self { query, is_absolute: false }
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Naptr(name) => write!(f, "NAPTR {name}"),
            Self::Srv(name) => write!(f, "SRV {name}"),
            Self::A(name) => write!(f, "A {name}"),
            Self::Aaaa(name) => write!(f, "AAAA {name}"),
            Self::Source(ip) => write!(f, "source for {ip}"),
        }
    }
}

/// The answer to a [`Query`]. Records of another kind than was asked for count as none.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Answer {
    /// NAPTR records.
    Naptr {
        /// The records, in any order.
        records: Vec<Naptr>,
        /// How long they may be cached.
        ttl: Duration,
    },
    /// SRV records.
    Srv {
        /// The records, in any order.
        records: Vec<Srv>,
        /// How long they may be cached.
        ttl: Duration,
    },
    /// A or AAAA records, or the one address that answers [`Query::Source`].
    Addresses {
        /// The addresses, in the order in which to try them.
        records: Vec<IpAddr>,
        /// How long they may be cached.
        ttl: Duration,
    },
    /// The name does not exist, or has no such records.
    None {
        /// How long that may be cached.
        ttl: Duration,
    },
    /// The resolver failed. For a few seconds, a search that has other targets does not ask again.
    Failed,
}

/// A NAPTR record, without the regular expression, which SIP leaves empty (RFC 3263 §4.1).
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Naptr {
    pub(crate) order: u16,
    pub(crate) preference: u16,
    pub(crate) flags: String,
    pub(crate) service: String,
    pub(crate) replacement: String,
}

impl Naptr {
    /// A record with its fields in the order of a zone file. A final dot is optional.
    pub fn new(order: u16, preference: u16, flags: &str, service: &str, replacement: &str) -> Self {
        let (flags, service) = (flags.into(), service.into());
        Self { order, preference, flags, service, replacement: normal_name(replacement) }
    }
}

/// An SRV record (RFC 2782).
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Srv {
    pub(crate) priority: u16,
    pub(crate) weight: u16,
    pub(crate) port: u16,
    /// Empty for the root, which says that the service is not offered.
    pub(crate) target: String,
}

impl Srv {
    /// A record with its fields in the order of a zone file. A final dot is optional.
    pub fn new(priority: u16, weight: u16, port: u16, target: &str) -> Self {
        Self { priority, weight, port, target: normal_name(target) }
    }
}

/// The one spelling of a name that queries, the cache and TLS identities use.
pub(crate) fn normal_name(name: &str) -> String {
    name.strip_suffix('.').unwrap_or(name).to_ascii_lowercase()
}
