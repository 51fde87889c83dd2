//! A session as bytes: `sdp`, a version as one byte, and then [`Stored`] in postcard's encoding.
//! The stored types never change: a change is a new version, with a conversion from this one.

use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::negotiated::{Agreement, Host, Slot};
use crate::payload::{Format, PayloadTypes};
use crate::session::{Local, Offered};
use crate::writer::LocalOrigin;
use crate::{Capabilities, Codec, Description, Direction, Session, Stream};

const MAGIC: &[u8] = b"sdp";
const VERSION: u8 = 1;

/// Why bytes cannot become a [`Session`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ImportError {
    /// They are not what [`Session::export`] gives.
    #[error("the bytes are not an exported SDP session, or are damaged")]
    Invalid,
    /// They have this later version of the format.
    #[error("the SDP session has version {0} of the format, which needs a later release")]
    Newer(u8),
}

#[derive(Serialize, Deserialize)]
struct Stored {
    address: IpAddr,
    streams: Vec<StoredStream>,
    /// The id, the version and the address of our `o=` line.
    origin: (u64, u64, IpAddr),
    agreed: StoredLocal,
    /// With whether it was refused.
    offered: Option<(StoredLocal, bool)>,
    changed: bool,
    host_name: Option<String>,
}

/// Whether it sends, and whether it receives.
type StoredDirection = (bool, bool);
/// A payload type, and the index of its codec.
type StoredFormat = (u8, u8);
/// Its name, clock rate, channels, parameters and usual payload type.
type StoredCodec = (String, u32, u8, Option<String>, Option<u8>);

#[derive(Serialize, Deserialize)]
struct StoredStream {
    kind: String,
    protocol: String,
    codecs: Vec<StoredCodec>,
    /// Each without its `a=`.
    attributes: Vec<String>,
    port: u16,
    direction: StoredDirection,
}

#[derive(Serialize, Deserialize)]
struct StoredLocal {
    text: Vec<u8>,
    slots: Vec<StoredSlot>,
    holding: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredSlot {
    stream: Option<u8>,
    direction: StoredDirection,
    formats: Vec<StoredFormat>,
    /// A bit for each payload type that either side has used.
    used: [u8; 16],
    agreement: Option<StoredAgreement>,
}

#[derive(Serialize, Deserialize)]
struct StoredAgreement {
    host: StoredHost,
    port: u16,
    format: StoredFormat,
    telephone_event: Option<u8>,
    direction: StoredDirection,
    ptime: Option<u16>,
}

#[derive(Serialize, Deserialize)]
enum StoredHost {
    Address(IpAddr),
    Name(String),
    Withheld,
}

impl Session {
    /// All of it as bytes, with its capabilities and any open offer, for the attachment of a call's
    /// snapshot. Every later release imports them.
    pub fn export(&self) -> Vec<u8> {
        let stored = Stored {
            address: self.capabilities.address,
            streams: self.capabilities.streams.iter().map(StoredStream::of).collect(),
            origin: (self.origin.id, self.origin.version, self.origin.address),
            agreed: StoredLocal::of(&self.agreed),
            offered: self.offered.as_ref().map(|it| (StoredLocal::of(&it.local), it.is_refused)),
            changed: self.changed,
            host_name: self.capabilities.host_name.as_deref().map(String::from),
        };
        // Only a sequence of unknown length could fail, and the format has none.
        postcard::to_extend(&stored, [MAGIC, &[VERSION]].concat()).unwrap_or_default()
    }

    /// The session that was [exported](Self::export).
    pub fn import(bytes: &[u8]) -> Result<Self, ImportError> {
        let stored = match bytes.strip_prefix(MAGIC) {
            Some([VERSION, content @ ..]) => postcard::take_from_bytes::<Stored>(content).ok(),
            Some(&[version, ..]) if version > VERSION => return Err(ImportError::Newer(version)),
            _ => None,
        };
        let stored = stored.filter(|(_, rest)| rest.is_empty());
        stored.and_then(|(stored, _)| stored.load()).ok_or(ImportError::Invalid)
    }
}

impl Stored {
    fn load(self) -> Option<Session> {
        let mut streams = self.streams.into_iter().map(StoredStream::load);
        let first = Capabilities::new(self.address, streams.next()??);
        let first =
            self.host_name.iter().try_fold(first, |it, name| it.with_host_name(name)).ok()?;
        let (id, version, address) = self.origin;
        let offered = match self.offered {
            Some((local, is_refused)) => {
                Some(Box::new(Offered { local: local.load()?, is_refused }))
            }
            None => None,
        };
        Some(Session {
            capabilities: streams.try_fold(first, |all, stream| all.with_stream(stream?).ok())?,
            // RFC 3264 §5: it fits a signed 64-bit integer.
            origin: LocalOrigin { id, version: Some(version).filter(|it| it >> 63 == 0)?, address },
            agreed: self.agreed.load()?,
            offered,
            changed: self.changed,
        })
    }
}

impl StoredStream {
    fn of(stream: &Stream) -> Self {
        let codec = |it: &Codec| {
            let parameters = it.parameters().map(String::from);
            (it.name().into(), it.clock_rate(), it.channels(), parameters, it.usual_number)
        };
        let lines = String::from_utf8_lossy(&stream.attributes);
        Self {
            kind: stream.kind().into(),
            protocol: stream.protocol().into(),
            codecs: stream.codecs().iter().map(codec).collect(),
            attributes: lines
                .lines()
                .filter_map(|it| Some(it.strip_prefix("a=")?.into()))
                .collect(),
            port: stream.port,
            direction: store_direction(stream.direction()),
        }
    }

