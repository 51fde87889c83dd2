//! Digest authentication: RFC 3261 §22, RFC 7616 and RFC 8760.

mod authenticator;
mod challenge;
mod guesses;
mod identity;
mod keyring;
mod nonces;
mod own_servers;
mod scope;
mod server;
#[cfg(feature = "snapshot")]
mod snapshot;

pub use authenticator::Authenticator;
pub(crate) use authenticator::{Ledger, Verdict};
pub(crate) use keyring::{Answering, Keyring};
pub(crate) use own_servers::{Caller, OwnServers, Server};
pub(crate) use scope::{Clearance, Way};
pub(crate) use server::{address_of, canonical, same_host, same_server};

use crate::api::digest;
use crate::{Algorithm, Credentials, Secret};
