//! Typed views of the headers of §20 and of the extensions, to read with
//! [`Message::get`](crate::Message::get) and write with
//! [`Writer::typed_header`](crate::Writer::typed_header).
//!
//! The type of a header that is a list is one item of it.

mod addresses;
mod auth;
mod date;
mod events;
mod media;
mod numbers;
mod reason;
mod remarks;
mod session;
mod words;

pub use addresses::{
    AlertInfo, CallInfo, Contact, ErrorInfo, From, RecordRoute, ReplyTo, Route, To,
};
pub use auth::{
    Auth, AuthenticationInfo, Authorization, ProxyAuthenticate, ProxyAuthorization, WwwAuthenticate,
};
pub use date::Date;
pub use events::{Event, SubscriptionState};
pub use media::{Accept, AcceptEncoding, AcceptLanguage, ContentDisposition, ContentType};
pub use numbers::{ContentLength, Expires, MaxForwards, MimeVersion, MinExpires, Timestamp};
pub use reason::Reason;
pub use remarks::{RetryAfter, Warning};
pub use session::{MinSe, RAck, Refresher, Replaces, SessionExpires};
pub(crate) use words::check_call_id;
pub use words::{
    Allow, CallId, ContentEncoding, ContentLanguage, InReplyTo, Organization, Priority,
    ProxyRequire, Require, Server, Subject, Supported, Unsupported, UserAgent,
};

pub use crate::{CSeq, Via};
use crate::{Cause, HeaderName, ValueWriter};

/// A typed header. Implement it to add your own:
///
/// ```
/// use sansip_message::{Cause, Header, HeaderName, Headers, Text, ValueWriter};
///
/// #[derive(Debug, PartialEq)]
/// struct QueuePosition(u32);
///
/// impl Header<'_> for QueuePosition {
///     const NAME: HeaderName<'static> = HeaderName::from_static("X-Queue-Position");
///     const LIST: bool = false;
///
///     fn parse(value: &[u8]) -> Result<Self, Cause> {
///         Text::new(value).number().map(Self).ok_or(Cause::Number)
///     }
///
///     fn write(&self, value: &mut ValueWriter<'_>) {
///         value.number(self.0.into());
///     }
/// }
///
/// let mut headers = Headers::new();
/// headers.push_typed(&QueuePosition(3));
/// assert_eq!(headers.get(), Some(Ok(QueuePosition(3))));
/// ```
pub trait Header<'a>: Sized {
    /// The header's name.
    const NAME: HeaderName<'static>;

    /// Whether the header is a comma-separated list, of which this type is one item.
    const LIST: bool;

    /// Reads one value. It has no white space around it, but may have folds in it.
    fn parse(value: &'a [u8]) -> Result<Self, Cause>;

    /// Writes the value.
    fn write(&self, value: &mut ValueWriter<'_>);
}

/// Implements [`Header`] from the bodies of its two functions.
macro_rules! header {
    ($type:ty, $name:ident, |$bytes:ident| $parse:expr, |$this:ident, $out:ident| $write:expr) => {
        impl<'a> $crate::Header<'a> for $type {
            const NAME: $crate::HeaderName<'static> = $crate::HeaderName::$name;
            const LIST: bool = $crate::HeaderName::$name.is_list();

            fn parse($bytes: &'a [u8]) -> Result<Self, $crate::Cause> {
                $parse
            }

            fn write(&self, $out: &mut $crate::ValueWriter<'_>) {
                let $this = self;
                $write;
            }
        }
    };
}
use header;