    /// It goes through the checks of the builders, so no text becomes a line of its own.
    fn load(self) -> Option<Stream> {
        let codec = |(name, clock_rate, channels, parameters, usual_number): StoredCodec| {
            let codec = Codec::new(name, clock_rate, channels).ok()?;
            let mut codec = parameters.into_iter().try_fold(codec, Codec::with_parameters).ok()?;
            codec.usual_number = usual_number.filter(|&number| number < 128);
            Some(codec)
        };
        let codecs = self.codecs.into_iter().map(codec).collect::<Option<Vec<_>>>()?;
        let stream = Stream::new(self.kind, self.port, codecs).ok()?;
        let stream = stream.with_protocol(self.protocol).ok()?;
        let add = |stream: Stream, line: &String| match line.split_once(':') {
            Some((name, value)) => stream.with_attribute(name, Some(value)),
            None => stream.with_attribute(line, None),
        };
        let stream = self.attributes.iter().try_fold(stream, add).ok()?;
        Some(stream.with_direction(load_direction(self.direction)))
    }
}

impl StoredLocal {
    fn of(local: &Local) -> Self {
        let slots = local.slots.iter().map(StoredSlot::of).collect();
        Self { text: local.bytes.clone(), slots, holding: local.holding }
    }

    fn load(self) -> Option<Local> {
        let streams = match &self.text[..] {
            [] => 0,
            text => Description::parse(text).ok()?.media_count(),
        };
        let slots = Some(self.slots).filter(|slots| slots.len() == streams)?;
        let slots = slots.into_iter().map(StoredSlot::load).collect::<Option<_>>()?;
        Some(Local { bytes: self.text, slots, holding: self.holding })
    }
}

impl StoredSlot {
    fn of(slot: &Slot) -> Self {
        let agreement = |it: &Agreement| StoredAgreement {
            host: match &it.host {
                Host::Address(ip) => StoredHost::Address(*ip),
                Host::Name(name) => StoredHost::Name(name.to_string()),
                Host::Withheld => StoredHost::Withheld,
            },
            port: it.port,
            format: (it.format.number, it.format.codec),
            telephone_event: it.telephone_event,
            direction: store_direction(it.direction),
            ptime: it.ptime,
        };
        Self {
            stream: slot.stream,
            direction: store_direction(slot.direction),
            formats: slot.payload_types.ours.iter().map(|it| (it.number, it.codec)).collect(),
            used: slot.payload_types.used,
            agreement: slot.agreement.as_ref().map(agreement),
        }
    }

    fn load(self) -> Option<Slot> {
        let format = |(number, codec)| (number < 128).then_some(Format { number, codec });
        let agreement = match self.agreement {
            Some(it) => Some(Agreement {
                host: match it.host {
                    StoredHost::Address(ip) => Host::Address(ip),
                    StoredHost::Name(name) => Host::Name(name.into()),
                    StoredHost::Withheld => Host::Withheld,
                },
                port: it.port,
                format: format(it.format)?,
                telephone_event: it.telephone_event,
                direction: load_direction(it.direction),
                ptime: it.ptime,
            }),
            None => None,
        };
        let ours = self.formats.into_iter().map(format).collect::<Option<_>>()?;
        let payload_types = PayloadTypes { ours, used: self.used };
        let direction = load_direction(self.direction);
        Some(Slot { stream: self.stream, direction, payload_types, agreement })
    }
}

fn store_direction(direction: Direction) -> StoredDirection {
    (direction.sends(), direction.receives())
}

fn load_direction(direction: StoredDirection) -> Direction {
    match direction {
        (true, true) => Direction::SendRecv,
        (true, false) => Direction::SendOnly,
        (false, true) => Direction::RecvOnly,
        (false, false) => Direction::Inactive,
    }
}
