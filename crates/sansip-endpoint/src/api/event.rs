//! What the endpoint tells the application.

use alloc::string::String;
use core::net::SocketAddr;
use core::time::Duration;

use sansip_message::header::Reason;
use sansip_message::{Message, ParseError, Status, UriBuf};
use sansip_sdp::NegotiationError;

use crate::{
    CallId, ForkId, InboundId, OfferId, ProposalId, RegistrationId, RequestId, TransferId,
};
use crate::{DropReason, EndReason, Failure, PeerDescription, Refusal, RetryReason, Source};

/// Something has happened, or needs a decision.
///
/// A decision may be given at any later time; one that never comes times out cleanly. Each call
/// ends with exactly one [`Ended`](Self::Ended), and no event names the call after that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// Somebody calls. Decide with [`answer`](crate::Commands::answer) or
    /// [`reject`](crate::Commands::reject), perhaps after [`ring`](crate::Commands::ring).
    #[non_exhaustive]
    Incoming {
        /// The new call.
        call: CallId,
        /// Its dialog.
        fork: ForkId,
        /// The INVITE. Its `session_description()` is the offer; without one, the answer offers.
        invite: Message<'static>,
        /// Where it came from.
        source: Source,
    },
    /// As `Incoming`, for a call that asks to take the place of another (RFC 3891).
    /// Answering it ends the other. An endpoint that [authenticates](crate::Config::authenticate)
    /// has checked that the caller is the one who is replaced, unless it
    /// [trusts Replaces](crate::Config::trust_replaces). Otherwise, check that yourself.
    #[non_exhaustive]
    Replacement {
        /// The new call.
        call: CallId,
        /// Its dialog.
        fork: ForkId,
        /// The call that it would end.
        replaces: CallId,
        /// The INVITE.
        invite: Message<'static>,
        /// Where it came from.
        source: Source,
    },
    /// Our call makes progress: a provisional response other than 100 has come.
    #[non_exhaustive]
    Progress {
        /// The call.
        call: CallId,
        /// The early dialog, unless the response has neither a To tag nor SDP.
        fork: Option<ForkId>,
        /// The status, with an unknown one taken as 183 (§8.1.3.2).
        status: Status,
        /// The response.
        response: Message<'static>,
    },
    /// Our call has been answered.
    #[non_exhaustive]
    Answered {
        /// The call.
        call: CallId,
        /// The dialog that answered.
        fork: ForkId,
        /// The 2xx.
        response: Message<'static>,
    },
    /// The caller has acknowledged our answer.
    #[non_exhaustive]
    Confirmed {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// The ACK.
        ack: Message<'static>,
    },
    /// One fork has ended, and the call goes on.
    #[non_exhaustive]
    ForkEnded {
        /// The call.
        call: CallId,
        /// The fork.
        fork: ForkId,
        /// Why.
        reason: EndReason,
    },
    /// The call is over: release its media. The endpoint finishes the signalling by itself.
    #[non_exhaustive]
    Ended {
        /// The call.
        call: CallId,
        /// Why.
        reason: EndReason,
        /// The BYE, CANCEL or response that ended it. See [`peer_reasons`](Self::peer_reasons).
        message: Option<Message<'static>>,
        /// The failure that we have sent, if it is an incoming call that never got our 2xx.
        rejection: Option<Status>,
    },

    /// The peer makes an offer, in any message but the first INVITE. Decide with
    /// [`accept_offer`](crate::Commands::accept_offer) and an answer, or
    /// [`refuse_offer`](crate::Commands::refuse_offer).
    #[non_exhaustive]
    OfferReceived {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// What to decide.
        offer: OfferId,
        /// The offer.
        description: PeerDescription,
    },
    /// An offer of ours is wanted: give it to [`accept_offer`](crate::Commands::accept_offer).
    ///
    /// Either a re-INVITE has none, or ours must be made anew: it lost a glare and the session
    /// has changed since, or a re-INVITE failed after its answer (RFC 6141 §3.4).
    #[non_exhaustive]
    OfferWanted {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// What to decide.
        offer: OfferId,
        /// The re-INVITE, if it is the peer who asks.
        request: Option<Message<'static>>,
    },
    /// It is too late to decide on an offer. The session stays as it was.
    #[non_exhaustive]
    OfferWithdrawn {
        /// The call.
        call: CallId,
        /// The offer.
        offer: OfferId,
    },
    /// The peer has answered an offer of ours. It comes before the `Progress`, `Answered`,
    /// `Confirmed`, `ChangeSucceeded` or `Updated` of the same message.
    ///
    /// Each fork gives its own. If the call has had other forks, the winner's early answer is
    /// reported again when it wins, and so is an early answer that a later response changes. The
    /// latest therefore always holds. The answer to a session refresh
    /// is reported if it may differ from the last.
    #[non_exhaustive]
    AnswerReceived {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// The answer.
        description: PeerDescription,
    },
    /// The agreed media of a call with [capabilities](crate::Config::media) is new or has changed:
    /// its address, codec or direction. [`Endpoint::media`](crate::Endpoint::media) has it.
    ///
    /// It comes before the `Progress`, `Answered`, `Confirmed` or `ChangeSucceeded` of the same
    /// message. Each fork gives its own, and the latest holds. Such a call has no `OfferReceived`,
    /// `OfferWanted` or `AnswerReceived`.
    #[non_exhaustive]
    MediaChanged {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
    },
    /// Our [capabilities](crate::Config::media) cannot serve an offer, and the endpoint has refused
    /// it. The session stays as it was. An offer in a response or a PRACK ends its fork instead.
    #[non_exhaustive]
    OfferRefused {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// Why.
        error: NegotiationError,
        /// The offer.
        description: PeerDescription,
    },
    /// Our [capabilities](crate::Config::media) cannot use an answer, so its fork ends.
    #[non_exhaustive]
    AnswerRefused {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// Why.
        error: NegotiationError,
        /// The answer.
        description: PeerDescription,
    },
    /// Our offer or [`change`](crate::Commands::change) has failed. The session stays as it was.
    #[non_exhaustive]
    ChangeFailed {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// Why.
        failure: Failure,
        /// The peer's message, if any.
        message: Option<Message<'static>>,
    },
    /// Our [`change`](crate::Commands::change) has succeeded.
    #[non_exhaustive]
    ChangeSucceeded {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// The 2xx.
        response: Message<'static>,
    },
    /// A session refresh of ours has succeeded, or the peer has sent an UPDATE with no offer,
    /// or an offer that is [unchanged](crate::Config::answer_unchanged_offers).
    #[non_exhaustive]
    Updated {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// The 2xx, or the peer's request.
        message: Message<'static>,
    },

    /// A request with a method that the application [allows](crate::Config::allow).
    /// Decide with [`respond`](crate::Commands::respond).
    #[non_exhaustive]
    Request {
        /// What to decide.
        inbound: InboundId,
        /// The call's dialog, if it came in one.
        fork: Option<ForkId>,
        /// The request.
        request: Message<'static>,
        /// Where it came from.
        source: Source,
    },
    /// The one outcome of a request that the application sent.
    #[non_exhaustive]
    Response {
        /// The request.
        request: RequestId,
        /// The call's dialog, if it went in one.
        fork: Option<ForkId>,
        /// The 2xx status, or the failure.
        result: Result<Status, Failure>,
        /// The final response, if one came.
        response: Option<Message<'static>>,
    },
    /// A request is to be [screened](crate::Config::screen). Decide with
    /// [`admit`](crate::Commands::admit), or [`respond`](crate::Commands::respond) with a failure.
    #[non_exhaustive]
    Screen {
        /// What to decide.
        inbound: InboundId,
        /// The request.
        request: Message<'static>,
        /// Where it came from.
        source: Source,
    },
    /// A request claims to be from a user whom the [`Authenticator`](crate::Authenticator) does
    /// not know. Look the user up, and call [`verify`](crate::Commands::verify).
    #[non_exhaustive]
    SecretWanted {
        /// What to decide.
        inbound: InboundId,
        /// The user name, as the peer gave it.
        user: String,
        /// Where the request came from.
        source: Source,
    },

    /// A request is being sent once more.
    #[non_exhaustive]
    Retry {
        /// The request.
        request: RequestId,
        /// Its call, if it has one.
        call: Option<CallId>,
        /// Why.
        reason: RetryReason,
        /// Whom it is for now.
        target: UriBuf,
        /// How the attempt before it failed.
        failure: Failure,
    },
    /// A request could be sent once more. Say so with [`decide_retry`](crate::Commands::decide_retry).
    #[non_exhaustive]
    RetryProposed {
        /// What to decide.
        proposal: ProposalId,
        /// The request.
        request: RequestId,
        /// Its call, if it has one.
        call: Option<CallId>,
        /// Why.
        reason: RetryReason,
        /// Whom it would be for.
        target: UriBuf,
        /// The response to the attempt before it, if one came.
        response: Option<Message<'static>>,
    },

    /// The peer asks us to call somebody. Decide with
    /// [`follow_transfer`](crate::Commands::follow_transfer) or
    /// [`refuse_transfer`](crate::Commands::refuse_transfer).
    #[non_exhaustive]
    TransferRequested {
        /// The call.
        call: CallId,
        /// The dialog.
        fork: ForkId,
        /// What to decide.
        transfer: TransferId,
        /// Whom to call. In an attended transfer it carries a Replaces header.
        target: UriBuf,
        /// The REFER.
        request: Message<'static>,
        /// Where it came from.
        source: Source,
    },
    /// The peer has accepted a transfer of ours (202), or reports on its call to the target.
    #[non_exhaustive]
    TransferProgress {
        /// The transfer.
        transfer: TransferId,
        /// 202, or the provisional status of that call.
        status: Status,
    },
    /// The one outcome of a transfer that we asked for. It may come after the call has ended.
    #[non_exhaustive]
    TransferEnded {
        /// The transfer.
        transfer: TransferId,
        /// The 2xx status of the peer's call to the target, or the failure of it or of the REFER.
        /// It is 202 if the peer has accepted a transfer without a subscription.
        result: Result<Status, Failure>,
    },

    /// An account is registered, or its registration refreshed.
    #[non_exhaustive]
    Registered {
        /// The account.
        registration: RegistrationId,
        /// How long the registrar keeps our contact.
        expires: Duration,
        /// The 2xx.
        response: Message<'static>,
        /// Where the registrar sees us, if that shows us to be behind a NAT. Calls may then not
        /// reach us, unless we [register that address](crate::Registration::use_public_address).
        public_address: Option<SocketAddr>,
    },
    /// Registering has failed, and will be tried again until the account is unregistered.
    #[non_exhaustive]
    RegistrationFailed {
        /// The account.
        registration: RegistrationId,
        /// Why.
        failure: Failure,
        /// The final response, if one came.
        response: Option<Message<'static>>,
        /// When the next try starts.
        retry_in: Duration,
    },
    /// The last event of an account.
    #[non_exhaustive]
    Unregistered {
        /// The account.
        registration: RegistrationId,
        /// Whether the registrar has removed our contact.
        result: Result<(), Failure>,
    },

    /// A call has changed enough to be worth exporting again. It comes only with snapshots on.
    #[non_exhaustive]
    ExportWanted {
        /// The call.
        call: CallId,
    },
    /// A request has come for a dialog that we do not know, and recovery is on. Import the call
    /// if a snapshot has it, and then [`admit`](crate::Commands::admit) the request either way.
    #[non_exhaustive]
    UnknownDialog {
        /// What to decide.
        inbound: InboundId,
        /// The handle that the call had, as its tag tells.
        missing: CallId,
        /// The request.
        request: Message<'static>,
        /// Where it came from.
        source: Source,
    },

    /// The endpoint has refused a request by itself.
    #[non_exhaustive]
    Refused {
        /// Why.
        reason: Refusal,
        /// The status that it sent.
        status: Status,
        /// Who sent the request.
        remote: SocketAddr,
        /// Its user, if it had valid credentials.
        user: Option<String>,
        /// What is wrong with it, if it did not parse.
        error: Option<ParseError>,
    },
    /// The endpoint has dropped something.
    #[non_exhaustive]
    Dropped {
        /// Why.
        reason: DropReason,
        /// Who sent it.
        remote: SocketAddr,
        /// What is wrong with it, if it did not parse.
        error: Option<ParseError>,
        /// What has gone wrong, if it was a TLS or WebSocket handshake.
        cause: Option<sansip_transport::Error>,
    },
}

