use crate::stack::Stack;
use crate::uac::Uac;
use crate::uas::Uas;

/// The general behaviour of a user agent (RFC 3261 §8), on which calls and registrations build.
#[derive(Clone, Debug)]
pub(crate) struct Agent {
    pub(crate) stack: Stack,
    pub(crate) uac: Uac,
    pub(crate) uas: Uas,
}
