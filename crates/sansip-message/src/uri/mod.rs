mod buf;
mod equivalence;
mod typed;

use alloc::borrow::Cow;

pub use buf::UriBuf;

use crate::grammar::{self, Class, between, from, is_at, offset};
use crate::params::Style;
use crate::text::is_its_text;
use crate::{Cause, Host, Params, Text, escape, host};

/// A SIP, SIPS, tel or other absolute URI (§19.1).
///
/// `==` compares the text; [`equivalent`](Self::equivalent) compares the meaning.
#[derive(Clone, Copy)]
pub struct Uri<'a> {
    bytes: &'a [u8],
    layout: UriLayout,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Scheme {
    Sip,
    Sips,
    Tel,
    #[default]
    Other,
}

/// Where the components of a URI start. In other schemes than SIP, what follows the colon counts as
/// the userinfo.
#[derive(Clone, Copy, Default)]
pub(crate) struct UriLayout {
    scheme: Scheme,
    has_port: bool,
    port_number: u16,
    userinfo: u16,
    host: u16,
    port: u16,
    params: u16,
    headers: u16,
}

impl UriLayout {
    /// Reads the URI that `bytes` start with, and returns its length too. They are no longer than a
    /// head.
    #[inline(always)]
    pub(crate) fn scan(bytes: &[u8]) -> Result<(Self, usize), Cause> {
        let (scheme, userinfo) = scan_scheme(bytes)?;
        if matches!(scheme, Scheme::Tel | Scheme::Other) {
            return Self::scan_opaque(bytes, scheme, userinfo);
        }
        let host = match Class::USERINFO.skip_long(bytes, userinfo) {
            end if !is_at(bytes, end, b'@') => userinfo,
            end if end == userinfo || is_at(bytes, userinfo, b':') => return Err(Cause::EmptyUser),
            end => end + 1,
        };
        let port = host::after_host(bytes, host)?;
        let has_port = is_at(bytes, port, b':');
        let (port_number, params) =
            if has_port { host::leading_port(bytes, port + 1)? } else { (0, port) };
        let headers = if is_at(bytes, params, b';') {
            Class::URI_PARAMS.skip_long(bytes, params)
        } else {
            params
        };
        let end = match bytes.get(headers) {
            Some(b'?') => Class::URI.skip(bytes, headers),
            Some(&byte) if Class::URI.has(byte) => {
                return Err(if has_port { Cause::Port } else { Cause::Host });
            }
            _ => headers,
        };
        let [userinfo, host, port, params, headers] =
            [userinfo, host, port, params, headers].map(|at| at as u16);
        Ok((Self { scheme, has_port, port_number, userinfo, host, port, params, headers }, end))
    }

    fn scan_opaque(bytes: &[u8], scheme: Scheme, start: usize) -> Result<(Self, usize), Cause> {
        let end = Class::URI.skip(bytes, start);
        let rest = between(bytes, start, end);
        let subscriber = if scheme == Scheme::Tel { grammar::split(rest, b';').0 } else { rest };
        if subscriber.is_empty() {
            return Err(Cause::Empty);
        }
        let [userinfo, params, headers] = [start, start + subscriber.len(), end].map(offset);
        Ok((
            Self {
                scheme,
                userinfo,
                host: params,
                port: params,
                params,
                headers,
                ..Self::default()
            },
            end,
        ))
    }

    #[inline]
    pub(crate) fn over(self, bytes: &[u8]) -> Uri<'_> {
        Uri { bytes, layout: self }
    }
}

/// The scheme, and the position after its colon.
#[inline(always)]
fn scan_scheme(bytes: &[u8]) -> Result<(Scheme, usize), Cause> {
    if bytes.starts_with(b"sip:") {
        return Ok((Scheme::Sip, 4));
    }
    let colon = Class::SCHEME.skip(bytes, 0);
    if !is_at(bytes, colon, b':') || !bytes.first().is_some_and(u8::is_ascii_alphabetic) {
        return Err(Cause::Scheme);
    }
    let name = Text::new(between(bytes, 0, colon));
    let known = [("sip", Scheme::Sip), ("sips", Scheme::Sips), ("tel", Scheme::Tel)];
    Ok((
        known
            .into_iter()
            .find(|known| name.eq_ignore_case(known.0))
            .map_or(Scheme::Other, |known| known.1),
        colon + 1,
    ))
}

