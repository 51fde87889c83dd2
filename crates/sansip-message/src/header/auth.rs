//! Challenges and credentials (§22, §25.1).

use core::fmt;

use super::header;
use crate::grammar::{self, Class, between, from};
use crate::params::Style;
use crate::{Cause, Params, Text};

/// A challenge or credentials: a scheme, and parameters between commas.
///
/// `Debug` shows only the scheme and the realm.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Auth<'a> {
    bytes: &'a [u8],
    scheme_end: usize,
}

impl<'a> Auth<'a> {
    /// Reads a value such as `Digest realm="example.com", nonce="7f"`.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Cause> {
        let bytes = grammar::trim(bytes);
        let scheme_end = grammar::after_token(bytes, 0).ok_or(Cause::Token)?;
        if bytes.get(scheme_end).is_some_and(|&byte| !Class::SPACE.has(byte)) {
            return Err(Cause::Token);
        }
        let auth = Self { bytes, scheme_end };
        check_quotes(auth.params()).map(|()| auth)
    }

    /// The value as it was written.
    pub const fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The scheme, such as `Digest`, in the case in which it was written.
    pub fn scheme(&self) -> Text<'a> {
        Text::new(between(self.bytes, 0, self.scheme_end))
    }

    /// A parameter as it was written; [`Text::unquoted`] gives its value.
    pub fn get(&self, name: &str) -> Option<Text<'a>> {
        self.params().get(name)
    }

    /// All the parameters.
    pub fn params(&self) -> Params<'a> {
        Params::new(from(self.bytes, self.scheme_end), Style::Auth)
    }
}

fn check_quotes(params: Params<'_>) -> Result<(), Cause> {
    let mut quoted = params
        .iter()
        .filter_map(|(_, value)| Some(value?.as_bytes()))
        .filter(|value| value.starts_with(b"\""));
    quoted.try_for_each(|value| match grammar::after_quoted(value, 0) {
        None => Err(Cause::UnclosedQuote),
        Some(end) => crate::params::check_end(value, end),
    })
}

impl fmt::Debug for Auth<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Auth")
            .field("scheme", &self.scheme())
            .field("realm", &self.get("realm"))
            .finish_non_exhaustive()
    }
}

macro_rules! auths {
    ($($(#[$doc:meta])* $type:ident $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $type<'a>(pub Auth<'a>);

        header!($type<'a>, $name, |value| Auth::parse(value).map(Self), |this, out| {
            out.text(this.0.bytes)
        });
    )*};
}

auths! {
    /// A user agent's or registrar's challenge (§20.44).
    WwwAuthenticate WWW_AUTHENTICATE,
    /// A proxy's challenge (§20.27).
    ProxyAuthenticate PROXY_AUTHENTICATE,
    /// Credentials for a user agent or registrar (§20.7).
    Authorization AUTHORIZATION,
    /// Credentials for a proxy (§20.28).
    ProxyAuthorization PROXY_AUTHORIZATION,
}

/// What a server adds to a success after authentication, such as `nextnonce` (§20.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AuthenticationInfo<'a>(Text<'a>);

impl<'a> AuthenticationInfo<'a> {
    /// From parameters such as `nextnonce="7f", qop=auth`.
    pub fn new(params: &'a str) -> Result<Self, Cause> {
        crate::Header::parse(params.as_bytes())
    }

    /// A parameter as it was written; [`Text::unquoted`] gives its value.
    pub fn get(&self, name: &str) -> Option<Text<'a>> {
        Params::new(self.0.as_bytes(), Style::Auth).get(name)
    }
}

header!(
    AuthenticationInfo<'a>,
    AUTHENTICATION_INFO,
    |value| {
        let params = Params::new(value, Style::Auth);
        let is_pair = |(name, value): (Text<'_>, Option<_>)| {
            Class::TOKEN.spans(name.as_bytes()) && value.is_some()
        };
        if value.is_empty() || !params.iter().all(is_pair) {
            return Err(Cause::Parameter);
        }
        check_quotes(params).map(|()| Self(Text::new(value)))
    },
    |this, out| out.text(this.0)
);
