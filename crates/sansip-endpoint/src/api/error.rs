use sansip_message::{Cause, Status};
use sansip_sdp::NegotiationError;

/// Why a command was refused. A command that fails changes nothing.
///
/// Whatever goes wrong on the network is an [`Event`](crate::Event), not an error.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The call has ended. Its `Ended` event has come or is on its way.
    #[error("the call has ended")]
    NoSuchCall,
    /// The fork has ended, or the call has no dialog yet.
    #[error("the fork has ended, or the call has no dialog yet")]
    NoSuchFork,
    /// The offer has been decided or withdrawn.
    #[error("the offer has been decided or withdrawn")]
    NoSuchOffer,
    /// The request is over, or is not waiting for this decision.
    #[error("the request is over, or is not waiting for this decision")]
    NoSuchRequest,
    /// The transfer is over, or is not waiting for this command.
    #[error("the transfer is over, or is not waiting for this command")]
    NoSuchTransfer,
    /// The registration has ended.
    #[error("the registration has ended")]
    NoSuchRegistration,
    /// The command is for an incoming call that has not been answered.
    #[error("the call is not an incoming one that awaits its answer")]
    NotRinging,
    /// The command is for a call that has been answered.
    #[error("the call has not been answered yet")]
    NotEstablished,
    /// The command cannot send this status.
    #[error("this command cannot send the status {0}")]
    WrongStatus(Status),
    /// The message must carry an offer or an answer.
    #[error(
        "the message must carry an offer or an answer; give it a session description, or set `media` in the configuration"
    )]
    DescriptionMissing,
    /// The description differs from the one already given for this INVITE (RFC 3261 §13.2.1).
    #[error("this INVITE has had another session description; repeat it, or use a new fork")]
    DescriptionChanged,
    /// An offer cannot go in a provisional response that is not reliable.
    #[error("an offer cannot go in an unreliable provisional response; put it in the answer")]
    NoPlaceForOffer,
    /// Another offer is open in this dialog.
    #[error("another offer is open in this dialog; wait for its outcome")]
    Busy,
    /// A reply cannot be stateless once a provisional response has gone out.
    #[error("a reply cannot be stateless after a provisional response")]
    NotStateless,
    /// The endpoint writes this header itself.
    #[error("the endpoint writes the {0} header itself")]
    ReservedHeader(&'static str),
    /// The method has a command of its own, or the endpoint sends it by itself.
    #[error("this method has a command of its own, or the endpoint sends it by itself")]
    ReservedMethod,
    /// A request outside a dialog has no target, or one inside a dialog has a target, addresses,
    /// routes or credentials, all of which come from its call.
    #[error(
        "a request needs a target outside a dialog; inside one it takes no target, address, route or credentials"
    )]
    WrongTarget,
    /// The URI asks for another method, for an extension that is not supported, or twice for a
    /// header that may appear once.
    #[error("the URI asks for another method, an unsupported extension or a repeated header")]
    UnsuitableUri,
    /// A header, body or address is not grammatical.
    #[error("a value is not valid: {0}")]
    Invalid(#[from] Cause),
    /// One of the [`Limits`](crate::Limits) is reached. The text names it, for people to read.
    #[error("the limit `{0}` is reached")]
    Limit(&'static str),
    /// An option of the [`Config`](crate::Config) is off. The text names it, for people to read.
    #[error("switch `{0}` on in the configuration first")]
    Disabled(&'static str),
    /// The endpoint is shutting down.
    #[error("the endpoint is shutting down")]
    ShuttingDown,
    /// These capabilities cannot serve the caller's offer. The cause converts into a 488.
    #[error("the offer is not acceptable: {0}")]
    Unacceptable(NegotiationError),
    /// The command is for a call whose SDP the endpoint writes.
    #[error("the call has no media capabilities; set `media` in the configuration, or give SDP")]
    NoMedia,
    /// The capabilities have an unspecified address, and so has every listener of its IP version.
    #[error("the media has no address; name one in its capabilities, or listen on one")]
    NoMediaAddress,
}

impl Error {
    pub(crate) fn in_dialog(error: sansip_dialog::Error) -> Self {
        use sansip_dialog::Error as InDialog;
        match error {
            InDialog::NotRinging => Self::NotRinging,
            InDialog::NotEstablished => Self::NotEstablished,
            InDialog::NoSuchOffer => Self::NoSuchOffer,
            InDialog::Busy => Self::Busy,
            InDialog::WrongStatus(status) => Self::WrongStatus(status),
            InDialog::DescriptionMissing => Self::DescriptionMissing,
            InDialog::DescriptionChanged => Self::DescriptionChanged,
            InDialog::NoPlaceForOffer => Self::NoPlaceForOffer,
            InDialog::TooManyPending => Self::Limit("pending"),
            _ => Self::NoSuchFork,
        }
    }
}
