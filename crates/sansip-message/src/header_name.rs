use core::fmt;
use core::hash::{Hash, Hasher};

use crate::Cause;
use crate::grammar::{self, Class};

/// A header's name. Equality ignores case, and a compact form equals its long form (§7.3.1,
/// §7.3.3).
#[derive(Clone, Copy, Eq)]
pub struct HeaderName<'a> {
    id: NameId,
    text: &'a str,
}

/// The form of a header's value.
#[derive(Clone, Copy)]
enum Form {
    Single,
    List,
}

macro_rules! names {
    ($($id:ident $text:literal $($compact:literal)? $form:ident $source:literal,)*) => {
        /// Which constant a name equals.
        #[derive(Clone, Copy, PartialEq, Eq)]
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        pub(crate) enum NameId {
            Other,
            $($id,)*
        }

        impl HeaderName<'static> {
            $(
                #[doc = concat!("`", $text, "`", $(" or `", $compact, "`",)? " (", $source, ").")]
                pub const $id: Self = Self { id: NameId::$id, text: $text };
            )*
        }

        /// The first letter of each name. A match on it leaves a few names to compare, each as a
        /// constant.
        mod initial {
            $(pub(super) const $id: u8 = $text.as_bytes()[0];)*
        }

        // A `NameSet` has one bit for each.
        const _: () = assert!([$(NameId::$id),*].len() < u64::BITS as usize);

        impl NameId {
            #[inline]
            pub(crate) const fn name(self) -> Option<HeaderName<'static>> {
                match self {
                    Self::Other => None,
                    $(Self::$id => Some(HeaderName::$id),)*
                }
            }

            pub(crate) const fn of(token: &[u8]) -> Self {
                let [first, rest @ ..] = token else { return Self::Other };
                if rest.is_empty() {
                    return match first.to_ascii_lowercase() as char {
                        $($($compact => Self::$id,)?)*
                        _ => Self::Other,
                    };
                }
                match first.to_ascii_uppercase() {
                    $(initial::$id if is_spelling(token, $text.as_bytes()) => Self::$id,)*
                    _ => Self::Other,
                }
            }

            /// The name that `line` starts with and the position after it, if it is written the
            /// usual way, with a colon and a space. Nearly every line is, and takes a jump and a
            /// word comparison or two.
            #[inline(always)]
            pub(crate) fn of_usual_line(line: &[u8]) -> Option<(Self, usize)> {
                match *line.first()? {
                    $(initial::$id if line.starts_with(concat!($text, ": ").as_bytes()) => {
                        Some((Self::$id, $text.len() + 2))
                    })*
                    _ => None,
                }
            }

            const fn form(self) -> Form {
                match self {
                    Self::Other => Form::Single,
                    $(Self::$id => Form::$form,)*
                }
            }
        }
    };
}

names! {
    // The commonest come first, since names with the same initial are tried in this order.
    VIA "Via" 'v' List "§20.42",
    FROM "From" 'f' Single "§20.20",
    TO "To" 't' Single "§20.39",
    CALL_ID "Call-ID" 'i' Single "§20.8",
    CSEQ "CSeq" Single "§20.16",
    CONTENT_LENGTH "Content-Length" 'l' Single "§20.14",
    MAX_FORWARDS "Max-Forwards" Single "§20.22",
    CONTACT "Contact" 'm' List "§20.10",
    CONTENT_TYPE "Content-Type" 'c' Single "§20.15",
    ROUTE "Route" List "§20.34",
    RECORD_ROUTE "Record-Route" List "§20.30",
    ALLOW "Allow" List "§20.5",
    SUPPORTED "Supported" 'k' List "§20.37",
    USER_AGENT "User-Agent" Single "§20.41",

    ACCEPT "Accept" List "§20.1",
    ACCEPT_ENCODING "Accept-Encoding" List "§20.2",
    ACCEPT_LANGUAGE "Accept-Language" List "§20.3",
    ALERT_INFO "Alert-Info" List "§20.4",
    AUTHENTICATION_INFO "Authentication-Info" Single "§20.6",
    AUTHORIZATION "Authorization" Single "§20.7",
    CALL_INFO "Call-Info" List "§20.9",
    CONTENT_DISPOSITION "Content-Disposition" Single "§20.11",
    CONTENT_ENCODING "Content-Encoding" 'e' List "§20.12",
    CONTENT_LANGUAGE "Content-Language" List "§20.13",
    DATE "Date" Single "§20.17",
    ERROR_INFO "Error-Info" List "§20.18",
    EXPIRES "Expires" Single "§20.19",
    IN_REPLY_TO "In-Reply-To" List "§20.21",
    MIN_EXPIRES "Min-Expires" Single "§20.23",
    MIME_VERSION "MIME-Version" Single "§20.24",
    ORGANIZATION "Organization" Single "§20.25",
    PRIORITY "Priority" Single "§20.26",
    PROXY_AUTHENTICATE "Proxy-Authenticate" Single "§20.27",
    PROXY_AUTHORIZATION "Proxy-Authorization" Single "§20.28",
    PROXY_REQUIRE "Proxy-Require" List "§20.29",
    REPLY_TO "Reply-To" Single "§20.31",
    REQUIRE "Require" List "§20.32",
    RETRY_AFTER "Retry-After" Single "§20.33",
    SERVER "Server" Single "§20.35",
    SUBJECT "Subject" 's' Single "§20.36",
    TIMESTAMP "Timestamp" Single "§20.38",
    UNSUPPORTED "Unsupported" List "§20.40",
    WARNING "Warning" List "§20.43",
    WWW_AUTHENTICATE "WWW-Authenticate" Single "§20.44",
    RSEQ "RSeq" Single "RFC 3262",
    RACK "RAck" Single "RFC 3262",
    SESSION_EXPIRES "Session-Expires" 'x' Single "RFC 4028",
    MIN_SE "Min-SE" Single "RFC 4028",
    REFER_TO "Refer-To" 'r' Single "RFC 3515",
    REFERRED_BY "Referred-By" 'b' Single "RFC 3892",
    REPLACES "Replaces" Single "RFC 3891",
    EVENT "Event" 'o' Single "RFC 6665",
    ALLOW_EVENTS "Allow-Events" 'u' List "RFC 6665",
    SUBSCRIPTION_STATE "Subscription-State" Single "RFC 6665",
    REASON "Reason" List "RFC 3326",
}

