//! What two sides have agreed for one `m=` line.

use alloc::boxed::Box;
use core::net::{IpAddr, SocketAddr};

use crate::capabilities::Stream;
use crate::codec::{Codec, Role};
use crate::direction::Direction;
use crate::error::NegotiationError;
use crate::media::Media;
use crate::payload::{Format, Formats, PayloadTypes};
use crate::word;

/// One `m=` line of our description.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slot {
    /// The index of the stream that serves it; none if we gave it port 0.
    pub(crate) stream: Option<u8>,
    /// The direction that we wrote.
    pub(crate) direction: Direction,
    pub(crate) payload_types: PayloadTypes,
    pub(crate) agreement: Option<Agreement>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Agreement {
    pub(crate) host: Host,
    pub(crate) port: u16,
    pub(crate) format: Format,
    pub(crate) telephone_event: Option<u8>,
    pub(crate) direction: Direction,
    pub(crate) ptime: Option<u16>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Host {
    Address(IpAddr),
    Name(Box<str>),
    /// The peer said 0.0.0.0.
    Withheld,
}

impl Slot {
    /// Agrees on the peer's `media`, be it an offer or an answer, and returns the formats in
    /// common. The slot's direction is the most that we allow.
    pub(crate) fn agree(
        &mut self,
        media: &Media<'_>,
        theirs: Direction,
        stream: &Stream,
        local: IpAddr,
    ) -> Result<Formats, NegotiationError> {
        if !stream.is_kind_of(&media.head) {
            return Err(NegotiationError::MediaType);
        }
        if !word::same(stream.protocol().as_bytes(), media.head.protocol) {
            return Err(NegotiationError::Protocol);
        }
        let host = Host::of(media, local)?;
        let common = self.payload_types.in_common(media, stream);
        let with_role = |role| {
            let codecs = common.iter().filter_map(|&f| Some((f, stream.codec(f.codec)?)));
            codecs.filter(move |(_, codec)| codec.role == role)
        };
        // RFC 3264 §6.1, §7: send with the peer's most preferred format, under its number.
        let (format, codec) = with_role(Role::Media).next().ok_or(NegotiationError::Codec)?;
        // Events share the media's timestamps, so those with its clock rate are the best.
        let events = with_role(Role::Events)
            .min_by_key(|(_, events)| events.clock_rate() != codec.clock_rate());

        let mut direction = self.direction.and(theirs.reversed());
        if host == Host::Withheld {
            direction = direction.and(Direction::RecvOnly);
        }
        let (port, ptime) = (media.port(), media.ptime());
        let telephone_event = events.map(|(format, _)| format.number);
        self.agreement = Some(Agreement { host, port, format, telephone_event, direction, ptime });
        Ok(common)
    }
}

impl Host {
    /// RFC 1035 §2.3.4.
    const MAX_NAME: usize = 255;

    pub(crate) fn is_name(host: &str) -> bool {
        let allowed = |b: u8| b.is_ascii_alphanumeric() || b"-._".contains(&b);
        (1..=Self::MAX_NAME).contains(&host.len()) && host.bytes().all(allowed)
    }

    fn of(media: &Media<'_>, local: IpAddr) -> Result<Self, NegotiationError> {
        let connection = media.connection().ok_or(NegotiationError::NoAddress)?;
        if !word::same(connection.network, b"IN") {
            return Err(NegotiationError::Network);
        }
        let our_type = if local.is_ipv4() { b"IP4" } else { b"IP6" };
        match connection.ip().map(|ip| ip.to_canonical()) {
            Some(ip) if ip.is_unspecified() => Ok(Self::Withheld),
            Some(ip) if ip.is_multicast() => Err(NegotiationError::Multicast),
            Some(ip) if ip.is_ipv4() == local.is_ipv4() => Ok(Self::Address(ip)),
            None if word::same(connection.address_type, our_type)
                && Self::is_name(connection.host()) =>
            {
                Ok(Self::Name(connection.host().into()))
            }
            _ => Err(NegotiationError::AddressType),
        }
    }
}

/// A stream that both sides accepted: all that a media engine needs to run it.
#[derive(Clone, Copy, Debug)]
pub struct Negotiated<'a> {
    index: usize,
    stream: &'a Stream,
    codec: &'a Codec,
    payload_types: &'a PayloadTypes,
    agreement: &'a Agreement,
}

impl<'a> Negotiated<'a> {
    pub(crate) fn new(index: usize, slot: &'a Slot, streams: &'a [Stream]) -> Option<Self> {
        let (stream, agreement) =
            (streams.get(usize::from(slot.stream?))?, slot.agreement.as_ref()?);
        let codec = stream.codec(agreement.format.codec)?;
        Some(Self { index, stream, codec, payload_types: &slot.payload_types, agreement })
    }

    /// Which `m=` line this is, counted from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The stream of our capabilities that serves it.
    pub fn stream(&self) -> &'a Stream {
        self.stream
    }

    /// Where to send media. There is none if the peer said 0.0.0.0, or gave a
    /// [host name](Self::remote_name).
    pub fn remote(&self) -> Option<SocketAddr> {
        match self.agreement.host {
            Host::Address(ip) => Some(SocketAddr::new(ip, self.agreement.port)),
            Host::Name(_) | Host::Withheld => None,
        }
    }

    /// The host name and port to send media to, if the peer gave a name and not an address.
    pub fn remote_name(&self) -> Option<(&'a str, u16)> {
        match &self.agreement.host {
            Host::Name(name) => Some((name, self.agreement.port)),
            Host::Address(_) | Host::Withheld => None,
        }
    }

    /// The codec to send with.
    pub fn codec(&self) -> &'a Codec {
        self.codec
    }

    /// The payload type to send that codec under.
    pub fn payload_type(&self) -> u8 {
        self.agreement.format.number
    }

    /// The payload type to send DTMF under, if both sides have telephone-event.
    pub fn telephone_event(&self) -> Option<u8> {
        self.agreement.telephone_event
    }

    /// The codec of a packet that arrives. The peer may switch among those we named at any time.
    pub fn incoming_codec(&self, payload_type: u8) -> Option<&'a Codec> {
        self.stream.codec(self.payload_types.codec(payload_type)?)
    }

    /// Which way media flows, from our side. While the peer holds the call we do not send, whether
    /// it said so by a direction or by the address 0.0.0.0.
    pub fn direction(&self) -> Direction {
        self.agreement.direction
    }

    /// The milliseconds of media that the peer wants in a packet.
    pub fn ptime(&self) -> Option<u16> {
        self.agreement.ptime
    }
}
