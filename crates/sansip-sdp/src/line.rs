//! Lines, and runs of them: the session part, or one media description.

use core::fmt;

use crate::attribute::{Attribute, Topic};
use crate::connection::Connection;
use crate::direction::Direction;

/// Where a line is, without its line end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) start: u16,
    pub(crate) end: u16,
    /// The type letter, or 0 if the line is not of the form `x=`.
    pub(crate) kind: u8,
    pub(crate) topic: Topic,
    /// Where the text about the topic starts.
    pub(crate) detail: u16,
}

/// One line of a description, without its line end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Line<'a>(pub(crate) &'a [u8]);

impl<'a> Line<'a> {
    /// The letter before `=`. Empty and stray lines have none.
    #[inline]
    pub fn kind(self) -> Option<char> {
        match self.0 {
            [kind, b'=', ..] if kind.is_ascii_alphabetic() => Some(char::from(*kind)),
            _ => None,
        }
    }

    /// What follows `=`, or all of a line that has no [`kind`](Self::kind).
    #[inline]
    pub fn value(self) -> &'a [u8] {
        self.kind().and_then(|_| self.0.get(2..)).unwrap_or(self.0)
    }

    /// The whole line.
    pub fn as_bytes(self) -> &'a [u8] {
        self.0
    }
}

impl fmt::Debug for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.0.escape_ascii())
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Section<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) spans: &'a [Span],
}

impl<'a> Section<'a> {
    #[inline]
    pub(crate) fn line(self, span: Span) -> Line<'a> {
        Line(self.bytes.get(span.start.into()..span.end.into()).unwrap_or_default())
    }

    pub(crate) fn lines(self) -> impl Iterator<Item = Line<'a>> {
        self.spans.iter().map(move |&span| self.line(span))
    }

    /// The values of the lines of one type.
    #[inline]
    pub(crate) fn values(self, kind: u8) -> impl Iterator<Item = &'a [u8]> {
        let spans = self.spans.iter().filter(move |span| span.kind == kind);
        spans.filter_map(move |&span| self.line(span).0.get(2..))
    }

    pub(crate) fn attributes(self) -> impl Iterator<Item = Attribute<'a>> {
        self.values(b'a').map(Attribute::parse)
    }

    /// What the first attribute about `topic` says.
    #[inline]
    pub(crate) fn about(self, topic: Topic) -> Option<&'a [u8]> {
        let span = self.spans.iter().find(|span| span.topic == topic)?;
        self.bytes.get(span.detail.into()..span.end.into())
    }

    /// What each attribute about `topic` says.
    pub(crate) fn all_about(self, topic: Topic) -> impl Iterator<Item = &'a [u8]> {
        let spans = self.spans.iter().filter(move |span| span.topic == topic);
        spans.filter_map(move |span| self.bytes.get(span.detail.into()..span.end.into()))
    }

    pub(crate) fn connection(self) -> Option<Connection<'a>> {
        Connection::parse(self.values(b'c').next()?)
    }

    /// Of several, the last counts: middleboxes add theirs at the end.
    pub(crate) fn direction(self) -> Option<Direction> {
        self.spans.iter().rev().find_map(|span| match span.topic {
            Topic::Direction(direction) => Some(direction),
            _ => None,
        })
    }
}

impl fmt::Debug for Section<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.lines()).finish()
    }
}
