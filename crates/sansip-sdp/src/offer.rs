//! Offering, and taking the answer (RFC 3264 §5, §7, §8).

use alloc::boxed::Box;
use alloc::vec::Vec;

use smallvec::SmallVec;

use crate::codec::Role;
use crate::description::Description;
use crate::error::NegotiationError;
use crate::media::{Media, MediaLine};
use crate::negotiated::Slot;
use crate::payload::{Formats, PayloadTypes};
use crate::session::{Local, Offered, Session, Slots};
use crate::word;
use crate::writer::Writer;

impl Session {
    /// An offer of all that we can do, be it the first or a later one (RFC 6337 §5.1).
    ///
    /// It holds the call if we do, and never because the peer does. What was agreed stands until
    /// [`take_answer`](Self::take_answer). It replaces an offer that is still open.
    pub fn offer(&mut self) -> &[u8] {
        self.write_offer(self.is_holding())
    }

    /// An offer that puts the peer on hold (§8.4).
    pub fn hold(&mut self) -> &[u8] {
        self.write_offer(true)
    }

    /// An offer that takes the peer off hold.
    pub fn resume(&mut self) -> &[u8] {
        self.write_offer(false)
    }

    /// Forgets an offer that was refused, and with it the hold or resume that it asked for.
    /// Its version is not used again for anything else.
    pub fn roll_back(&mut self) {
        if let Some(offered) = &mut self.offered {
            offered.is_refused = true;
        }
    }

    /// Takes the answer to our offer, and agrees to it.
    ///
    /// With no offer open, it is a new answer to our current [description](Self::description):
    /// from another fork, or to a refresh that sent the same bytes again.
    ///
    /// Against §6, an answer may leave `m=` lines out, add some, or change their order. Its streams
    /// are then matched by their media types, and one that it lacks counts as refused.
    pub fn take_answer(&mut self, answer: impl AsRef<[u8]>) -> Result<(), NegotiationError> {
        self.description().ok_or(NegotiationError::NoOffer)?;
        let answer = Description::parse(answer.as_ref())?;
        let mut slots = self.current().slots.clone();
        let (expected, found) = (slots.len(), answer.media_count());
        if (found == 0) != (expected == 0) {
            return Err(NegotiationError::MediaCount { expected, found });
        }

        slots.iter_mut().for_each(|slot| slot.agreement = None);
        let mut refusal = None;
        let places = places_in(&answer, &self.current().bytes);
        for (slot, place) in slots.iter_mut().zip(places) {
            let Some(media) = place.and_then(|place| answer.media().nth(place)) else { continue };
            let stream = slot.stream.and_then(|at| self.capabilities.streams.get(usize::from(at)));
            if let Some(stream) = stream.filter(|_| media.port() != 0) {
                let agreed =
                    slot.agree(&media, media.direction(), stream, self.capabilities.address);
                refusal = refusal.or(agreed.err());
            }
        }
        let was_offered = slots.iter().any(|slot| slot.stream.is_some());
        if was_offered && slots.iter().all(|slot| slot.agreement.is_none()) {
            let has_other = answer.media().any(|media| media.port() != 0);
            let otherwise =
                if has_other { NegotiationError::MediaType } else { NegotiationError::AllRefused };
            return Err(refusal.unwrap_or(otherwise));
        }

        if let Some(offered) = self.offered.take_if(|offered| !offered.is_refused) {
            self.agreed.bytes = offered.local.bytes;
            self.agreed.holding = offered.local.holding;
        }
        self.settle(slots);
        Ok(())
    }

    fn write_offer(&mut self, holding: bool) -> &[u8] {
        let mut writer = self.writer(None);
        let mut slots = self.agreed.slots.clone();
        let streams = &self.capabilities.streams;
        let is_new = |&at: &u8| slots.iter().all(|slot| slot.stream != Some(at));
        let mut new: Vec<u8> = (0..streams.len() as u8).filter(is_new).collect();

        // §8: every m= line keeps its place. §8.1: a new stream may reuse one that has port 0.
        for (slot, line) in slots.iter_mut().zip(media_lines(&self.agreed.bytes)) {
            if slot.stream.is_none() {
                let fits =
                    |&at: &u8| streams.get(usize::from(at)).is_some_and(|s| s.is_kind_of(&line));
                slot.stream = new.iter().position(fits).map(|position| new.remove(position));
            }
            if self.offer_stream(slot, holding, &mut writer).is_none() {
                writer.refused(&line);
                *slot = Slot::default();
            }
        }
        for stream in new {
            let mut slot = Slot { stream: Some(stream), ..Slot::default() };
            let has_room = slots.len() < Description::MAX_MEDIA;
            if has_room && self.offer_stream(&mut slot, holding, &mut writer).is_some() {
                slots.push(slot);
            }
        }
        self.open(writer, slots, holding)
    }

    /// Writes the slot's stream, if it has one that can be offered.
    fn offer_stream(&self, slot: &mut Slot, holding: bool, writer: &mut Writer) -> Option<()> {
        let stream = self.capabilities.streams.get(usize::from(slot.stream?))?;
        let assign = |types: &mut PayloadTypes| -> Formats {
            (0..).zip(stream.codecs()).filter_map(|(at, codec)| types.assign(at, codec)).collect()
        };
        let formats = (stream.port != 0).then(|| assign(&mut slot.payload_types))?;
        formats.iter().filter_map(|f| stream.codec(f.codec)).find(|c| c.role == Role::Media)?;
        slot.direction = stream.wish(holding);
        writer.stream(stream, &formats, slot.direction, None);
        Some(())
    }

    fn open(&mut self, writer: Writer, slots: Slots, holding: bool) -> &[u8] {
        let local = Local { bytes: self.seal(writer), slots, holding };
        &self.offered.insert(Box::new(Offered { local, is_refused: false })).local.bytes
    }
}

/// For each `m=` line of our offer, the one of `answer` that answers it: that in the same place,
/// or else the first of its media type that answers no other.
fn places_in(answer: &Description<'_>, offer: &[u8]) -> SmallVec<[Option<usize>; 4]> {
    let is_like = |media: &Media<'_>, line: &MediaLine<'_>| word::same(media.head.kind, line.kind);
    let mut theirs = answer.media();
    let same_place = |(index, line)| theirs.next().filter(|it| is_like(it, &line)).map(|_| index);
    let mut places: SmallVec<[_; 4]> = media_lines(offer).enumerate().map(same_place).collect();
    for (index, line) in media_lines(offer).enumerate() {
        if places[index].is_none() {
            let is_free = |at| !places.contains(&Some(at));
            let free =
                answer.media().enumerate().find(|(at, it)| is_like(it, &line) && is_free(*at));
            places[index] = free.map(|(at, _)| at);
        }
    }
    places
}

/// The `m=` lines of a description that we wrote.
fn media_lines(ours: &[u8]) -> impl Iterator<Item = MediaLine<'_>> {
    ours.split(|&b| b == b'\n').filter_map(|line| MediaLine::parse(line.strip_prefix(b"m=")?).ok())
}
