use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use crate::grammar::Class;
use crate::header::ContentType;
use crate::header_name::NameId;
use crate::headers::check_value;
use crate::{Cause, Header, HeaderName, Headers, Part, Text, ValueWriter, multipart};

pub(crate) const SDP: &str = "application/sdp";

/// An owned body, with the headers that describe it (§7.4).
///
/// ```
/// use sansip_message::{Body, HeaderName};
///
/// let isup = Body::new("application/isup;version=itu-t92+", [1, 0, 0x49])?
///     .with_header(HeaderName::CONTENT_DISPOSITION, "signal;handling=optional")?;
/// let body = Body::multipart("mixed", &[isup, Body::sdp("v=0\r\n")])?;
/// assert_eq!(body.as_part().session_description(), Some(&b"v=0\r\n"[..]));
/// # Ok::<(), sansip_message::Cause>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Body {
    bytes: Vec<u8>,
    /// `None` for plain SDP, which nearly every body is.
    description: Option<Box<Description>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Description {
    content_type: String,
    headers: Headers,
}

impl Body {
    /// A session description, of type `application/sdp`.
    pub fn sdp(bytes: impl Into<Vec<u8>>) -> Self {
        Self { bytes: bytes.into(), description: None }
    }

    /// A body of any type, such as `text/plain;charset=UTF-8`.
    pub fn new(content_type: &str, bytes: impl Into<Vec<u8>>) -> Result<Self, Cause> {
        check_value(content_type.as_bytes())?;
        let content_type = content_type.trim_ascii();
        ContentType::parse(content_type.as_bytes())?;
        Ok(Self::described(content_type, Headers::new(), bytes.into()))
    }

    /// A multipart body of a subtype such as `mixed` or `alternative` (RFC 2046 §5.1). The boundary
    /// depends only on the parts, and none of them contains it.
    pub fn multipart(subtype: &str, parts: &[Self]) -> Result<Self, Cause> {
        if !Class::TOKEN.spans(subtype.as_bytes()) {
            return Err(Cause::Token);
        }
        let (boundary, bytes) = multipart::join(parts)?;
        Ok(Self::described(
            &format!("multipart/{subtype};boundary={boundary}"),
            Headers::new(),
            bytes,
        ))
    }

    /// Sets a header that describes the body, such as Content-Disposition, in place of any of that
    /// name.
    pub fn with_header(mut self, name: HeaderName<'_>, value: &str) -> Result<Self, Cause> {
        if !is_extra(name) {
            return Err(Cause::NotContentHeader);
        }
        let plain = || Box::new(Description { content_type: SDP.into(), headers: Headers::new() });
        self.description.get_or_insert_with(plain).headers.remove(name).push(name, value)?;
        Ok(self)
    }

    /// The body itself.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The body itself, without a copy.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    /// The value of Content-Type, parameters included.
    #[inline]
    pub fn content_type(&self) -> &str {
        self.description.as_ref().map_or(SDP, |description| &description.content_type)
    }

    /// The view, at no cost.
    #[inline]
    pub fn as_part(&self) -> Part<'_> {
        Part::of_body(self)
    }

    pub(crate) fn described(content_type: &str, headers: Headers, bytes: Vec<u8>) -> Self {
        let is_plain = content_type == SDP && headers.is_empty();
        Self {
            bytes,
            description: (!is_plain)
                .then(|| Box::new(Description { content_type: content_type.into(), headers })),
        }
    }

    /// The lines other than Content-Type.
    #[inline]
    pub(crate) fn extra_headers(&self) -> &[u8] {
        self.description.as_ref().map_or(&[], |description| description.headers.as_bytes())
    }

    pub(crate) fn write_headers(&self, out: &mut Vec<u8>) {
        ValueWriter::new(out)
            .text("Content-Type: ")
            .text(self.content_type())
            .text("\r\n")
            .text(self.extra_headers());
    }
}

/// Whether a body keeps a header beside its type and length.
pub(crate) fn is_extra(name: HeaderName<'_>) -> bool {
    name.is_content() && !matches!(name.id(), NameId::CONTENT_TYPE | NameId::CONTENT_LENGTH)
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut body = f.debug_struct("Body");
        body.field("content_type", &self.content_type());
        if let Some(description) =
            self.description.as_ref().filter(|description| !description.headers.is_empty())
        {
            body.field("headers", &description.headers);
        }
        body.field("bytes", &Text::new(&self.bytes)).finish()
    }
}
