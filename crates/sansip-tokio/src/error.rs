//! Why something that was awaited did not come about.

use sansip_endpoint::{EndReason, Failure};
use sansip_message::Message;

/// Why something that was awaited did not come about.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A text names no listener.
    #[error("cannot listen on {text:?}: write [udp:|tcp:|tls:|ws:|wss:]IP:PORT")]
    #[non_exhaustive]
    Listener {
        /// The text, as it was given.
        text: String,
    },
    /// The driver cannot start or go on.
    #[error(transparent)]
    Driver(#[from] sansip_std::Error),
    /// The endpoint refused the command.
    #[error(transparent)]
    Command(#[from] sansip_endpoint::Error),
    /// The call ended first.
    #[error("the call ended: {reason}")]
    #[non_exhaustive]
    Ended {
        /// Why.
        reason: EndReason,
        /// The peer's message that ended it, if any.
        message: Option<Box<Message<'static>>>,
    },
    /// A request, a change or a registration failed.
    #[error("the request failed: {failure}")]
    #[non_exhaustive]
    Failed {
        /// Why.
        failure: Failure,
        /// The peer's message, if any.
        message: Option<Box<Message<'static>>>,
    },
    /// The driver's task is gone.
    #[error("the driver has stopped")]
    Stopped,
}

impl Error {
    /// Whether a command has failed because its subject has gone in the meantime.
    pub(crate) fn is_too_late(&self) -> bool {
        use sansip_endpoint::Error::{NoSuchCall, NoSuchOffer, NoSuchRequest, NoSuchTransfer};
        matches!(self, Self::Command(NoSuchCall | NoSuchOffer | NoSuchRequest | NoSuchTransfer))
    }

    pub(crate) fn unless_too_late(self) -> Result<(), Self> {
        if self.is_too_late() { Ok(()) } else { Err(self) }
    }

    pub(crate) fn failed(failure: Failure, message: Option<Message<'static>>) -> Self {
        Self::Failed { failure, message: message.map(Box::new) }
    }
}
