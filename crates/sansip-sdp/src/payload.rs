//! Which payload type stands for which codec in one stream. RFC 3264 §8.3.2 fixes that for the
//! whole session.

use smallvec::SmallVec;

use crate::capabilities::Stream;
use crate::codec::Codec;
use crate::media::Media;

/// A payload type, and the index of its codec in our stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Format {
    pub(crate) number: u8,
    pub(crate) codec: u8,
}

pub(crate) type Formats = SmallVec<[Format; 8]>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct PayloadTypes {
    /// What we have written, the latest last. It has each of the 128 numbers at most once.
    pub(crate) ours: Formats,
    /// A bit for each number that either side has used, also for codecs that we lack.
    pub(crate) used: [u8; 16],
}

impl PayloadTypes {
    pub(crate) fn codec(&self, number: u8) -> Option<u8> {
        self.ours.iter().find(|format| format.number == number).map(|format| format.codec)
    }

    /// The formats of `media` that `stream` has a codec for, in the peer's order.
    pub(crate) fn in_common(&mut self, media: &Media<'_>, stream: &Stream) -> Formats {
        let mut common = Formats::new();
        for number in media.payload_types() {
            self.mark(number);
            let ours = |map| stream.codecs().iter().position(|c| c.is(map)).map(|at| at as u8);
            let codec = match media.rtpmap(number) {
                // Devices map one number twice, as to telephone-event at two clock rates.
                Some(map) => ours(map).or_else(|| media.rtpmaps(number).skip(1).find_map(ours)),
                // Devices leave out a mapping that the session already has.
                None => self.codec(number),
            };
            if let Some(codec) = codec {
                common.push(Format { number, codec });
            }
        }
        common
    }

    /// Records a format that we write. A peer that gives a number a new meaning breaks §8.3.2, but
    /// a B2BUA that transfers a call cannot help it (RFC 6337 §5.2.5), so the new meaning counts.
    pub(crate) fn bind(&mut self, format: Format) {
        self.ours.retain(|old| old.number != format.number);
        self.ours.push(format);
        self.mark(format.number);
    }

    /// The format to offer a codec under: the one it has, or else a number never used.
    pub(crate) fn assign(&mut self, index: u8, codec: &Codec) -> Option<Format> {
        if let Some(format) = self.ours.iter().rfind(|format| format.codec == index) {
            return Some(*format);
        }
        // RFC 3551 §3: when the dynamic range runs out, unassigned numbers below it will do.
        let mut numbers = codec.usual_number.into_iter().chain(96..128).chain(35..64);
        let is_free = |n: u8| if n < 35 { self.codec(n).is_none() } else { !self.is_used(n) };
        let format = Format { number: numbers.find(|&n| is_free(n))?, codec: index };
        self.bind(format);
        Some(format)
    }

    fn is_used(&self, number: u8) -> bool {
        self.used[usize::from(number / 8 % 16)] & 1 << (number % 8) != 0
    }

    fn mark(&mut self, number: u8) {
        self.used[usize::from(number / 8 % 16)] |= 1 << (number % 8);
    }
}
