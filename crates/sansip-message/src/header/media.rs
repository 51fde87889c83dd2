//! The headers that say what a body is, and what a body may be.

use super::header;
use super::words::check_language;
use crate::grammar::{self, after_separator, after_token, between, from};
use crate::params::Style;
use crate::{Cause, Header, Params, Text};

/// A token, or two with a slash between them, and parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Range<'a> {
    pub(super) whole: Text<'a>,
    pub(super) first: Text<'a>,
    second: Text<'a>,
    params: Text<'a>,
}

impl<'a> Range<'a> {
    pub(super) fn token(value: &'a [u8]) -> Result<Self, Cause> {
        let end = after_token(value, 0).ok_or(Cause::Token)?;
        Self::new(value, end, end, end)
    }

    fn media_type(value: &'a [u8]) -> Result<Self, Cause> {
        let first_end = after_token(value, 0).ok_or(Cause::MediaType)?;
        let second = after_separator(value, first_end, b'/').ok_or(Cause::MediaType)?;
        Self::new(value, first_end, second, after_token(value, second).ok_or(Cause::MediaType)?)
    }

    fn new(value: &'a [u8], first_end: usize, second: usize, end: usize) -> Result<Self, Cause> {
        let params = Params::parse(from(value, end))?.as_bytes();
        let [whole, first, second, params] =
            [value, between(value, 0, first_end), between(value, second, end), params]
                .map(Text::new);
        Ok(Self { whole, first, second, params })
    }

    pub(super) fn params(&self) -> Params<'a> {
        Params::new(self.params.as_bytes(), Style::Header)
    }

    fn q(&self) -> u16 {
        self.params().get("q").and_then(|q| grammar::qvalue(q.as_bytes())).unwrap_or(1000)
    }
}

macro_rules! ranges {
    ($($(#[$doc:meta])* $type:ident $name:ident $example:literal $parse:path,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $type<'a>(Range<'a>);

        impl<'a> $type<'a> {
            #[doc = concat!("From a value such as `", $example, "`.")]
            pub fn new(value: &'a str) -> Result<Self, Cause> {
                crate::headers::check_value(value.as_bytes())?;
                Self::parse(value.as_bytes())
            }

            /// The parameters.
            pub fn params(&self) -> Params<'a> {
                self.0.params()
            }
        }

        header!($type<'a>, $name, |value| $parse(value).map(Self), |this, out| out.text(this.0.whole));
    )*};
}
pub(super) use ranges;

ranges! {
    /// The media type of the body (§20.15).
    ContentType CONTENT_TYPE "text/plain;charset=UTF-8" Range::media_type,
    /// How to treat the body (§20.11).
    ContentDisposition CONTENT_DISPOSITION "session;handling=optional" Range::token,
    /// One range of media types that the sender takes (§20.1).
    Accept ACCEPT "text/*;q=0.5" Range::media_type,
    /// One content coding that the sender takes (§20.2).
    AcceptEncoding ACCEPT_ENCODING "gzip;q=0.5" Range::token,
    /// One range of languages that the sender prefers (§20.3).
    AcceptLanguage ACCEPT_LANGUAGE "en-GB;q=0.8" language_range,
}

fn language_range(value: &[u8]) -> Result<Range<'_>, Cause> {
    let range = Range::token(value)?;
    if range.first == "*" {
        Ok(range)
    } else {
        check_language(range.first.as_bytes()).map(|()| range)
    }
}

/// The type and subtype of a media type that may have parameters.
fn split_media_type(media_type: &str) -> (&str, &str) {
    let media_type = media_type.split(';').next().unwrap_or_default().trim_ascii();
    media_type.split_once('/').unwrap_or((media_type, ""))
}

impl<'a> ContentType<'a> {
    /// The part before the slash, such as `application`.
    pub fn top_level(&self) -> Text<'a> {
        self.0.first
    }

    /// The part after the slash, such as `sdp`.
    pub fn subtype(&self) -> Text<'a> {
        self.0.second
    }

    /// Whether the type is this one, such as `application/sdp`, whatever its case and parameters.
    pub fn is(&self, media_type: &str) -> bool {
        let (top_level, subtype) = split_media_type(media_type);
        self.0.first.eq_ignore_case(top_level) && self.0.second.eq_ignore_case(subtype)
    }
}

impl<'a> ContentDisposition<'a> {
    /// The disposition type, such as `session` or `render`.
    pub fn kind(&self) -> Text<'a> {
        self.0.first
    }

    /// Whether `handling` is `optional`. The default is `required`.
    pub fn is_optional(&self) -> bool {
        self.params()
            .get("handling")
            .is_some_and(|handling| handling.unquoted().eq_ignore_ascii_case(b"optional"))
    }
}

impl<'a> Accept<'a> {
    /// The part before the slash, which may be `*`.
    pub fn top_level(&self) -> Text<'a> {
        self.0.first
    }

    /// The part after the slash, which may be `*`.
    pub fn subtype(&self) -> Text<'a> {
        self.0.second
    }

    /// The preference in thousandths. The default is 1000, and 0 refuses.
    pub fn q(&self) -> u16 {
        self.0.q()
    }

    /// Whether a list admits a type such as `application/sdp`.
    ///
    /// The most specific range that covers it decides, so
    /// `*/*, application/sdp;q=0` refuses SDP (RFC 2616 §14.1).
    pub fn list_admits(ranges: impl IntoIterator<Item = Self>, media_type: &str) -> bool {
        let covering = ranges.into_iter().filter(|range| range.covers(media_type));
        let best =
            covering.map(|range| (range.0.first != "*", range.0.second != "*", range.q())).max();
        best.is_some_and(|(_, _, q)| q > 0)
    }

    fn covers(&self, media_type: &str) -> bool {
        let (top_level, subtype) = split_media_type(media_type);
        [(self.0.first, top_level), (self.0.second, subtype)]
            .iter()
            .all(|(range, name)| *range == "*" || range.eq_ignore_case(name))
    }
}

impl<'a> AcceptEncoding<'a> {
    /// The coding, which may be `*`.
    pub fn coding(&self) -> Text<'a> {
        self.0.first
    }

    /// As [`Accept::q`].
    pub fn q(&self) -> u16 {
        self.0.q()
    }
}

impl<'a> AcceptLanguage<'a> {
    /// The language range, which may be `*`.
    pub fn language(&self) -> Text<'a> {
        self.0.first
    }

    /// As [`Accept::q`].
    pub fn q(&self) -> u16 {
        self.0.q()
    }
}
