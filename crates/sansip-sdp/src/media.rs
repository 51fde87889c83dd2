//! Media descriptions (RFC 8866 §5.14).

use crate::attribute::{Attribute, RtpMap, Topic, static_mapping};
use crate::connection::Connection;
use crate::direction::Direction;
use crate::error::Cause;
use crate::line::{Line, Section};
use crate::word;

#[derive(Clone, Copy, Debug)]
pub(crate) struct MediaLine<'a> {
    pub(crate) kind: &'a [u8],
    pub(crate) port: u16,
    pub(crate) protocol: &'a [u8],
    pub(crate) formats: &'a [u8],
}

impl<'a> MediaLine<'a> {
    /// The formats may be missing, as they are from some devices' refused streams.
    #[inline]
    pub(crate) fn parse(mut value: &'a [u8]) -> Result<Self, Cause> {
        let is_ascii = value.is_ascii();
        let mut field = || word::take(&mut value).filter(|_| is_ascii).ok_or(Cause::Media);
        let (kind, port, protocol) = (field()?, field()?, field()?);
        let port = word::number(word::cut(port, b'/').0).ok_or(Cause::Port)?;
        Ok(Self { kind, port, protocol, formats: value })
    }
}

/// One stream: an `m=` line and the lines below it.
#[derive(Clone, Copy, Debug)]
pub struct Media<'a> {
    pub(crate) head: MediaLine<'a>,
    pub(crate) section: Section<'a>,
    pub(crate) session: Section<'a>,
}

impl<'a> Media<'a> {
    /// The media type, such as `audio`.
    pub fn kind(&self) -> &'a str {
        word::ascii(self.head.kind)
    }

    /// The port. Zero means that the stream is refused or removed.
    pub fn port(&self) -> u16 {
        self.head.port
    }

    /// The transport protocol, such as `RTP/AVP`.
    pub fn protocol(&self) -> &'a str {
        word::ascii(self.head.protocol)
    }

    /// The formats, the preferred one first.
    pub fn formats(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        word::words(self.head.formats).map(word::ascii)
    }

    /// The formats that are RTP payload types, each once, the preferred one first.
    #[inline]
    pub fn payload_types(&self) -> impl Iterator<Item = u8> + use<'a> {
        let mut seen = 0u128;
        word::words(self.head.formats).filter_map(move |format| {
            let number = word::number::<u8>(format)?;
            let bit = 1u128.checked_shl(number.into()).filter(|bit| seen & bit == 0)?;
            seen |= bit;
            Some(number)
        })
    }

    /// The stream's own `c=` line, or else the session's.
    pub fn connection(&self) -> Option<Connection<'a>> {
        self.section.connection().or_else(|| self.session.connection())
    }

    /// The stream's own direction, or else the session's, or else both ways.
    pub fn direction(&self) -> Direction {
        self.section.direction().or_else(|| self.session.direction()).unwrap_or_default()
    }

    /// Whether the sender asks to be sent nothing: by its direction, or by the address 0.0.0.0
    /// (RFC 3264 §8.4).
    pub fn is_held(&self) -> bool {
        let address = self.connection().and_then(Connection::ip);
        !self.direction().receives() || address.is_some_and(|ip| ip.is_unspecified())
    }

    /// What a payload type stands for: by its `a=rtpmap`, or else by RFC 3551's static table.
    pub fn rtpmap(&self, payload_type: u8) -> Option<RtpMap<'a>> {
        let given = self.section.about(Topic::RtpMap(payload_type));
        given.and_then(RtpMap::parse).or_else(|| static_mapping(payload_type))
    }

    /// Each meaning that its `a=rtpmap` lines give a payload type. Only a faulty device has several.
    pub(crate) fn rtpmaps(&self, payload_type: u8) -> impl Iterator<Item = RtpMap<'a>> + use<'a> {
        self.section.all_about(Topic::RtpMap(payload_type)).filter_map(RtpMap::parse)
    }

    /// The parameters in a payload type's `a=fmtp`.
    pub fn fmtp(&self, payload_type: u8) -> Option<&'a [u8]> {
        self.section.about(Topic::Fmtp(payload_type)).map(word::trim_start).map(word::trim_end)
    }

    /// The whole milliseconds of media that the sender wants in a packet.
    pub fn ptime(&self) -> Option<u16> {
        let value = word::words(self.section.about(Topic::Ptime)?).next()?;
        word::number(word::cut(value, b'.').0).filter(|&ptime| ptime > 0)
    }

    /// The stream's own attributes.
    pub fn attributes(&self) -> impl Iterator<Item = Attribute<'a>> + use<'a> {
        self.section.attributes()
    }

    /// The stream's lines, beginning with `m=`.
    pub fn lines(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        self.section.lines()
    }
}
