//! The machines' states as plain data, for the snapshots that sansip-endpoint writes.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use sansip_message::Message;
use sansip_time::Backoff;

use super::{Changes, PendingOffer, SentSuccess, Subscription, Subscriptions, Types, Usages};
use crate::machines::life::Life;
use crate::machines::offer_answer::{OfferAnswer, RemoteDescription};
use crate::machines::our_change::OurChange;
use crate::machines::peer_change::PeerChange;
use crate::machines::provisionals::{Provisionals, SavedProvisionals};
use crate::machines::refresh::Refresh;
use crate::machines::success::Success;
use crate::{Dialog, Negotiation, ReliableReceiver, Session, SessionTimer};

pub struct Saved<T: Types> {
    pub session: Session,
    pub ended: Option<T::EndReason>,
    pub is_answered: bool,
    pub is_superseded: bool,
    pub bye: Option<T::Content>,
    pub negotiation: Negotiation,
    pub pending_offer: Option<PendingOffer<T::Held, T::Ticket>>,
    pub description: Vec<u8>,
    pub remote_description: Option<RemoteDescription>,
    /// Of the peer's description, and of its offer that awaits our decision.
    pub digests: [u32; 2],
    pub early_answer: Option<Message<'static>>,
    pub changes: Changes<T::Content>,
    pub refused: Option<T::Name>,
    pub successes: Vec<(SentSuccess<T::Name>, Backoff)>,
    pub provisionals: Option<SavedProvisionals<T::Reply>>,
    pub receiver: ReliableReceiver,
    pub timer: Option<SessionTimer>,
    pub subscriptions: Vec<(u32, Subscription<T::Held>)>,
    pub peer_allows_update: bool,
    pub serial: u32,
    pub contact: Option<Box<[u8]>>,
}

impl<T: Types> Usages<T> {
    pub fn save(&self) -> Saved<T> {
        let (session, bye) = self.life.save();
        Saved {
            session,
            ended: self.life.ended(),
            is_answered: self.is_answered(),
            is_superseded: self.is_superseded(),
            bye,
            negotiation: self.offer_answer.negotiation(),
            pending_offer: self.offer_answer.pending().cloned(),
            description: self.offer_answer.local().to_vec(),
            remote_description: self.offer_answer.kept().cloned(),
            digests: self.offer_answer.digests(),
            early_answer: self.offer_answer.early_answer().cloned(),
            changes: self.our_change.save(),
            refused: self.peer_change.refused(),
            successes: self.successes.iter().map(Success::save).collect(),
            provisionals: self.provisionals.save(),
            receiver: self.receiver,
            timer: self.refresh.timer(),
            subscriptions: self.subscriptions.all().to_vec(),
            peer_allows_update: self.peer_allows_update,
            serial: self.serial,
            contact: self.contact.clone(),
        }
    }

    pub fn restore(dialog: Dialog, saved: Saved<T>) -> Self {
        let Saved { session, ended, is_answered, is_superseded, negotiation, .. } = saved;
        let is_open = ended.is_none();
        let mut subscriptions = Subscriptions::new();
        saved.subscriptions.into_iter().for_each(|(serial, it)| subscriptions.add(serial, it));
        Self {
            dialog,
            life: Life::restore(session, [is_answered, is_superseded], ended, saved.bye),
            offer_answer: OfferAnswer::restore(
                negotiation,
                saved.pending_offer,
                (saved.description, saved.remote_description),
                saved.digests,
                saved.early_answer,
            ),
            our_change: if is_open { OurChange::restore(saved.changes) } else { OurChange::new() },
            peer_change: saved.refused.map_or(PeerChange::Idle, PeerChange::AwaitingAck),
            successes: saved.successes.into_iter().map(Success::restore).collect(),
            provisionals: Provisionals::restore(saved.provisionals, is_answered),
            receiver: saved.receiver,
            refresh: saved.timer.filter(|_| is_open).map_or(Refresh::Off, Refresh::Running),
            subscriptions,
            peer_allows_update: saved.peer_allows_update,
            serial: saved.serial,
            contact: saved.contact,
        }
    }

    /// Hashes all that an older snapshot would miss. A retransmission changes none of it.
    pub fn hash_state(&self, state: &mut impl Hasher) {
        let is_idle = self.offer_answer.negotiation().is_idle();
        (core::mem::discriminant(&self.life.phase()), is_idle, self.serial).hash(state);
        (self.successes.len(), self.local_description().len(), self.subscriptions.len())
            .hash(state);
        (self.session_deadline(), self.dialog.target().map(|target| target.as_bytes())).hash(state);
    }
}
