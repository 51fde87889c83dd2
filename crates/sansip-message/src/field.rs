//! Header lines, and the comma-separated items in their values (§7.3.1).

use core::fmt;

use crate::grammar::{self, Class, between, from, is_at};
use crate::header_name::NameId;
use crate::{Cause, Header, HeaderName, Text};

/// The name that `line` starts with, and the position after its colon.
#[inline]
pub(crate) fn scan_name(line: &[u8]) -> Option<(&[u8], usize)> {
    let end = grammar::after_token(line, 0)?;
    let colon = end + from(line, end).iter().position(|&byte| byte != b' ' && byte != b'\t')?;
    is_at(line, colon, b':').then(|| (between(line, 0, end), colon + 1))
}

/// The name and the trimmed value of a line, unless it is no header.
pub(crate) fn split(line: &[u8]) -> Option<(HeaderName<'_>, Text<'_>)> {
    let (name, value) = match NameId::of_usual_line(line) {
        Some((id, value)) => (id.name()?, value),
        None => scan_name(line)
            .map(|(name, value)| (HeaderName::classified(NameId::of(name), name), value))?,
    };
    Some((name, Text::new(grammar::trim(from(line, value)))))
}

/// The complete lines of `block` before any empty one, each with its folds and its line end, and
/// with its position.
pub(crate) fn lines(block: &[u8]) -> impl Iterator<Item = (usize, &[u8])> + Clone {
    let mut at = 0;
    core::iter::from_fn(move || {
        let rest = from(block, at);
        if matches!(rest, [b'\n', ..] | [b'\r', b'\n', ..]) {
            return None;
        }
        let last = memchr::memchr_iter(b'\n', rest)
            .find(|&end| !matches!(rest.get(end + 1), Some(b' ' | b'\t')))?;
        let start = at;
        at += last + 1;
        Some((start, between(rest, 0, last + 1)))
    })
}

/// The headers of `block`, passing over lines that are not headers.
pub(crate) fn fields(block: &[u8]) -> impl Iterator<Item = (HeaderName<'_>, Text<'_>)> + Clone {
    lines(block).filter_map(|(_, line)| split(line))
}

/// The position after the start line.
pub(crate) fn after_start_line(message: &[u8]) -> usize {
    memchr::memchr(b'\n', message).map_or(message.len(), |end| end + 1)
}

/// The items of a list, trimmed, without the empty ones. Commas inside quotes and angle brackets do
/// not count, but a quote or bracket that never closes hides none, so that a broken item does not
/// take the later ones with it.
pub(crate) fn items(value: Text<'_>) -> impl Iterator<Item = Text<'_>> + Clone {
    let (mut rest, mut quotes_close) = (value.as_bytes(), true);
    core::iter::from_fn(move || {
        rest = from(rest, rest.iter().position(|&byte| byte != b',' && !Class::SPACE.has(byte))?);
        let mut at = if grammar::any_byte(rest, |byte| byte == b',') { 0 } else { rest.len() };
        let end = loop {
            if at == rest.len() {
                break at;
            }
            let Some(found) = memchr::memchr3(b',', b'"', b'<', from(rest, at)) else {
                break rest.len();
            };
            at += found;
            at = match rest.get(at) {
                Some(b',') => break at,
                Some(b'<') => memchr::memchr2(b'<', b'>', from(rest, at + 1))
                    .map(|length| at + 1 + length)
                    .filter(|&close| is_at(rest, close, b'>')),
                _ if quotes_close => {
                    let end = grammar::after_quoted(rest, at);
                    quotes_close = end.is_some();
                    end
                }
                _ => None,
            }
            .unwrap_or(at + 1);
        };
        let item = grammar::trim_end(between(rest, 0, end));
        rest = from(rest, end);
        Some(Text::new(item))
    })
}

/// The typed values in some lines of a header: one for each item of a list, or else one for each
/// line.
pub(crate) fn typed<'a, H: Header<'a>>(
    lines: impl Iterator<Item = Text<'a>>,
) -> impl Iterator<Item = Result<H, Cause>> {
    let values = lines.flat_map(|line| {
        let (list, whole) = if H::LIST { (line, None) } else { (Text::default(), Some(line)) };
        items(list).chain(whole)
    });
    values.map(|value| H::parse(value.as_bytes()))
}

/// Prints header lines for `Debug`, one a line, with the values of credentials hidden.
pub(crate) fn debug_lines(block: &[u8], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    lines(block).try_for_each(|(_, line)| match split(line) {
        Some((name, _)) if name.is_credentials() => writeln!(f, "{name}: (hidden)"),
        _ => writeln!(f, "{}", Text::new(grammar::trim_end(line))),
    })
}
