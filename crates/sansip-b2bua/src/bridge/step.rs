//! What a bridge has to do, as plain data that can wait and be saved.

use sansip_endpoint::{
    CallId, EndReason, Event, Failure, ForkId, InboundId, OfferId, RequestId, TransferId,
};
use sansip_message::{Message, Status, UriBuf};

use crate::Target;

/// A step, with the peer's message that led to it, if one did.
#[derive(Clone, Debug)]
pub(super) struct Step {
    pub(super) kind: Kind,
    pub(super) message: Option<Message<'static>>,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Dial(Target),
    Progress(CallId, Option<ForkId>),
    Answered(ForkId),
    ForkEnded(ForkId),
    Ended(CallId, EndReason),
    Offer(ForkId, OfferId),
    OfferWanted(ForkId, OfferId),
    OfferWithdrawn(OfferId),
    Answer(ForkId),
    ChangeFailed(ForkId, Failure),
    Request(ForkId, InboundId),
    Response(RequestId, Result<Status, Failure>),
    Transfer(ForkId, TransferId, UriBuf),
}

impl Step {
    pub(super) fn dial(target: Target) -> Self {
        Self { kind: Kind::Dial(target), message: None }
    }

    /// The step that an event calls for, if any.
    pub(super) fn of(event: Event) -> Option<Self> {
        let (kind, message) = match event {
            Event::Progress { call, fork, response, .. } => {
                (Kind::Progress(call, fork), Some(response))
            }
            Event::Answered { fork, response, .. } => (Kind::Answered(fork), Some(response)),
            Event::ForkEnded { fork, .. } => (Kind::ForkEnded(fork), None),
            Event::Ended { call, reason, message, .. } => (Kind::Ended(call, reason), message),
            Event::OfferReceived { fork, offer, description, .. } => {
                (Kind::Offer(fork, offer), Some(description.into_message()))
            }
            Event::OfferWanted { fork, offer, request, .. } => {
                (Kind::OfferWanted(fork, offer), request)
            }
            Event::OfferWithdrawn { offer, .. } => (Kind::OfferWithdrawn(offer), None),
            Event::AnswerReceived { fork, description, .. } => {
                (Kind::Answer(fork), Some(description.into_message()))
            }
            Event::ChangeFailed { fork, failure, message, .. } => {
                (Kind::ChangeFailed(fork, failure), message)
            }
            Event::Request { inbound, fork, request, .. } => {
                (Kind::Request(fork?, inbound), Some(request))
            }
            Event::Response { request, result, response, .. } => {
                (Kind::Response(request, result), response)
            }
            Event::TransferRequested { fork, transfer, target, request, .. } => {
                (Kind::Transfer(fork, transfer, target), Some(request))
            }
            _ => return None,
        };
        Some(Self { kind, message })
    }
}
