//! What the application's media engine can do.

use alloc::borrow::Cow;
use alloc::boxed::Box;
use alloc::vec::Vec;
use core::net::{IpAddr, SocketAddr};

use smallvec::SmallVec;

use crate::codec::{Codec, Role};
use crate::description::Description;
use crate::direction::Direction;
use crate::error::CapabilityError;
use crate::media::MediaLine;
use crate::negotiated::Host;
use crate::word;

static TELEPHONY: [Codec; 3] = [Codec::PCMU, Codec::PCMA, Codec::TELEPHONE_EVENT];

/// Where we receive media, and which streams we can carry.
///
/// With one stream and a `&'static` list of codecs, making or cloning it allocates nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capabilities {
    pub(crate) address: IpAddr,
    pub(crate) host_name: Option<Box<str>>,
    pub(crate) streams: SmallVec<[Stream; 1]>,
}

impl Capabilities {
    /// One audio stream with PCMU, PCMA and telephone-event.
    pub fn telephony(address: SocketAddr) -> Self {
        let stream = Stream::unchecked("audio".into(), address.port(), Cow::Borrowed(&TELEPHONY));
        Self::new(address.ip(), stream)
    }

    /// One audio stream with these codecs, the preferred one first.
    pub fn audio(
        address: SocketAddr,
        codecs: impl Into<Cow<'static, [Codec]>>,
    ) -> Result<Self, CapabilityError> {
        Ok(Self::new(address.ip(), Stream::new("audio", address.port(), codecs)?))
    }

    /// One stream of any kind.
    pub fn new(address: IpAddr, stream: Stream) -> Self {
        let (address, streams) = (address.to_canonical(), SmallVec::from_buf([stream]));
        Self { address, host_name: None, streams }
    }

    /// Adds a stream. Each serves at most one `m=` line.
    pub fn with_stream(mut self, stream: Stream) -> Result<Self, CapabilityError> {
        self.push(stream)?;
        Ok(self)
    }

    /// The same streams at another address.
    #[must_use]
    pub fn with_address(self, address: IpAddr) -> Self {
        Self { address: address.to_canonical(), ..self }
    }

    /// Writes this name in `c=` lines, in place of the address. The address still gives the IP version.
    pub fn with_host_name(self, name: &str) -> Result<Self, CapabilityError> {
        let name = Host::is_name(name).then_some(name).ok_or(CapabilityError::Name)?;
        Ok(Self { host_name: Some(name.into()), ..self })
    }

    /// Where we receive media.
    pub fn address(&self) -> IpAddr {
        self.address
    }

    /// The streams, in the order in which they were added.
    pub fn streams(&self) -> &[Stream] {
        &self.streams
    }

    pub(crate) fn push(&mut self, stream: Stream) -> Result<(), CapabilityError> {
        if self.streams.len() == Description::MAX_MEDIA {
            return Err(CapabilityError::TooManyStreams);
        }
        self.streams.push(stream);
        Ok(())
    }
}

/// One unicast RTP stream that we can carry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    kind: Cow<'static, str>,
    protocol: Cow<'static, str>,
    codecs: Cow<'static, [Codec]>,
    /// Whole `a=` lines.
    pub(crate) attributes: Vec<u8>,
    pub(crate) port: u16,
    direction: Direction,
}

impl Stream {
    /// The most codecs that a stream may have: as many as there are dynamic payload types.
    pub const MAX_CODECS: usize = 32;

    /// A stream of `kind`, such as `audio` or `video`, both ways over RTP/AVP. The preferred codec
    /// comes first. With port 0 the stream is neither offered nor accepted.
    pub fn new(
        kind: impl Into<Cow<'static, str>>,
        port: u16,
        codecs: impl Into<Cow<'static, [Codec]>>,
    ) -> Result<Self, CapabilityError> {
        let (kind, codecs) = (kind.into(), codecs.into());
        if !word::is_token(kind.as_bytes()) {
            Err(CapabilityError::Name)
        } else if codecs.len() > Self::MAX_CODECS {
            Err(CapabilityError::TooManyCodecs)
        } else if !codecs.iter().any(|codec| codec.role == Role::Media) {
            Err(CapabilityError::NoCodec)
        } else {
            Ok(Self::unchecked(kind, port, codecs))
        }
    }

    /// Uses another RTP profile, such as `RTP/AVPF`.
    pub fn with_protocol(
        self,
        protocol: impl Into<Cow<'static, str>>,
    ) -> Result<Self, CapabilityError> {
        let protocol = protocol.into();
        if !protocol.split('/').all(|part| word::is_token(part.as_bytes())) {
            return Err(CapabilityError::Name);
        }
        Ok(Self { protocol, ..self })
    }

    /// Limits which way media may flow, as for a player or a recorder.
    pub fn with_direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// Asks for this many milliseconds of media in each packet.
    pub fn with_ptime(self, milliseconds: u16) -> Result<Self, CapabilityError> {
        if milliseconds == 0 {
            return Err(CapabilityError::Zero);
        }
        let mut digits = Vec::new();
        word::put_number(&mut digits, milliseconds.into());
        self.with_attribute("ptime", Some(word::ascii(&digits)))
    }

    /// Adds `a=name` or `a=name:value` to the stream in every offer and answer.
    pub fn with_attribute(
        mut self,
        name: &str,
        value: Option<&str>,
    ) -> Result<Self, CapabilityError> {
        if !word::is_token(name.as_bytes()) {
            return Err(CapabilityError::Name);
        }
        if value.is_some_and(|value| !word::is_text(value.as_bytes())) {
            return Err(CapabilityError::Value);
        }
        let colon = if value.is_some() { ":" } else { "" };
        for part in ["a=", name, colon, value.unwrap_or_default(), "\r\n"] {
            self.attributes.extend_from_slice(part.as_bytes());
        }
        Ok(self)
    }

    /// The media type.
    pub fn kind(&self) -> &str {
        &self.kind
    }

    /// The RTP profile.
    pub fn protocol(&self) -> &str {
        &self.protocol
    }

    /// The port on which we receive it.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The codecs, the preferred one first.
    pub fn codecs(&self) -> &[Codec] {
        &self.codecs
    }

    /// Which way media may flow, hold aside.
    pub fn direction(&self) -> Direction {
        self.direction
    }

    pub(crate) fn is_kind_of(&self, line: &MediaLine<'_>) -> bool {
        word::same(self.kind.as_bytes(), line.kind)
    }

    pub(crate) fn codec(&self, index: u8) -> Option<&Codec> {
        self.codecs.get(usize::from(index))
    }

    /// RFC 3264 §8.4: to hold a stream is to stop receiving it.
    pub(crate) fn wish(&self, holding: bool) -> Direction {
        if holding { self.direction.and(Direction::SendOnly) } else { self.direction }
    }

    fn unchecked(kind: Cow<'static, str>, port: u16, codecs: Cow<'static, [Codec]>) -> Self {
        let (protocol, direction) = ("RTP/AVP".into(), Direction::SendRecv);
        Self { kind, protocol, codecs, attributes: Vec::new(), port, direction }
    }
}
