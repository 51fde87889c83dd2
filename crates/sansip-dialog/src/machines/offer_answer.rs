//! Offers and answers in one dialog: the exchange that is open, the offer that the application is
//! deciding on, and the descriptions last agreed (RFC 3261 §13.2.1, RFC 3264, RFC 6337).

use alloc::boxed::Box;
use alloc::vec::Vec;

use sansip_message::{Message, Method};
use sansip_sdp::{Attribute, Description, Media};
use sansip_time::Instant;

use self::AnswerCarrier::{Ack, NewChange, Prack, PrackOk, Response};
use self::Decision::{Accept, Refuse};
use crate::{Carrier, Meaning, Negotiation, Side};

/// `Held` names a request of the peer's that waits, and `Ticket` the duty to acknowledge a 2xx.
#[derive(Clone, Debug)]
pub(crate) struct OfferAnswer<Held, Ticket> {
    negotiation: Negotiation,
    pending: Option<Box<PendingOffer<Held, Ticket>>>,
    /// Our side of the session, which a refresh by re-INVITE repeats (RFC 4028 §7.4).
    local: Vec<u8>,
    /// A digest of the peer's side, or 0 if that is not known.
    remote: u32,
    /// What `remote` becomes if we accept the peer's re-INVITE or UPDATE.
    proposed: u32,
    /// The peer's side itself, where the application wants it kept.
    kept: Option<Box<RemoteDescription>>,
    /// The peer's latest description since a provisional response had one, until the 2xx.
    interim: Option<Box<Interim>>,
    /// The answer in an early dialog, which the application hears again if that fork wins.
    early_answer: Option<Box<Message<'static>>>,
}

#[derive(Clone, Debug)]
struct Interim {
    description: Description<'static>,
    /// Whether it is still that of the response, with no exchange after it.
    is_first: bool,
}

/// The peer's side of the session.
#[derive(Clone, Debug, Default)]
pub struct RemoteDescription {
    pub current: Vec<u8>,
    /// The offer in a request, which becomes current if we accept it.
    pub proposed: Option<Vec<u8>>,
}

/// An offer, or a request for one, that the application is deciding on.
#[derive(Clone, Debug)]
pub struct PendingOffer<Held, Ticket> {
    pub serial: u32,
    pub carrier: AnswerCarrier<Held, Ticket>,
    /// The offer, where even a refusal must answer it.
    pub offer: Box<[u8]>,
    /// It is `None` where the held request's own deadline applies.
    pub until: Option<Instant>,
}

/// The message that carries the application's decision.
#[derive(Clone, Copy, Debug)]
pub enum AnswerCarrier<Held, Ticket> {
    /// The response to a re-INVITE or an UPDATE.
    Response(Held),
    PrackOk(Held),
    Ack(Ticket),
    Prack {
        rseq: u32,
        sequence: u32,
    },
    /// A change of ours that needs a new offer.
    NewChange,
}

#[derive(Clone, Copy)]
pub(crate) enum Decision<'a> {
    /// With our description.
    Accept(&'a [u8]),
    /// The application refuses, or has taken too long, or the offer is withdrawn.
    Refuse,
}

#[derive(Debug)]
pub(crate) enum Output<Held, Ticket> {
    Nothing,
    /// Send our description in that message.
    Describe(AnswerCarrier<Held, Ticket>),
    /// Reject that request. The session stays as it was.
    Reject(Held),
    /// Give up the change that wanted a new offer.
    AbandonChange,
    /// Turn every stream of that offer down in that message, and end the session.
    DeclineAndEnd(AnswerCarrier<Held, Ticket>, Box<[u8]>),
    End,
}

impl<Held: Copy, Ticket: Copy> OfferAnswer<Held, Ticket> {
    pub(crate) fn new() -> Self {
        let negotiation = Negotiation::default();
        let (pending, kept, interim, early_answer) = (None, None, None, None);
        let (local, remote, proposed) = (Vec::new(), 0, 0);
        Self { negotiation, pending, local, remote, proposed, kept, interim, early_answer }
    }

