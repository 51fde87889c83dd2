//! The general behaviour of a user agent (RFC 3261 §8), on which calls and registrations build.

pub(crate) mod accounts;
pub(crate) mod auth;
pub(crate) mod capabilities;
pub(crate) mod config;
pub(crate) mod fairness;
pub(crate) mod random;
#[cfg(feature = "snapshot")]
pub(crate) mod snapshot;
pub(crate) mod stack;
pub(crate) mod table;
pub(crate) mod uac;
pub(crate) mod uas;

use self::stack::Stack;
use self::uac::Uac;
use self::uas::Uas;

/// The UAC core and the UAS core, over the transactions and the transport.
#[derive(Clone, Debug)]
pub(crate) struct UaCore {
    pub(crate) stack: Stack,
    pub(crate) uac: Uac,
    pub(crate) uas: Uas,
}
