mod flaws;
mod line;
mod parser;

use alloc::borrow::Cow;
use core::fmt;

use smallvec::SmallVec;

use self::line::Line;
use crate::address::AddressLayout;
use crate::grammar::{self, Span, between, from};
use crate::header_name::{NameId, NameSet};
use crate::method::KnownMethod;
use crate::uri::UriLayout;
use crate::via::ViaLayout;
use crate::{
    Address, CSeq, Cause, Header, HeaderName, Limits, Method, ParseError, Part, Status, Text, Uri,
    Via, field,
};

/// A request or a response: its bytes, and where everything in them is.
///
/// Parsing borrows the bytes, and allocates nothing up to 32 header lines. The start line, the top
/// Via, From, To, Call-ID and CSeq are checked then, so their accessors cannot fail and cost next
/// to nothing.
#[derive(Clone)]
pub struct Message<'a> {
    bytes: Cow<'a, [u8]>,
    index: Index,
}

#[derive(Clone, Default)]
struct Index {
    lines: SmallVec<[Line; 32]>,
    names: NameSet,
    status: Option<Status>,
    /// The Request-URI or the reason phrase.
    subject: Span,
    uri: UriLayout,
    via: (Span, ViaLayout),
    from: (Span, AddressLayout),
    to: (Span, AddressLayout),
    call_id: Span,
    sequence: u32,
    method: Span,
    known_method: Option<KnownMethod>,
    body: u16,
}

