use core::fmt;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use core::str::FromStr;

/// A range of IP addresses, such as `192.0.2.0/24`, or a single one.
///
/// An IPv4 address that is written as IPv6 (`::ffff:192.0.2.1`) counts as IPv4.
///
/// ```
/// use sansip_transport::Network;
///
/// let office: Network = "192.0.2.0/24".parse()?;
/// assert!(office.contains([192, 0, 2, 7].into()));
/// # Ok::<_, sansip_transport::InvalidNetwork>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Network {
    /// Its bits after the prefix are zero.
    first: IpAddr,
    prefix: u8,
}

/// The text is no [`Network`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected an address or a network, such as 192.0.2.0/24")]
#[non_exhaustive]
pub struct InvalidNetwork;

/// The length of the prefix `::ffff:0:0/96`, under which IPv6 writes IPv4 addresses.
const MAPPED_PREFIX: u8 = 96;

impl Network {
    /// Whether the address is in it.
    pub fn contains(self, ip: IpAddr) -> bool {
        let ip = ip.to_canonical();
        ip.is_ipv4() == self.first.is_ipv4() && truncate(ip, self.prefix) == self.first
    }

    /// What counts as one source: an IPv4 address, or the /64 that an IPv6 host can choose from.
    // It serves sansip's own crates, and is no API.
    #[doc(hidden)]
    #[inline]
    pub fn source_of(ip: IpAddr) -> IpAddr {
        match ip.to_canonical() {
            ip @ IpAddr::V4(_) => ip,
            ip => truncate(ip, 64),
        }
    }
}

fn width(ip: IpAddr) -> u8 {
    if ip.is_ipv4() { 32 } else { 128 }
}

fn truncate(ip: IpAddr, prefix: u8) -> IpAddr {
    let mask = !u128::MAX.checked_shr(prefix.into()).unwrap_or(0);
    match ip {
        IpAddr::V4(ip) => Ipv4Addr::from_bits(ip.to_bits() & (mask >> 96) as u32).into(),
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() & mask).into(),
    }
}

impl From<IpAddr> for Network {
    fn from(ip: IpAddr) -> Self {
        let first = ip.to_canonical();
        Self { first, prefix: width(first) }
    }
}

impl FromStr for Network {
    type Err = InvalidNetwork;

    fn from_str(text: &str) -> Result<Self, InvalidNetwork> {
        let Some((ip, prefix)) = text.split_once('/') else {
            return text.parse::<IpAddr>().map(Self::from).map_err(|_| InvalidNetwork);
        };
        let ip: IpAddr = ip.parse().map_err(|_| InvalidNetwork)?;
        let prefix = prefix.parse().ok().filter(|&prefix| prefix <= width(ip));
        let (ip, prefix) = match (ip.to_canonical(), prefix.ok_or(InvalidNetwork)?) {
            (plain, prefix @ MAPPED_PREFIX..) if plain != ip => (plain, prefix - MAPPED_PREFIX),
            (_, prefix) => (ip, prefix),
        };
        Ok(Self { first: truncate(ip, prefix), prefix })
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.first, self.prefix)
    }
}
