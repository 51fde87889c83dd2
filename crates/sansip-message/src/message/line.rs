//! Finding and classifying the lines of a head.

use core::ops::Range;

use crate::grammar::{self, Class, Span, between, from};
use crate::header_name::NameId;
use crate::parse_error::Fault;
use crate::{Cause, field};

/// One header, folds included.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub(super) id: NameId,
    /// The trimmed value, or the whole line if `id` does not tell the name.
    pub(super) span: Span,
}

/// Finds the next CR or LF. Lines are so short that choosing a routine for the processor and
/// filling its registers costs as much as the search, so where SSE2 is certain that is done once
/// for all lines.
pub(super) struct LineEnds {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    sse2: Option<memchr::arch::x86_64::sse2::memchr::Two>,
}

impl LineEnds {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            sse2: memchr::arch::x86_64::sse2::memchr::Two::new(b'\r', b'\n'),
        }
    }

    #[inline(always)]
    fn find(&self, bytes: &[u8]) -> Option<usize> {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        if let Some(sse2) = &self.sse2 {
            // A constant length spares the search its alignment and its set-up for long input.
            let (chunks, tail) = bytes.as_chunks::<16>();
            let mut found =
                chunks.iter().enumerate().filter_map(|(n, chunk)| Some(16 * n + sse2.find(chunk)?));
            return found.next().or_else(|| Some(bytes.len() - tail.len() + sse2.find(tail)?));
        }
        memchr::memchr2(b'\r', b'\n', bytes)
    }
}

/// The name of the line that `rest` starts with and where in `rest` its value is, if the line has
/// the usual form: a known name in its usual spelling, a colon, one space, a value with no folds or
/// padding, and CRLF.
#[inline(always)]
pub(super) fn usual_line(rest: &[u8], ends: &LineEnds) -> Option<(NameId, Range<usize>)> {
    let (id, start) = NameId::of_usual_line(rest)?;
    let rest = rest.get(start..)?;
    let (value, after) = rest.split_at_checked(ends.find(rest)?)?;
    let (first, last, [b'\r', b'\n', next, ..]) = (*value.first()?, *value.last()?, after) else {
        return None;
    };
    (first > b' ' && last > b' ' && *next != b' ' && *next != b'\t')
        .then_some((id, start..start + value.len()))
}

/// The line at `start` and the position of the next. A line that is no header is `None`, and spoils
/// nothing.
#[inline]
pub(super) fn any_line(head: &[u8], start: usize) -> Result<(Option<Line>, usize), Fault> {
    let (mut end, mut next) = line_end(head, start)?;
    while matches!(head.get(next), Some(b' ' | b'\t')) {
        (end, next) = line_end(head, next)?;
    }
    let text = grammar::trim_end(between(head, start, end));
    let line = field::scan_name(text).map(|(name, after_colon)| {
        let id = NameId::of(name);
        let skipped = if id == NameId::Other { 0 } else { Class::SPACE.skip(text, after_colon) };
        Line { id, span: Span::new(start + skipped, start + text.len()) }
    });
    Ok((line, next))
}

/// Where the text from `at` meets its line end, and where the next line starts.
#[inline(always)]
pub(super) fn line_end(head: &[u8], at: usize) -> Result<(usize, usize), Fault> {
    let rest = from(head, at);
    let length = LineEnds::new().find(rest).unwrap_or(rest.len());
    let end = at + length;
    match from(rest, length) {
        [b'\r', b'\n', ..] => Ok((end, end + 2)),
        [b'\n', ..] => Ok((end, end + 1)),
        [_, _, ..] => Err(Fault::at(end, Cause::BareCarriageReturn)),
        _ => Err(Fault::at(end, Cause::UnendedHead)),
    }
}
