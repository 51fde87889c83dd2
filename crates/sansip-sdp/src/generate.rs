//! Valid values for fuzzers, drawn from small sets so that two sides often have much in common.

use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use arbitrary::{Arbitrary, Error, Result, Unstructured};

use crate::{Capabilities, Codec, Description, Level, Session, Stream};

fn valid<T, E>(result: core::result::Result<T, E>) -> Result<T> {
    result.map_err(|_| Error::IncorrectFormat)
}

impl<'a> Arbitrary<'a> for Codec {
    fn arbitrary(u: &mut Unstructured<'a>) -> Result<Self> {
        let known = [Self::PCMU, Self::PCMA, Self::TELEPHONE_EVENT, Self::G722, Self::OPUS];
        if let Some(codec) = known.into_iter().nth(u.int_in_range(0..=6)?) {
            return Ok(codec);
        }
        let name = *u.choose(&["AMR", "CN", "GSM", "H264", "L16", "telephone-event"])?;
        let codec = valid(Self::new(name, *u.choose(&[8000, 16000, 48000, 90000])?, 1))?;
        if u.arbitrary()? { valid(codec.with_parameters("mode=1")) } else { Ok(codec) }
    }
}

impl<'a> Arbitrary<'a> for Stream {
    fn arbitrary(u: &mut Unstructured<'a>) -> Result<Self> {
        let count = u.int_in_range(0..=4)?;
        let mut codecs = (0..count).map(|_| u.arbitrary()).collect::<Result<Vec<Codec>>>()?;
        codecs.push(u.choose(&[Codec::PCMU, Codec::PCMA, Codec::OPUS])?.clone());
        let kind = *u.choose(&["audio", "audio", "audio", "video"])?;
        let protocol = *u.choose(&["RTP/AVP", "RTP/AVP", "RTP/AVP", "RTP/SAVP"])?;
        let stream = valid(Self::new(kind, u.int_in_range(1..=u16::MAX)?, codecs))?;
        let stream = valid(stream.with_protocol(protocol))?.with_direction(u.arbitrary()?);
        if u.arbitrary()? { valid(stream.with_ptime(u.int_in_range(1..=200)?)) } else { Ok(stream) }
    }
}

/// Its address is one of those reserved for documentation.
impl<'a> Arbitrary<'a> for Capabilities {
    fn arbitrary(u: &mut Unstructured<'a>) -> Result<Self> {
        let address: IpAddr = match u.int_in_range(0..=7)? {
            7 => Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, u.arbitrary()?).into(),
            _ => Ipv4Addr::new(192, 0, 2, u.arbitrary()?).into(),
        };
        let first = Self::new(address, u.arbitrary()?);
        (0..u.int_in_range(0..=2)?).try_fold(first, |all, _| valid(all.with_stream(u.arbitrary()?)))
    }
}

/// An offer, at times with the old form of hold, a removed stream, or LF line ends.
impl<'a> Arbitrary<'a> for Description<'_> {
    fn arbitrary(u: &mut Unstructured<'a>) -> Result<Self> {
        let mut bytes = Session::new(u.arbitrary()?, u.arbitrary()?).offer().to_vec();
        if u.arbitrary()? {
            bytes.retain(|&b| b != b'\r');
        }
        let mut description = valid(Self::from_vec(bytes))?;
        let index = u.choose_index(description.media_count())?;
        valid(match u.int_in_range(0..=7)? {
            5 => description.set_connection(Level::Media(index), Ipv4Addr::UNSPECIFIED.into()),
            6 => description.set_port(index, 0),
            7 => description.remove_attributes(Level::Media(index), |a| a.is("rtpmap")),
            _ => Ok(()),
        })?;
        Ok(description)
    }
}
