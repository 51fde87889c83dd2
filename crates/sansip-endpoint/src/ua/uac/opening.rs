//! The half of a dialog from which a request outside any dialog is made: RFC 3261 §8.1.1.

use sansip_dialog::Dialog;
use sansip_message::{Address, AddressBuf, Method};

use super::uri_headers::apply_uri;
use crate::Error;
use crate::api::builder::{Envelope, Extras};
use crate::ua::auth::Keyring;
use crate::ua::random::hex;
use crate::ua::stack::Stack;

/// §8.1.1.3.
const ANONYMOUS: &str = "\"Anonymous\" <sip:anonymous@anonymous.invalid>";

impl Envelope {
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
        if stack.is_shutting_down() {
            return Err(Error::ShuttingDown);
        }
        let target = self.target.ok_or(Error::WrongTarget)?;
        let target = apply_uri(&stack.config, target, method, &mut extras.headers)?;
        let (tag, config) = (draw_tag(stack), &stack.config);

        // §8.1.1.2: no To tag outside a dialog; and the From tag is new.
        let to = match self.to {
            Some(to) => to.without_param("tag"),
            None => AddressBuf::new(target.as_uri().to_address_uri()),
        };
        let untagged;
        let own = || config.identity.as_ref().or(stack.accounts.only_identity());
        let from = match self.from.as_ref().or_else(own).filter(|_| !self.anonymous) {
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
        // A registrar's addresses are wanted even without a secret, to know its calls by.
        let has_secrets = !self.credentials.is_empty()
            || !self.private.is_empty()
            || !stack.config.credentials.is_empty();
        let keyring = match has_secrets || method == Method::REGISTER {
            true => Keyring::new(target.as_uri(), self.credentials, self.private),
            false => Keyring::default(),
        };
        Ok((dialog, keyring))
    }
}
