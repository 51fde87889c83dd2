//! Why things fail, end, are retried, refused or dropped.

use core::fmt;

use sansip_message::Status;

/// Why a request of ours did not succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The peer responded with this status.
    #[error("{0}")]
    Status(Status),
    /// No final response came in time.
    #[error("no response came in time")]
    Timeout,
    /// The request could not be delivered.
    #[error("{0}")]
    Transport(sansip_transport::Error),
    /// We gave it up, or its call ended first.
    #[error("it was given up")]
    Abandoned,
    /// The peer's message lacked the offer or answer that it had to carry.
    #[error("the peer sent no session description")]
    NoDescription,
}

impl Failure {
    /// The status that it counts as: 408 for a timeout, 503 for a transport error (§8.1.3.1).
    pub fn status(self) -> Status {
        match self {
            Self::Status(status) => status,
            Self::Timeout => Status::REQUEST_TIMEOUT,
            Self::Transport(_) => Status::SERVICE_UNAVAILABLE,
            Self::Abandoned => Status::REQUEST_TERMINATED,
            Self::NoDescription => Status::BAD_GATEWAY,
        }
    }
}

/// Why a call or one of its forks ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndReason {
    /// The application hung up.
    HungUp,
    /// The peer sent a BYE.
    PeerHungUp,
    /// The caller sent a CANCEL.
    Cancelled,
    /// We rejected or redirected the call with this status.
    Rejected(Status),
    /// Our INVITE failed.
    Failed(Failure),
    /// Nobody answered before the INVITE's Expires, or before the ring timeout.
    Unanswered,
    /// Another fork answered first.
    Outrun,
    /// The peer never acknowledged our 2xx.
    NoAck,
    /// The peer never acknowledged our reliable provisional response.
    NoPrack,
    /// An offer that cannot be refused by a response was refused, or never decided.
    OfferUnacceptable,
    /// A request inside the dialog showed that the peer has lost it, or has gone.
    DialogLost(Failure),
    /// The session timer ran out (RFC 4028).
    SessionExpired,
    /// Another call has taken its place (RFC 3891).
    Replaced,
    /// The endpoint is shutting down.
    ShutDown,
    /// Another endpoint carries it on, from a snapshot.
    HandedOver,
    /// The peer left the first offer, or its answer, out of the message that had to carry it. Such
    /// a call could never have media.
    NoSession,
    /// Our [capabilities](crate::Config::media) cannot use the peer's answer.
    AnswerUnacceptable,
}

impl EndReason {
    /// The final status that goes with it, for a call that ends before it is answered.
    pub fn rejection_status(self) -> Status {
        match self {
            // §13.3.1.3.
            Self::HungUp => Status::BUSY_HERE,
            Self::Rejected(status) => status,
            Self::Failed(failure) => failure.status(),
            Self::OfferUnacceptable | Self::AnswerUnacceptable | Self::NoSession => {
                Status::NOT_ACCEPTABLE_HERE
            }
            Self::ShutDown => Status::SERVICE_UNAVAILABLE,
            Self::Unanswered => Status::TEMPORARILY_UNAVAILABLE,
            // RFC 3262 §3.
            Self::NoPrack | Self::DialogLost(_) => Status::SERVER_INTERNAL_ERROR,
            // §9.2, §15.1.2.
            _ => Status::REQUEST_TERMINATED,
        }
    }
}

