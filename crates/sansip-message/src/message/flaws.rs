//! The check of every header, for tools that explain a message.

use super::Message;
use crate::grammar::from;
use crate::{Cause, Header, HeaderName, ParseError, Text, address, field, header};

impl Message<'_> {
    /// What parsing has passed over: each line that is no header, and each line of a header of §20
    /// whose typed view refuses it. None of these keeps the message from being handled.
    pub fn flaws(&self) -> impl Iterator<Item = ParseError> {
        let mut next_number = 2;
        let lines = field::lines(from(&self.bytes, field::after_start_line(&self.bytes)));
        lines.filter_map(move |(_, line)| {
            let number = next_number;
            next_number += memchr::memchr_iter(b'\n', line).count();
            Some(match field::split(line) {
                Some((name, value)) => ParseError::flaw(number, name.known(), flaw(name, value)?),
                None => ParseError::flaw(number, None, Cause::HeaderLine),
            })
        })
    }
}

/// Left out are the headers that take any text, and those that parsing has checked, but for a badly
/// quoted display name.
fn flaw(name: HeaderName<'_>, value: Text<'_>) -> Option<Cause> {
    if name == HeaderName::FROM || name == HeaderName::TO {
        return address::opening_bracket(value.as_bytes()).err();
    }
    macro_rules! first_error {
        ($($type:ident)*) => {
            $(if name == header::$type::NAME {
                return field::typed::<header::$type>([value].into_iter()).find_map(Result::err);
            })*
        };
    }
    first_error! {
        Accept AcceptEncoding AcceptLanguage AlertInfo Allow AuthenticationInfo Authorization
        CallInfo Contact ContentDisposition ContentEncoding ContentLanguage ContentType Date
        ErrorInfo Expires InReplyTo MaxForwards MimeVersion MinExpires Priority ProxyAuthenticate
        ProxyAuthorization ProxyRequire RecordRoute ReplyTo Require RetryAfter Route Supported
        Timestamp Unsupported Via Warning WwwAuthenticate
    }
    None
}
