//! Which headers cross from one leg to the other.

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use sansip_message::{HeaderName as Name, Message};

/// These say something about the call, and nothing about anybody's network.
const DEFAULT: [&str; 6] =
    ["Info-Package", "Priority", "Privacy", "Reason", "Retry-After", "Subject"];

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
/// By default only Subject, Priority, Privacy, Reason, Retry-After and Info-Package do. Those of
/// a leg's route, dialog, credentials, extensions and body never do, whatever the policy.
///
/// A pattern is a header's name, or a prefix with a `*` after it. The last that matches decides.
///
/// ```
/// let policy = sansip_b2bua::HeaderPolicy::default().pass("X-*").block("X-Account");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct HeaderPolicy {
    rules: Vec<(String, bool)>,
}

impl Default for HeaderPolicy {
    fn default() -> Self {
        DEFAULT.into_iter().fold(Self { rules: Vec::new() }, Self::pass)
    }
}

impl HeaderPolicy {
    /// Lets the headers that match cross.
    pub fn pass(mut self, pattern: &str) -> Self {
        self.rules.push((pattern.to_string(), true));
        self
    }

    /// Keeps the headers that match from crossing.
    pub fn block(mut self, pattern: &str) -> Self {
        self.rules.push((pattern.to_string(), false));
        self
    }

    /// Adds to a builder each header of `message` that crosses.
    pub(crate) fn copy<B>(
        &self,
        message: &Message<'_>,
        builder: B,
        add: impl Fn(B, &str, &[u8]) -> B,
    ) -> B {
        message.headers().filter(|&(name, _)| self.passes(name)).fold(
            builder,
            |builder, (name, value)| {
                let value = value.unfolded();
                // A broken header that we do not need must not fail the call.
                match value.iter().any(|&byte| byte.is_ascii_control() && byte != b'\t') {
                    true => builder,
                    false => add(builder, name.as_str(), &value),
                }
            },
        )
    }

    fn passes(&self, name: Name<'_>) -> bool {
        let text = name.as_str();
        let matches = |(pattern, _): &&(String, bool)| match pattern.strip_suffix('*') {
            Some(prefix) => {
                text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
            }
            None => text.eq_ignore_ascii_case(pattern),
        };
        self.rules.iter().rfind(matches).is_some_and(|&(_, pass)| pass) && !NEVER.contains(&name)
    }
}
