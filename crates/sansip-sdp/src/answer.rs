//! Answering (RFC 3264 §6).

use crate::description::Description;
use crate::error::NegotiationError;
use crate::media::Media;
use crate::negotiated::Slot;
use crate::session::{Session, Slots};
use crate::writer::Writer;

impl Session {
    /// Answers an offer, the first or a later one, and agrees to it.
    ///
    /// Each stream is accepted with the codecs in common, in the offer's order and under its
    /// numbers, or else refused with port 0. It is an error if all that are offered would be
    /// refused. An open offer of ours is [rolled back](Self::roll_back), since it lost the glare.
    ///
    /// Against §8, an offer may leave `m=` lines out or change their order, as devices do with a
    /// stream that was refused. The session then has the offer's streams.
    pub fn answer(&mut self, offer: impl AsRef<[u8]>) -> Result<&[u8], NegotiationError> {
        let offer = Description::parse(offer.as_ref())?;
        let (expected, found) = (self.agreed.slots.len(), offer.media_count());
        if found == 0 && expected > 0 {
            return Err(NegotiationError::MediaCount { expected, found });
        }

        let mut writer = self.writer(Some(&offer));
        let (mut slots, mut taken, mut refusal) = (Slots::new(), self.kept_streams(&offer), None);
        for (index, media) in offer.media().enumerate() {
            let slot = self.accept(index, &media, taken, &mut writer).unwrap_or_else(|cause| {
                writer.refused(&media.head);
                // §8.2: a stream that is offered with port 0 is not one that we fail to serve.
                if media.port() != 0 {
                    refusal = Some(refusal.unwrap_or(cause).or_closer(cause));
                }
                Slot::default()
            });
            taken |= slot.stream.map_or(0, |stream| 1 << stream);
            slots.push(slot);
        }
        match refusal {
            Some(cause) if slots.iter().all(|slot| slot.stream.is_none()) => Err(cause),
            _ => Ok(self.conclude(writer, slots)),
        }
    }

    /// A valid answer that refuses every stream, and so ends all media.
    ///
    /// An offer in a 2xx must be answered even if it is unacceptable (RFC 3261 §13.2.2.4). If it
    /// does not parse, the answer has no streams.
    pub fn refuse(&mut self, offer: impl AsRef<[u8]>) -> &[u8] {
        let offer = Description::parse(offer.as_ref()).ok();
        let (mut writer, mut slots) = (self.writer(offer.as_ref()), Slots::new());
        for media in offer.iter().flat_map(Description::media) {
            writer.refused(&media.head);
            slots.push(Slot::default());
        }
        self.conclude(writer, slots)
    }

    /// A bit for each of our streams that the offer leaves in its place, so that a new `m=` line
    /// above it cannot take it away.
    fn kept_streams(&self, offer: &Description<'_>) -> u64 {
        let kept = self.agreed.slots.iter().zip(offer.media()).filter_map(|(slot, media)| {
            let index = slot.stream.filter(|_| media.port() != 0)?;
            let stream = self.capabilities.streams.get(usize::from(index))?;
            stream.is_kind_of(&media.head).then_some(1 << index)
        });
        kept.fold(0, |all, bit| all | bit)
    }

    /// Serves `media` with the stream that it had, or else with the first free one that fits.
    fn accept(
        &self,
        index: usize,
        media: &Media<'_>,
        taken: u64,
        writer: &mut Writer,
    ) -> Result<Slot, NegotiationError> {
        let streams = &self.capabilities.streams;
        let own = self.agreed.slots.get(index).and_then(|slot| slot.stream);
        let free = (0..streams.len() as u8).filter(|candidate| taken & 1 << candidate == 0);

        let mut cause = NegotiationError::MediaType;
        for candidate in own.into_iter().chain(free) {
            let stream = streams.get(usize::from(candidate));
            let Some(stream) = stream.filter(|s| s.port != 0 && media.port() != 0) else {
                continue;
            };
            let theirs = media.direction();
            let before = self.agreed.slots.iter().find(|slot| slot.stream == Some(candidate));
            let mut slot = Slot {
                stream: Some(candidate),
                // §6.1, and RFC 6337 §5.3: our own hold lasts through the peer's offers.
                direction: stream.wish(self.agreed.holding).and(theirs.reversed()),
                payload_types: before.map(|slot| slot.payload_types.clone()).unwrap_or_default(),
                agreement: None,
            };
            match slot.agree(media, theirs, stream, self.capabilities.address) {
                Ok(formats) => {
                    formats.iter().for_each(|&format| slot.payload_types.bind(format));
                    writer.stream(stream, &formats, slot.direction, Some(media));
                    return Ok(slot);
                }
                Err(error) => cause = cause.or_closer(error),
            }
        }
        Err(cause)
    }

    fn conclude(&mut self, writer: Writer, slots: Slots) -> &[u8] {
        self.agreed.bytes = self.seal(writer);
        self.offered = None;
        self.settle(slots);
        &self.agreed.bytes
    }
}
