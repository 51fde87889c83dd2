use core::fmt;

use crate::Cause;
use crate::grammar::{self, Class};

/// A request's method. Case matters (§7.1), and the constants work in `match` patterns.
///
/// ```
/// use sansip_message::Method;
///
/// fn has_own_response(method: Method<'_>) -> bool {
///     !matches!(method, Method::ACK)
/// }
/// assert!(has_own_response(Method::new("ack")?));
/// # Ok::<(), sansip_message::Cause>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Method<'a>(&'a str);

macro_rules! methods {
    ($($name:ident $bytes:literal $source:literal,)*) => {
        impl Method<'static> {
            $(
                #[doc = concat!(stringify!($name), " (", $source, ").")]
                pub const $name: Self = Self(stringify!($name));
            )*
        }

        /// A method that has a constant, in one byte.
        #[derive(Clone, Copy, PartialEq, Eq)]
        #[allow(clippy::upper_case_acronyms)]
        pub(crate) enum KnownMethod {
            $($name,)*
        }

        impl KnownMethod {
            #[inline]
            pub(crate) fn find(token: &[u8]) -> Option<Self> {
                match token {
                    $($bytes => Some(Self::$name),)*
                    _ => None,
                }
            }

            #[inline]
            pub(crate) fn method(self) -> Method<'static> {
                match self {
                    $(Self::$name => Method::$name,)*
                }
            }
        }
    };
}

methods! {
    INVITE b"INVITE" "§13",
    ACK b"ACK" "§13.2.2.4, §17.1.1.3",
    CANCEL b"CANCEL" "§9",
    BYE b"BYE" "§15",
    OPTIONS b"OPTIONS" "§11",
    REGISTER b"REGISTER" "§10",
    PRACK b"PRACK" "RFC 3262",
    UPDATE b"UPDATE" "RFC 3311",
    INFO b"INFO" "RFC 6086",
    MESSAGE b"MESSAGE" "RFC 3428",
    REFER b"REFER" "RFC 3515",
    NOTIFY b"NOTIFY" "RFC 6665",
    SUBSCRIBE b"SUBSCRIBE" "RFC 6665",
    PUBLISH b"PUBLISH" "RFC 3903",
}

impl<'a> Method<'a> {
    /// Any method. It must be a token.
    pub fn new(name: &'a str) -> Result<Self, Cause> {
        Self::parse(name.as_bytes())
    }

    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self, Cause> {
        if Class::TOKEN.spans(bytes) { Ok(Self::from_token(bytes)) } else { Err(Cause::Token) }
    }

    pub(crate) fn from_token(token: &'a [u8]) -> Self {
        KnownMethod::find(token).map_or_else(|| Self(grammar::ascii(token)), |known| known.method())
    }

    /// The name.
    #[inline]
    pub const fn as_str(&self) -> &'a str {
        self.0
    }

    /// The constant that equals this method, which borrows nothing.
    #[inline]
    pub fn known(&self) -> Option<Method<'static>> {
        KnownMethod::find(self.0.as_bytes()).map(KnownMethod::method)
    }
}

impl AsRef<[u8]> for Method<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl fmt::Display for Method<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0)
    }
}

impl fmt::Debug for Method<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0)
    }
}
