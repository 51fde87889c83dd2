//! The question whether to follow a callee's redirect, and its answer.

use sansip_endpoint::{CallId, ProposalId};
use sansip_message::{Message, UriBuf};

use crate::BridgeId;

/// A callee has named another target in a 3xx. Each target that it names is asked about in turn.
#[derive(Clone, Debug)]
pub struct Redirect {
    pub(crate) bridge: BridgeId,
    pub(crate) leg: CallId,
    pub(crate) proposal: ProposalId,
    pub(crate) routed_to: UriBuf,
    pub(crate) target: UriBuf,
    pub(crate) response: Option<Message<'static>>,
}

impl Redirect {
    /// The call.
    pub fn bridge(&self) -> BridgeId {
        self.bridge
    }

    /// The target that the route named.
    pub fn routed_to(&self) -> &UriBuf {
        &self.routed_to
    }

    /// Whom we would call now. It is the callee's word.
    pub fn target(&self) -> &UriBuf {
        &self.target
    }

    /// The 3xx, unless another target has been tried and has failed since.
    pub fn response(&self) -> Option<&Message<'static>> {
        self.response.as_ref()
    }
}

/// What to do with a [`Redirect`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RedirectDecision {
    /// Call the new target. At another host or port, it gets neither the credentials nor the
    /// headers of the [`Target`](crate::Target) that the route named.
    Follow,
    /// Do not call it. Without a further target, the callee has failed with a 480.
    Refuse,
    /// Send the redirect to the caller, with the callee's Contacts, unless a target that is still
    /// ringing answers. The rest of the route is not tried.
    PassOn,
}
