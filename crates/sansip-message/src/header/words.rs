//! The headers whose value is one word or one piece of text.

use super::header;
use super::remarks::after_comment;
use crate::grammar::{self, Class};
use crate::headers::check_value;
use crate::{Cause, Method, Text};

/// Each header has a rule for what it reads, and one for what a user may give it.
macro_rules! words {
    ($($(#[$doc:meta])* $type:ident $name:ident $read:ident $given:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $type<'a>(Text<'a>);

        impl<'a> $type<'a> {
            /// From a value that follows the header's grammar.
            pub fn new(value: &'a str) -> Result<Self, Cause> {
                let value = value.as_bytes();
                check_value(value)?;
                $given(value).map(|()| Self(Text::new(grammar::trim(value))))
            }

            /// The value as it was written.
            pub const fn text(&self) -> Text<'a> {
                self.0
            }
        }

        header!($type<'a>, $name, |value| $read(value).map(|()| Self(Text::new(value))), |this, out| {
            out.text(this.0)
        });
    )*};
}

words! {
    /// What identifies a call or a client's registrations (§20.8).
    CallId CALL_ID check_call_id check_words,
    /// The Call-ID of one call that this call returns (§20.21).
    InReplyTo IN_REPLY_TO check_call_id check_words,
    /// One coding that has been applied to the body (§20.12).
    ContentEncoding CONTENT_ENCODING check_token check_token,
    /// One language of the body (§20.13).
    ContentLanguage CONTENT_LANGUAGE check_language check_language,
    /// How urgent the request is, such as `normal` or `emergency` (§20.26).
    Priority PRIORITY check_token check_token,
    /// One option tag that proxies must support (§20.29).
    ProxyRequire PROXY_REQUIRE check_token check_token,
    /// One option tag that the receiver must support (§20.32).
    Require REQUIRE check_token check_token,
    /// One option tag that the sender supports (§20.37).
    Supported SUPPORTED check_token check_token,
    /// One option tag that was required but is not supported (§20.40).
    Unsupported UNSUPPORTED check_token check_token,
    /// The sender's organization (§20.25).
    Organization ORGANIZATION any_text any_text,
    /// What the call is about (§20.36).
    Subject SUBJECT any_text any_text,
    /// The software that answers, as products and comments: `Exchange/2.1 (lab)` (§20.35).
    Server SERVER any_text check_products,
    /// The software that asks, as products and comments: `Phone/2.1 (lab)` (§20.41).
    UserAgent USER_AGENT any_text check_products,
}

fn any_text(_: &[u8]) -> Result<(), Cause> {
    Ok(())
}

fn check_token(value: &[u8]) -> Result<(), Cause> {
    if Class::TOKEN.spans(value) { Ok(()) } else { Err(Cause::Token) }
}

/// A Call-ID is only ever compared and echoed (§20.8), so it may be any text that an echo does not
/// change.
#[inline]
pub(crate) fn check_call_id(value: &[u8]) -> Result<(), Cause> {
    if value.is_empty() {
        return Err(Cause::Empty);
    }
    if grammar::any_byte(value, |byte| byte.is_ascii_control()) {
        Err(Cause::ControlCharacter)
    } else {
        Ok(())
    }
}

/// `word ["@" word]`.
fn check_words(value: &[u8]) -> Result<(), Cause> {
    let in_word = |byte: &u8| Class::TOKEN.has(*byte) || b"()<>:\\\"/[]?{}".contains(byte);
    let mut words = value.splitn(2, |&byte| byte == b'@');
    if words.all(|word| !word.is_empty() && word.iter().all(in_word)) {
        Ok(())
    } else {
        Err(Cause::Token)
    }
}

/// Subtags may have digits, as in `es-419`: later RFCs on language tags allow them.
pub(super) fn check_language(value: &[u8]) -> Result<(), Cause> {
    let is_tag =
        |tag: &[u8]| (1..=8).contains(&tag.len()) && tag.iter().all(u8::is_ascii_alphanumeric);
    let is_language = value.first().is_some_and(u8::is_ascii_alphabetic)
        && value.split(|&byte| byte == b'-').all(is_tag);
    if is_language { Ok(()) } else { Err(Cause::Language) }
}

/// `server-val *(LWS server-val)`.
fn check_products(value: &[u8]) -> Result<(), Cause> {
    let mut at = Class::SPACE.skip(value, 0);
    loop {
        let end = if grammar::is_at(value, at, b'(') {
            after_comment(value, at)?
        } else {
            let name_end = grammar::after_token(value, at).ok_or(Cause::Token)?;
            let version = grammar::after_separator(value, name_end, b'/');
            version
                .map_or(Some(name_end), |at| grammar::after_token(value, at))
                .ok_or(Cause::Token)?
        };
        at = Class::SPACE.skip(value, end);
        if at == value.len() {
            return Ok(());
        }
    }
}

/// One method that the sender supports (§20.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Allow<'a>(pub Method<'a>);

header!(Allow<'a>, ALLOW, |value| Method::parse(value).map(Self), |this, out| out.text(this.0));