impl Event {
    /// Why the peer says that it [`Ended`](Self::Ended) the call: a Reason for each protocol
    /// (RFC 3326). Other events have none.
    pub fn peer_reasons(&self) -> impl Iterator<Item = Reason<'_>> {
        let message = if let Self::Ended { message, .. } = self { message.as_ref() } else { None };
        message.into_iter().flat_map(|message| message.all::<Reason<'_>>().flatten())
    }

    /// The call that the event belongs to, if any.
    pub fn call(&self) -> Option<CallId> {
        match self {
            Self::Incoming { call, .. }
            | Self::Replacement { call, .. }
            | Self::Progress { call, .. }
            | Self::Answered { call, .. }
            | Self::Confirmed { call, .. }
            | Self::ForkEnded { call, .. }
            | Self::Ended { call, .. }
            | Self::OfferReceived { call, .. }
            | Self::OfferWanted { call, .. }
            | Self::OfferWithdrawn { call, .. }
            | Self::AnswerReceived { call, .. }
            | Self::MediaChanged { call, .. }
            | Self::OfferRefused { call, .. }
            | Self::AnswerRefused { call, .. }
            | Self::ChangeFailed { call, .. }
            | Self::ChangeSucceeded { call, .. }
            | Self::Updated { call, .. }
            | Self::ExportWanted { call }
            | Self::TransferRequested { call, .. } => Some(*call),
            Self::Request { fork, .. } | Self::Response { fork, .. } => fork.map(ForkId::call),
            Self::Retry { call, .. } | Self::RetryProposed { call, .. } => *call,
            Self::Screen { .. }
            | Self::UnknownDialog { .. }
            | Self::SecretWanted { .. }
            | Self::TransferProgress { .. }
            | Self::TransferEnded { .. }
            | Self::Registered { .. }
            | Self::RegistrationFailed { .. }
            | Self::Unregistered { .. }
            | Self::Refused { .. }
            | Self::Dropped { .. } => None,
        }
    }
}
