//! Who may take somebody's place in a call: RFC 3891 §3.
//!
//! It takes an authenticator to tell users apart. Without one, the application decides.

use alloc::string::String;
use core::net::IpAddr;

use sansip_dialog::Dialog;
use sansip_dialog::usages::refer_target;
use sansip_message::Method;
use sansip_transport::Flow;

use super::Calls;
use crate::ua::auth::{Caller, address_of};
use crate::ua::stack::Stack;
use crate::ua::uas::Received;
use crate::{Authenticator, ForkId, Refusal};

/// The peer in a dialog, as far as we know who that is.
#[derive(Clone, Copy)]
struct Party<'a> {
    /// Who has authenticated its INVITE, and from where. A peer that we called has not.
    user: Option<&'a (String, IpAddr)>,
    dialog: &'a Dialog,
    tied_to: Option<Flow>,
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

    /// Whether a request has come from where we reach this peer.
    fn has_sent(self, request: &Received<'_>) -> bool {
        let hop = self.dialog.routing(None).and_then(|routing| address_of(routing.next_hop()));
        self.tied_to == Some(request.flow)
            || hop.is_some_and(|it| Caller::of(request.flow).is_at(it))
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

    /// Whether a request would move or transfer a user's call from an address that is new to it.
    /// Knowing a dialog's identifiers is then no more proof than it is for a Replaces.
    pub(crate) fn needs_password(&self, request: &Received<'_>) -> bool {
        let is_elsewhere = |peer: Party<'_>| {
            let ip = request.flow.remote().ip().to_canonical();
            peer.user.is_some_and(|(_, own)| *own != ip) && !peer.has_sent(request)
        };
        matches!(request.message.method(), Method::INVITE | Method::UPDATE | Method::REFER)
            && self.find(&request.message).and_then(|id| self.party(id)).is_some_and(is_elsewhere)
    }

    /// Checks that a request in the dialog `id` claims no more than its peer is entitled to.
    #[inline]
    pub(crate) fn authorize(
        &self,
        stack: &Stack,
        id: ForkId,
        request: &Received<'_>,
    ) -> Result<(), Refusal> {
        let Some(authenticator) = &stack.config.authenticator else { return Ok(()) };
        let Some(peer) = self.party(id) else { return Ok(()) };
        if peer.user.is_some_and(|(user, _)| !authenticator.may_assert(user, &request.message)) {
            return Err(Refusal::Identity);
        }
        let is_another = peer.user.zip(request.user.as_ref()).is_some_and(|(a, b)| a.0 != *b);
        let usurps = || is_another || self.refers_to_anothers(authenticator, peer, request);
        if !stack.config.trust_replaces && usurps() { Err(Refusal::NotEntitled) } else { Ok(()) }
    }

    /// Whether a request is a REFER that gives away a place in another dialog of ours, which is not
    /// its sender's. A B2BUA would make an alias for that.
    fn refers_to_anothers(
        &self,
        authenticator: &Authenticator,
        asker: Party<'_>,
        request: &Received<'_>,
    ) -> bool {
        let refer = Some(&request.message).filter(|it| it.method() == Method::REFER);
        let named = refer.and_then(|refer| self.party(self.named_in(refer_target(refer)?)?.0));
        named.is_some_and(|named| match (asker.user, named.user) {
            (Some((user, _)), Some((other, _))) => user != other,
            // A phone may be dialled by another name than it signs in with.
            (Some((user, _)), None) => !named.is(authenticator, user) && !named.has_sent(request),
            // What a peer that we called writes of itself proves nothing, but its address does.
            (None, _) => !named.has_sent(request),
        })
    }

    fn party(&self, id: ForkId) -> Option<Party<'_>> {
        let call = self.calls.get(id.call.0)?;
        let dialog = call.fork_named(id)?.dialog();
        Some(Party { user: call.user(), dialog, tied_to: call.tied_to() })
    }
}
