//! What a dialog's usages need of the user agent core around them (RFC 3261 §8): sending,
//! responding, time and chance.

use alloc::vec::Vec;
use core::fmt::Debug;
use core::ops::RangeInclusive;
use core::time::Duration;

use sansip_message::{Body, Headers, Message, Method, Status, Uri};
use sansip_time::{Instant, Timing};

use crate::{Carrier, Dialog, Failure, TimerGrant, TimerPolicy, TimerRequest};

/// The core's own types. The usages keep them and give them back, and look into none but the
/// first three.
pub trait Types: Clone + Debug {
    type Content: Content;
    type Reply: Reply<Content = Self::Content>;
    /// A request of the peer's.
    type Received<'m>: Received<Name = Self::Name>;
    /// Names such a request while it waits for the application.
    type Held: Copy + Debug + PartialEq;
    /// Names the transaction of such a request.
    type Name: Copy + Debug;
    /// The duty to acknowledge one 2xx.
    type Ticket: Copy + Debug;
    type Failure: Copy + From<Failure>;
    type EndReason: Copy + Debug;
}

/// The headers and the body that the application adds to a message.
pub trait Content: Clone + Debug + Default {
    fn headers(&self) -> &Headers;
    fn headers_mut(&mut self) -> &mut Headers;
    fn body(&self) -> Option<&Body>;
    fn body_mut(&mut self) -> &mut Option<Body>;

    fn sdp(sdp: impl Into<Vec<u8>>) -> Self {
        let mut content = Self::default();
        *content.body_mut() = Some(Body::sdp(sdp));
        content
    }

    fn description(&self) -> Option<&[u8]> {
        self.body()?.as_part().session_description()
    }

    /// The session description for keeping, without a copy if it is the whole body.
    fn take_description(&mut self) -> Option<Vec<u8>> {
        let body = self.body_mut().take()?;
        let description = body.as_part().session_description()?;
        Some(match description.len() == body.as_bytes().len() {
            true => body.into_bytes(),
            false => description.to_vec(),
        })
    }
}

/// A response of the application's.
pub trait Reply: Clone + Debug + From<Status> {
    type Content: Content;

    fn status(&self) -> Status;
    fn content(&self) -> &Self::Content;
    fn content_mut(&mut self) -> &mut Self::Content;
}

pub trait Received {
    type Name;

    fn message(&self) -> &Message<'_>;
    /// It is `None` while the core is a stateless UAS for it.
    fn transaction(&self) -> Option<Self::Name>;
}

