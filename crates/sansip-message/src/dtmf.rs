use alloc::format;
use core::time::Duration;

use crate::grammar::{self, split};
use crate::{Body, Cause, Headers, Text};

/// The keys, in the order of their event codes (RFC 4733 §3.2).
const KEYS: &[u8] = b"0123456789*#ABCD!";

/// One key press, as an INFO carries it in an `application/dtmf-relay` body.
///
/// No RFC defines the type. It has a `Signal` line and, usually, a `Duration` line. Some devices
/// send `application/dtmf` instead, which is the key alone.
///
/// ```
/// use std::time::Duration;
///
/// use sansip_message::Dtmf;
///
/// let body = Dtmf::new('#')?.with_duration(Duration::from_millis(160)).to_body();
/// assert_eq!(body.as_bytes(), b"Signal=#\r\nDuration=160\r\n");
/// assert_eq!(Dtmf::parse(b"signal= 11")?.key(), '#');
/// # Ok::<(), sansip_message::Cause>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Dtmf {
    key: char,
    milliseconds: Option<u32>,
}

impl Dtmf {
    /// The body's media type.
    pub const MEDIA_TYPE: &str = "application/dtmf-relay";

    /// The media type of a body that is the key alone.
    pub const BARE_MEDIA_TYPE: &str = "application/dtmf";

    /// A press of a digit, `*`, `#` or `A` to `D` in either case, or `!` for a hook flash. It
    /// lasts 250 ms, since some devices refuse a body without a duration.
    pub fn new(key: char) -> Result<Self, Cause> {
        let key = key.to_ascii_uppercase();
        let is_key = u8::try_from(key).is_ok_and(|key| KEYS.contains(&key));
        is_key.then_some(Self { key, milliseconds: Some(250) }).ok_or(Cause::Dtmf)
    }

    /// Sets how long the key is held, in whole milliseconds.
    #[must_use]
    pub fn with_duration(self, duration: Duration) -> Self {
        Self { milliseconds: Some(duration.as_millis().try_into().unwrap_or(u32::MAX)), ..self }
    }

    /// Reads a body of either type. Letter case, spaces and other lines do not matter, and the signal may be an
    /// event code, such as 10 for `*`.
    pub fn parse(body: &[u8]) -> Result<Self, Cause> {
        let field = |wanted| {
            body.split(|byte| matches!(byte, b'\r' | b'\n')).find_map(|line| {
                let (name, value) = split(line, b'=');
                let value = value.map(grammar::trim);
                value.filter(|_| Text::new(grammar::trim(name)).eq_ignore_case(wanted))
            })
        };
        let key = match field("Signal").unwrap_or(body.trim_ascii()) {
            [key] => Some(key),
            code => grammar::number(code).and_then(|code| KEYS.get(usize::try_from(code).ok()?)),
        };
        let milliseconds = field("Duration").and_then(grammar::number);
        Ok(Self { milliseconds, ..Self::new(char::from(*key.ok_or(Cause::Dtmf)?))? })
    }

    /// The key, with a letter in upper case.
    pub const fn key(&self) -> char {
        self.key
    }

    /// How long it was held, if the body says so.
    pub fn duration(&self) -> Option<Duration> {
        self.milliseconds.map(|milliseconds| Duration::from_millis(milliseconds.into()))
    }

    /// The body for an INFO.
    pub fn to_body(&self) -> Body {
        let mut text = format!("Signal={}\r\n", self.key);
        text.extend(self.milliseconds.map(|milliseconds| format!("Duration={milliseconds}\r\n")));
        Body::described(Self::MEDIA_TYPE, Headers::new(), text.into_bytes())
    }
}
