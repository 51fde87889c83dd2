//! Percent escapes, and which bytes each component may hold without them (§19.1.2, §25.1).

use alloc::borrow::Cow;
use alloc::vec::Vec;

use crate::grammar::{Class, from};

/// Says whether a byte may stand unescaped.
pub(crate) type Allowed = fn(u8) -> bool;

fn unreserved(byte: u8) -> bool {
    byte.is_ascii_alphanumeric()
        || matches!(byte, b'-' | b'_' | b'.' | b'!' | b'~' | b'*' | b'\'' | b'(' | b')')
}

pub(crate) fn reserved(byte: u8) -> bool {
    matches!(byte, b';' | b'/' | b'?' | b':' | b'@' | b'&' | b'=' | b'+' | b'$' | b',')
}

pub(crate) fn in_user(byte: u8) -> bool {
    in_password(byte) || matches!(byte, b';' | b'?' | b'/')
}

pub(crate) fn in_password(byte: u8) -> bool {
    unreserved(byte) || matches!(byte, b'&' | b'=' | b'+' | b'$' | b',')
}

pub(crate) fn in_host(byte: u8) -> bool {
    Class::HOST.has(byte)
}

pub(crate) fn in_param(byte: u8) -> bool {
    unreserved(byte) || matches!(byte, b'[' | b']' | b'/' | b':' | b'&' | b'+' | b'$')
}

pub(crate) fn in_header(byte: u8) -> bool {
    unreserved(byte) || matches!(byte, b'[' | b']' | b'/' | b'?' | b':' | b'+' | b'$')
}

/// `uric`, with the brackets of RFC 2732.
pub(crate) fn in_absolute_uri(byte: u8) -> bool {
    unreserved(byte) || reserved(byte) || matches!(byte, b'[' | b']')
}

pub(crate) fn in_token(byte: u8) -> bool {
    Class::TOKEN.has(byte)
}

/// A Reason-Phrase. Line breaks pass here because the writer turns them into spaces.
pub(crate) fn in_reason(byte: u8) -> bool {
    unreserved(byte) || reserved(byte) || Class::SPACE.has(byte) || !byte.is_ascii()
}

pub(crate) fn push_escaped(out: &mut Vec<u8>, byte: u8) {
    let digit = |nibble: u8| b"0123456789ABCDEF"[usize::from(nibble & 15)];
    out.extend_from_slice(&[b'%', digit(byte >> 4), digit(byte)]);
}

/// Appends plain text, in which `%` is just a character.
#[inline]
pub(crate) fn escape(out: &mut Vec<u8>, text: &[u8], allowed: Allowed) {
    for &byte in text {
        if allowed(byte) { out.push(byte) } else { push_escaped(out, byte) }
    }
}

/// Appends text that may have escapes already, and escapes whatever else needs it.
pub(crate) fn complete_escapes(out: &mut Vec<u8>, text: &[u8], allowed: Allowed) {
    for (at, &byte) in text.iter().enumerate() {
        if allowed(byte) || escaped_byte(from(text, at)).is_some() {
            out.push(byte)
        } else {
            push_escaped(out, byte)
        }
    }
}

fn escaped_byte(text: &[u8]) -> Option<u8> {
    let [b'%', high, low, ..] = *text else { return None };
    u8::try_from(char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?).ok()
}

/// Each byte that `text` stands for, and whether it was escaped. A `%` that starts no escape stands
/// for itself.
pub(crate) fn decode(mut text: &[u8]) -> impl Iterator<Item = (u8, bool)> {
    core::iter::from_fn(move || {
        let (byte, length) =
            escaped_byte(text).map(|byte| (byte, 3)).or_else(|| Some((*text.first()?, 1)))?;
        text = from(text, length);
        Some((byte, length == 3))
    })
}

pub(crate) fn unescape(text: &[u8]) -> Cow<'_, [u8]> {
    if text.contains(&b'%') {
        decode(text).map(|(byte, _)| byte).collect()
    } else {
        Cow::Borrowed(text)
    }
}
