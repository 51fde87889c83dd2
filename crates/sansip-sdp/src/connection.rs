//! Addresses, as `c=` and `o=` lines give them (RFC 8866 §5.7).

use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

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
            put_ipv6(out, address);
        }
    }
}

/// RFC 5952 §4.2: the first of the longest runs of two or more zeros becomes `::`.
fn put_ipv6(out: &mut Vec<u8>, address: Ipv6Addr) {
    let groups = address.segments();
    let zeros_at = |start: usize| groups[start..].iter().take_while(|&&group| group == 0).count();
    match (0..groups.len()).rev().max_by_key(|&start| zeros_at(start)) {
        Some(start) if zeros_at(start) > 1 => {
            put_groups(out, &groups[..start]);
            out.extend_from_slice(b"::");
            put_groups(out, &groups[start + zeros_at(start)..]);
        }
        _ => put_groups(out, &groups),
    }
}

fn put_groups(out: &mut Vec<u8>, groups: &[u16]) {
    for (index, &group) in groups.iter().enumerate() {
        if index > 0 {
            out.push(b':');
        }
        for shift in [12, 8, 4, 0].into_iter().filter(|&shift| shift == 0 || group >> shift != 0) {
            out.push(b"0123456789abcdef"[usize::from(group >> shift & 15)]);
        }
    }
}
