//! A description is its bytes, and an index of their lines.

use alloc::borrow::Cow;
use alloc::vec::Vec;
use core::fmt;

use smallvec::SmallVec;

use crate::attribute::{Attribute, Topic};
use crate::connection::Connection;
use crate::error::{Cause, ParseError};
use crate::line::{Line, Section, Span};
use crate::media::{Media, MediaLine};
use crate::origin::Origin;
use crate::word;

/// A session description, kept byte for byte.
///
/// Parsing borrows, and allocates nothing for up to 32 lines. It checks only the lines that an
/// offer or answer cannot do without: `v=`, `o=`, `c=` and `m=`. It takes LF or CRLF, a missing
/// last line end, empty, unknown and misplaced lines, an empty or missing `s=` or `t=`, extra
/// spaces, and text in any encoding.
#[derive(Clone, PartialEq, Eq)]
pub struct Description<'a> {
    bytes: Cow<'a, [u8]>,
    pub(crate) spans: SmallVec<[Span; 32]>,
    /// How many lines come before the first `m=`.
    session_lines: usize,
    media_count: usize,
}

impl<'a> Description<'a> {
    /// The most bytes that a description may have.
    pub const MAX_SIZE: usize = u16::MAX as usize;
    /// The most lines that a description may have.
    pub const MAX_LINES: usize = 1024;
    /// The most `m=` lines that a description may have.
    pub const MAX_MEDIA: usize = 64;

    /// Reads a description.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let mut description = Self {
            bytes: Cow::Borrowed(bytes),
            spans: SmallVec::new(),
            session_lines: 0,
            media_count: 0,
        };
        match description.index(bytes) {
            Ok(()) => Ok(description),
            Err(cause) => Err(ParseError { line: description.spans.len() + 1, cause }),
        }
    }

    /// Reads a description, and keeps its bytes.
    pub fn from_vec(bytes: Vec<u8>) -> Result<Self, ParseError> {
        let Description { spans, session_lines, media_count, .. } = Description::parse(&bytes)?;
        Ok(Self { bytes: Cow::Owned(bytes), spans, session_lines, media_count })
    }

    /// The same description, borrowing nothing.
    pub fn into_owned(self) -> Description<'static> {
        let Self { bytes, spans, session_lines, media_count } = self;
        Description { bytes: Cow::Owned(bytes.into_owned()), spans, session_lines, media_count }
    }

    /// The bytes that were parsed, with any edits.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The bytes that were parsed, with any edits.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes.into_owned()
    }

    /// Every line, in order.
    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        self.whole().lines()
    }

    /// The `o=` line.
    pub fn origin(&self) -> Origin<'_> {
        self.session().values(b'o').next().and_then(Origin::parse).unwrap_or_default()
    }

    /// The text of the `s=` line; empty if there is none.
    pub fn name(&self) -> &[u8] {
        self.session().values(b's').next().unwrap_or_default()
    }

    /// The session's `c=` line. [`Media::connection`] gives the one that applies to a stream.
    pub fn connection(&self) -> Option<Connection<'_>> {
        self.session().connection()
    }

    /// The attributes above the first `m=` line.
    pub fn attributes(&self) -> impl Iterator<Item = Attribute<'_>> {
        self.session().attributes()
    }

    /// The streams, in order.
    #[inline]
    pub fn media(&self) -> impl Iterator<Item = Media<'_>> {
        let session = self.session();
        let below = self.spans.get(self.session_lines..).unwrap_or_default();
        below.chunk_by(|_, next| next.kind != b'm').filter_map(move |spans| {
            let section = Section { spans, ..session };
            let head = MediaLine::parse(section.values(b'm').next()?).ok()?;
            Some(Media { head, section, session })
        })
    }

    /// The number of `m=` lines.
    pub fn media_count(&self) -> usize {
        self.media_count
    }

    pub(crate) fn whole(&self) -> Section<'_> {
        Section { bytes: &self.bytes, spans: &self.spans }
    }

    #[inline]
    pub(crate) fn session(&self) -> Section<'_> {
        let spans = self.spans.get(..self.session_lines).unwrap_or_default();
        Section { bytes: &self.bytes, spans }
    }

    /// On failure, the lines before the one at fault are indexed.
    fn index(&mut self, bytes: &[u8]) -> Result<(), Cause> {
        let (mut has_version, mut has_origin) = (false, false);
        let mut start = 0;
        while let Some(rest @ [_, ..]) = bytes.get(start..) {
            let length = memchr::memchr(b'\n', rest);
            let text = rest.split_at(length.unwrap_or(rest.len())).0;
            let next = start + text.len() + usize::from(length.is_some());
            let line = Line(text.strip_suffix(b"\r").unwrap_or(text));
            if next > Self::MAX_SIZE {
                return Err(Cause::TooLong);
            }
            if self.spans.len() == Self::MAX_LINES {
                return Err(Cause::TooManyLines);
            }

            let kind = line.kind().map_or(0, |kind| kind as u8);
            match kind {
                _ if !has_version => match word::trim_end(line.0) {
                    b"v=0" => has_version = true,
                    b"" => {}
                    _ => return Err(Cause::Version),
                },
                b'v' => return Err(Cause::SecondDescription),
                b'o' if !has_origin => {
                    Origin::parse(line.value()).ok_or(Cause::Origin)?;
                    has_origin = true;
                }
                b'c' if Connection::parse(line.value()).is_none() => return Err(Cause::Connection),
                b'm' if !has_origin => return Err(Cause::MissingOrigin),
                b'm' if self.media_count == Self::MAX_MEDIA => return Err(Cause::TooManyMedia),
                b'm' => {
                    MediaLine::parse(line.value())?;
                    self.media_count += 1;
                }
                _ => {}
            }
            self.session_lines += usize::from(self.media_count == 0);
            let topic = if kind == b'a' { Topic::of(line.value()) } else { None };
            let (topic, detail) = topic.unwrap_or((Topic::Other, &[]));
            let end = start + line.0.len();
            let detail = (end - detail.len()) as u16;
            self.spans.push(Span { start: start as u16, end: end as u16, kind, topic, detail });
            start = next;
        }
        match (has_version, has_origin) {
            (false, _) => Err(Cause::Version),
            (true, false) => Err(Cause::MissingOrigin),
            (true, true) => Ok(()),
        }
    }
}

impl AsRef<[u8]> for Description<'_> {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl fmt::Debug for Description<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.whole().fmt(f)
    }
}
