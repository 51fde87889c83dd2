//! One request of ours, through all its attempts.

use alloc::boxed::Box;

use sansip_dialog::TimerRequest;
use sansip_message::{HeaderName, Headers, Message, Method, Uri};
use sansip_time::{Instant, TimerId};
use sansip_transaction::ClientId;
use sansip_transport::{Destination, Destinations, Flow};

use super::Ticket;
use super::target_set::TargetSet;
use crate::api::builder::Extras;
use crate::api::method::OwnedMethod;
use crate::ua::stack::Stack;
use crate::{CallId, Failure, ForkId, ProposalId, RegistrationId, RequestId, RetryReason};

#[derive(Clone, Debug)]
pub(crate) struct Outgoing {
    pub(crate) owner: Owner,
    pub(crate) method: OwnedMethod,
    pub(crate) extras: Extras,
    pub(crate) timer: Option<TimerRequest>,
    pub(crate) prack: bool,
    pub(crate) reviews_redirects: bool,
    /// Whether the application still hears of it. It does not once the call has ended.
    pub(crate) reported: bool,
    /// The CSeq number of the latest attempt.
    pub(crate) sequence: u32,
    /// The flow that its Contact names, even if its size has moved it to another.
    pub(crate) contact_flow: Option<Flow>,
    pub(super) stage: Stage,
    pub(super) keep_sequence: bool,
    pub(super) destination: Option<Destination>,
    pub(super) alternatives: Destinations,
    pub(super) size: Size,
    pub(super) targets: Option<Box<TargetSet>>,
    pub(super) retries: u8,
    /// The credentials that the latest attempt carried.
    pub(super) signature: Headers,
    pub(super) abandoned: Option<Abandoned>,
    pub(super) expires: Option<Instant>,
    pub(super) alarm: Option<TimerId>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Owner {
    /// A call's initial INVITE.
    Dial(CallId),
    Fork(ForkId, Purpose),
    Registration(RegistrationId),
    /// The application, outside any dialog.
    Standalone,
}

pub(crate) type Purpose = sansip_dialog::usages::Purpose<Ticket>;

#[derive(Clone, Debug)]
pub(super) enum Stage {
    /// It is queued to be transmitted.
    Ready,
    Locating,
    InFlight {
        transaction: ClientId,
        flow: Flow,
        proceeding: bool,
        /// Whether its connection has been opened again since the latest provisional response.
        reconnected: bool,
        give_up: Option<Instant>,
    },
    Asking(Box<Proposal>),
}

/// A retry that the application is deciding on.
#[derive(Clone, Debug)]
pub(super) struct Proposal {
    pub(super) reason: RetryReason,
    pub(super) failure: Failure,
    pub(super) response: Option<Message<'static>>,
    pub(super) until: Instant,
}

/// §18.1.1: what has been done about a request that is too large for UDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Size {
    Unjudged,
    MovedToTcp,
    BackOnUdp,
}

#[derive(Clone, Debug)]
pub(super) enum Abandoned {
    Quietly,
    Cancel(Headers),
}

impl Outgoing {
    #[inline]
    pub(crate) fn new(owner: Owner, method: impl Into<OwnedMethod>, extras: Extras) -> Self {
        Self {
            owner,
            method: method.into(),
            extras,
            timer: None,
            prack: true,
            reviews_redirects: false,
            reported: true,
            sequence: 0,
            contact_flow: None,
            stage: Stage::Ready,
            keep_sequence: false,
            destination: None,
            alternatives: Destinations::default(),
            size: Size::Unjudged,
            targets: None,
            retries: 0,
            signature: Headers::new(),
            abandoned: None,
            expires: None,
            alarm: None,
        }
    }

    /// A call's initial INVITE, with the application's choices.
    #[inline]
    pub(crate) fn invite(
        call: CallId,
        extras: Extras,
        timer: Option<TimerRequest>,
        [prack, reviews_redirects]: [bool; 2],
    ) -> Self {
        Self {
            timer,
            prack,
            reviews_redirects,
            ..Self::new(Owner::Dial(call), Method::INVITE, extras)
        }
    }

    #[inline]
    pub(crate) fn in_dialog(
        (fork, purpose): (ForkId, Purpose),
        (method, extras): (Method<'static>, Extras),
        timer: Option<TimerRequest>,
        reported: bool,
    ) -> Self {
        Self {
            timer,
            reported,
            ..Self::new(Owner::Fork(fork, purpose), OwnedMethod::Known(method), extras)
        }
    }

    pub(crate) fn is_invite(&self) -> bool {
        matches!(self.method, OwnedMethod::Known(Method::INVITE))
    }

    pub(super) fn is_in_dialog(&self) -> bool {
        matches!(self.owner, Owner::Fork(..))
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        self.abandoned.is_some()
    }

    /// The target that has taken the place of the dialog's.
    pub(crate) fn redirected(&self) -> Option<Uri<'_>> {
        self.targets.as_ref()?.current()
    }

    /// The way that the attempt in flight went.
    pub(crate) fn flow(&self) -> Option<Flow> {
        match self.stage {
            Stage::InFlight { flow, .. } => Some(flow),
            _ => None,
        }
    }

    pub(crate) fn transaction(&self) -> Option<ClientId> {
        match self.stage {
            Stage::InFlight { transaction, .. } => Some(transaction),
            _ => None,
        }
    }

    /// Names the retry that is next. Each one takes a new target or counts against the present
    /// one, so no name comes twice, and a snapshot need not save it.
    pub(crate) fn proposal(&self, request: RequestId) -> ProposalId {
        let targets = self.targets.iter().flat_map(|set| &set.targets);
        let tried = targets.filter(|target| target.tried).count() as u64;
        ProposalId { request, serial: tried << u8::BITS | u64::from(self.retries) }
    }

    /// The call that events about it name.
    pub(super) fn call(&self) -> Option<CallId> {
        match self.owner {
            Owner::Dial(call) => Some(call),
            Owner::Fork(fork, _) => Some(fork.call),
            Owner::Registration(_) | Owner::Standalone => None,
        }
    }

    /// §13.2.1: an INVITE with Expires is cancelled when that time is reached.
    pub(super) fn limit_validity(&mut self, stack: &Stack) {
        if self.is_invite() {
            let seconds =
                self.extras.headers.lines(HeaderName::EXPIRES).find_map(|line| line.number());
            if let Some(seconds) = seconds {
                self.expires = Instant::earliest(self.expires, Some(stack.after_seconds(seconds)));
            }
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let stage = match &self.stage {
            Stage::InFlight { give_up, .. } => *give_up,
            Stage::Asking(proposal) => Some(proposal.until),
            Stage::Ready | Stage::Locating => None,
        };
        Instant::earliest(self.expires, stage)
    }
}
