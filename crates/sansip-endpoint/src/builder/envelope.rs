//! From whom, to whom and by which way a request outside a dialog goes: RFC 3261 §8.1.1.

use alloc::vec::Vec;

use sansip_dialog::Dialog;
use sansip_message::{Address, AddressBuf, Method, UriBuf};

use super::Extras;
use crate::auth::Keyring;
use crate::random::hex;
use crate::stack::Stack;
use crate::uac::apply_uri;
use crate::{Credentials, Error};

/// §8.1.1.3.
const ANONYMOUS: &str = "\"Anonymous\" <sip:anonymous@anonymous.invalid>";

#[derive(Clone, Debug, Default)]
pub(crate) struct Envelope {
    pub(crate) target: Option<UriBuf>,
    pub(crate) to: Option<AddressBuf>,
    pub(crate) from: Option<AddressBuf>,
    pub(crate) anonymous: bool,
    pub(crate) routes: Vec<AddressBuf>,
    pub(crate) credentials: Vec<Credentials>,
}

impl Envelope {
    pub(crate) fn to(target: UriBuf) -> Self {
        Self { target: Some(target), ..Self::default() }
    }

    /// Makes the half of a dialog, and moves the target's own headers into `extras`.
    ///
    /// The tag is drawn after the checks, so that a failure leaves the generator as it was.
    pub(crate) fn open(
        self,
        stack: &mut Stack,
        method: Method<'_>,
        draw_tag: impl FnOnce(&mut Stack) -> u64,
        extras: &mut Extras,
    ) -> Result<(Dialog, Keyring), Error> {
        extras.check()?;
        if stack.shutting_down {
            return Err(Error::ShuttingDown);
        }
        let target = self.target.ok_or(Error::WrongTarget)?;
        let target = apply_uri(&stack.config, target, method, &mut extras.headers)?;
        let (tag, config) = (draw_tag(stack), &stack.config);

        // §8.1.1.2: no To tag outside a dialog; and the From tag is new.
        let to = match self.to {
            Some(to) => to.without_param("tag"),
            None => AddressBuf::new(target.for_address()),
        };
        let untagged;
        let from = match self.from.as_ref().or(config.identity.as_ref()).filter(|_| !self.anonymous)
        {
            Some(from) if from.as_address().tag().is_none() => from.as_address(),
            Some(from) => {
                untagged = from.clone().without_param("tag");
                untagged.as_address()
            }
            None => Address::parse(ANONYMOUS.as_bytes())?,
        };
        let routes = if self.routes.is_empty() { &config.routes } else { &self.routes };
        let dialog = Dialog::outgoing(
            &stack.random.call_id(),
            (from, &hex(tag)),
            to.as_address(),
            target.as_uri(),
            routes.iter().map(AddressBuf::as_address),
        );
        Ok((dialog, Keyring::new(self.credentials)))
    }
}

pub(crate) fn loose_route(proxy: UriBuf) -> AddressBuf {
    match proxy.as_uri().params().has("lr") {
        true => AddressBuf::new(proxy),
        false => AddressBuf::new(proxy.with_param("lr", None)),
    }
}

/// Gives a builder with an `envelope` field the methods that fill it.
macro_rules! with_envelope {
    ($builder:ty) => {
        impl $builder {
            /// Sets the From, in place of the [configured](crate::Config::identity) one.
            pub fn from(mut self, from: sansip_message::AddressBuf) -> Self {
                self.envelope.from = Some(from);
                self
            }

            /// Adds an outbound proxy, as a loose router. A request with routes of its own does
            /// not use the configured ones.
            pub fn proxy(self, proxy: sansip_message::UriBuf) -> Self {
                self.route($crate::builder::loose_route(proxy))
            }

            /// Adds a value to the preloaded route set. Without `lr` it is a strict router.
            pub fn route(mut self, route: sansip_message::AddressBuf) -> Self {
                self.envelope.routes.push(route);
                self
            }

            /// Adds credentials, which are tried before the configured ones.
            pub fn credentials(mut self, credentials: $crate::Credentials) -> Self {
                self.envelope.credentials.push(credentials);
                self
            }
        }
    };
}

pub(super) use with_envelope;
