//! One dialog of a call: its usages, and the requests that are open in it.

pub(super) mod negotiator;
#[cfg(feature = "snapshot")]
mod snapshot;
mod ua_core;

use alloc::boxed::Box;
use core::ops::Deref;

use sansip_dialog::usages::{self, Ending, GoesOn, RequestFailure, Types, Usages};
use sansip_message::{Method, Status};
use sansip_sdp::Session;
use sansip_transaction::ServerId;
use smallvec::SmallVec;

use self::negotiator::{Decision, Negotiator};
pub(super) use self::ua_core::ForkCore;
use crate::api::builder::{DialogReply, Extras};
use crate::api::counters::Tally;
use crate::ua::UaCore;
use crate::ua::auth::Keyring;
use crate::ua::uac::{Acks, AttemptFailure, Outcome, Outgoing, Owner, Purpose, Ticket};
use crate::ua::uas::Received;
use crate::{EndReason, Event, Failure, ForkId, InboundId, RequestId};

/// It dereferences to its usages, for questions. Their steps go through [`with`](Self::with).
#[derive(Clone, Debug)]
pub(super) struct Fork {
    id: ForkId,
    usages: Usages<Ours>,
    open: OpenRequests,
    /// `None` if the application writes the SDP.
    negotiator: Option<Box<Negotiator>>,
}

#[derive(Clone, Debug, Default)]
struct OpenRequests {
    /// Ours that have no outcome yet.
    sent: SmallVec<[RequestId; 2]>,
    /// The peer's that the application is to respond to, but for an offer.
    held: Option<Box<SmallVec<[InboundId; 2]>>>,
}

/// The endpoint's types, for the usages.
#[derive(Clone, Debug)]
pub(super) struct Ours;

impl Types for Ours {
    type Content = Extras;
    type Reply = DialogReply;
    type Received<'m> = Received<'m>;
    type Held = InboundId;
    type Name = ServerId;
    type Ticket = Ticket;
    type Failure = Failure;
    type EndReason = EndReason;
}

pub(super) fn end_reason(ending: Ending<Failure>) -> EndReason {
    match ending {
        Ending::PeerHungUp => EndReason::PeerHungUp,
        Ending::DialogLost(failure) => EndReason::DialogLost(failure),
        Ending::NoAck => EndReason::NoAck,
        Ending::NoPrack => EndReason::NoPrack,
        Ending::NoSession => EndReason::NoSession,
        Ending::OfferUnacceptable => EndReason::OfferUnacceptable,
        Ending::SessionExpired => EndReason::SessionExpired,
    }
}

impl Deref for Fork {
    type Target = Usages<Ours>;

    fn deref(&self) -> &Usages<Ours> {
        &self.usages
    }
}

impl Fork {
    #[inline]
    pub(super) fn new(id: ForkId, usages: Usages<Ours>) -> Self {
        Self { id, usages, open: OpenRequests::default(), negotiator: None }
    }

    pub(super) fn id(&self) -> ForkId {
        self.id
    }

    /// For a step that sends nothing.
    pub(super) fn usages_mut(&mut self) -> &mut Usages<Ours> {
        &mut self.usages
    }

