//! Copying to one leg what the policies let cross of a message on the other.

use alloc::vec::Vec;

use sansip_endpoint::{Change, HangUp, Invite, Reply, Request, Transfer};
use sansip_message::{Body, HeaderName, Headers, Message, Method, Part};

use crate::{BodyPolicy, HeaderPolicy};

/// Of a body with more parts that may cross, the rest stay behind.
const MOST_PARTS: usize = 16;

const CONTENT_ID: HeaderName<'static> = HeaderName::from_static("Content-ID");

#[derive(Clone, Debug, Default)]
pub(crate) struct Crossing {
    pub(crate) headers: HeaderPolicy,
    pub(crate) bodies: BodyPolicy,
}

/// A message for the other leg, in the making.
pub(crate) trait Draft: Sized {
    fn with_header(self, name: HeaderName<'_>, value: &[u8]) -> Self;
    fn with_body(self, body: Body) -> Self;
}

macro_rules! drafts {
    ($($builder:ty),*) => {$(
        impl Draft for $builder {
            fn with_header(self, name: HeaderName<'_>, value: &[u8]) -> Self {
                self.header(name.as_str(), value)
            }

            fn with_body(self, body: Body) -> Self {
                self.body(body)
            }
        }
    )*};
}

drafts!(Change, HangUp, Invite, Reply, Request, Transfer);

impl Crossing {
    /// Adds to `draft` the headers and the parts of `message` that cross, and the rewritten `sdp`.
    pub(crate) fn copy<D: Draft>(
        &self,
        message: &Message<'_>,
        sdp: Option<Vec<u8>>,
        draft: D,
    ) -> D {
        let draft = self.fold_headers(message, draft, D::with_header);
        self.body(message, sdp).into_iter().fold(draft, D::with_body)
    }

    pub(crate) fn headers_of(&self, message: &Message<'_>) -> Headers {
        self.fold_headers(message, Headers::new(), |mut headers, name, value| {
            _ = headers.push(name, value);
            headers
        })
    }

    /// The body for the other leg: the rewritten `sdp`, and what else of `message` crosses.
    pub(crate) fn body(&self, message: &Message<'_>, sdp: Option<Vec<u8>>) -> Option<Body> {
        if let Some(whole) = whole_body(message) {
            return Some(whole.to_body());
        }
        let parts = self.parts(message);
        if parts.is_empty() {
            return sdp.map(Body::sdp);
        }
        let is_multipart = sdp.is_some() || message.content().is_some_and(|it| it.is_multipart());
        let mut bodies: Vec<_> =
            sdp.map(Body::sdp).into_iter().chain(parts.iter().map(Part::to_body)).collect();
        if is_multipart { Body::multipart("mixed", &bodies).ok() } else { bodies.pop() }
    }

    /// The parts that cross, from whatever depth. The parser has limited that.
    fn parts<'a>(&self, message: &'a Message<'_>) -> Vec<Part<'a>> {
        let is_whole = whole_body(message).is_some();
        let mut parts = Vec::new();
        if let Some(content) = message.content().filter(|it| !it.is_type("application/sdp")) {
            self.collect(content, is_whole, &mut parts);
        }
        parts
    }

    fn collect<'a>(&self, part: Part<'a>, takes_any: bool, parts: &mut Vec<Part<'a>>) {
        if part.is_multipart() {
            let inner = part.parts().into_iter().flatten();
            return inner.for_each(|inner| self.collect(inner, takes_any, parts));
        }
        let content_type = part.header(HeaderName::CONTENT_TYPE).unwrap_or_default();
        let passes =
            self.bodies.passes(content_type.as_bytes()) && !part.is_type("application/sdp");
        if (takes_any || passes) && parts.len() < MOST_PARTS {
            parts.push(part);
        }
    }

    fn fold_headers<T>(
        &self,
        message: &Message<'_>,
        start: T,
        add: impl Fn(T, HeaderName<'_>, &[u8]) -> T,
    ) -> T {
        // RFC 3261 §21.5.4: this one would keep every call away from us, and not from that callee.
        let is_unavailable = message.status().is_some_and(|status| status.code() == 503);
        let shuns = |name| is_unavailable && name == HeaderName::RETRY_AFTER;
        let mut parts = None;
        let passing =
            message.headers().filter(|&(name, _)| self.headers.passes(name) && !shuns(name));
        passing.fold(start, |sum, (name, value)| {
            let value = value.unfolded();
            // A broken header that we do not need must not fail the call.
            if value.iter().any(|&byte| byte.is_ascii_control() && byte != b'\t') {
                return sum;
            }
            if content_id(&value).is_none() {
                return add(sum, name, &value);
            }
            let parts = parts.get_or_insert_with(|| self.parts(message));
            let mut line = Headers::new();
            _ = line.push(name, &value);
            let is_there = |id| parts.iter().any(|part| has_id(part, id));
            let kept =
                line.values(name).filter(|it| content_id(it.as_bytes()).is_none_or(is_there));
            kept.fold(sum, |sum, item| add(sum, name, item.as_bytes()))
        })
    }
}

/// The body of an INFO, a MESSAGE or the like is what it is sent for. But SDP outside an offer or an
/// answer has passed no rewrite, and would show its side's addresses.
fn whole_body<'a>(message: &'a Message<'_>) -> Option<Part<'a>> {
    use Method as M;
    let method = message.method();
    let is_about_call =
        matches!(method, M::INVITE | M::ACK | M::PRACK | M::UPDATE | M::BYE | M::CANCEL | M::REFER);
    message.content().filter(|body| !is_about_call && body.session_description().is_none())
}

/// What the first `cid:` URI in a value names (RFC 2392).
fn content_id(value: &[u8]) -> Option<&[u8]> {
    let start = value.windows(5).position(|start| start.eq_ignore_ascii_case(b"<cid:"))?;
    value.get(start + 5..)?.split(|&byte| byte == b'>').next()
}

/// A URI escapes what a Content-ID does not, and devices leave its angle brackets out.
fn has_id(part: &Part<'_>, id: &[u8]) -> bool {
    let own = part.header(CONTENT_ID).unwrap_or_default().as_bytes();
    let own = own.strip_prefix(b"<").and_then(|it| it.strip_suffix(b">")).unwrap_or(own);
    let (mut unescaped, mut rest) = (Vec::new(), id);
    while let [first, tail @ ..] = rest {
        let digits = tail.get(..2).and_then(|digits| str::from_utf8(digits).ok());
        let escaped =
            digits.filter(|_| *first == b'%').and_then(|it| u8::from_str_radix(it, 16).ok());
        unescaped.push(escaped.unwrap_or(*first));
        rest = tail.get(if escaped.is_some() { 2 } else { 0 }..).unwrap_or_default();
    }
    own == id || own == unescaped
}
