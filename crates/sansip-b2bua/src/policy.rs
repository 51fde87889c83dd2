//! Which headers, and which parts of a body, cross from one leg to the other.

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use sansip_message::HeaderName as Name;

/// These say something about the call, and nothing about anybody's network.
const DEFAULT: [&str; 9] = [
    "Geolocation",
    "Geolocation-Error",
    "Geolocation-Routing",
    "Info-Package",
    "Priority",
    "Privacy",
    "Reason",
    "Retry-After",
    "Subject",
];

/// The media type of a location (RFC 6442 §3.1).
const LOCATION: &str = "application/pidf+xml";

pub(crate) const MAX_BREADTH: Name<'static> = Name::from_static("Max-Breadth");

/// These belong to one leg: its route, its dialog, its credentials, its extensions, its body.
const NEVER: [Name<'static>; 42] = [
    Name::VIA,
    Name::ROUTE,
    Name::RECORD_ROUTE,
    Name::CONTACT,
    Name::from_static("Path"),
    Name::from_static("Service-Route"),
    Name::MAX_FORWARDS,
    MAX_BREADTH,
    Name::FROM,
    Name::TO,
    Name::CALL_ID,
    Name::CSEQ,
    Name::TIMESTAMP,
    Name::EXPIRES,
    Name::AUTHORIZATION,
    Name::PROXY_AUTHORIZATION,
    Name::WWW_AUTHENTICATE,
    Name::PROXY_AUTHENTICATE,
    Name::AUTHENTICATION_INFO,
    Name::from_static("Proxy-Authentication-Info"),
    Name::ALLOW,
    Name::ALLOW_EVENTS,
    Name::SUPPORTED,
    Name::REQUIRE,
    Name::PROXY_REQUIRE,
    Name::UNSUPPORTED,
    Name::RSEQ,
    Name::RACK,
    Name::SESSION_EXPIRES,
    Name::MIN_SE,
    Name::REPLACES,
    Name::REFER_TO,
    Name::from_static("Refer-Sub"),
    Name::from_static("Target-Dialog"),
    Name::ACCEPT,
    Name::ACCEPT_ENCODING,
    Name::MIME_VERSION,
    Name::CONTENT_LENGTH,
    Name::CONTENT_TYPE,
    Name::CONTENT_ENCODING,
    Name::CONTENT_LANGUAGE,
    Name::CONTENT_DISPOSITION,
];

/// Which headers cross from one leg to the other.
///
/// By default only Subject, Priority, Privacy, Reason, Retry-After, Info-Package and the three
/// Geolocation headers do. Those of a leg's route, dialog, credentials, extensions and body never
/// do, whatever the policy.
///
/// A pattern is a header's name, or a prefix with a `*` after it. The last that matches decides.
///
/// ```
/// let policy = sansip_b2bua::HeaderPolicy::default().pass("X-*").block("X-Account");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct HeaderPolicy(Rules);

impl Default for HeaderPolicy {
    fn default() -> Self {
        DEFAULT.into_iter().fold(Self(Rules::default()), Self::pass)
    }
}

impl HeaderPolicy {
    /// Lets the headers that match cross.
    pub fn pass(self, pattern: &str) -> Self {
        Self(self.0.with(pattern, true))
    }

    /// Keeps the headers that match from crossing.
    pub fn block(self, pattern: &str) -> Self {
        Self(self.0.with(pattern, false))
    }

    pub(crate) fn passes(&self, name: Name<'_>) -> bool {
        self.0.pass(name.as_str().as_bytes()) && !NEVER.contains(&name)
    }
}

/// Which parts of a body cross beside the SDP, in the messages that set up, change, transfer or
/// end a call (RFC 5621).
///
/// By default only a location does, which is `application/pidf+xml` (RFC 6442). SDP crosses only
/// as an offer or an answer, whatever the policy. A header loses each value whose `cid:` URI names
/// a part that stays behind.
///
/// A pattern is a media type, or a prefix with a `*` after it. The last that matches decides. A
/// part that is not marked optional gets a 415 unless the endpoint
/// [accepts](sansip_endpoint::Config::accept) its type.
///
/// ```
/// let policy = sansip_b2bua::BodyPolicy::default().pass("application/isup");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct BodyPolicy(Rules);

impl Default for BodyPolicy {
    fn default() -> Self {
        Self(Rules::default()).pass(LOCATION)
    }
}

impl BodyPolicy {
    /// Lets the parts whose type matches cross.
    pub fn pass(self, pattern: &str) -> Self {
        Self(self.0.with(pattern, true))
    }

    /// Keeps the parts whose type matches from crossing.
    pub fn block(self, pattern: &str) -> Self {
        Self(self.0.with(pattern, false))
    }

    /// `content_type` may have parameters.
    pub(crate) fn passes(&self, content_type: &[u8]) -> bool {
        let media_type = content_type.split(|&byte| byte == b';').next().unwrap_or_default();
        self.0.pass(media_type.trim_ascii())
    }
}

#[derive(Clone, Debug, Default)]
struct Rules {
    /// Each with whether it lets what it matches cross.
    patterns: Vec<(String, bool)>,
    /// A bit for each letter that a match can start with, which rules most headers out at once.
    initials: u32,
}

impl Rules {
    fn with(mut self, pattern: &str, pass: bool) -> Self {
        self.initials |= if pattern == "*" { u32::MAX } else { initial(pattern.as_bytes()) };
        self.patterns.push((pattern.to_string(), pass));
        self
    }

    fn pass(&self, text: &[u8]) -> bool {
        let matches = |(pattern, _): &&(String, bool)| match pattern.as_bytes() {
            [prefix @ .., b'*'] => {
                text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
            }
            whole => text.eq_ignore_ascii_case(whole),
        };
        self.initials & initial(text) != 0
            && self.patterns.iter().rfind(matches).is_some_and(|&(_, pass)| pass)
    }
}

fn initial(text: &[u8]) -> u32 {
    1 << text.first().map_or(0, |letter| letter % 32)
}