    /// Takes a step of its usages. `invite` is the initial INVITE, while that awaits our answer.
    #[inline]
    pub(super) fn with<T>(
        &mut self,
        ua: &mut UaCore,
        invite: Option<InboundId>,
        step: impl FnOnce(&mut Usages<Ours>, &mut ForkCore<'_>) -> T,
    ) -> T {
        let Self { id, usages, open, negotiator } = self;
        step(usages, &mut ForkCore::new(ua, *id, open, negotiator.as_deref_mut(), invite))
    }

    /// The session whose SDP the endpoint writes.
    #[inline]
    pub(super) fn media(&self) -> Option<&Session> {
        self.negotiator.as_deref().map(Negotiator::session)
    }

    pub(super) fn set_media(&mut self, session: Option<Session>) {
        self.negotiator = session.map(|session| Box::new(Negotiator::new(session)));
    }

    pub(super) fn has_unusable_media(&self) -> bool {
        self.negotiator.as_ref().is_some_and(|it| it.has_failed())
    }

    #[inline]
    pub(super) fn take_decision(&mut self) -> Option<Decision> {
        self.negotiator.as_mut()?.take_decision()
    }

    /// Ends it for the application and for the peer.
    pub(super) fn hang_up(&mut self, ua: &mut UaCore, reason: EndReason, bye: &Extras) {
        self.end(ua, reason);
        self.with(ua, None, |usages, core| usages.hang_up(core, bye));
    }

    /// Ends it for the application: whatever that was to decide is decided, and whatever it was
    /// waiting for has its outcome.
    pub(super) fn end(&mut self, ua: &mut UaCore, reason: EndReason) {
        if !self.with(ua, None, |usages, core| usages.end(core, reason)) {
            return;
        }
        // §15.1.2.
        for inbound in self.open.held.take().into_iter().flat_map(|held| *held) {
            ua.uas.finish(&mut ua.stack, inbound, Status::REQUEST_TERMINATED);
        }
        for &id in &self.open.sent {
            let Some(Owner::Fork(_, purpose)) = ua.uac.stop_reporting(id) else { continue };
            if matches!(purpose, Purpose::Application | Purpose::Change(_)) {
                ua.uac.abandon(&mut ua.stack, id);
            }
            if matches!(purpose, Purpose::Application) {
                let (fork, result) = (Some(self.id), Err(Failure::Abandoned));
                ua.stack.emit(Event::Response { request: id, fork, result, response: None });
            }
        }
    }

    pub(super) fn is_finished(&self, may_answer: bool) -> bool {
        self.usages.is_finished(may_answer) && self.open.sent.is_empty()
    }

    pub(super) fn requests(&self) -> &[RequestId] {
        &self.open.sent
    }

    /// Sends a request of the application's.
    pub(super) fn send(
        &mut self,
        ua: &mut UaCore,
        method: Method<'_>,
        extras: Extras,
    ) -> RequestId {
        let owner = Owner::Fork(self.id, Purpose::Application);
        self.open.start(ua, Outgoing::new(owner, method, extras))
    }

    /// How much of its memory a peer decides.
    #[inline]
    pub(super) fn kept_bytes(&self) -> usize {
        let remote = self.remote_description().map_or(0, |kept| kept.current.len());
        let media = self.media().and_then(Session::description).map_or(0, <[u8]>::len);
        self.dialog().size() + self.local_description().len() + remote + media
    }

    /// The ACK with this CSeq number, while it has not gone out.
    pub(super) fn unsent_ack(&self, ua: &UaCore, sequence: u32) -> Option<RequestId> {
        let is_its = |purpose| matches!(purpose, Purpose::Ack(it) if it.sequence() == sequence);
        self.open.find(ua, is_its).map(|(id, _)| id)
    }

    /// An ACK has gone out, which has no outcome.
    pub(super) fn acknowledged(&mut self, ack: RequestId) {
        self.open.finish(ack);
    }

    /// §12.2.1.2.
    pub(super) fn take_outcome(
        &mut self,
        ua: &mut UaCore,
        (purpose, keyring): (Purpose, &Keyring),
        Outcome { id, request, result }: Outcome<'_>,
    ) -> GoesOn<Ours> {
        self.open.finish(id);
        let mut ticket = None;
        match (purpose, result) {
            (Purpose::Change(_), Ok(response)) if request.is_invite() => {
                ticket = Acks::open(&mut ua.stack, request, keyring, response);
            }
            (Purpose::Bye { .. }, Err(failed)) if !matches!(failed.failure, Failure::Status(_)) => {
                ua.stack.counters.count(Tally::ByeUnanswered);
            }
            (Purpose::Application, result) if request.reported => {
                ua.stack.emit(Event::response(id, Some(self.id), result));
            }
            _ => {}
        }
        let failed = |AttemptFailure { failure, response }| {
            let is_response = matches!(failure, Failure::Status(_));
            RequestFailure { failure, status: failure.status(), is_response, response }
        };
        let outcome = usages::Outcome {
            purpose,
            timer: request.timer,
            sequence: request.sequence,
            was_cancelled: request.is_abandoned(),
            method: request.method.get(),
            content: &mut request.extras,
            result: result.map(|response| (response, ticket)).map_err(failed),
        };
        self.with(ua, None, |usages, core| usages.take_outcome(core, outcome))
    }

    /// The application is to respond to this request.
    pub(super) fn hold(&mut self, inbound: InboundId) {
        self.open.hold(inbound);
    }

    /// That request has had its response.
    pub(super) fn release(&mut self, inbound: InboundId) {
        self.open.release(inbound);
        self.usages.release(inbound);
    }
}

impl OpenRequests {
    #[inline]
    fn start(&mut self, ua: &mut UaCore, request: Outgoing) -> RequestId {
        let id = ua.uac.start(&mut ua.stack, request);
        self.sent.push(id);
        id
    }

    fn finish(&mut self, id: RequestId) {
        self.sent.retain(|other| *other != id);
    }

    /// The first of ours that has such a purpose.
    fn find<'a>(
        &self,
        ua: &'a UaCore,
        is_wanted: impl Fn(Purpose) -> bool,
    ) -> Option<(RequestId, &'a Outgoing)> {
        let mut requests = self.sent.iter().filter_map(|&id| Some((id, ua.uac.get(id)?)));
        requests.find(|(_, it)| matches!(it.owner, Owner::Fork(_, purpose) if is_wanted(purpose)))
    }

    fn held(&self) -> &[InboundId] {
        self.held.as_deref().map_or(&[], |held| held)
    }

    fn hold(&mut self, inbound: InboundId) {
        self.held.get_or_insert_default().push(inbound);
    }

    fn release(&mut self, inbound: InboundId) {
        self.held.take_if(|held| {
            held.retain(|other| *other != inbound);
            held.is_empty()
        });
    }
}
