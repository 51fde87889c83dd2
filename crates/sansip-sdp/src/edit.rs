//! Edits. Each splices the bytes and parses the result, so it either holds or changes nothing.

use alloc::vec::Vec;
use core::net::IpAddr;
use core::ops::Range;

use crate::attribute::Attribute;
use crate::connection::{Connection, put_address};
use crate::description::Description;
use crate::direction::Direction;
use crate::error::EditError;
use crate::line::{Line, Section, Span};
use crate::word;

/// The part of a description that an edit is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// The lines above the first `m=`.
    Session,
    /// The stream at this index, counted from 0.
    Media(usize),
}

/// An edit changes only its own lines, and a new line ends as the first line does.
impl Description<'_> {
    /// Points every `c=` line at `address`, as a media relay does. A line that says 0.0.0.0 stays,
    /// since it means hold and not a place.
    pub fn set_address(&mut self, address: IpAddr) -> Result<(), EditError> {
        let (whole, line) = (self.whole(), connection_line(address));
        let is_hold = |span| {
            let ip = Connection::parse(whole.line(span).value()).and_then(Connection::ip);
            ip.is_some_and(|ip| ip.is_unspecified())
        };
        let spans = whole.spans.iter().filter(|&&span| span.kind == b'c' && !is_hold(span));
        self.splice(spans.map(|span| (span.range(), &line[..])).collect())
    }

    /// Sets the `c=` line of one level, adding it if there is none.
    pub fn set_connection(&mut self, level: Level, address: IpAddr) -> Result<(), EditError> {
        let line = connection_line(address);
        self.set_line(level, &line, |line| line.kind() == Some('c'), b"vosiuepm")
    }

    /// Sets the direction of one level, adding the attribute if there is none.
    pub fn set_direction(&mut self, level: Level, direction: Direction) -> Result<(), EditError> {
        let line = [b"a=", direction.as_str().as_bytes()].concat();
        let is_direction =
            |line: Line<'_>| line.kind() == Some('a') && Direction::parse(line.value()).is_some();
        self.set_line(level, &line, is_direction, EVERY_KIND)
    }

    /// Sets the port of the stream at `index`. Zero refuses or removes the stream.
    pub fn set_port(&mut self, index: usize, port: u16) -> Result<(), EditError> {
        let section = self.section(Level::Media(index))?;
        let &span = section.spans.first().ok_or(EditError::NoSuchMedia)?;
        let mut rest = section.line(span).value();
        word::take(&mut rest);
        let rest = word::trim_start(rest);
        let start = span.range().end - rest.len();
        let end = start + rest.iter().take_while(|b| b.is_ascii_digit()).count();
        let mut digits = Vec::new();
        word::put_number(&mut digits, port.into());
        self.splice([(start..end, &digits[..])].into())
    }

    /// Sets the version in the `o=` line. See also [`follow`](Self::follow).
    pub fn set_version(&mut self, version: u64) -> Result<(), EditError> {
        let (start, range) = (self.origin_range().start, self.origin().version_range());
        let mut digits = Vec::new();
        word::put_number(&mut digits, version);
        self.splice([(start + range.start..start + range.end, &digits[..])].into())
    }

    /// Adds `a=name` or `a=name:value` at the end of one level.
    pub fn add_attribute(
        &mut self,
        level: Level,
        name: &str,
        value: Option<&[u8]>,
    ) -> Result<(), EditError> {
        if !word::is_token(name.as_bytes()) {
            return Err(EditError::Name);
        }
        let line = match value {
            None => [b"a=", name.as_bytes()].concat(),
            Some(value) if word::is_text(value) => [b"a=", name.as_bytes(), b":", value].concat(),
            Some(_) => return Err(EditError::Value),
        };
        self.set_line(level, &line, |_| false, EVERY_KIND)
    }

    /// Removes the attributes of one level that `unwanted` picks.
    pub fn remove_attributes(
        &mut self,
        level: Level,
        mut unwanted: impl FnMut(Attribute<'_>) -> bool,
    ) -> Result<(), EditError> {
        let section = self.section(level)?;
        let spans = section.spans.iter().filter(|&&span| {
            span.kind == b'a' && unwanted(Attribute::parse(section.line(span).value()))
        });
        self.splice(spans.map(|&span| (self.with_line_end(span), &[][..])).collect())
    }

    /// Replaces the line at `index` of [`lines`](Self::lines) with `kind=value`.
    pub fn replace_line(
        &mut self,
        index: usize,
        kind: char,
        value: &[u8],
    ) -> Result<(), EditError> {
        let line = checked_line(kind, value)?;
        self.splice([(self.span(index)?.range(), &line[..])].into())
    }

    /// Inserts `kind=value`, so that it is the line at `index`.
    pub fn insert_line(&mut self, index: usize, kind: char, value: &[u8]) -> Result<(), EditError> {
        let above = self.span(index.checked_sub(1).ok_or(EditError::NoSuchLine)?)?;
        self.insert_below(above, &checked_line(kind, value)?)
    }

    /// Removes the line at `index`.
    pub fn remove_line(&mut self, index: usize) -> Result<(), EditError> {
        self.splice([(self.with_line_end(self.span(index)?), &[][..])].into())
    }

    /// Where the value of the `o=` line is.
    pub(crate) fn origin_range(&self) -> Range<usize> {
        let span = self.spans.iter().find(|span| span.kind == b'o');
        span.map_or(0..0, |span| span.range().start + 2..span.range().end)
    }

    /// Applies changes that are in order and do not overlap.
    pub(crate) fn splice(&mut self, changes: Vec<(Range<usize>, &[u8])>) -> Result<(), EditError> {
        let old = self.as_bytes();
        let (mut new, mut copied) = (Vec::with_capacity(old.len() + 64), 0);
        for (range, replacement) in changes {
            new.extend_from_slice(old.get(copied..range.start).unwrap_or_default());
            new.extend_from_slice(replacement);
            copied = range.end;
        }
        new.extend_from_slice(old.get(copied..).unwrap_or_default());
        *self = Self::from_vec(new)?;
        Ok(())
    }

    /// Replaces each line that `replaces` picks. With none, it goes below the last line whose
    /// type is in `follows`, which keeps the order of RFC 8866 §5.
    fn set_line(
        &mut self,
        level: Level,
        line: &[u8],
        replaces: impl Fn(Line<'_>) -> bool,
        follows: &[u8],
    ) -> Result<(), EditError> {
        let section = self.section(level)?;
        let old = section.spans.iter().filter(|&&span| replaces(section.line(span)));
        let changes: Vec<_> = old.map(|span| (span.range(), line)).collect();
        if !changes.is_empty() {
            return self.splice(changes);
        }
        let above = section.spans.iter().rfind(|span| follows.contains(&span.kind));
        self.insert_below(*above.ok_or(EditError::NoSuchLine)?, line)
    }

    fn insert_below(&mut self, above: Span, line: &[u8]) -> Result<(), EditError> {
        let is_lf = |span: &Span| self.as_bytes().get(span.range().end) == Some(&b'\n');
        let line_end: &[u8] = if self.spans.first().is_some_and(is_lf) { b"\n" } else { b"\r\n" };
        let at = self.with_line_end(above).end;
        let is_ended = self.as_bytes().get(..at).is_some_and(|before| before.ends_with(b"\n"));
        let (at, parts) =
            if is_ended { (at, [line, line_end]) } else { (above.range().end, [line_end, line]) };
        self.splice(parts.map(|part| (at..at, part)).into())
    }

    fn section(&self, level: Level) -> Result<Section<'_>, EditError> {
        match level {
            Level::Session => Ok(self.session()),
            Level::Media(index) => {
                Ok(self.media().nth(index).ok_or(EditError::NoSuchMedia)?.section)
            }
        }
    }

    fn span(&self, index: usize) -> Result<Span, EditError> {
        self.spans.get(index).copied().ok_or(EditError::NoSuchLine)
    }

    fn with_line_end(&self, span: Span) -> Range<usize> {
        let next = self.spans.get(self.spans.partition_point(|other| other.start <= span.start));
        span.range().start..next.map_or(self.as_bytes().len(), |next| next.range().start)
    }
}

impl Span {
    fn range(self) -> Range<usize> {
        self.start.into()..self.end.into()
    }
}

const EVERY_KIND: &[u8] = b"vosiuepcbtrzkam";

fn connection_line(address: IpAddr) -> Vec<u8> {
    let mut line = b"c=".to_vec();
    put_address(&mut line, address);
    line
}

fn checked_line(kind: char, value: &[u8]) -> Result<Vec<u8>, EditError> {
    match kind {
        'a'..='z' if word::is_text(value) => Ok([&[kind as u8, b'='], value].concat()),
        'a'..='z' => Err(EditError::Value),
        _ => Err(EditError::Name),
    }
}
