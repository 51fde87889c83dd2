use core::time::Duration;

use sansip_message::{AddressBuf, UriBuf};

use super::envelope::with_envelope;
use super::extras::with_extras;
use super::{Envelope, Extras};

/// An account to [`register`](crate::Commands::register).
#[derive(Clone, Debug)]
#[must_use]
pub struct Registration {
    pub(crate) envelope: Envelope,
    pub(crate) extras: Extras,
    pub(crate) expires: u32,
    pub(crate) keep_alive: bool,
    pub(crate) use_public_address: bool,
}

impl Registration {
    /// Binds our contact to this address of record, at the registrar of its domain, for an hour.
    pub fn new(address_of_record: UriBuf) -> Self {
        let address = AddressBuf::new(address_of_record.as_uri().to_address_uri());
        let (to, from) = (Some(address.clone()), Some(address));
        let envelope = Envelope { to, from, ..Envelope::default() };
        let extras = Extras::default();
        Self { envelope, extras, expires: 3600, keep_alive: true, use_public_address: false }
            .registrar(address_of_record)
    }

    /// Sets the registrar. Its user part, if any, is left out (RFC 3261 §10.2).
    pub fn registrar(mut self, registrar: UriBuf) -> Self {
        self.envelope.set_target(registrar.with_user(""));
        self
    }

    /// How long to ask for. The registrar decides.
    pub fn expires(self, expires: Duration) -> Self {
        Self { expires: u32::try_from(expires.as_secs()).unwrap_or(u32::MAX).max(1), ..self }
    }

    /// Whether to register the address at which the registrar sees us, if its response shows that
    /// we are behind a NAT. Off by default.
    ///
    /// A second REGISTER then replaces the contact before [`Registered`](crate::Event::Registered)
    /// comes, and calls that take the same way to the registrar's server name that address too.
    /// SDP is not changed. A Contact header of your own stays as it is.
    pub fn use_public_address(self, use_public_address: bool) -> Self {
        Self { use_public_address, ..self }
    }

    /// Whether to keep the flow to the registrar open with keep-alives. On by default.
    pub fn keep_alive(self, keep_alive: bool) -> Self {
        Self { keep_alive, ..self }
    }
}

with_envelope!(Registration);
with_extras!(Registration);