impl HeaderName<'static> {
    /// A name for the constant of a typed [`Header`](crate::Header).
    ///
    /// # Panics
    ///
    /// If `name` is not a token. In a constant, that is an error at compile time.
    pub const fn from_static(name: &'static str) -> Self {
        let (bytes, mut at) = (name.as_bytes(), 0);
        while at < bytes.len() && Class::TOKEN.has(bytes[at]) {
            at += 1;
        }
        assert!(at > 0 && at == bytes.len(), "a header name must be a token");
        match NameId::of(bytes).name() {
            Some(known) => known,
            None => Self { id: NameId::Other, text: name },
        }
    }
}

impl<'a> HeaderName<'a> {
    /// Any name. It must be a token.
    pub fn new(name: &'a str) -> Result<Self, Cause> {
        let token = name.as_bytes();
        if Class::TOKEN.spans(token) {
            Ok(Self::classified(NameId::of(token), token))
        } else {
            Err(Cause::Token)
        }
    }

    #[inline]
    pub(crate) fn classified(id: NameId, token: &'a [u8]) -> Self {
        id.name().unwrap_or_else(|| Self { id, text: grammar::ascii(token) })
    }

    /// The usual long spelling of a name that has a constant, and any other name as it was written.
    #[inline]
    pub const fn as_str(&self) -> &'a str {
        self.text
    }

    /// Whether this header is known to be a comma-separated list, whose lines may be split and
    /// joined (§7.3.1).
    pub const fn is_list(&self) -> bool {
        matches!(self.id.form(), Form::List)
    }

    /// The constant that equals this name, which borrows nothing.
    pub const fn known(&self) -> Option<HeaderName<'static>> {
        self.id.name()
    }

    #[inline]
    pub(crate) const fn id(&self) -> NameId {
        self.id
    }

    /// Whether the header describes a body, and so travels with it (RFC 2045 §9).
    pub(crate) fn is_content(&self) -> bool {
        self.text.get(..8).is_some_and(|start| start.eq_ignore_ascii_case("Content-"))
    }

    pub(crate) fn is_credentials(&self) -> bool {
        matches!(self.id, NameId::AUTHORIZATION | NameId::PROXY_AUTHORIZATION)
    }
}

/// `eq_ignore_ascii_case`, which is not `const` in the oldest supported Rust.
#[inline]
const fn is_spelling(token: &[u8], name: &[u8]) -> bool {
    if token.len() != name.len() {
        return false;
    }
    let mut at = 0;
    while at < name.len() && token[at].eq_ignore_ascii_case(&name[at]) {
        at += 1;
    }
    at == name.len()
}

/// A set of the names that have constants, with one more member for all other names.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct NameSet(u64);

impl NameSet {
    pub(crate) const EMPTY: Self = Self(0);

    #[inline]
    pub(crate) fn has(self, id: NameId) -> bool {
        self.0 & (1 << id as u8) != 0
    }

    #[inline]
    pub(crate) fn insert(&mut self, id: NameId) {
        self.0 |= 1 << id as u8;
    }

    pub(crate) fn extend(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl PartialEq<HeaderName<'_>> for HeaderName<'_> {
    #[inline]
    fn eq(&self, other: &HeaderName<'_>) -> bool {
        self.id == other.id
            && (self.id != NameId::Other || self.text.eq_ignore_ascii_case(other.text))
    }
}

impl Hash for HeaderName<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.bytes().chain([b':']).for_each(|byte| state.write_u8(byte.to_ascii_lowercase()));
    }
}

impl fmt::Display for HeaderName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.text)
    }
}

impl fmt::Debug for HeaderName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.text)
    }
}
