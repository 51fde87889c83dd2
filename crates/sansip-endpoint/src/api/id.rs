//! Handles. Once its object has gone, a handle names nothing, and never another.
//!
//! They are drawn from the endpoint's seed, not counted from zero. So those of two endpoints do not
//! collide, and an object keeps its handle when a snapshot takes it from one to the other.

use sansip_dialog::Dialog;
use sansip_message::Text;

use core::fmt;

macro_rules! handle {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) u64);

        impl $name {
            /// The handle as a number, to store or to pass to another language.
            pub fn to_bits(self) -> u64 {
                self.0
            }

            /// The handle with that number. It names nothing unless it came from an endpoint.
            pub fn from_bits(bits: u64) -> Self {
                Self(bits)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, concat!(stringify!($name), "({:016x})"), self.0)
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

/// A retry that awaits the application's decision. Each proposal for a request has its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProposalId {
    pub(crate) request: RequestId,
    pub(crate) serial: u64,
}

impl ProposalId {
    /// The request that would be sent once more.
    pub fn request(self) -> RequestId {
        self.request
    }

    /// As [`ForkId::to_bits`].
    pub fn to_bits(self) -> u128 {
        u128::from(self.serial) << 64 | u128::from(self.request.0)
    }

    /// As [`ForkId::from_bits`].
    pub fn from_bits(bits: u128) -> Self {
        Self { request: RequestId(bits as u64), serial: (bits >> 64) as u64 }
    }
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

    /// The handle as a number, to store or to pass to another language.
    pub fn to_bits(self) -> u128 {
        u128::from(self.number) << 64 | u128::from(self.call.0)
    }

    /// The handle with that number. It names nothing unless it came from an endpoint.
    pub fn from_bits(bits: u128) -> Self {
        Self { call: CallId(bits as u64), number: (bits >> 64) as u16 }
    }
}

macro_rules! handle_in_fork {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name {
            pub(crate) fork: ForkId,
            pub(crate) serial: u32,
        }

        impl $name {
            /// The dialog that it belongs to.
            pub fn fork(self) -> ForkId {
                self.fork
            }

            /// As [`ForkId::to_bits`].
            pub fn to_bits(self) -> u128 {
                u128::from(self.serial) << 80 | self.fork.to_bits()
            }

            /// As [`ForkId::from_bits`].
            pub fn from_bits(bits: u128) -> Self {
                Self { fork: ForkId::from_bits(bits), serial: (bits >> 80) as u32 }
            }
        }
    };
}

handle_in_fork! {
    /// An offer, or a request for one, that awaits the application's decision.
    OfferId
}
handle_in_fork! {
    /// A transfer: a REFER and its notifications, in either role. It can outlive its call.
    TransferId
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

/// What names a dialog on the wire (RFC 3261 §12).
#[derive(Clone, Copy, Debug)]
pub struct DialogId<'a> {
    call_id: Text<'a>,
    local_tag: Text<'a>,
    remote_tag: Text<'a>,
}

impl<'a> DialogId<'a> {
    pub(crate) fn of(dialog: &'a Dialog) -> Self {
        let (local_tag, remote_tag) = (dialog.local_tag(), dialog.remote_tag());
        Self { call_id: dialog.call_id(), local_tag, remote_tag }
    }

    /// The Call-ID.
    pub fn call_id(&self) -> Text<'a> {
        self.call_id
    }

    /// Our tag.
    pub fn local_tag(&self) -> Text<'a> {
        self.local_tag
    }

    /// The peer's tag, which is empty if it has sent none.
    pub fn remote_tag(&self) -> Text<'a> {
        self.remote_tag
    }
}
