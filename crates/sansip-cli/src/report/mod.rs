//! What the roles have to tell, and how it is shown as text and as JSON.

mod advice;
mod bridge;
mod console;
mod harmless;
mod json;
mod progress;
mod spool;
mod text;

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

pub(crate) use bridge::BridgeReport;
pub(crate) use console::{Console, Tone, tell};
pub(crate) use harmless::harmless;
pub(crate) use progress::CallProgress;
use sansip_endpoint::{CallId, Counters, DropReason, EndReason, Error, Failure, Gauges};
use sansip_endpoint::{Listener, Refusal, RetryReason, Source};
use sansip_message::{AddressBuf, Message, ParseError, Status, UriBuf};
use sansip_sdp::{Codec, Direction, NegotiationError};

use crate::role::Summary;

/// One thing that has happened. Making one formats nothing.
#[derive(Clone, Debug)]
pub(crate) enum Report {
    /// A server is ready.
    Listening { listeners: Vec<Listener> },
    /// Something about the call with that number, counted from 1.
    Call { number: u64, what: CallReport },
    /// Something about a bridged call, or the store.
    Bridge(BridgeReport),
    /// Something is wrong, but we go on.
    Warning(String),
    /// We have answered an OPTIONS, INFO or MESSAGE, perhaps in a call.
    Request {
        number: Option<u64>,
        request: Message<'static>,
        source: Source,
        status: Status,
        content: Option<Content>,
    },
    /// A request of ours is sent once more.
    Retry { reason: RetryReason, target: UriBuf, failure: Failure },
    /// An OPTIONS of ours has its outcome.
    Pong {
        target: UriBuf,
        result: Result<Status, Failure>,
        response: Option<Message<'static>>,
        round_trip: Duration,
    },
    /// A registration is made or refreshed.
    Registered { address: UriBuf, expires: Duration },
    /// The registrar sees us at this address, and may have a contact there.
    BehindNat { public: SocketAddr, is_registered: bool },
    /// A registration has failed, for good if there is no `retry_in`.
    RegistrationFailed { address: UriBuf, failure: Failure, retry_in: Option<Duration> },
    /// A registration is removed, or could not be.
    Unregistered { address: UriBuf, result: Result<(), Failure> },
    /// A request got a 302 with these targets, or a 404 if there are none.
    Redirected { request: Message<'static>, source: Source, targets: Vec<AddressBuf> },
    /// The endpoint has refused a request by itself.
    Refused {
        reason: Refusal,
        status: Status,
        remote: SocketAddr,
        user: Option<String>,
        error: Option<ParseError>,
    },
    /// The endpoint has dropped something.
    Dropped { reason: DropReason, remote: SocketAddr, error: Option<String> },
    /// What the user asked for cannot be sent.
    Impossible { error: Error },
    /// Our calls have ended, but the peer is slow to confirm that.
    Waiting,
    /// How the calls of `sansip call` went.
    Summary(Summary),
    /// What the endpoint has done and holds.
    Stats { counters: Box<Counters>, gauges: Gauges, at_exit: bool },
    /// A call may be sent media from now on, or no longer. It is not shown.
    Stream { call: CallId, stream: Option<Stream> },
    /// The process is to exit without shutting the endpoint down. It is not shown.
    Done,
}

/// What has happened to a call.
#[derive(Clone, Debug)]
pub(crate) enum CallReport {
    /// We dial.
    Calling { target: UriBuf },
    /// Somebody calls.
    Incoming { invite: Message<'static>, source: Source },
    /// A provisional response has come.
    Progress { response: Message<'static> },
    /// It is answered: by the peer if there is a `response`.
    Answered { after: Duration, audio: Option<Audio>, response: Option<Message<'static>> },
    /// Its media have changed.
    Media { audio: Option<Audio> },
    /// We have refused a later offer.
    OfferRefused { error: NegotiationError },
    /// The peer has agreed to our hold.
    Held,
    /// The peer has agreed to our resuming.
    Resumed,
    /// We ask the peer to call somebody else.
    Transferring { target: UriBuf },
    /// The peer reports on that.
    TransferProgress { status: Status },
    /// It has its outcome.
    TransferEnded { result: Result<Status, Failure> },
    /// The peer transfers us.
    Referred { target: UriBuf },
    /// The peer wanted to transfer us.
    TransferDeclined { target: UriBuf },
    /// It takes the place of the call with that number.
    Replacing { number: u64 },
    /// It is over.
    Ended {
        reason: EndReason,
        lasted: Option<Duration>,
        fault: Option<Fault>,
        message: Option<Message<'static>>,
    },
}

/// The audio stream that both sides have agreed on.
#[derive(Clone, Debug)]
pub(crate) struct Audio {
    /// What we would send.
    pub(crate) codec: Codec,
    /// Where to, if the peer names a numeric address.
    pub(crate) remote: Option<SocketAddr>,
    /// Which ways it flows, seen from our side.
    pub(crate) direction: Direction,
}

/// Where a call's RTP may come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stream {
    /// The address in the peer's SDP.
    pub(crate) named: Option<SocketAddr>,
    /// The address that its INVITE came from, which differs behind a NAT.
    pub(crate) caller: Option<IpAddr>,
}

/// The body of an INFO or a MESSAGE.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    /// A key was pressed.
    Dtmf {
        /// The key; `!` is a hook flash.
        key: char,
        /// For how long.
        milliseconds: Option<u32>,
    },
    /// An instant message.
    Text(String),
}

/// Why a call counts as failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// It ended before it was answered, or not in good order.
    Ended(EndReason),
    /// `--give-up-after` ran out.
    GaveUp,
    /// The peer's offer was of no use.
    Offer(NegotiationError),
    /// The peer's answer was of no use.
    Answer(NegotiationError),
    /// Our hold or resume failed.
    Change(Failure),
    /// Our transfer failed.
    Transfer(Failure),
    /// Our BYE had no response.
    ByeUnanswered,
    /// The endpoint refused a command.
    Command(Error),
}

impl Report {
    /// Whether `--quiet` leaves it in.
    fn is_essential(&self) -> bool {
        match self {
            Self::Listening { .. } | Self::Stats { .. } => true,
            Self::Bridge(BridgeReport::Restored { .. } | BridgeReport::StoreUp) => true,
            Self::Summary(summary) => summary.wanted > 1,
            _ => false,
        }
    }
}
