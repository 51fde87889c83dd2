//! The headers whose value is a number, or two.

use core::time::Duration;

use super::header;
use crate::grammar::{self, Class, between, from, split};
use crate::{Cause, Text, ValueWriter};

macro_rules! numbers {
    ($($(#[$doc:meta])* $type:ident($number:ty) $name:ident $read:path,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $type(pub $number);

        header!(
            $type,
            $name,
            |value| {
                let number = $read(value).and_then(|number| <$number>::try_from(number).ok());
                number.map(Self).ok_or(Cause::Number)
            },
            |this, out| out.number(this.0.into())
        );
    )*};
}

numbers! {
    /// The seconds after which the message or its content expires (§20.19). A larger number reads
    /// as `u32::MAX`.
    Expires(u32) EXPIRES grammar::delta_seconds,
    /// The shortest refresh interval that a registrar takes, in seconds (§20.23).
    MinExpires(u32) MIN_EXPIRES grammar::delta_seconds,
    /// How many more times the request may be forwarded (§20.22).
    MaxForwards(u8) MAX_FORWARDS grammar::number,
    /// The size of the body in bytes (§20.14). A [`Writer`](crate::Writer) writes its own.
    ContentLength(u32) CONTENT_LENGTH grammar::number,
}

/// The version of MIME, major and minor, which is always 1.0 so far (§20.24).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MimeVersion(pub u32, pub u32);

header!(
    MimeVersion,
    MIME_VERSION,
    |value| {
        let (major, minor) = split(value, b'.');
        let version = grammar::number(major).zip(minor.and_then(grammar::number));
        version.map(|(major, minor)| Self(major, minor)).ok_or(Cause::Number)
    },
    |this, out| out.number(this.0.into()).text(".").number(this.1.into())
);

/// When the request was sent, on the sender's own clock, and how long the response was held
/// (§20.38).
///
/// A time that was read is written back as it came, as §8.2.6.1 asks.
#[derive(Clone, Copy, Debug)]
pub struct Timestamp<'a> {
    written: Option<Text<'a>>,
    time: Duration,
    delay: Option<Duration>,
}

impl Timestamp<'_> {
    /// A time from any origin.
    pub const fn new(time: Duration) -> Self {
        Self { written: None, time, delay: None }
    }

    /// Sets the delay, for a response.
    #[must_use]
    pub const fn with_delay(self, delay: Duration) -> Self {
        Self { delay: Some(delay), ..self }
    }

    /// The time, taken as seconds.
    pub const fn time(&self) -> Duration {
        self.time
    }

    /// The delay.
    pub const fn delay(&self) -> Option<Duration> {
        self.delay
    }
}

impl PartialEq for Timestamp<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.time, self.delay) == (other.time, other.delay)
    }
}

impl Eq for Timestamp<'_> {}

fn read_seconds(text: &[u8]) -> Result<Duration, Cause> {
    let (whole, decimals) = split(text, b'.');
    let decimals = decimals.unwrap_or_default();
    if text.is_empty() || !whole.iter().chain(decimals).all(u8::is_ascii_digit) {
        return Err(Cause::Number);
    }
    let seconds = whole
        .iter()
        .fold(0u64, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()));
    let nanos = decimals
        .iter()
        .chain(&[b'0'; 9])
        .take(9)
        .fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
    Ok(Duration::new(seconds, nanos))
}

fn write_seconds(out: &mut ValueWriter<'_>, time: Duration) {
    out.number(time.as_secs()).decimals(time.subsec_nanos(), 9);
}

header!(
    Timestamp<'a>,
    TIMESTAMP,
    |value| {
        let end = Class::TOKEN.skip(value, 0);
        let (time, delay) = (between(value, 0, end), grammar::trim(from(value, end)));
        let delay = if delay.is_empty() { None } else { Some(read_seconds(delay)?) };
        Ok(Self { written: Some(Text::new(time)), time: read_seconds(time)?, delay })
    },
    |this, out| {
        match this.written {
            Some(time) => _ = out.text(time),
            None => write_seconds(out, this.time),
        }
        if let Some(delay) = this.delay {
            write_seconds(out.text(" "), delay);
        }
    }
);
