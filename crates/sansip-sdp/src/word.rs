//! The words and numbers of a line, read and written without `core::fmt`.

use alloc::vec::Vec;

const DEL: u8 = 0x7f;

/// Runs of spaces, tabs and stray control bytes all part words.
#[inline]
pub(crate) fn is_blank(byte: u8) -> bool {
    byte <= b' ' || byte == DEL
}

#[inline]
pub(crate) fn trim_start(mut text: &[u8]) -> &[u8] {
    while let [0..=b' ' | DEL, rest @ ..] = text {
        text = rest;
    }
    text
}

#[inline]
pub(crate) fn trim_end(mut text: &[u8]) -> &[u8] {
    while let [rest @ .., 0..=b' ' | DEL] = text {
        text = rest;
    }
    text
}

/// Takes the next word off `text`.
#[inline]
pub(crate) fn take<'a>(text: &mut &'a [u8]) -> Option<&'a [u8]> {
    let rest = trim_start(text);
    let (word, rest) = rest.split_at(rest.iter().position(|&b| is_blank(b)).unwrap_or(rest.len()));
    *text = rest;
    (!word.is_empty()).then_some(word)
}

#[inline]
pub(crate) fn words(mut text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    core::iter::from_fn(move || take(&mut text))
}

/// What is before the first `separator`, and what is after it if there is one.
#[inline]
pub(crate) fn cut(text: &[u8], separator: u8) -> (&[u8], Option<&[u8]>) {
    match text.iter().position(|&b| b == separator).map(|at| text.split_at(at)) {
        Some((before, [_, after @ ..])) => (before, Some(after)),
        _ => (text, None),
    }
}

#[inline]
pub(crate) fn number<T: TryFrom<u64>>(digits: &[u8]) -> Option<T> {
    let value = digits.iter().try_fold(0u64, |value, &digit| {
        value.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?.into())
    })?;
    T::try_from(value).ok().filter(|_| !digits.is_empty())
}

/// A word that is known to be ASCII.
#[inline]
pub(crate) fn ascii(word: &[u8]) -> &str {
    core::str::from_utf8(word).unwrap_or_default()
}

#[inline]
pub(crate) fn same(a: &[u8], b: &[u8]) -> bool {
    a == b || a.eq_ignore_ascii_case(b)
}

/// RFC 8866 §9, `token`.
pub(crate) fn is_token(word: &[u8]) -> bool {
    let allowed = |b: &u8| b.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`{|}~".contains(b);
    !word.is_empty() && word.iter().all(allowed)
}

/// RFC 8866 §9, `byte-string`: it cannot end a line.
pub(crate) fn is_text(value: &[u8]) -> bool {
    !value.is_empty() && memchr::memchr3(0, b'\r', b'\n', value).is_none()
}

#[inline]
pub(crate) fn put_number(out: &mut Vec<u8>, value: u64) {
    let digit = |value: u64| b'0' + (value % 10) as u8;
    match value {
        0..10 => out.push(digit(value)),
        10..100 => out.extend_from_slice(&[value / 10, value].map(digit)),
        100..1000 => out.extend_from_slice(&[value / 100, value / 10, value].map(digit)),
        _ => put_thousands(out, value),
    }
}

fn put_thousands(out: &mut Vec<u8>, value: u64) {
    put_number(out, value / 1000);
    let rest = (value % 1000) as u32;
    out.extend_from_slice(&[rest / 100, rest / 10 % 10, rest % 10].map(|digit| b'0' + digit as u8));
}
