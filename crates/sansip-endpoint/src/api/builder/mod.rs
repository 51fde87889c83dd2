//! What the application gives to commands.
//!
//! Builders never fail. A value that cannot be sent is remembered, and the command that gets the
//! builder returns the error.

mod change;
mod envelope;
mod extras;
mod hang_up;
mod invite;
mod registration;
mod reply;
mod request;
mod retry_decision;
mod transfer;

pub use change::Change;
pub(crate) use envelope::{Envelope, loose_route};
pub(crate) use extras::Extras;
pub use hang_up::HangUp;
pub use invite::Invite;
pub use registration::Registration;
pub(crate) use reply::DialogReply;
pub use reply::Reply;
pub use request::Request;
pub use retry_decision::RetryDecision;
pub use transfer::Transfer;
pub(crate) use transfer::TransferTarget;
