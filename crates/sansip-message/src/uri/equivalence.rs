//! URI comparison (§19.1.4, RFC 5954 §4.2, RFC 3966 §4).

use alloc::collections::BTreeMap;
use alloc::string::ToString;
use alloc::vec::Vec;

use super::{Scheme, Uri, header_pairs};
use crate::grammar::{ascii, from};
use crate::{HeaderName, escape, host};

/// A URI with one of these never matches a URI without it.
const NEVER_IGNORED: [&[u8]; 5] = [b"transport", b"user", b"ttl", b"method", b"maddr"];

impl Uri<'_> {
    /// Whether two URIs name the same resource: by §19.1.4 for SIP and SIPS, with addresses
    /// compared by value (RFC 5954), and by RFC 3966 §4 for tel. In any other scheme, only the case
    /// of the scheme is ignored.
    ///
    /// The relation is not transitive, so it cannot key a table.
    pub fn equivalent(&self, other: Uri<'_>) -> bool {
        if self.bytes == other.bytes {
            return true;
        }
        match (self.layout.scheme, other.layout.scheme) {
            (Scheme::Sip, Scheme::Sip) | (Scheme::Sips, Scheme::Sips) => {
                (self.host(), self.port()) == (other.host(), other.port())
                    && normal(self.userinfo()).eq(normal(other.userinfo()))
                    && sip_params_match(&params(*self), &params(other))
                    && headers(*self) == headers(other)
            }
            (Scheme::Tel, Scheme::Tel) => {
                digits(self.userinfo()) == digits(other.userinfo())
                    && params(*self) == params(other)
            }
            (Scheme::Other, Scheme::Other) => {
                self.scheme().as_bytes().eq_ignore_ascii_case(other.scheme().as_bytes())
                    && self.userinfo() == other.userinfo()
            }
            _ => false,
        }
    }
}

/// Only a reserved character differs from its escape.
fn normal(text: &[u8]) -> impl Iterator<Item = (u8, bool)> {
    escape::decode(text).map(|(byte, escaped)| (byte, escaped && escape::reserved(byte)))
}

/// One spelling for all the texts that are equal without regard to case.
fn folded(text: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len());
    for (byte, escaped) in normal(text) {
        if escaped || byte == b'%' {
            escape::push_escaped(&mut out, byte)
        } else {
            out.push(byte.to_ascii_lowercase())
        }
    }
    out
}

/// A telephone number without its visual separators.
fn digits(text: &[u8]) -> Vec<u8> {
    let mut digits = folded(text);
    digits.retain(|byte| !b"-.()".contains(byte));
    digits
}

/// A map, so that a peer's thousands of parameters do not take quadratic time.
type ParamMap = BTreeMap<Vec<u8>, Vec<u8>>;

fn params(uri: Uri<'_>) -> ParamMap {
    let mut map = ParamMap::new();
    for (name, value) in uri.params() {
        let (name, value) = (folded(name.as_bytes()), value.unwrap_or_default().as_bytes());
        let value = match (name.as_slice(), value) {
            (b"phone-context", [b'+', ..]) | (b"ext", _) if uri.is_tel() => digits(value),
            (b"maddr", _) => host::parse_ip(value)
                .map_or_else(|| folded(value), |ip| ip.to_string().into_bytes()),
            _ => folded(value),
        };
        map.entry(name).or_insert(value);
    }
    map
}

fn sip_params_match(ours: &ParamMap, theirs: &ParamMap) -> bool {
    NEVER_IGNORED.iter().all(|&name| ours.contains_key(name) == theirs.contains_key(name))
        && ours.iter().all(|(name, value)| theirs.get(name).is_none_or(|other| other == value))
}

fn headers(uri: Uri<'_>) -> Vec<(Vec<u8>, Vec<u8>)> {
    let header = |(name, value): (&[u8], &[u8])| {
        let name = folded(name);
        let known = HeaderName::new(ascii(&name)).ok().and_then(|name| name.known());
        // §20.8: a Call-ID is compared byte by byte, and so is a body.
        let exact = known == Some(HeaderName::CALL_ID) || name == b"body";
        let value = escape::unescape(value);
        let value = if exact { value.into_owned() } else { value.to_ascii_lowercase() };
        (known.map_or(name, |known| known.as_str().into()), value)
    };
    let mut headers: Vec<_> = header_pairs(from(uri.query(), 1)).map(header).collect();
    headers.sort_unstable();
    headers
}
