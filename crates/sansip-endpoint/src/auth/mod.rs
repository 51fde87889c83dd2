//! Digest authentication: RFC 3261 §22, RFC 7616 and RFC 8760.

mod authenticator;
mod credentials;
mod digest;
mod keyring;
mod nonces;
#[cfg(feature = "snapshot")]
mod snapshot;

pub use authenticator::Authenticator;
pub(crate) use authenticator::{Claim, Verdict};
pub use credentials::{Credentials, Secret};
pub use digest::Algorithm;
pub(crate) use keyring::{Answering, Keyring};
pub(crate) use nonces::Nonces;
