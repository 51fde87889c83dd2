//! Addresses, as `c=` and `o=` lines give them (RFC 8866 §5.7).

use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr};

use crate::word;

/// A `c=` line: where its sender wants media sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Connection<'a> {
    pub(crate) network: &'a [u8],
    pub(crate) address_type: &'a [u8],
    address: &'a [u8],
}

impl<'a> Connection<'a> {
    #[inline]
    pub(crate) fn parse(mut value: &'a [u8]) -> Option<Self> {
        let text = value.is_ascii().then_some(&mut value)?;
        let (network, address_type) = (word::take(text)?, word::take(text)?);
        Some(Self { network, address_type, address: word::take(text)? })
    }

    /// The network type: `IN`.
    pub fn network(self) -> &'a str {
        word::ascii(self.network)
    }

    /// The address type: `IP4` or `IP6`.
    pub fn address_type(self) -> &'a str {
        word::ascii(self.address_type)
    }

    /// The address or host name, without a multicast TTL or count.
    pub fn host(self) -> &'a str {
        word::ascii(self.host_bytes())
    }

    /// The address, unless it is a host name. Brackets around IPv6, leading zeros in IPv4 and a
    /// wrong address type are all forgiven.
    pub fn ip(self) -> Option<IpAddr> {
        ipv4(self.address).map(IpAddr::V4).or_else(|| self.host().parse().ok())
    }

    fn host_bytes(self) -> &'a [u8] {
        match word::cut(self.address, b'/').0 {
            [b'[', host @ .., b']'] | host => host,
        }
    }
}

fn ipv4(text: &[u8]) -> Option<Ipv4Addr> {
    let (mut octets, mut index, mut has_digit) = ([0u8; 4], 0, false);
    for &byte in text {
        let octet = octets.get_mut(index)?;
        match byte {
            b'0'..=b'9' => *octet = octet.checked_mul(10)?.checked_add(byte - b'0')?,
            b'.' if has_digit => index += 1,
            _ => return None,
        }
        has_digit = byte != b'.';
    }
    (index == 3 && has_digit).then(|| octets.into())
}

/// Writes `IN IP4 192.0.2.1`, or the same for IPv6.
pub(crate) fn put_address(out: &mut Vec<u8>, address: IpAddr) {
    match address.to_canonical() {
        IpAddr::V4(address) => {
            out.extend_from_slice(b"IN IP4");
            for (before, octet) in b" ...".iter().zip(address.octets()) {
                out.push(*before);
                word::put_number(out, octet.into());
            }
        }
        IpAddr::V6(address) => {
            out.extend_from_slice(b"IN IP6 ");
            out.extend_from_slice(alloc::format!("{address}").as_bytes());
        }
    }
}
