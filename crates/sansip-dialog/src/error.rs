//! Why a command fails, a request fails, or a session ends.

use sansip_message::Status;

/// Why a command was not carried out. Nothing has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The session has ended.
    #[error("the session has ended")]
    Ended,
    /// It is no incoming INVITE that awaits its final response.
    #[error("the call is not an incoming one that awaits its answer")]
    NotRinging,
    /// The command needs a dialog that the INVITE has not made yet.
    #[error("the call has not been answered yet")]
    NotEstablished,
    /// No offer awaits a decision.
    #[error("the offer has been decided or withdrawn")]
    NoSuchOffer,
    /// Another offer/answer exchange is open.
    #[error("another offer is open in this dialog; wait for its outcome")]
    Busy,
    /// The command cannot send that status.
    #[error("this command cannot send the status {0}")]
    WrongStatus(Status),
    /// The message must have a session description.
    #[error("the message must carry an offer or an answer; give it a session description")]
    DescriptionMissing,
    /// All responses to one INVITE in one dialog have the same session description.
    #[error("this INVITE has had another session description; repeat it")]
    DescriptionChanged,
    /// An offer needs a reliable message.
    #[error("an offer cannot go in an unreliable provisional response; put it in the answer")]
    NoPlaceForOffer,
    /// Too many messages wait in this dialog.
    #[error("too many messages wait in this dialog; wait for the peer")]
    TooManyPending,
    /// The message cannot start a dialog.
    #[error("the message is no INVITE outside a dialog")]
    NotAnInvite,
    /// The URI cannot be a Contact or a target.
    #[error("the URI is no sip: or sips: URI")]
    NotSip,
    /// A call to a `sips:` URI needs a `sips:` Contact.
    #[error("a call to a sips: URI needs a sips: contact")]
    InsecureContact,
}

/// Why a request of ours has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// It has had a response with this status.
    #[error("{0}")]
    Status(Status),
    /// It has had no final response.
    #[error("no response came in time")]
    Timeout,
    /// We gave it up.
    #[error("it was given up")]
    Abandoned,
    /// The message that had to carry the peer's offer or answer had none.
    #[error("the peer sent no session description")]
    NoDescription,
}

/// Why a session has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndReason {
    /// We hung up, cancelled or rejected it.
    HungUp,
    /// The peer sent a BYE.
    PeerHungUp,
    /// The peer cancelled its INVITE.
    Cancelled,
    /// Our INVITE failed.
    Failed(Failure),
    /// A request of ours showed that the peer no longer has the dialog (RFC 3261 §12.2.1.2).
    DialogLost(Failure),
    /// Our 2xx had no ACK (§13.3.1.4).
    NoAck,
    /// Our reliable provisional response had no PRACK (RFC 3262 §3).
    NoPrack,
    /// An offer that cannot be rejected was not accepted (§13.2.2.4).
    OfferUnacceptable,
    /// No refresh came in time (RFC 4028 §10).
    SessionExpired,
    /// The first offer, or its answer, was missing from the message that had to carry it (§13.2.1).
    NoSession,
}
