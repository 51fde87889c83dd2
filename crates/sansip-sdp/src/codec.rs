use alloc::borrow::Cow;
use core::fmt;

use crate::attribute::{RtpMap, static_mapping};
use crate::error::CapabilityError;
use crate::word;

/// An RTP payload format that the application can send and receive.
///
/// Two sides have a codec in common if its name, clock rate and channels match.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Codec {
    name: Cow<'static, str>,
    parameters: Cow<'static, str>,
    clock_rate: u32,
    channels: u8,
    /// The payload type to offer it under, if that is free.
    pub(crate) usual_number: Option<u8>,
    pub(crate) role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    Media,
    /// RFC 4733 events, such as DTMF.
    Events,
    /// Comfort noise, redundancy and repair: of no use without a codec for the media.
    Auxiliary,
}

pub(crate) fn role_of(name: &[u8]) -> Role {
    let is = |other: &&str| name.eq_ignore_ascii_case(other.as_bytes());
    if is(&"telephone-event") {
        Role::Events
    } else if ["CN", "red", "rtx", "ulpfec", "flexfec"].iter().any(is) {
        Role::Auxiliary
    } else {
        Role::Media
    }
}

// Not a `const fn`: only a constant that is a literal lets `&[Codec::PCMU]` be `'static`.
macro_rules! narrowband {
    ($name:literal, $number:literal, $parameters:literal, $role:expr) => {
        Codec {
            name: Cow::Borrowed($name),
            parameters: Cow::Borrowed($parameters),
            clock_rate: 8000,
            channels: 1,
            usual_number: Some($number),
            role: $role,
        }
    };
}

impl Codec {
    /// G.711 µ-law.
    pub const PCMU: Self = narrowband!("PCMU", 0, "", Role::Media);
    /// G.711 A-law.
    pub const PCMA: Self = narrowband!("PCMA", 8, "", Role::Media);
    /// G.722, whose RTP clock runs at 8000 Hz.
    pub const G722: Self = narrowband!("G722", 9, "", Role::Media);
    /// G.729.
    pub const G729: Self = narrowband!("G729", 18, "", Role::Media);
    /// DTMF digits (RFC 4733) at 8000 Hz.
    pub const TELEPHONE_EVENT: Self = narrowband!("telephone-event", 101, "0-15", Role::Events);
    /// Opus, which is always named `opus/48000/2`.
    pub const OPUS: Self = Self {
        name: Cow::Borrowed("opus"),
        parameters: Cow::Borrowed(""),
        clock_rate: 48000,
        channels: 2,
        usual_number: None,
        role: Role::Media,
    };

    /// Any other codec, by its name, clock rate and channels in `a=rtpmap`. Video has 1 channel.
    pub fn new(
        name: impl Into<Cow<'static, str>>,
        clock_rate: u32,
        channels: u8,
    ) -> Result<Self, CapabilityError> {
        let name = name.into();
        if !word::is_token(name.as_bytes()) {
            return Err(CapabilityError::Name);
        }
        if clock_rate == 0 || channels == 0 {
            return Err(CapabilityError::Zero);
        }
        let role = role_of(name.as_bytes());
        let parameters = Cow::Borrowed("");
        let mut codec = Self { name, parameters, clock_rate, channels, usual_number: None, role };
        codec.usual_number = (0..96).find(|&n| static_mapping(n).is_some_and(|map| codec.is(map)));
        Ok(codec)
    }

    /// Sets the text of its `a=fmtp`, for offers and answers.
    ///
    /// Without any, an answer repeats the offer's, which RFC 3264 §6.1 demands of parameters that
    /// configure the format.
    pub fn with_parameters(
        self,
        parameters: impl Into<Cow<'static, str>>,
    ) -> Result<Self, CapabilityError> {
        let parameters = parameters.into();
        if !word::is_text(parameters.as_bytes()) {
            return Err(CapabilityError::Value);
        }
        Ok(Self { parameters, ..self })
    }

    /// The encoding's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// RTP timestamp units in a second.
    pub fn clock_rate(&self) -> u32 {
        self.clock_rate
    }

    /// The number of audio channels.
    pub fn channels(&self) -> u8 {
        self.channels
    }

    /// The text of our `a=fmtp`.
    pub fn parameters(&self) -> Option<&str> {
        Some(&*self.parameters).filter(|parameters| !parameters.is_empty())
    }

    #[inline]
    pub(crate) fn is(&self, map: RtpMap<'_>) -> bool {
        (self.clock_rate, self.channels) == (map.clock_rate, map.channels)
            && word::same(self.name.as_bytes(), map.encoding)
    }
}

/// As in `a=rtpmap`: `PCMU/8000`.
impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.clock_rate)?;
        if self.channels > 1 { write!(f, "/{}", self.channels) } else { Ok(()) }
    }
}
