use core::fmt;
use core::time::Duration;

use alloc::string::String;

use sansip_endpoint::{EndReason, Instant};
use sansip_message::{Status, UriBuf};

use crate::BridgeId;

/// One of the three in a bridged call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
#[non_exhaustive]
pub struct Record {
    /// The call.
    pub bridge: BridgeId,
    /// The Call-ID of the caller's leg, with any control characters escaped.
    pub call_id: String,
    /// The URI in the caller's From.
    pub from: UriBuf,
    /// The URI that the caller asked for.
    pub to: UriBuf,
    /// The target that answered.
    pub target: Option<UriBuf>,
    /// From the INVITE to its final response.
    pub setup: Duration,
    /// How long the call was up, if it was answered.
    pub duration: Option<Duration>,
    /// When it ended. It may have begun before the clock's origin, on another node.
    pub ended: Instant,
    /// The final status that the caller got.
    pub status: Status,
    /// Who ended it, or on whose leg it broke.
    pub ended_by: Party,
    /// Why, as that leg saw it.
    pub reason: EndReason,
}

impl Record {
    pub(crate) fn new(bridge: BridgeId, call_id: String, from: UriBuf, to: UriBuf) -> Self {
        Self {
            bridge,
            call_id,
            from,
            to,
            target: None,
            setup: Duration::ZERO,
            duration: None,
            ended: Instant::ZERO,
            status: Status::REQUEST_TERMINATED,
            ended_by: Party::B2bua,
            reason: EndReason::HungUp,
        }
    }
}