/// The core, as one dialog sees it. A method may queue work, but never calls back.
pub trait Core<T: Types> {
    fn now(&self) -> Instant;
    fn settings(&self) -> Settings;
    fn random(&mut self) -> u64;
    /// Whether an offer that changes nothing gets our last description, without a notice of it.
    fn answers_unchanged_offers(&self) -> bool;
    fn notify(&mut self, notice: Notice<'_, T>);

    /// Sends a request in this dialog. Each but an ACK comes back as one [`Outcome`].
    fn send(&mut self, request: Request<T>);
    /// Cancels the request of [`Purpose::Change`].
    fn cancel_change(&mut self);
    /// How many requests of ours have no outcome yet.
    fn open_requests(&self) -> usize;
    fn has_open_prack(&self) -> bool;
    /// The CSeq number of the latest attempt of that transfer's REFER.
    fn refer_sequence(&self, serial: u32) -> Option<u32>;

    /// Sends a response, with `dialog` if it refreshes the target, and gives its bytes.
    fn respond(
        &mut self,
        request: &mut T::Received<'_>,
        reply: &T::Reply,
        dialog: Option<&DialogHeaders<'_>>,
    ) -> &[u8];
    /// Sends a 200 that has nothing but what it repeats of the request.
    fn respond_ok(&mut self, request: &mut T::Received<'_>);
    fn refuse(&mut self, request: &mut T::Received<'_>, refusal: Refusal);
    fn retransmit_success(&mut self, transaction: T::Name, response: &[u8]);
    /// Whether the failure response of that transaction has had no ACK yet.
    fn awaits_ack(&self, transaction: T::Name) -> bool;

    /// Keeps a request until it is taken.
    fn hold(&mut self, request: &T::Received<'_>, why: Hold) -> T::Held;
    fn take(&mut self, held: T::Held) -> Option<T::Received<'static>>;
    /// How many requests, other than an offer, wait for the application.
    fn held_requests(&self) -> usize;

    /// The CSeq number of the initial INVITE, while that awaits our final response.
    fn invite_sequence(&self) -> Option<u32>;
    /// Sends a provisional response to that INVITE, and gives its bytes.
    fn send_provisional(&mut self, reply: &T::Reply, dialog: &DialogHeaders<'_>) -> &[u8];
    fn retransmit_provisional(&mut self, status: Status, response: &[u8]);

    fn random_within(&mut self, range: RangeInclusive<u32>) -> u32 {
        let choices = u64::from(range.end() - range.start()) + 1;
        range.start() + (self.random() % choices) as u32
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub timing: Timing,
    pub session_timers: Option<TimerPolicy>,
    pub has_update: bool,
    pub keeps_remote_description: bool,
    pub is_transferor: bool,
    pub is_transferee: bool,
    /// How many requests, responses or subscriptions may wait in one dialog.
    pub max_pending: usize,
    pub max_retries: u8,
    pub decision_timeout: Duration,
}

#[derive(Clone, Debug)]
pub struct Request<T: Types> {
    pub purpose: Purpose<T::Ticket>,
    pub content: T::Content,
    pub timer: Option<TimerRequest>,
    /// Whether the application still hears of this dialog.
    pub is_reported: bool,
}

/// What a request inside a dialog is for.
#[derive(Clone, Copy, Debug)]
pub enum Purpose<Ticket> {
    Ack(Ticket),
    /// With whether it is sent before the dialog has its 2xx.
    Bye {
        early: bool,
    },
    Prack,
    Change(Carrier),
    /// With the serial number of its transfer.
    Refer(u32),
    Notify(u32),
    /// The application's own, which the core sends without the usages.
    Application,
}

impl<Ticket> Purpose<Ticket> {
    /// The application chooses the method of its own.
    pub fn method(&self) -> Option<Method<'static>> {
        Some(match self {
            Self::Ack(_) => Method::ACK,
            Self::Bye { .. } => Method::BYE,
            Self::Prack => Method::PRACK,
            Self::Change(Carrier::Invite) => Method::INVITE,
            Self::Change(_) => Method::UPDATE,
            Self::Refer(_) => Method::REFER,
            Self::Notify(_) => Method::NOTIFY,
            Self::Application => return None,
        })
    }
}

/// How a request of ours has ended.
pub struct Outcome<'a, T: Types> {
    pub purpose: Purpose<T::Ticket>,
    pub method: Method<'a>,
    pub content: &'a mut T::Content,
    /// What its last attempt asked for, and that attempt's CSeq number.
    pub timer: Option<TimerRequest>,
    pub sequence: u32,
    pub was_cancelled: bool,
    /// A 2xx to an INVITE comes with a ticket.
    pub result: Result<(&'a Message<'a>, Option<T::Ticket>), RequestFailure<'a, T>>,
}

pub struct RequestFailure<'a, T: Types> {
    pub failure: T::Failure,
    /// A timeout counts as 408, and a transport error as 503 (§8.1.3.1).
    pub status: Status,
    pub is_response: bool,
    pub response: Option<&'a Message<'a>>,
}

/// What a response adds when it creates a dialog or refreshes its target (§12.1.1).
pub struct DialogHeaders<'a> {
    pub dialog: &'a Dialog,
    /// The Contact that the application has chosen for the dialog.
    pub contact: Option<&'a [u8]>,
    pub timer: Option<TimerGrant>,
    pub rseq: Option<u32>,
}

/// Why a request is refused without asking the application.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// 500 (§12.2.2).
    OutOfOrder,
    /// 481.
    NoDialog,
    /// 491.
    Glare,
    /// 500 with Retry-After: an earlier request of the peer's is not done with.
    TooEarly,
    /// 500 with Retry-After.
    Overloaded,
    /// 400.
    BadReferTo,
    /// 403.
    ReferScheme,
    /// 403.
    NoSubscription,
}

#[derive(Clone, Copy, Debug)]
pub enum Hold {
    Offer,
    /// With its serial number.
    Transfer(u32),
}

/// What the application is to hear. A `u32` is the serial number of an offer or a transfer.
pub enum Notice<'a, T: Types> {
    /// The 2xx to our initial INVITE.
    Answered(&'a Message<'a>),
    /// The ACK of our 2xx to the initial INVITE.
    Confirmed(&'a Message<'a>),
    OfferReceived(u32, &'a Message<'a>),
    /// Without a request, it is a change of ours that needs the offer.
    OfferWanted(u32, Option<&'a Message<'a>>),
    OfferWithdrawn(u32),
    AnswerReceived(&'a Message<'a>),
    ChangeSucceeded(&'a Message<'a>),
    ChangeFailed(T::Failure, Option<&'a Message<'a>>),
    /// A refresh, or an UPDATE without an offer.
    Updated(&'a Message<'a>),
    TransferRequested(u32, Uri<'a>, T::Held),
    TransferProgress(u32, Status),
    TransferEnded(u32, Result<Status, T::Failure>),
}

/// Why a session must end. Its owner then [ends](super::Usages::end) it and hangs up.
#[derive(Clone, Copy, Debug)]
pub enum Ending<Failure> {
    PeerHungUp,
    DialogLost(Failure),
    NoAck,
    NoPrack,
    /// The first offer, or its answer, never came.
    NoSession,
    OfferUnacceptable,
    SessionExpired,
}

/// Whether the session goes on after a step.
pub type GoesOn<T> = Result<(), Ending<<T as Types>::Failure>>;
