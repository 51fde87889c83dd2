//! Who may take somebody's place in a call: RFC 3891 §3.
//!
//! It takes an authenticator to tell users apart. Without one, the application decides.

use core::net::IpAddr;

use sansip_dialog::Dialog;
use sansip_message::{Message, Method};

use super::Calls;
use super::referee::refer_target;
use crate::auth::address_of;
use crate::stack::Stack;
use crate::{Authenticator, ForkId};

/// The peer in a dialog, as far as we know who that is.
#[derive(Clone, Copy)]
struct Party<'a> {
    /// Who has authenticated its INVITE, and from where. A peer that we called has not.
    user: Option<&'a (alloc::string::String, IpAddr)>,
    dialog: &'a Dialog,
}

impl Party<'_> {
    fn is(self, authenticator: &Authenticator, user: &str) -> bool {
        match self.user {
            Some((own, _)) => own == user,
            None => {
                self.dialog.remote().is_some_and(|it| authenticator.is_known_as(user, it.uri()))
            }
        }
    }

    fn is_reached_at(self, ip: IpAddr) -> bool {
        let hop = self.dialog.routing(None).and_then(|routing| address_of(routing.next_hop()));
        hop.is_some_and(|hop| hop.ip() == ip)
    }
}

fn authority(stack: &Stack) -> Option<&Authenticator> {
    stack.config.authenticator.as_ref().filter(|_| !stack.config.trust_replaces)
}

impl Calls {
    /// Whether the `user` of an INVITE is the one whose place in `replaced` it asks for.
    pub(super) fn may_replace(&self, stack: &Stack, user: Option<&str>, replaced: ForkId) -> bool {
        authority(stack).is_none_or(|authenticator| {
            user.zip(self.party(replaced)).is_some_and(|(user, peer)| peer.is(authenticator, user))
        })
    }

    /// Whether a request in the dialog `asker` is a REFER that gives away a place in another dialog
    /// of ours, which is not its sender's. A B2BUA would make an alias for that.
    pub(crate) fn refers_to_anothers(
        &self,
        stack: &Stack,
        asker: ForkId,
        request: &Message<'_>,
    ) -> bool {
        let parties = || {
            let authenticator = authority(stack).filter(|_| request.method() == Method::REFER)?;
            let (named, _) = self.named_in(refer_target(request)?)?;
            Some((authenticator, self.party(asker)?, self.party(named)?))
        };
        parties().is_some_and(|(authenticator, asker, named)| match (asker.user, named.user) {
            (Some((user, _)), _) => !named.is(authenticator, user),
            // A server that we have called may consult under an account of its own.
            (None, Some((user, ip))) => !asker.is(authenticator, user) && !asker.is_reached_at(*ip),
            (None, None) => false,
        })
    }

    fn party(&self, id: ForkId) -> Option<Party<'_>> {
        let call = self.calls.get(id.call.0)?;
        let user = call.links.as_ref().and_then(|links| links.user.as_deref());
        Some(Party { user, dialog: &call.forks[call.position(id)?].dialog })
    }
}