    /// Takes the decision on the pending offer.
    pub(crate) fn decide(&mut self, decision: Decision<'_>) -> Output<Held, Ticket> {
        let Some(pending) = self.pending.take() else { return Output::Nothing };
        if let Some(kept) = &mut self.kept
            && let (Some(proposed), Accept(_)) = (kept.proposed.take(), decision)
        {
            kept.current = proposed;
        }
        match (pending.carrier, decision) {
            // It counts as agreed only when the change that carries it succeeds.
            (NewChange, Accept(_)) => Output::Describe(NewChange),
            (NewChange, Refuse) => Output::AbandonChange,

            (carrier @ (Response(_) | PrackOk(_) | Ack(_) | Prack { .. }), Accept(description)) => {
                (self.local, self.early_answer) = (description.to_vec(), None);
                if matches!(carrier, Response(_)) {
                    self.remote = self.proposed;
                }
                Output::Describe(carrier)
            }

            // RFC 6337 §2.3: an INVITE or an UPDATE is refused by a failure response.
            (Response(request), Refuse) => Output::Reject(request),

            // The INVITE whose provisional response made the offer has failed.
            (Prack { .. }, Refuse) if !self.is_offered(Side::Remote, Carrier::Reliable) => {
                Output::End
            }

            // RFC 6337 §2.3, RFC 3261 §13.2.2.4: any other offer must have a valid answer.
            (carrier @ (PrackOk(_) | Ack(_) | Prack { .. }), Refuse) => {
                Output::DeclineAndEnd(carrier, pending.offer)
            }
        }
    }

    /// Makes this the pending offer, and gives the one that was.
    pub(crate) fn ask(
        &mut self,
        offer: PendingOffer<Held, Ticket>,
    ) -> Option<Box<PendingOffer<Held, Ticket>>> {
        self.pending.replace(Box::new(offer))
    }

    pub(crate) fn pending(&self) -> Option<&PendingOffer<Held, Ticket>> {
        self.pending.as_deref()
    }

    /// As [`Negotiation::step`].
    #[inline]
    pub(crate) fn exchange(&mut self, sender: Side, carrier: Carrier, described: bool) -> Meaning {
        self.negotiation.step(sender, carrier, described)
    }

    /// As [`Negotiation::fail`].
    pub(crate) fn void(&mut self, sender: Side, carrier: Carrier) -> bool {
        self.negotiation.fail(sender, carrier)
    }

    /// We have rejected the peer's request, so its description was never agreed.
    pub(crate) fn rejected(&mut self, carrier: Carrier) {
        self.negotiation.fail(Side::Remote, carrier);
    }

    pub(crate) fn negotiation(&self) -> Negotiation {
        self.negotiation
    }

    pub(crate) fn is_offered(&self, by: Side, carrier: Carrier) -> bool {
        self.negotiation.is_offered(by, carrier)
    }

    pub(crate) fn local(&self) -> &[u8] {
        &self.local
    }

    pub(crate) fn set_local(&mut self, description: Vec<u8>) {
        self.local = description;
    }

    /// Our last description as a valid answer to the pending offer, if it can be made one.
    pub(crate) fn repeatable_answer(&self) -> Option<Vec<u8>> {
        let offer = Description::parse(&self.pending()?.offer).ok()?;
        Some(Description::parse(&self.local).ok()?.as_answer_to(&offer)?.into_bytes())
    }