impl<'a> Message<'a> {
    /// Reads one datagram, or one frame of a stream, within the default [`Limits`].
    ///
    /// Bytes after the length that Content-Length gives are dropped, and without that header the
    /// body runs to the end (§18.3). Line ends before the start line are skipped, and a bare LF
    /// counts as a line end.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        Self::parse_with(bytes, &Limits::new())
    }

    /// As [`parse`](Self::parse), within other limits.
    pub fn parse_with(bytes: &'a [u8], limits: &Limits) -> Result<Self, ParseError> {
        let bytes =
            from(bytes, bytes.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count());
        let mut message = Self { bytes: Cow::Borrowed(bytes), index: Index::default() };
        match message.read(bytes, limits) {
            Ok(()) => Ok(message),
            Err(fault) => Err(ParseError::new(bytes, fault, limits)),
        }
    }

    /// A message that owns its bytes: one copy of exactly their size, and no second parse.
    pub fn to_owned(&self) -> Message<'static> {
        let index = Index { lines: SmallVec::from_slice(&self.index.lines), ..self.index };
        Message { bytes: Cow::Owned(self.bytes.to_vec()), index }
    }

    /// As [`to_owned`](Self::to_owned), without a copy if the bytes are owned already.
    pub fn into_owned(self) -> Message<'static> {
        Message { bytes: Cow::Owned(self.bytes.into_owned()), index: self.index }
    }

    /// The message as it came, from its start line to the end of its body.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether this is a request.
    #[inline]
    pub fn is_request(&self) -> bool {
        self.index.status.is_none()
    }

    /// The method of a request, or that in the CSeq of a response.
    #[inline]
    pub fn method(&self) -> Method<'_> {
        match self.index.known_method {
            Some(known) => known.method(),
            None => Method::from_token(self.index.method.of(&self.bytes)),
        }
    }

    /// The status of a response.
    #[inline]
    pub fn status(&self) -> Option<Status> {
        self.index.status
    }

    /// The reason phrase of a response. It is empty for a request.
    #[inline]
    pub fn phrase(&self) -> Text<'_> {
        if self.is_request() {
            Text::default()
        } else {
            Text::new(self.index.subject.of(&self.bytes))
        }
    }

    /// The Request-URI of a request.
    #[inline]
    pub fn uri(&self) -> Option<Uri<'_>> {
        self.is_request().then(|| self.index.uri.over(self.index.subject.of(&self.bytes)))
    }

    /// The top Via.
    #[inline]
    pub fn via(&self) -> Via<'_> {
        self.index.via.1.over(self.index.via.0.of(&self.bytes))
    }

    /// The From header.
    #[inline]
    pub fn from(&self) -> Address<'_> {
        self.index.from.1.over(self.index.from.0.of(&self.bytes))
    }

    /// The To header.
    #[inline]
    pub fn to(&self) -> Address<'_> {
        self.index.to.1.over(self.index.to.0.of(&self.bytes))
    }

    /// The tag of From.
    #[inline]
    pub fn from_tag(&self) -> Option<Text<'_>> {
        self.from().tag()
    }

    /// The tag of To.
    #[inline]
    pub fn to_tag(&self) -> Option<Text<'_>> {
        self.to().tag()
    }

    /// The Call-ID. It is not empty, and has no ASCII control characters.
    #[inline]
    pub fn call_id(&self) -> Text<'_> {
        Text::new(self.index.call_id.of(&self.bytes))
    }

    /// The CSeq header.
    #[inline]
    pub fn cseq(&self) -> CSeq<'_> {
        CSeq { number: self.index.sequence, method: self.method() }
    }

    /// The body, which may be empty.
    #[inline]
    pub fn body(&self) -> &[u8] {
        from(&self.bytes, self.index.body.into())
    }

    /// The body with the headers that describe it, unless it is empty.
    #[inline]
    pub fn content(&self) -> Option<Part<'_>> {
        (!self.body().is_empty()).then(|| Part::of_message(self))
    }

    /// The [session description](Part::session_description) in the body, if there is one.
    #[inline]
    pub fn session_description(&self) -> Option<&[u8]> {
        self.content()?.session_description()
    }

    /// Whether there is a header of this name.
    #[inline]
    pub fn has(&self, name: HeaderName<'_>) -> bool {
        self.index.names.has(name.id())
            && (name.id() != NameId::Other || self.header(name).is_some())
    }

    /// The whole value of the first line of this name. A folded value keeps its line breaks: see
    /// [`Text::unfolded`].
    #[inline]
    pub fn header(&self, name: HeaderName<'_>) -> Option<Text<'_>> {
        self.lines(name).next()
    }

    /// As [`header`](Self::header), for a name such as `"X-Queue"`.
    pub fn header_named(&self, name: &str) -> Option<Text<'_>> {
        self.header(HeaderName::new(name).ok()?)
    }

    /// The whole value of each line of this name.
    #[inline]
    pub fn lines<'s, 'n>(
        &'s self,
        name: HeaderName<'n>,
    ) -> impl Iterator<Item = Text<'s>> + Clone + use<'s, 'n> {
        let lines = if self.index.names.has(name.id()) { self.index.lines.as_slice() } else { &[] };
        let bytes = self.as_bytes();
        lines.iter().filter(move |line| line.id == name.id()).filter_map(move |line| {
            match name.id() {
                NameId::Other => value_if_named(line.span.of(bytes), name.as_str()),
                _ => Some(Text::new(line.span.of(bytes))),
            }
        })
    }

    /// Each comma-separated item of each line of this name, without the empty ones (§7.3.1).
    #[inline]
    pub fn values<'s, 'n>(
        &'s self,
        name: HeaderName<'n>,
    ) -> impl Iterator<Item = Text<'s>> + Clone + use<'s, 'n> {
        self.lines(name).flat_map(field::items)
    }

    /// Every header, in order.
    pub fn headers(&self) -> impl Iterator<Item = (HeaderName<'_>, Text<'_>)> + Clone {
        self.index.lines.iter().filter_map(|line| match line.id.name() {
            Some(name) => Some((name, Text::new(line.span.of(&self.bytes)))),
            None => field::split(line.span.of(&self.bytes)),
        })
    }

    /// The first value of a typed header: the first item if it is a list, or else the first line.
    #[inline]
    pub fn get<'s, H: Header<'s>>(&'s self) -> Option<Result<H, Cause>> {
        let mut lines = self.lines(H::NAME);
        let value =
            if H::LIST { lines.find_map(|line| field::items(line).next()) } else { lines.next() };
        value.map(|value| H::parse(value.as_bytes()))
    }

    /// Every value of a typed header. A broken one is an error in its place, and the others follow.
    #[inline]
    pub fn all<'s, H: Header<'s>>(&'s self) -> impl Iterator<Item = Result<H, Cause>> {
        field::typed(self.lines(H::NAME))
    }
}

fn value_if_named<'a>(line: &'a [u8], name: &str) -> Option<Text<'a>> {
    let (found, value) = field::scan_name(line)?;
    Text::new(found).eq_ignore_case(name).then(|| Text::new(grammar::trim(from(line, value))))
}

/// The text, safe on a terminal, with the values of Authorization and Proxy-Authorization hidden.
impl fmt::Debug for Message<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headers = field::after_start_line(&self.bytes);
        writeln!(f, "{}", Text::new(grammar::trim_end(between(&self.bytes, 0, headers))))?;
        field::debug_lines(from(&self.bytes, headers), f)?;
        let mut body = self.body().split(|&byte| byte == b'\n');
        body.try_for_each(|line| {
            write!(f, "\n{}", Text::new(line.strip_suffix(b"\r").unwrap_or(line)))
        })
    }
}

/// Messages are equal if their bytes are.
impl PartialEq for Message<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes
    }
}

impl Eq for Message<'_> {}
