//! Which credentials and private headers one attempt carries.

use sansip_message::{HeaderName, Headers};

use super::{Outgoing, Owner, Purpose};
use crate::ua::auth::{Clearance, Keyring, Way};
use crate::ua::stack::Stack;

/// The headers that carry credentials, with the clearance that each needs.
const CREDENTIALS: [(HeaderName<'static>, Clearance); 2] = [
    (HeaderName::AUTHORIZATION, Clearance::Full),
    (HeaderName::PROXY_AUTHORIZATION, Clearance::Proxy),
];

/// What an attempt may carry. Either is `None` if it stays as it is.
#[derive(Default)]
pub(super) struct Cleared {
    pub(super) signature: Option<Headers>,
    /// The request's own.
    pub(super) headers: Option<Headers>,
}

impl Outgoing {
    #[inline]
    pub(super) fn has_secrets(&self, keyring: &Keyring) -> bool {
        !keyring.is_empty() || self.has_own_credentials()
    }

    /// Signs the request as far as its way allows, and withholds what that does not.
    pub(super) fn clear(
        &self,
        stack: &mut Stack,
        keyring: &mut Keyring,
        way: &Way<'_>,
        is_first: bool,
    ) -> Cleared {
        let clearance = keyring.clearance(stack, way);
        if let Owner::Fork(_, Purpose::Ack(ticket)) = self.owner {
            // §13.2.2.4: an ACK repeats its INVITE's credentials, but here not to a new host.
            if keyring.is_one_hop(ticket.hop(stack), way.hop) {
                return Cleared::default();
            }
            let mut headers = self.extras.headers.clone();
            headers.remove(HeaderName::PROXY_AUTHORIZATION);
            if clearance < Clearance::Full {
                headers.remove(HeaderName::AUTHORIZATION);
            }
            return Cleared { signature: None, headers: Some(headers) };
        }
        if let Some(hop) = way.hop.filter(|_| !way.in_dialog && clearance > Clearance::Nothing) {
            keyring.learn_hops(hop, self.alternatives.addresses(), is_first);
        }
        let body = self.extras.body.as_ref().map_or(&[][..], |body| body.as_bytes());
        let mut signature =
            keyring.sign(&mut stack.random, (way, clearance), self.method.get(), body);

        // What the application adds to a request in a dialog is for that dialog's peer.
        let is_diverted = self.redirected().is_some() && keyring.is_foreign();
        let clearance = if way.in_dialog && !is_diverted { Clearance::Full } else { clearance };
        if clearance == Clearance::Full && !self.has_own_credentials() {
            return Cleared { signature: Some(signature), headers: None };
        }
        let mut headers = self.extras.headers.clone();
        // They join the signature, so that the ACK repeats just what was sent.
        for (name, needed) in CREDENTIALS {
            for line in headers.lines(name).filter(|_| clearance >= needed) {
                signature.field(name, |value| _ = value.text(line));
            }
            headers.remove(name);
        }
        for name in keyring.private().filter(|_| clearance < Clearance::Full) {
            headers.remove(name);
        }
        Cleared { signature: Some(signature), headers: Some(headers) }
    }

    fn has_own_credentials(&self) -> bool {
        CREDENTIALS.iter().any(|&(name, _)| self.extras.headers.has(name))
    }
}
