//! `a=` lines (RFC 8866 §5.13, §6).

use crate::direction::Direction;
use crate::word;

/// What an attribute is about. It is found once, while parsing, so that a look-up reads no text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Topic {
    RtpMap(u8),
    Fmtp(u8),
    Ptime,
    Direction(Direction),
    Other,
}

impl Topic {
    /// The topic of the text after `a=`, and what the text says about it.
    #[inline]
    pub(crate) fn of(text: &[u8]) -> Option<(Self, &[u8])> {
        let after = |prefix: &[u8]| {
            let (name, rest) = text.split_at_checked(prefix.len())?;
            word::same(name, prefix).then_some(rest)
        };
        let numbered = |topic: fn(u8) -> Self, mut rest| {
            Some((topic(word::number(word::take(&mut rest)?)?), rest))
        };
        match text.first_chunk()?.map(|b: u8| b.to_ascii_lowercase()) {
            [b'r', b't'] => numbered(Self::RtpMap, after(b"rtpmap:")?),
            [b'f', b'm'] => numbered(Self::Fmtp, after(b"fmtp:")?),
            [b'p', b't'] => Some((Self::Ptime, after(b"ptime:")?)),
            _ => Some((Self::Direction(Direction::parse(text)?), &[])),
        }
    }
}

/// An `a=` line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attribute<'a> {
    name: &'a [u8],
    value: Option<&'a [u8]>,
}

impl<'a> Attribute<'a> {
    pub(crate) fn parse(text: &'a [u8]) -> Self {
        let (name, value) = word::cut(text, b':');
        Self { name: word::trim_end(name), value }
    }

    /// What is before the colon.
    pub fn name(self) -> &'a [u8] {
        self.name
    }

    /// What is after the colon. A flag such as `a=rtcp-mux` has none.
    pub fn value(self) -> Option<&'a [u8]> {
        self.value
    }

    /// Whether it has this name, in any letter case.
    pub fn is(self, name: &str) -> bool {
        word::same(self.name, name.as_bytes())
    }
}

/// What an RTP payload type stands for (RFC 8866 §6.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RtpMap<'a> {
    pub(crate) encoding: &'a [u8],
    pub(crate) clock_rate: u32,
    pub(crate) channels: u8,
}

impl<'a> RtpMap<'a> {
    /// Reads `name/rate[/channels]`. Some devices leave out a rate of 8000.
    pub(crate) fn parse(mut text: &'a [u8]) -> Option<Self> {
        let (encoding, rest) = word::cut(word::take(&mut text)?, b'/');
        let (clock_rate, channels) = word::cut(rest.unwrap_or(b"8000"), b'/');
        Some(Self {
            encoding: Some(encoding).filter(|name| !name.is_empty() && name.is_ascii())?,
            clock_rate: word::number(clock_rate)?,
            channels: channels.map_or(Some(1), word::number)?,
        })
    }

    /// The encoding's name, such as `PCMU`.
    pub fn encoding(self) -> &'a str {
        word::ascii(self.encoding)
    }

    /// RTP timestamp units in a second.
    pub fn clock_rate(self) -> u32 {
        self.clock_rate
    }

    /// The number of audio channels; 1 if none is given.
    pub fn channels(self) -> u8 {
        self.channels
    }
}

/// The payload types that need no `a=rtpmap` (RFC 3551 §6).
pub(crate) fn static_mapping(payload_type: u8) -> Option<RtpMap<'static>> {
    let (encoding, clock_rate) = match payload_type {
        0 => ("PCMU", 8000),
        3 => ("GSM", 8000),
        4 => ("G723", 8000),
        5 => ("DVI4", 8000),
        6 => ("DVI4", 16000),
        7 => ("LPC", 8000),
        8 => ("PCMA", 8000),
        9 => ("G722", 8000),
        10 | 11 => ("L16", 44100),
        12 => ("QCELP", 8000),
        13 => ("CN", 8000),
        14 => ("MPA", 90000),
        15 => ("G728", 8000),
        16 => ("DVI4", 11025),
        17 => ("DVI4", 22050),
        18 => ("G729", 8000),
        25 => ("CelB", 90000),
        26 => ("JPEG", 90000),
        28 => ("nv", 90000),
        31 => ("H261", 90000),
        32 => ("MPV", 90000),
        33 => ("MP2T", 90000),
        34 => ("H263", 90000),
        _ => return None,
    };
    let channels = if payload_type == 10 { 2 } else { 1 };
    Some(RtpMap { encoding: encoding.as_bytes(), clock_rate, channels })
}
