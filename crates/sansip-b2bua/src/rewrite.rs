use alloc::vec::Vec;

use sansip_message::UriBuf;

use crate::{BridgeId, Party};

/// Names one [`Rewrite`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RewriteId {
    pub(crate) bridge: BridgeId,
    pub(crate) serial: u32,
}

impl RewriteId {
    /// The call that it belongs to.
    pub fn bridge(self) -> BridgeId {
        self.bridge
    }
}

/// An offer or an answer on its way from one leg to the other.
///
/// The caller's first offer comes once for each target. If several callees have answered it with
/// early media, the winner's answer comes again when it wins, so the latest always holds.
#[derive(Clone, Debug)]
pub struct Rewrite {
    pub(crate) id: RewriteId,
    pub(crate) is_offer: bool,
    pub(crate) from: Party,
    pub(crate) callee: Option<u32>,
    pub(crate) branch: u32,
    pub(crate) target: Option<UriBuf>,
    pub(crate) sdp: Vec<u8>,
}

impl Rewrite {
    /// What to answer by.
    pub fn id(&self) -> RewriteId {
        self.id
    }

    /// Whether it is an offer, and not an answer.
    pub fn is_offer(&self) -> bool {
        self.is_offer
    }

    /// Who wrote it: the caller or a callee.
    pub fn author(&self) -> Party {
        self.from
    }

    /// Which of this call's callees it concerns, counting each fork. The first offer concerns none yet.
    pub fn callee(&self) -> Option<u32> {
        self.callee
    }

    /// Which of this call's sessions at a media relay it belongs to.
    ///
    /// Each first offer opens a branch: the caller's for one target, or if the caller has made none,
    /// that of one callee. The first is 0, and the others are distinct. Callees to which one target
    /// forks share its branch, since they have had the same offer.
    pub fn branch(&self) -> u32 {
        self.branch
    }

    /// The target that it concerns, if it is the offer that opens its branch.
    pub fn target(&self) -> Option<&UriBuf> {
        self.target.as_ref()
    }

    /// The SDP as it came.
    pub fn sdp(&self) -> &[u8] {
        &self.sdp
    }

    /// Takes the SDP.
    pub fn into_sdp(self) -> Vec<u8> {
        self.sdp
    }
}
