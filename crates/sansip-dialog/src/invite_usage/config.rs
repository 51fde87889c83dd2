//! Who we are in a call.

use sansip_message::{AddressBuf, UriBuf};
use sansip_time::Timing;

use crate::Error;

/// Our side of an [`InviteUsage`](crate::InviteUsage).
#[derive(Clone, Debug)]
pub struct Config {
    pub(super) address: AddressBuf,
    pub(super) contact: UriBuf,
    pub(super) timing: Timing,
}

impl Config {
    /// `address` is the From of our INVITE. `contact` is where the peer reaches us, and also gives
    /// our Via its host, port and transport.
    pub fn new(address: AddressBuf, contact: UriBuf) -> Result<Self, Error> {
        let config =
            Self { address: address.without_param("tag"), contact, timing: Timing::default() };
        if config.contact.as_uri().is_sip() { Ok(config) } else { Err(Error::NotSip) }
    }

    /// Sets T1 and T2, which should be those of the transactions.
    #[must_use]
    pub fn timing(self, timing: Timing) -> Self {
        Self { timing, ..self }
    }
}
