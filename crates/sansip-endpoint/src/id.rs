//! Handles. Each is generational: once its object has gone, it names nothing, and never another.

use core::fmt;

use slotmap::{DefaultKey, Key};

macro_rules! handle {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) DefaultKey);

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, concat!(stringify!($name), "({:?})"), self.0.data())
            }
        }
    };
}

handle! {
    /// A call: one INVITE as the application sees it, with its retries and forks inside.
    CallId
}
handle! {
    /// A request that we send, through all its retries.
    RequestId
}
handle! {
    /// A received request that awaits the application's decision.
    InboundId
}
handle! {
    /// An account that we keep registered.
    RegistrationId
}

/// One dialog of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ForkId {
    pub(crate) call: CallId,
    pub(crate) number: u16,
}

impl ForkId {
    /// The call that it belongs to.
    pub fn call(self) -> CallId {
        self.call
    }
}

/// An offer, or a request for one, that awaits the application's decision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OfferId {
    pub(crate) fork: ForkId,
    pub(crate) serial: u32,
}

/// A transfer: a REFER and its notifications, in either role. It can outlive its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TransferId {
    pub(crate) fork: ForkId,
    pub(crate) serial: u32,
}

/// Where a command applies: a [`ForkId`], or a [`CallId`].
///
/// A call stands for the fork that answered it, and before that for its first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Within {
    pub(crate) call: CallId,
    pub(crate) fork: Option<u16>,
}

impl From<CallId> for Within {
    fn from(call: CallId) -> Self {
        Self { call, fork: None }
    }
}

impl From<ForkId> for Within {
    fn from(fork: ForkId) -> Self {
        Self { call: fork.call, fork: Some(fork.number) }
    }
}
