use core::fmt;

use crate::body::{self, SDP};
use crate::header::{ContentDisposition, ContentType};
use crate::limits::MAX_MULTIPART_DEPTH;
use crate::{Body, Cause, Header, HeaderName, Headers, Message, Text, field, multipart};

/// A body, or one part of a multipart body, with the headers that describe it.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    bytes: &'a [u8],
    content_type: Option<Text<'a>>,
    headers: Source<'a>,
}

#[derive(Clone, Copy)]
enum Source<'a> {
    Message(&'a Message<'a>),
    Lines(&'a [u8]),
}

impl<'a> Part<'a> {
    #[inline]
    pub(crate) fn of_message(message: &'a Message<'a>) -> Self {
        let content_type = message.header(HeaderName::CONTENT_TYPE);
        Self { bytes: message.body(), content_type, headers: Source::Message(message) }
    }

    #[inline]
    pub(crate) fn of_body(body: &'a Body) -> Self {
        let content_type = Some(body.content_type().into());
        Self { bytes: body.as_bytes(), content_type, headers: Source::Lines(body.extra_headers()) }
    }

    /// RFC 2046 §5.1.1: a part without a Content-Type is plain text.
    pub(crate) fn of_lines(lines: &'a [u8], bytes: &'a [u8]) -> Self {
        let content_type = find(lines, HeaderName::CONTENT_TYPE).or(Some("text/plain".into()));
        Self { bytes, content_type, headers: Source::Lines(lines) }
    }

    /// The content, without its headers.
    #[inline]
    pub const fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The value of one of the Content- headers.
    #[inline]
    pub fn header(&self, name: HeaderName<'_>) -> Option<Text<'a>> {
        match self.headers {
            _ if name == HeaderName::CONTENT_TYPE => self.content_type,
            Source::Message(message) => message.header(name).filter(|_| name.is_content()),
            Source::Lines([]) => None,
            Source::Lines(lines) => find(lines, name),
        }
    }

    /// Whether the type is this one, such as `application/sdp`, whatever its case and parameters.
    #[inline]
    pub fn is_type(&self, media_type: &str) -> bool {
        self.content_type.is_some_and(|value| value == media_type)
            || self.media_type().is_some_and(|found| found.is(media_type))
    }

    /// Whether the type is `multipart`, of any subtype.
    pub fn is_multipart(&self) -> bool {
        self.content_type.is_some_and(|value| matches!(value.as_bytes(), [b'm' | b'M', ..]))
            && self.media_type().is_some_and(|found| found.top_level().eq_ignore_case("multipart"))
    }

    /// Whether a receiver that does not understand this may ignore it: `handling=optional`
    /// (§20.11).
    pub fn is_optional(&self) -> bool {
        self.disposition().is_some_and(|disposition| disposition.is_optional())
    }

    /// Whether the disposition is `session`, which is the default for `application/sdp` (§20.11).
    pub fn is_session(&self) -> bool {
        self.disposition().map_or_else(
            || self.is_type(SDP),
            |disposition| disposition.kind().eq_ignore_case("session"),
        )
    }

    /// Whether the bytes need decoding: a Content-Encoding other than `identity`, or a
    /// Content-Transfer-Encoding such as `base64`.
    pub fn is_encoded(&self) -> bool {
        const TRANSFER_ENCODING: HeaderName<'_> =
            HeaderName::from_static("Content-Transfer-Encoding");
        let is_coding =
            |value: Text<'_>| field::items(value).any(|coding| !coding.eq_ignore_case("identity"));
        match self.headers {
            Source::Message(message) => message.lines(HeaderName::CONTENT_ENCODING).any(is_coding),
            Source::Lines([]) => false,
            Source::Lines(lines) => field::fields(lines).any(|(name, value)| {
                let is_plain =
                    || ["7bit", "8bit", "binary"].iter().any(|plain| value.eq_ignore_case(plain));
                name == HeaderName::CONTENT_ENCODING && is_coding(value)
                    || name == TRANSFER_ENCODING && !is_plain()
            }),
        }
    }

    /// The direct children of a multipart body (RFC 2046 §5.1.1).
    pub fn parts(&self) -> Result<impl Iterator<Item = Part<'a>> + use<'a>, Cause> {
        let boundary = self
            .media_type()
            .filter(|_| self.is_multipart())
            .and_then(|found| found.params().get("boundary"));
        multipart::split(self.bytes, boundary.unwrap_or_default().unquoted())
    }

    /// The first `application/sdp` content whose disposition is `session` and that is not encoded,
    /// looking through up to 16 levels of multipart bodies.
    #[inline]
    pub fn session_description(&self) -> Option<&'a [u8]> {
        self.find_session(MAX_MULTIPART_DEPTH)
    }

    /// An owned copy. A message's body that has no type becomes `application/octet-stream`.
    pub fn to_body(&self) -> Body {
        let mut headers = Headers::new();
        let keep = |(name, value): (HeaderName<'_>, Text<'_>)| {
            if body::is_extra(name) {
                headers.raw(name, value.as_bytes());
            }
        };
        match self.headers {
            Source::Message(message) => message.headers().for_each(keep),
            Source::Lines(lines) => field::fields(lines).for_each(keep),
        }
        let content_type = self.content_type.filter(|value| !value.is_empty());
        let content_type = crate::text::lossy(
            content_type.unwrap_or("application/octet-stream".into()).unfolded(),
        );
        Body::described(&content_type.replace('\r', " "), headers, self.bytes.to_vec())
    }

    pub(crate) fn is_deeper_than(&self, depth: u8) -> bool {
        let has_deeper = |depth| {
            self.parts().is_ok_and(|mut parts| parts.any(|part| part.is_deeper_than(depth)))
        };
        self.is_multipart() && depth.checked_sub(1).is_none_or(has_deeper)
    }

    fn find_session(&self, depth: u8) -> Option<&'a [u8]> {
        if self.is_encoded() {
            return None;
        }
        if self.is_type(SDP) {
            return self.is_session().then_some(self.bytes);
        }
        // Only a request can be refused for its missing type, so a response's is judged by its start.
        if let (None, Source::Message(message)) = (self.content_type, self.headers) {
            return (!message.is_request() && self.bytes.starts_with(b"v=0")).then_some(self.bytes);
        }
        let depth = depth.checked_sub(1)?;
        self.parts().ok()?.find_map(|part| part.find_session(depth))
    }

    fn media_type(&self) -> Option<ContentType<'a>> {
        ContentType::parse(self.content_type?.as_bytes()).ok()
    }

    #[inline]
    fn disposition(&self) -> Option<ContentDisposition<'a>> {
        ContentDisposition::parse(self.header(HeaderName::CONTENT_DISPOSITION)?.as_bytes()).ok()
    }
}

fn find<'a>(lines: &'a [u8], name: HeaderName<'_>) -> Option<Text<'a>> {
    field::fields(lines).find_map(|(found, value)| (found == name).then_some(value))
}

impl fmt::Debug for Part<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Part")
            .field("content_type", &self.content_type)
            .field("bytes", &Text::new(self.bytes))
            .finish()
    }
}
