use core::fmt;
use core::net::SocketAddr;
use core::time::Duration;

use alloc::string::String;

use sansip_endpoint::{EndReason, Instant, Transport};
use sansip_message::{Status, UriBuf};

use crate::BridgeId;

/// One of the three in a bridged call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Party {
    /// Who called us.
    Caller,
    /// Whom we called.
    Callee,
    /// We ourselves.
    B2bua,
}

impl Party {
    /// The end at the other side of the call.
    pub(crate) fn other(self) -> Self {
        if self == Self::Caller { Self::Callee } else { Self::Caller }
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Caller => "caller",
            Self::Callee => "callee",
            Self::B2bua => "b2bua",
        })
    }
}

/// The account of one call.
#[derive(Clone, Debug)]
pub struct Record {
    pub(crate) bridge: BridgeId,
    pub(crate) call_id: String,
    pub(crate) from: UriBuf,
    pub(crate) to: UriBuf,
    /// None if the call comes from a snapshot of version 1.
    pub(crate) source: Option<(Transport, SocketAddr)>,
    pub(crate) user: Option<String>,
    pub(crate) target: Option<UriBuf>,
    pub(crate) redirected_from: Option<UriBuf>,
    pub(crate) setup: Duration,
    pub(crate) duration: Option<Duration>,
    pub(crate) ended: Instant,
    pub(crate) status: Status,
    pub(crate) ended_by: Party,
    pub(crate) reason: EndReason,
}

impl Record {
    /// The call.
    pub fn bridge(&self) -> BridgeId {
        self.bridge
    }

    /// The Call-ID of the caller's leg, with any control characters escaped.
    pub fn call_id(&self) -> &str {
        &self.call_id
    }

    /// The URI in the caller's From.
    pub fn from(&self) -> &UriBuf {
        &self.from
    }

    /// The URI that the caller asked for.
    pub fn to(&self) -> &UriBuf {
        &self.to
    }

    /// The transport and the address by which the caller's INVITE came. A call from a snapshot of
    /// version 1 has none.
    pub fn source(&self) -> Option<(Transport, SocketAddr)> {
        self.source
    }

    /// The user who has authenticated the caller's INVITE. Unlike the From, it is proven.
    pub fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    /// The target that answered, after any redirects.
    pub fn target(&self) -> Option<&UriBuf> {
        self.target.as_ref()
    }

    /// The target that the route named, if a redirect led from it to the one that answered.
    pub fn redirected_from(&self) -> Option<&UriBuf> {
        self.redirected_from.as_ref()
    }

    /// From the INVITE to its final response.
    pub fn setup(&self) -> Duration {
        self.setup
    }

    /// How long the call was up, if it was answered.
    pub fn duration(&self) -> Option<Duration> {
        self.duration
    }

    /// When it ended. It may have begun before the clock's origin, on another node.
    pub fn ended(&self) -> Instant {
        self.ended
    }

    /// The final status that the caller got.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Who ended it, or on whose leg it broke.
    pub fn ended_by(&self) -> Party {
        self.ended_by
    }

    /// Why, as that leg saw it.
    pub fn reason(&self) -> EndReason {
        self.reason
    }

    pub(crate) fn new(bridge: BridgeId, call_id: String, from: UriBuf, to: UriBuf) -> Self {
        Self {
            bridge,
            call_id,
            from,
            to,
            source: None,
            user: None,
            target: None,
            redirected_from: None,
            setup: Duration::ZERO,
            duration: None,
            ended: Instant::ZERO,
            status: Status::REQUEST_TERMINATED,
            ended_by: Party::B2bua,
            reason: EndReason::HungUp,
        }
    }
}