impl<'a> Uri<'a> {
    /// Reads a URI. Characters that should have been escaped, such as `#`, pass if they cannot end
    /// the URI.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Cause> {
        grammar::check_length(bytes)?;
        let (layout, end) = UriLayout::scan(bytes)?;
        if end == bytes.len() { Ok(layout.over(bytes)) } else { Err(Cause::UriCharacter) }
    }

    /// The URI as it was written.
    #[inline]
    pub const fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The scheme as it was written, without its colon.
    pub fn scheme(&self) -> Text<'a> {
        Text::new(self.range(0, self.layout.userinfo.saturating_sub(1)))
    }

    /// Whether the scheme is sip or sips.
    #[inline]
    pub fn is_sip(&self) -> bool {
        matches!(self.layout.scheme, Scheme::Sip | Scheme::Sips)
    }

    /// Whether the scheme is sips.
    #[inline]
    pub fn is_sips(&self) -> bool {
        self.layout.scheme == Scheme::Sips
    }

    /// Whether the scheme is tel (RFC 3966).
    #[inline]
    pub fn is_tel(&self) -> bool {
        self.layout.scheme == Scheme::Tel
    }

    /// The user of a SIP URI or the number of a tel URI, with its escapes.
    pub fn user(&self) -> Option<Text<'a>> {
        let user = match self.layout.scheme {
            Scheme::Sip | Scheme::Sips => {
                grammar::split(self.userinfo().strip_suffix(b"@")?, b':').0
            }
            Scheme::Tel => self.userinfo(),
            Scheme::Other => return None,
        };
        Some(Text::new(user))
    }

    /// The [`user`](Self::user) with its escapes decoded. It may hold any byte, NUL included.
    pub fn unescaped_user(&self) -> Option<Cow<'a, [u8]>> {
        self.user().map(|user| escape::unescape(user.as_bytes()))
    }

    /// The password of a SIP URI, with its escapes.
    pub fn password(&self) -> Option<Text<'a>> {
        let userinfo = self.userinfo().strip_suffix(b"@").filter(|_| self.is_sip())?;
        grammar::split(userinfo, b':').1.map(Text::new)
    }

    /// The host of a SIP URI.
    #[inline]
    pub fn host(&self) -> Option<Host<'a>> {
        self.is_sip().then(|| Host::from_checked(self.range(self.layout.host, self.layout.port)))
    }

    /// The port, if one is written.
    #[inline]
    pub fn port(&self) -> Option<u16> {
        self.layout.has_port.then_some(self.layout.port_number)
    }

    /// The parameters of a SIP or tel URI, with their escapes.
    #[inline]
    pub fn params(&self) -> Params<'a> {
        Params::new(self.range(self.layout.params, self.layout.headers), Style::Uri)
    }

    /// The names and values after the `?` of a SIP URI, with their escapes decoded.
    ///
    /// They may hold any byte, and §19.1.5 lists names that are dangerous to honour.
    pub fn headers(&self) -> impl Iterator<Item = (Cow<'a, [u8]>, Cow<'a, [u8]>)> + use<'a> {
        header_pairs(from(self.query(), 1))
            .map(|(name, value)| (escape::unescape(name), escape::unescape(value)))
    }

    /// An owned copy, byte for byte.
    pub fn to_buf(&self) -> UriBuf {
        UriBuf::from(*self)
    }

    #[inline]
    pub(crate) fn layout(&self) -> UriLayout {
        self.layout
    }

    /// Whether the URI may stand in a Request-Line as it is (§19.1.5).
    #[inline]
    pub(crate) fn is_request_uri(&self) -> bool {
        // Only an `m` or an escape can start the name `method`.
        let may_have_method = || {
            let params = self.params().as_bytes();
            params.windows(2).any(|pair| matches!(pair, [b';', b'm' | b'M' | b'%']))
        };
        !self.is_sip()
            || self.query().is_empty() && !(may_have_method() && self.params().has("method"))
    }

    /// With the `@`, if there is one.
    fn userinfo(&self) -> &'a [u8] {
        self.range(self.layout.userinfo, self.layout.host)
    }

    /// With the `?`, if there is one.
    fn query(&self) -> &'a [u8] {
        from(self.bytes, self.layout.headers.into())
    }

    #[inline]
    fn range(&self, start: u16, end: u16) -> &'a [u8] {
        between(self.bytes, start.into(), end.into())
    }
}

fn header_pairs(query: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    let pairs = query.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty());
    pairs
        .map(|pair| grammar::split(pair, b'='))
        .map(|(name, value)| (name, value.unwrap_or_default()))
}

is_its_text!(Uri<'_>);
