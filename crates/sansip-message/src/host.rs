use core::fmt;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::Cause;
use crate::grammar::{self, Class, between, from, is_at};

/// The host of a URI or a Via.
///
/// Equality ignores the case of names, and compares addresses by value (RFC 5954 §4.2).
#[derive(Clone, Copy, Debug, Eq)]
pub enum Host<'a> {
    /// A host name.
    Name(&'a str),
    /// An address.
    Ip(IpAddr),
}

impl<'a> Host<'a> {
    /// Reads a name, an IPv4 address, or an IPv6 address with or without its brackets.
    pub fn parse(text: &'a str) -> Result<Self, Cause> {
        if let Some(ip) = parse_ip(text.as_bytes()) {
            return Ok(Self::Ip(ip));
        }
        let name = text.strip_suffix('.').unwrap_or(text);
        let is_label =
            |label: &str| Class::HOST.spans(label.as_bytes()) && label.trim_matches('-') == label;
        // A name that ends in a number is a mistyped address.
        let is_number = |label: &str| label.bytes().all(|byte| byte.is_ascii_digit());
        if name.split('.').all(is_label) && !name.rsplit('.').take(1).any(is_number) {
            Ok(Self::Name(text))
        } else {
            Err(Cause::Host)
        }
    }

    /// A host that [`after_host`] has passed.
    #[inline]
    pub(crate) fn from_checked(bytes: &'a [u8]) -> Self {
        let ip = match bytes {
            [.., b'0'..=b'9'] => parse_ipv4(bytes).map(IpAddr::V4),
            [b'[', inner @ .., b']'] => parse_ipv6(inner).map(IpAddr::V6),
            _ => None,
        };
        ip.map_or_else(|| Self::Name(grammar::ascii(bytes)), Self::Ip)
    }
}

/// An address, with or without brackets: `received` is seen both ways (RFC 5118 §4.5).
pub(crate) fn parse_ip(bytes: &[u8]) -> Option<IpAddr> {
    match bytes {
        [b'[', inner @ .., b']'] => parse_ipv6(inner).map(IpAddr::V6),
        _ => parse_ipv4(bytes).map(IpAddr::V4).or_else(|| parse_ipv6(bytes).map(IpAddr::V6)),
    }
}

/// Unlike the standard library's, this takes the leading zeros that §25.1 allows.
fn parse_ipv4(mut bytes: &[u8]) -> Option<Ipv4Addr> {
    let digit = |byte: &u8| u32::from(byte - b'0');
    let mut address = 0;
    for index in 0..4 {
        let (octet, rest) = match bytes {
            [a @ b'0'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', rest @ ..] => {
                (digit(a) * 100 + digit(b) * 10 + digit(c), rest)
            }
            [a @ b'0'..=b'9', b @ b'0'..=b'9', rest @ ..] => (digit(a) * 10 + digit(b), rest),
            [a @ b'0'..=b'9', rest @ ..] => (digit(a), rest),
            _ => return None,
        };
        address = address << 8 | u32::from(u8::try_from(octet).ok()?);
        bytes = if index < 3 { rest.strip_prefix(b".")? } else { rest };
    }
    bytes.is_empty().then(|| Ipv4Addr::from_bits(address))
}

fn parse_ipv6(bytes: &[u8]) -> Option<Ipv6Addr> {
    let text = core::str::from_utf8(bytes).ok()?;
    text.parse().ok().or_else(|| {
        // RFC 5118 §4.10: the grammar of RFC 3261 puts a third colon before an embedded IPv4
        // address.
        let (prefix, ipv4) = text.split_once(":::")?;
        let (ipv4, prefix) = (parse_ipv4(ipv4.as_bytes())?, alloc::format!("{prefix}::0:0"));
        Some(Ipv6Addr::from_bits(
            prefix.parse::<Ipv6Addr>().ok()?.to_bits() | u128::from(ipv4.to_bits()),
        ))
    })
}

/// The position after the host at `at`.
#[inline(always)]
pub(crate) fn after_host(bytes: &[u8], at: usize) -> Result<usize, Cause> {
    match Class::HOST.skip_long(bytes, at) {
        end if end > at => Ok(end),
        _ => after_ipv6_reference(bytes, at).ok_or(Cause::Host),
    }
}

fn after_ipv6_reference(bytes: &[u8], at: usize) -> Option<usize> {
    let close = at + memchr::memchr(b']', from(bytes, at))?;
    (is_at(bytes, at, b'[') && parse_ipv6(between(bytes, at + 1, close)).is_some())
        .then_some(close + 1)
}

/// The port at `at`, and the position after it.
#[inline(always)]
pub(crate) fn leading_port(bytes: &[u8], at: usize) -> Result<(u16, usize), Cause> {
    let (port, end) = grammar::leading_number(bytes, at).ok_or(Cause::Port)?;
    Ok((u16::try_from(port).map_err(|_| Cause::Port)?, end))
}

impl PartialEq<Host<'_>> for Host<'_> {
    fn eq(&self, other: &Host<'_>) -> bool {
        match (self, other) {
            (Self::Name(ours), Host::Name(theirs)) => ours.eq_ignore_ascii_case(theirs),
            (Self::Ip(ours), Host::Ip(theirs)) => ours == theirs,
            _ => false,
        }
    }
}

impl From<IpAddr> for Host<'_> {
    fn from(ip: IpAddr) -> Self {
        Self::Ip(ip)
    }
}

impl fmt::Display for Host<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => crate::Text::from(*name).fmt(f),
            Self::Ip(IpAddr::V4(ip)) => ip.fmt(f),
            Self::Ip(IpAddr::V6(ip)) => write!(f, "[{ip}]"),
        }
    }
}