    /// The answer to an offer that is, byte for byte, the peer's side of the session.
    ///
    /// RFC 3264 §8 allows our last description. That may have been an offer, and so be no valid
    /// answer. It is then cut down but keeps its version, since the application counts those.
    pub(crate) fn answer_to_unchanged(&self, offer: &[u8]) -> Option<Vec<u8>> {
        if self.local.is_empty() || digest(offer) != self.remote {
            return None;
        }
        let Ok(ours) = Description::parse(&self.local) else { return Some(self.local.clone()) };
        let offer = Description::parse(offer).ok()?;
        let shape = |sdp: &Description<'_>| -> Vec<_> {
            let security = |it: &Attribute<'_>| it.is("crypto") || it.is("setup");
            let of = |it: Media<'_>| {
                let all = it.attributes().chain(sdp.attributes()).filter(security);
                let values: Vec<_> = all.map(|it| it.value().map(<[u8]>::to_vec)).collect();
                (it.port() != 0).then(|| (it.direction(), values))
            };
            sdp.media().map(of).collect()
        };
        match ours.as_answer_to(&offer) {
            Some(mut cut) if shape(&cut) != shape(&ours) => {
                cut.set_version(ours.origin().version()?).ok()?;
                Some(cut.into_bytes())
            }
            _ => (ours.media_count() == offer.media_count()).then(|| self.local.clone()),
        }
    }

    /// Whether a later response to our initial INVITE takes back the answer of an earlier one.
    ///
    /// RFC 3261 §13.2.1 has it ignored, but the peer has moved its media all the same. That does not
    /// hold after another exchange, nor for an unreliable response that a reliable one has overtaken.
    pub(crate) fn is_revised_by(&self, carrier: Carrier, response: &Message<'_>) -> bool {
        let Some(earlier) = self.early_answer.as_deref() else { return false };
        let may_revise = self.negotiation.is_previewed()
            || self.negotiation.is_idle() && carrier != Carrier::Provisional;
        let [old, new] =
            [earlier, response].map(|it| Description::parse(it.session_description()?).ok());
        may_revise
            && earlier.method() == Method::INVITE
            && new.is_some_and(|new| old.is_none_or(|old| !new.has_same_content(&old)))
    }

    /// The same where the exchange is over: after an offer in a response, in a re-INVITE, or after
    /// an UPDATE. Where a response may only repeat an older description, its version must have risen.
    #[inline]
    pub(crate) fn is_superseded_by(&self, carrier: Carrier, response: &Message<'_>) -> bool {
        let Some(Interim { description: old, is_first }) = self.interim.as_deref() else {
            return false;
        };
        let new = response.session_description().and_then(|it| Description::parse(it).ok());
        new.filter(|new| self.negotiation.is_idle() && !new.has_same_content(old)).is_some_and(
            |new| {
                *is_first && carrier == Carrier::InviteOk
                    || new.origin().version() > old.origin().version()
            },
        )
    }

    /// Takes note of a message of the peer's whose description, if it has one, counts.
    #[inline]
    pub(crate) fn note(&mut self, message: &Message<'_>, compares_it: bool, keeps_it: bool) {
        let is_change = matches!(message.method(), Method::INVITE | Method::UPDATE);
        let is_proposed = is_change && message.is_request() && message.to_tag().is_some();
        let Some(text) = message.session_description() else {
            self.proposed = 0;
            return;
        };
        self.proposed = if compares_it { digest(text) } else { 0 };
        if !is_proposed {
            self.remote = self.proposed;
        }
        let is_first = message.status().is_some_and(|status| status.is_provisional());
        if is_first || self.interim.is_some() {
            let description = Description::from_vec(text.to_vec()).ok();
            self.interim =
                description.map(|description| Box::new(Interim { description, is_first }));
        }
        if keeps_it {
            let kept = self.kept.get_or_insert_default();
            match is_proposed {
                true => kept.proposed = Some(text.to_vec()),
                false => kept.current = text.to_vec(),
            }
        }
    }

    pub(crate) fn forget_interim(&mut self) {
        self.interim = None;
    }

    pub(crate) fn remote_digest(&self) -> u32 {
        self.remote
    }

    pub(crate) fn kept(&self) -> Option<&RemoteDescription> {
        self.kept.as_deref()
    }

    pub(crate) fn keep_early_answer(&mut self, response: &Message<'_>) {
        self.early_answer = Some(Box::new(response.to_owned()));
    }

    pub(crate) fn early_answer(&self) -> Option<&Message<'static>> {
        self.early_answer.as_deref()
    }

    pub(crate) fn take_early_answer(&mut self) -> Option<Box<Message<'static>>> {
        self.early_answer.take()
    }

    /// The session is over, so its descriptions are of no further use.
    pub(crate) fn forget_descriptions(&mut self) {
        (self.local, self.kept, self.interim, self.early_answer) = (Vec::new(), None, None, None);
    }
}

/// It is never 0. Snapshots store it, so it never changes. A peer that makes two of its descriptions
/// collide only has its own change ignored.
fn digest(description: &[u8]) -> u32 {
    let mix = |sum: u64, word: u64| {
        let product = u128::from(sum ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    };
    let (words, rest) = description.as_chunks();
    let last = rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    let sum = words.iter().copied().map(u64::from_le_bytes).fold(description.len() as u64, mix);
    (mix(sum, last) as u32).max(1)
}

#[cfg(feature = "snapshot")]
impl<Held: Copy, Ticket: Copy> OfferAnswer<Held, Ticket> {
    pub(crate) fn digests(&self) -> [u32; 2] {
        [self.remote, self.proposed]
    }

    pub(crate) fn restore(
        negotiation: Negotiation,
        pending: Option<PendingOffer<Held, Ticket>>,
        (local, kept): (Vec<u8>, Option<RemoteDescription>),
        [remote, proposed]: [u32; 2],
        early_answer: Option<Message<'static>>,
    ) -> Self {
        let (pending, early_answer) = (pending.map(Box::new), early_answer.map(Box::new));
        Self {
            negotiation,
            pending,
            local,
            remote,
            proposed,
            kept: kept.map(Box::new),
            interim: None,
            early_answer,
        }
    }
}
