use alloc::borrow::Cow;

use crate::grammar::{self, Class, Span, between, from, is_at, offset};
use crate::params::{self, Kept, Style};
use crate::text::{self, is_its_text};
use crate::uri::UriLayout;
use crate::{AddressBuf, Cause, Params, Text, Uri};

/// A URI with an optional display name and header parameters, as in From, To, Contact and Route
/// (§20.10).
///
/// `==` compares the text.
#[derive(Clone, Copy)]
pub struct Address<'a> {
    bytes: &'a [u8],
    layout: AddressLayout,
}

/// Where the parts of an address are. The display name is whatever comes before the `<`.
#[derive(Clone, Copy, Default)]
pub(crate) struct AddressLayout {
    pub(crate) uri: Span,
    pub(crate) uri_layout: UriLayout,
    pub(crate) params: u16,
    pub(crate) tag: Span,
}

impl AddressLayout {
    /// Reads all of `bytes`, which are trimmed and no longer than a head.
    pub(crate) fn scan(bytes: &[u8]) -> Result<Self, Cause> {
        match opening_bracket(bytes).and_then(|open| Self::scan_from(bytes, open)) {
            Ok(layout) => Ok(layout),
            Err(cause) => Self::scan_past_broken_name(bytes).ok_or(cause),
        }
    }

    /// However badly a display name is quoted, the URI is plain if it is the first thing in angle
    /// brackets that reads as one, and only parameters follow it.
    #[cold]
    #[inline(never)]
    fn scan_past_broken_name(bytes: &[u8]) -> Option<Self> {
        let is_known = |text: &[u8]| {
            let scheme = Text::new(grammar::split(text.get(..5).unwrap_or(text), b':').0);
            text.get(scheme.as_bytes().len()) == Some(&b':')
                && ["sip", "sips", "tel"].iter().any(|known| scheme.eq_ignore_case(known))
        };
        // What starts with a URI has no display name, and may be a list.
        let mut brackets = memchr::memchr_iter(b'<', bytes).filter(|_| !is_known(bytes));
        let open = brackets.find(|&open| is_known(from(bytes, open + 1)))?;
        Self::scan_from(bytes, Some(open)).ok()
    }

    #[inline(always)]
    fn scan_from(bytes: &[u8], open: Option<usize>) -> Result<Self, Cause> {
        let (uri_layout, start, end, params) = match open {
            Some(open) => {
                let start = Class::SPACE.skip(bytes, open + 1);
                let (layout, length) = UriLayout::scan(from(bytes, start))?;
                let close = Class::SPACE.skip(bytes, start + length);
                if !is_at(bytes, close, b'>') {
                    return Err(if from(bytes, close).contains(&b'>') {
                        Cause::UriCharacter
                    } else {
                        Cause::AngleBrackets
                    });
                }
                (layout, start, start + length, close + 1)
            }
            // §20.10: without brackets, every parameter belongs to the header.
            None => {
                let end = Class::BARE.skip(bytes, 0);
                (Uri::parse(between(bytes, 0, end))?.layout(), 0, end, end)
            }
        };
        Ok(Self {
            uri: Span::new(start, end),
            uri_layout,
            params: offset(params),
            tag: scan_params(bytes, params)?,
        })
    }

    #[inline]
    pub(crate) fn over(self, bytes: &[u8]) -> Address<'_> {
        Address { bytes, layout: self }
    }
}

/// Checks the parameters from `at` to the end, and finds the first tag.
#[inline(always)]
pub(crate) fn scan_params(bytes: &[u8], at: usize) -> Result<Span, Cause> {
    let mut tag = Span::default();
    let end = params::scan(bytes, at, |kept, start, end| {
        if kept == Kept::Tag && tag.start == 0 {
            tag = Span::new(start, end);
        }
    })?;
    params::check_end(bytes, end).map(|()| tag)
}

/// The position of the `<` of a name-addr, or `None` for an addr-spec.
#[inline(always)]
pub(crate) fn opening_bracket(bytes: &[u8]) -> Result<Option<usize>, Cause> {
    match bytes.first().ok_or(Cause::Empty)? {
        b'<' => Ok(Some(0)),
        b'"' => {
            let open = Class::SPACE
                .skip(bytes, grammar::after_quoted(bytes, 0).ok_or(Cause::UnclosedQuote)?);
            if is_at(bytes, open, b'<') { Ok(Some(open)) } else { Err(Cause::AngleBrackets) }
        }
        // A name that should have been quoted passes, unless it may be a URI with parameters or one
        // of a list.
        _ => Ok(memchr::memchr(b'<', bytes).filter(|&open| {
            let after_colon = grammar::split(between(bytes, 0, open), b':').1.unwrap_or_default();
            memchr::memchr2(b';', b',', after_colon).is_none()
        })),
    }
}

impl<'a> Address<'a> {
    /// Reads one `name-addr` or `addr-spec`, and its parameters.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Cause> {
        grammar::check_length(bytes)?;
        let bytes = grammar::trim(bytes);
        Ok(AddressLayout::scan(bytes)?.over(bytes))
    }

    /// The address as it was written, parameters included.
    #[inline]
    pub const fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The display name, without quotes, and with U+FFFD for whatever is not UTF-8. It may hold
    /// control characters.
    pub fn display_name(&self) -> Option<Cow<'a, str>> {
        let before_uri = grammar::trim_end(between(self.bytes, 0, self.layout.uri.start.into()));
        let name = Text::new(grammar::trim_end(before_uri.strip_suffix(b"<")?));
        let name = match name.as_bytes() {
            quoted @ [b'"', ..] if grammar::after_quoted(quoted, 0) == Some(quoted.len()) => {
                name.unquoted()
            }
            broken @ [b'"', ..] => {
                let is_text = |byte: &u8| *byte != b'"';
                let start = broken.iter().position(is_text)?;
                let end = broken.iter().rposition(is_text)? + 1;
                Text::new(between(broken, start, end)).unfolded()
            }
            _ => name.unfolded(),
        };
        (!name.is_empty()).then(|| text::lossy(name))
    }

    /// The URI.
    #[inline]
    pub fn uri(&self) -> Uri<'a> {
        self.layout.uri_layout.over(self.layout.uri.of(self.bytes))
    }

    /// The parameters of the header, as opposed to those of the URI.
    #[inline]
    pub fn params(&self) -> Params<'a> {
        Params::new(from(self.bytes, self.layout.params.into()), Style::Header)
    }

    /// The first `tag` parameter (§19.3). An empty tag counts as none.
    #[inline]
    pub fn tag(&self) -> Option<Text<'a>> {
        (!self.layout.tag.is_empty()).then(|| Text::new(self.layout.tag.of(self.bytes)))
    }

    /// The `q` parameter in thousandths, if it is there and well-formed.
    pub fn q(&self) -> Option<u16> {
        grammar::qvalue(self.params().get("q")?.as_bytes())
    }

    /// The `expires` parameter in seconds. A malformed one is 3600 (§10.2).
    pub fn expires(&self) -> Option<u32> {
        self.params()
            .get("expires")
            .map(|seconds| grammar::delta_seconds(seconds.as_bytes()).unwrap_or(3600))
    }

    /// An owned copy, byte for byte.
    pub fn to_buf(&self) -> AddressBuf {
        AddressBuf::from(*self)
    }

    pub(crate) fn layout(&self) -> AddressLayout {
        self.layout
    }
}

is_its_text!(Address<'_>);
