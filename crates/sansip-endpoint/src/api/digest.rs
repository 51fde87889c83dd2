//! The arithmetic of RFC 7616 §3.4.

use alloc::vec::Vec;

use md5::Md5;
use sansip_message::{Method, Text};
use sha2::{Digest, Sha256, Sha512_256};

/// A hash function for digest authentication (RFC 8760 §2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// MD5, which is weak, and the only one that many devices know.
    Md5,
    /// SHA-256.
    Sha256,
    /// SHA-512/256.
    Sha512_256,
}

impl Algorithm {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            Self::Sha256 => "SHA-256",
            Self::Sha512_256 => "SHA-512-256",
        }
    }

    /// Reads an `algorithm` parameter, and whether it is the `-sess` form. None means MD5.
    pub(crate) fn parse(parameter: Option<Text<'_>>) -> Option<(Self, bool)> {
        let Some(parameter) = parameter else { return Some((Self::Md5, false)) };
        let upper = parameter.unquoted().to_ascii_uppercase();
        let base = upper.strip_suffix(b"-SESS");
        let mut known = [Self::Md5, Self::Sha256, Self::Sha512_256].into_iter();
        let algorithm = known.find(|known| known.name().as_bytes() == base.unwrap_or(&upper))?;
        Some((algorithm, base.is_some()))
    }

    /// The hash of the parts, joined by colons, in lower-case hex.
    pub(crate) fn hash(self, parts: &[&[u8]]) -> Vec<u8> {
        fn hex<D: Digest>(text: &[u8]) -> Vec<u8> {
            let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
            D::digest(text).iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
        }
        let text = parts.join(&b':');
        match self {
            Self::Md5 => hex::<Md5>(&text),
            Self::Sha256 => hex::<Sha256>(&text),
            Self::Sha512_256 => hex::<Sha512_256>(&text),
        }
    }
}

/// All that a digest covers, but for the secret.
pub(crate) struct Signed<'a> {
    pub(crate) algorithm: Algorithm,
    pub(crate) session: bool,
    pub(crate) nonce: &'a [u8],
    /// None in the form of RFC 2069.
    pub(crate) protection: Option<Protection<'a>>,
    pub(crate) method: Method<'a>,
    pub(crate) uri: &'a [u8],
    pub(crate) body: &'a [u8],
}

#[derive(Clone, Copy)]
pub(crate) struct Protection<'a> {
    pub(crate) qop: &'a [u8],
    pub(crate) count: &'a [u8],
    pub(crate) cnonce: &'a [u8],
}

impl Signed<'_> {
    /// The `response` parameter, from H(user:realm:password).
    pub(crate) fn response(&self, secret: &[u8]) -> Vec<u8> {
        let hash = |parts: &[&[u8]]| self.algorithm.hash(parts);
        let method = self.method.as_str().as_bytes();
        let Some(Protection { qop, count, cnonce }) = self.protection else {
            return hash(&[secret, self.nonce, &hash(&[method, self.uri])]);
        };
        let a1 = if self.session { hash(&[secret, self.nonce, cnonce]) } else { secret.to_vec() };
        let a2 = match qop.eq_ignore_ascii_case(b"auth-int") {
            true => hash(&[method, self.uri, &hash(&[self.body])]),
            false => hash(&[method, self.uri]),
        };
        hash(&[&a1, self.nonce, count, cnonce, qop, &a2])
    }
}
