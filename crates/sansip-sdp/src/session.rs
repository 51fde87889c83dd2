//! One side of a call's offers and answers.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::net::IpAddr;

use smallvec::SmallVec;

use crate::capabilities::{Capabilities, Stream};
use crate::error::CapabilityError;
use crate::negotiated::{Negotiated, Slot};
use crate::writer::{LocalOrigin, Writer};

/// One side of a call's media: plain data that writes offers and answers by RFC 3264.
///
/// It keeps the rules that span a session (§8). The `o=` version rises by one exactly when the
/// description changes, `m=` lines keep their places, and payload types keep their meanings.
/// A method that fails changes nothing. When an offer may be sent is for SIP to say, so no
/// method is ever out of turn.
///
/// Making one and answering an ordinary offer allocates once, for the answer's bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Session {
    pub(crate) capabilities: Capabilities,
    pub(crate) origin: LocalOrigin,
    /// Our half of the last finished exchange; empty before the first.
    pub(crate) agreed: Local,
    /// The last description sent, if it is an offer that has no answer.
    pub(crate) offered: Option<Box<Offered>>,
    pub(crate) changed: bool,
}

/// A description of ours, and what it means.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Local {
    pub(crate) bytes: Vec<u8>,
    pub(crate) slots: Slots,
    pub(crate) holding: bool,
}

pub(crate) type Slots = SmallVec<[Slot; 1]>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Offered {
    pub(crate) local: Local,
    /// A refused offer is kept, because the peer has seen its version.
    pub(crate) is_refused: bool,
}

impl Session {
    /// A session in which nothing is agreed yet. `id` should be random, or at least unique to
    /// this address; its top bit is dropped (§5).
    pub fn new(capabilities: Capabilities, id: u64) -> Self {
        let id = id & (u64::MAX >> 1);
        let origin = LocalOrigin { id, version: 1, address: capabilities.address };
        Self { capabilities, origin, agreed: Local::default(), offered: None, changed: false }
    }

    /// The streams that both sides have accepted.
    pub fn streams(&self) -> impl Iterator<Item = Negotiated<'_>> {
        let slots = self.agreed.slots.iter().enumerate();
        slots.filter_map(|(index, slot)| Negotiated::new(index, slot, &self.capabilities.streams))
    }

    /// The first audio stream that both sides have accepted.
    pub fn audio(&self) -> Option<Negotiated<'_>> {
        self.streams().find(|negotiated| negotiated.stream().kind().eq_ignore_ascii_case("audio"))
    }

    /// Whether the last exchange changed where, how or which way we send. It is false after a
    /// re-offer that only refreshes the session. The content decides and not the `o=` version,
    /// which devices get wrong in both ways.
    pub fn has_changed(&self) -> bool {
        self.changed
    }

    /// Whether we hold the call, or have offered to. While the peer holds it, a stream's
    /// [direction](crate::Negotiated::direction) does not send.
    pub fn is_holding(&self) -> bool {
        self.current().holding
    }

    /// Whether an offer of ours awaits its answer.
    pub fn is_offering(&self) -> bool {
        self.open_offer().is_some()
    }

    /// Our open offer, or else our half of the last exchange.
    pub fn description(&self) -> Option<&[u8]> {
        Some(&self.current().bytes[..]).filter(|bytes| !bytes.is_empty())
    }

    /// What we can do.
    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    /// Receives media at another address, from the next offer or answer on (§8.3.1).
    pub fn set_address(&mut self, address: IpAddr) {
        (self.capabilities.address, self.capabilities.host_name) = (address.to_canonical(), None);
    }

    /// Moves one of [`Capabilities::streams`] to another port, from the next offer or answer on.
    /// Port 0 removes it (§8.2).
    pub fn set_stream_port(&mut self, stream: usize, port: u16) -> Result<(), CapabilityError> {
        self.capabilities.streams.get_mut(stream).ok_or(CapabilityError::NoSuchStream)?.port = port;
        Ok(())
    }

    /// Adds a stream, from the next offer or answer on (§8.1).
    pub fn add_stream(&mut self, stream: Stream) -> Result<(), CapabilityError> {
        self.capabilities.push(stream)
    }

    pub(crate) fn open_offer(&self) -> Option<&Local> {
        self.offered.as_ref().filter(|offered| !offered.is_refused).map(|offered| &offered.local)
    }

    pub(crate) fn current(&self) -> &Local {
        self.open_offer().unwrap_or(&self.agreed)
    }

    pub(crate) fn writer(&self, offer: Option<&crate::Description<'_>>) -> Writer {
        Writer::new(self.origin, &self.capabilities, offer)
    }

    /// Gives a description its version. It must then become `agreed` or `offered`.
    pub(crate) fn seal(&mut self, writer: Writer) -> Vec<u8> {
        let last = self.offered.as_ref().map_or(&self.agreed, |offered| &offered.local);
        writer.finish(&mut self.origin, Some(&last.bytes[..]).filter(|bytes| !bytes.is_empty()))
    }

    /// Finishes an exchange.
    pub(crate) fn settle(&mut self, slots: Slots) {
        fn live(slots: &[Slot]) -> impl Iterator<Item = impl PartialEq> {
            slots.iter().filter_map(|slot| Some((slot.stream, slot.agreement.as_ref()?)))
        }
        self.changed = !live(&slots).eq(live(&self.agreed.slots));
        self.agreed.slots = slots;
    }
}
