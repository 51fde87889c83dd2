//! The basic rules of §25.1, as steps from one position in a byte string to a later one.

use crate::Cause;

/// The longest head, and so the longest URI or header value: every offset fits in a `u16`.
pub(crate) const MAX_HEAD: usize = u16::MAX as usize;

/// A set of bytes.
#[derive(Clone, Copy)]
pub(crate) struct Class(u8);

impl Class {
    pub(crate) const TOKEN: Self = Self(1);
    /// Linear white space. Inside a value, a line break is always part of a fold.
    pub(crate) const SPACE: Self = Self(2);
    /// A host name. The underscore is against the grammar, but common.
    pub(crate) const HOST: Self = Self(4);
    /// Whatever cannot be mistaken for the end of a URI, whether or not it should have been
    /// escaped.
    pub(crate) const URI: Self = Self(8);
    pub(crate) const USERINFO: Self = Self(16);
    pub(crate) const URI_PARAMS: Self = Self(32);
    /// Whatever cannot be mistaken for the end of a parameter's value, or of a URI without angle
    /// brackets.
    pub(crate) const BARE: Self = Self(64);
    pub(crate) const SCHEME: Self = Self(128);

    #[inline(always)]
    pub(crate) const fn has(self, byte: u8) -> bool {
        CLASSES[byte as usize] & self.0 != 0
    }

    /// The first position from `at` on that is not in this set.
    #[inline(always)]
    pub(crate) fn skip(self, bytes: &[u8], mut at: usize) -> usize {
        while bytes.get(at).is_some_and(|&byte| self.has(byte)) {
            at += 1;
        }
        at
    }

    /// As [`skip`](Self::skip), for runs that tend to be long: it checks the bounds once in eight
    /// bytes.
    #[inline(always)]
    pub(crate) fn skip_long(self, bytes: &[u8], mut at: usize) -> usize {
        while let Some(chunk) = bytes.get(at..).and_then(<[u8]>::first_chunk::<8>) {
            if let Some(length) = chunk.iter().position(|&byte| !self.has(byte)) {
                return at + length;
            }
            at += 8;
        }
        self.skip(bytes, at)
    }

    /// Whether `bytes` are one or more of this set.
    pub(crate) fn spans(self, bytes: &[u8]) -> bool {
        !bytes.is_empty() && self.skip(bytes, 0) == bytes.len()
    }
}

const CLASSES: &[u8; 256] = &{
    let mut classes = [0; 256];
    let mut index = 0;
    while index < 256 {
        let byte = index as u8;
        let alphanum = byte.is_ascii_alphanumeric();
        let uri = byte > b' ' && !matches!(byte, 0x7f | b'<' | b'>' | b'"');
        let mark =
            matches!(byte, b'-' | b'.' | b'!' | b'%' | b'*' | b'_' | b'+' | b'`' | b'\'' | b'~');
        classes[index] = ((alphanum || mark) as u8 * Class::TOKEN.0)
            | (matches!(byte, b' ' | b'\t' | b'\r' | b'\n') as u8 * Class::SPACE.0)
            | ((alphanum || matches!(byte, b'-' | b'.' | b'_')) as u8 * Class::HOST.0)
            | (uri as u8 * Class::URI.0)
            | ((uri && byte != b'@') as u8 * Class::USERINFO.0)
            | ((uri && byte != b'?') as u8 * Class::URI_PARAMS.0)
            | ((uri && byte != b';' && byte != b',') as u8 * Class::BARE.0)
            | ((alphanum || matches!(byte, b'+' | b'-' | b'.')) as u8 * Class::SCHEME.0);
        index += 1;
    }
    classes
};

/// A range of a head, a header value or a URI.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub(crate) start: u16,
    pub(crate) end: u16,
}

impl Span {
    /// From positions in text whose length has been checked against [`MAX_HEAD`].
    #[inline(always)]
    pub(crate) fn new(start: usize, end: usize) -> Self {
        debug_assert!(start <= end && end <= MAX_HEAD);
        Self { start: start as u16, end: end as u16 }
    }

    #[inline(always)]
    pub(crate) fn of(self, bytes: &[u8]) -> &[u8] {
        between(bytes, self.start.into(), self.end.into())
    }

    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        self.start == self.end
    }
}

/// Parsers refuse what is longer than [`MAX_HEAD`]. For builders, what lies beyond it reads as
/// empty.
#[inline(always)]
pub(crate) fn offset(position: usize) -> u16 {
    u16::try_from(position).unwrap_or(u16::MAX)
}

pub(crate) fn check_length(bytes: &[u8]) -> Result<(), Cause> {
    if bytes.len() > MAX_HEAD { Err(Cause::TooLong) } else { Ok(()) }
}

#[inline(always)]
pub(crate) fn between(bytes: &[u8], start: usize, end: usize) -> &[u8] {
    bytes.get(start..end).unwrap_or_else(|| out_of_range())
}

#[inline(always)]
pub(crate) fn from(bytes: &[u8], start: usize) -> &[u8] {
    bytes.get(start..).unwrap_or_else(|| out_of_range())
}

