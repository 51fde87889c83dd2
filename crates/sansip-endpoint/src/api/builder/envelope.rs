//! From whom, to whom and by which way a request outside a dialog goes: RFC 3261 §8.1.1.

use alloc::string::String;
use alloc::vec::Vec;

use sansip_message::{AddressBuf, UriBuf};

use crate::Credentials;

#[derive(Clone, Debug, Default)]
pub(crate) struct Envelope {
    pub(crate) target: Option<UriBuf>,
    pub(crate) to: Option<AddressBuf>,
    pub(crate) from: Option<AddressBuf>,
    pub(crate) anonymous: bool,
    pub(crate) routes: Vec<AddressBuf>,
    pub(crate) credentials: Vec<Credentials>,
    /// The names of the private headers.
    pub(crate) private: Vec<String>,
}

impl Envelope {
    pub(crate) fn to(target: UriBuf) -> Self {
        Self { target: Some(target), ..Self::default() }
    }

    pub(super) fn set_target(&mut self, target: UriBuf) {
        self.target = Some(target);
    }

    pub(super) fn set_to(&mut self, to: AddressBuf) {
        self.to = Some(to);
    }

    pub(crate) fn is_empty(&self) -> bool {
        let Self {
            target: None,
            to: None,
            from: None,
            anonymous: false,
            routes,
            credentials,
            private,
        } = self
        else {
            return false;
        };
        routes.is_empty() && credentials.is_empty() && private.is_empty()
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
            pub fn identity(mut self, from: sansip_message::AddressBuf) -> Self {
                self.envelope.from = Some(from);
                self
            }

            /// Adds an outbound proxy, as a loose router. A request with routes of its own does
            /// not use the configured ones.
            pub fn proxy(self, proxy: sansip_message::UriBuf) -> Self {
                self.route($crate::api::builder::loose_route(proxy))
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

            /// Adds a header that is meant for this target alone, such as an account's key. It goes
            /// only [where credentials may](crate::Credentials), so not to another host that a
            /// redirect names. The same then holds for all headers with this name.
            pub fn private_header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
                self.envelope.private.push(name.into());
                self.header(name, value)
            }
        }
    };
}

pub(super) use with_envelope;
