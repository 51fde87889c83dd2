//! The boundaries of multipart bodies (RFC 2046 §5.1.1).

use alloc::borrow::Cow;
use alloc::collections::BTreeSet;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::grammar::{self, between, from};
use crate::{Body, Cause, Part, ValueWriter, field};

/// A line that holds the boundary.
#[derive(Clone, Copy)]
struct Delimiter {
    /// Where the content before it ends: the line break before a boundary belongs to the boundary.
    start: usize,
    next_line: usize,
    closes: bool,
}

/// The first delimiter from `at`, which is the start of a line. Each line is looked at once.
fn next_delimiter(bytes: &[u8], mut at: usize, boundary: &[u8]) -> Option<Delimiter> {
    while at < bytes.len() {
        let next_line =
            memchr::memchr(b'\n', from(bytes, at)).map_or(bytes.len(), |length| at + length + 1);
        let line = grammar::trim_end(between(bytes, at, next_line));
        if let Some(rest @ (b"" | b"--")) =
            line.strip_prefix(b"--").and_then(|line| line.strip_prefix(boundary))
        {
            let before = between(bytes, 0, at);
            let before =
                before.strip_suffix(b"\r\n").or(before.strip_suffix(b"\n")).unwrap_or(before);
            return Some(Delimiter { start: before.len(), next_line, closes: !rest.is_empty() });
        }
        at = next_line;
    }
    None
}

/// The parts between the preamble and the epilogue. A body that lacks its closing boundary may have
/// been cut short, and is refused whole.
pub(crate) fn split<'a>(
    bytes: &'a [u8],
    boundary: Cow<'a, [u8]>,
) -> Result<impl Iterator<Item = Part<'a>>, Cause> {
    if boundary.is_empty() {
        return Err(Cause::Boundary);
    }
    let first = next_delimiter(bytes, 0, &boundary)
        .filter(|first| !first.closes)
        .ok_or(Cause::Multipart)?;
    let after = move |last: &Delimiter| {
        if last.closes { None } else { next_delimiter(bytes, last.next_line, &boundary) }
    };
    if !core::iter::successors(Some(first), &after).any(|delimiter| delimiter.closes) {
        return Err(Cause::Multipart);
    }
    let mut last = first;
    Ok(core::iter::from_fn(move || {
        let start = last.next_line;
        last = after(&last)?;
        // The line break before the delimiter also ends the last header of a part that has no
        // content.
        let lines = between(bytes, start, last.next_line);
        let lines = between(
            lines,
            0,
            memchr::memrchr(b'\n', grammar::trim_end(lines)).map_or(0, |end| end + 1),
        );
        let head = field::lines(lines).last().map_or(0, |(at, line)| at + line.len());
        let content = start + head + field::after_start_line(from(lines, head));
        Some(Part::of_lines(between(lines, 0, head), between(bytes, content, last.start)))
    }))
}

/// Chooses a boundary, and writes the parts around it.
pub(crate) fn join(parts: &[Body]) -> Result<(String, Vec<u8>), Cause> {
    const STEM: &str = "sansip-";
    const DIGITS: usize = 8;
    let texts = parts
        .iter()
        .flat_map(|part| [part.content_type().as_bytes(), part.extra_headers(), part.as_bytes()]);
    // One pass finds every candidate that is taken, however many a hostile part holds.
    let taken: BTreeSet<_> = texts
        .flat_map(|text| {
            memchr::memmem::find_iter(text, STEM)
                .map(move |at| between(text, at, at + STEM.len() + DIGITS))
        })
        .collect();
    let mut candidates = (0..=taken.len()).map(|number| format!("{STEM}{number:0DIGITS$x}"));
    let boundary = candidates.find(|candidate| !taken.contains(candidate.as_bytes()));
    let boundary = boundary.filter(|_| !parts.is_empty()).ok_or(Cause::Multipart)?;
    let mut bytes = Vec::new();
    for part in parts {
        ValueWriter::new(&mut bytes).text("--").text(&boundary).text("\r\n");
        part.write_headers(&mut bytes);
        ValueWriter::new(&mut bytes).text("\r\n").text(part.as_bytes()).text("\r\n");
    }
    ValueWriter::new(&mut bytes).text("--").text(&boundary).text("--\r\n");
    Ok((boundary, bytes))
}