/// Being cold, this makes a bounds check one branch instead of several conditional moves.
#[cold]
#[inline(never)]
fn out_of_range<'a>() -> &'a [u8] {
    &[]
}

#[inline(always)]
pub(crate) fn is_at(bytes: &[u8], at: usize, byte: u8) -> bool {
    bytes.get(at) == Some(&byte)
}

/// What comes before the first `separator`, and what comes after it if there is one.
pub(crate) fn split(bytes: &[u8], separator: u8) -> (&[u8], Option<&[u8]>) {
    match bytes.iter().position(|&byte| byte == separator) {
        Some(at) => (between(bytes, 0, at), Some(from(bytes, at + 1))),
        None => (bytes, None),
    }
}

/// The position after `SWS separator SWS`, if that is what stands at `at`.
#[inline(always)]
pub(crate) fn after_separator(bytes: &[u8], mut at: usize, separator: u8) -> Option<usize> {
    if !is_at(bytes, at, separator) {
        at = Class::SPACE.skip(bytes, at);
        if !is_at(bytes, at, separator) {
            return None;
        }
    }
    Some(Class::SPACE.skip(bytes, at + 1))
}

/// The position after the token at `at`, if there is one.
#[inline(always)]
pub(crate) fn after_token(bytes: &[u8], at: usize) -> Option<usize> {
    Some(Class::TOKEN.skip(bytes, at)).filter(|&end| end > at)
}

/// The position after the quoted-string that opens at `at`, if it closes.
#[inline]
pub(crate) fn after_quoted(bytes: &[u8], at: usize) -> Option<usize> {
    let mut rest = bytes.get(at + 1..)?.iter();
    loop {
        match rest.find(|&&byte| byte == b'"' || byte == b'\\')? {
            b'"' => return Some(bytes.len() - rest.len()),
            _ => rest.next()?,
        };
    }
}

/// The number at `at` and the position after it, if there is one and it fits.
#[inline(always)]
pub(crate) fn leading_number(bytes: &[u8], start: usize) -> Option<(u32, usize)> {
    let (mut number, mut at) = (0u32, start);
    while let Some(digit @ 0..=9) = bytes.get(at).map(|byte| byte.wrapping_sub(b'0')) {
        number = u32::try_from(u64::from(number) * 10 + u64::from(digit)).ok()?;
        at += 1;
    }
    (at > start).then_some((number, at))
}

#[inline]
pub(crate) fn number(bytes: &[u8]) -> Option<u32> {
    leading_number(bytes, 0).and_then(|(number, end)| (end == bytes.len()).then_some(number))
}

/// `delta-seconds`. §10.2 takes a value above 2³² − 1 as 2³² − 1.
pub(crate) fn delta_seconds(bytes: &[u8]) -> Option<u32> {
    number(bytes)
        .or_else(|| (!bytes.is_empty() && bytes.iter().all(u8::is_ascii_digit)).then_some(u32::MAX))
}

/// A `qvalue` in thousandths. Decimals after the third are ignored.
pub(crate) fn qvalue(bytes: &[u8]) -> Option<u16> {
    let (whole, decimals) = split(bytes, b'.');
    let (whole, decimals) =
        (number(whole).filter(|&whole| whole <= 1)?, decimals.unwrap_or_default());
    let mut value = u16::from(whole == 1) * 1000;
    for (&digit, weight) in
        decimals.iter().zip([100, 10, 1].into_iter().chain(core::iter::repeat(0)))
    {
        value += u16::from(digit.checked_sub(b'0').filter(|&digit| digit <= 9)?) * weight;
    }
    (value <= 1000).then_some(value)
}

#[inline(always)]
pub(crate) fn trim_end(mut bytes: &[u8]) -> &[u8] {
    while let [rest @ .., last] = bytes
        && Class::SPACE.has(*last)
    {
        bytes = rest;
    }
    bytes
}

#[inline]
pub(crate) fn trim(bytes: &[u8]) -> &[u8] {
    trim_end(from(bytes, Class::SPACE.skip(bytes, 0)))
}

/// Whether any byte passes `test`. With no exit inside a chunk, a simple test becomes a few vector
/// instructions, which on the length of a header value beats the call to a search routine.
#[inline(always)]
pub(crate) fn any_byte(bytes: &[u8], test: impl Fn(u8) -> bool) -> bool {
    let any = |chunk: &[u8]| chunk.iter().fold(false, |found, &byte| found | test(byte));
    if let Some(last) = bytes.last_chunk::<16>() {
        any(last) || bytes.as_chunks::<16>().0.iter().any(|chunk| any(chunk))
    } else if let (Some(first), Some(last)) = (bytes.first_chunk::<8>(), bytes.last_chunk::<8>()) {
        any(first) || any(last)
    } else {
        bytes.iter().any(|&byte| test(byte))
    }
}

/// Bytes that a rule has already shown to be ASCII.
#[inline]
pub(crate) fn ascii(bytes: &[u8]) -> &str {
    core::str::from_utf8(bytes).unwrap_or_default()
}