impl fmt::Display for EndReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::HungUp => "we hung up",
            Self::PeerHungUp => "the peer hung up",
            Self::Cancelled => "the caller cancelled",
            Self::Rejected(status) => return write!(f, "we rejected it with {status}"),
            Self::Failed(failure) => return write!(f, "it failed: {failure}"),
            Self::Unanswered => "nobody answered in time",
            Self::Outrun => "another fork answered first",
            Self::NoAck => "the peer never sent its ACK",
            Self::NoPrack => "the peer never sent its PRACK",
            Self::OfferUnacceptable => "the peer's offer was not acceptable",
            Self::AnswerUnacceptable => "the peer's answer was not acceptable",
            Self::DialogLost(failure) => return write!(f, "the dialog is lost: {failure}"),
            Self::SessionExpired => "the session expired",
            Self::Replaced => "another call replaced it",
            Self::ShutDown => "the endpoint shut down",
            Self::HandedOver => "it was handed over",
            Self::NoSession => "the peer sent no session description (SDP)",
        })
    }
}

/// Why a request is sent once more (RFC 3261 §8.1.3).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RetryReason {
    /// The server failed, and DNS gives another; or TCP was refused, and UDP is left.
    Failover,
    /// A 3xx named this target.
    Redirected,
    /// The request was for a `sips:` URI, and this target is not one. It is always proposed first.
    SteppedDown,
    /// A 401 or 407 asked for credentials.
    #[non_exhaustive]
    Challenged {
        /// The realm that asked.
        realm: alloc::string::String,
    },
    /// A 413 or 415 refused the body.
    BodyRefused,
    /// A 416, 420, 422 or 423 asked for a change that we could make.
    Repaired,
    /// A later request of ours reached the peer first, which then refused this one's CSeq.
    Overtaken,
}

macro_rules! counted {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident => $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = concat!("It is ", $text, ".")] $(#[$variant_doc])* $variant,)*
        }

        impl $name {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $text,)*
                })
            }
        }
    };
}

counted! {
    /// Why something was dropped without a response.
    DropReason {
        Malformed => "a malformed message that cannot be answered",
        NoListener => "a datagram for an address that we do not listen on",
        ForeignVia => "a response whose top Via is not ours",
        ExtraVia => "a response with more than one Via",
        StrayResponse => "a response that matches no transaction",
        StrayAck => "an ACK that matches nothing",
        TooManyForks => "a response from one fork too many",
        Connection => "a connection beyond a limit",
        Unfinished => "a connection whose message was not finished in time",
        Address => "a connection or a malformed message from an address that is not allowed",
        Rate => "a connection or a malformed message beyond its address's rate",
        Handshake => "a connection whose handshake has failed",
    }
}

counted! {
    /// Why the endpoint refused a request without asking the application.
    Refusal {
        Malformed => "a malformed request",
        TooLarge => "a request with too many bytes, headers or levels of multipart",
        Overloaded => "a request beyond a limit",
        ShuttingDown => "a request during shutdown",
        Unauthenticated => "a request without valid credentials",
        Method => "a method that is not allowed",
        Scheme => "a URI scheme that is not supported",
        Merged => "a request that has already come by another way",
        Extension => "a request that needs an extension we lack, or lacks one we need",
        Content => "a body that is not understood",
        Accept => "a request that does not accept SDP",
        Interval => "a session interval that is too short",
        NoDialog => "a request for a dialog, transaction or subscription that does not exist",
        OutOfOrder => "a request with a CSeq lower than an earlier one",
        Glare => "an offer while another is open",
        NotReplaceable => "a request to replace a call that has ended or been answered",
        Undecided => "a request that the application did not decide in time",
        Address => "a request from an address that is not allowed",
        Rate => "a request beyond its address's rate",
        Guessing => "a request from an address that has given too many wrong passwords",
        Identity => "a request that asserts an identity which its user may not",
        NotEntitled => "a request to replace somebody else's call",
        Media => "a call whose offer our media cannot serve",
    }
}

impl From<sansip_dialog::Failure> for Failure {
    fn from(failure: sansip_dialog::Failure) -> Self {
        match failure {
            sansip_dialog::Failure::Status(status) => Self::Status(status),
            sansip_dialog::Failure::Timeout => Self::Timeout,
            sansip_dialog::Failure::NoDescription => Self::NoDescription,
            _ => Self::Abandoned,
        }
    }
}
