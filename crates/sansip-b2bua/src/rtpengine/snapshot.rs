//! What the client keeps of a call, as bytes: a version, and then these types in postcard's encoding.
//! They never change.

use alloc::string::String;
use alloc::vec::Vec;

use sansip_endpoint::{Instant, SnapshotError};
use serde::{Deserialize, Serialize};

use super::call::{Branch, Call, Crossed, Due};
use super::side::{Profile, Side};
use super::way_in::WayIn;
use super::{Client, Sides};
use crate::{BridgeId, Party};

const VERSION: u8 = 1;
/// A value is stored as its place here.
const PROFILES: [Profile; 4] = [Profile::Unchanged, Profile::Rtp, Profile::Sdes, Profile::WebRtc];
const DUES: [Due; 4] = [Due::Nothing, Due::RepeatOffer, Due::RepeatAnswer, Due::Delete];

/// Whether it is the caller's, its text, the digest of its way in, and whether it opened its branch.
type StoredCrossed = (bool, Vec<u8>, (u64, Vec<(u64, u64)>), bool);

#[derive(Serialize, Deserialize)]
struct StoredBranch {
    number: u32,
    /// The caller's interface and profile, and the callee's.
    sides: [(Option<String>, usize); 2],
    opened_by_caller: bool,
    offer: Option<StoredCrossed>,
    agreed: Option<[StoredCrossed; 2]>,
    due: usize,
    is_blocked: bool,
}

impl Client {
    /// What it knows of a call, for [`Control::export_bridge_with`](crate::Control::export_bridge_with).
    /// That holds the call's SDP, with any keys.
    pub fn export(&self, bridge: BridgeId) -> Vec<u8> {
        let branches = self.calls.get(&bridge).into_iter().flat_map(|call| &call.branches);
        let stored: Vec<_> = branches.map(store).collect();
        postcard::to_extend(&stored, Vec::from([VERSION])).unwrap_or_default()
    }

    /// Takes up a call that has been imported, and finishes what was due for it.
    ///
    /// Without bytes the call goes on too, but it cannot be restored after a failed offer until
    /// another has been answered.
    ///
    /// # Errors
    ///
    /// [`SnapshotError::Invalid`] if the bytes are not those of [`export`](Self::export).
    pub fn import(
        &mut self,
        now: Instant,
        bridge: BridgeId,
        bytes: &[u8],
    ) -> Result<(), SnapshotError> {
        let stored: Option<Vec<_>> = match bytes {
            [] => return Ok(()),
            [VERSION, rest @ ..] => postcard::from_bytes(rest).ok(),
            _ => None,
        };
        let is_alone = stored.as_ref().is_some_and(|branches| branches.len() == 1);
        let branches =
            stored.and_then(|all| all.into_iter().map(|it| load(it, is_alone)).collect());
        let branches =
            branches.ok_or(SnapshotError::Invalid("rtpengine's part of the attachment"))?;
        self.forget(bridge);
        self.change(now, bridge, |call: &mut Call| call.branches = branches);
        Ok(())
    }
}

fn store(branch: &Branch) -> StoredBranch {
    let crossed = |it: &Crossed| {
        let WayIn { addresses, keys } = it.way_in.clone();
        (it.author == Party::Caller, it.sdp.clone(), (addresses, keys), it.opens)
    };
    let side = |side: &Side| {
        (side.interface.clone(), PROFILES.iter().take_while(|&&it| it != side.profile).count())
    };
    StoredBranch {
        number: branch.number,
        sides: [&branch.sides.caller, &branch.sides.callee].map(side),
        opened_by_caller: branch.opener == Party::Caller,
        offer: branch.offer.as_ref().map(crossed),
        agreed: branch.agreed.as_ref().map(|both| both.each_ref().map(crossed)),
        due: DUES.iter().take_while(|&&it| it != branch.due).count(),
        is_blocked: branch.is_blocked != Some(false),
    }
}

/// Among several branches, the relay may have been told more after the export.
fn load(stored: StoredBranch, is_alone: bool) -> Option<Branch> {
    let party = |is_caller| if is_caller { Party::Caller } else { Party::Callee };
    let crossed = |(by, sdp, (addresses, keys), opens)| Crossed {
        author: party(by),
        sdp,
        way_in: WayIn { addresses, keys },
        opens,
    };
    let [caller, callee] = stored
        .sides
        .map(|(interface, profile)| Some(Side { interface, profile: *PROFILES.get(profile)? }));
    Some(Branch {
        offer: stored.offer.map(crossed),
        agreed: stored.agreed.map(|both| both.map(crossed)),
        due: *DUES.get(stored.due)?,
        is_blocked: (is_alone && !stored.is_blocked).then_some(false),
        ..Branch::new(stored.number, Sides::new(caller?, callee?), party(stored.opened_by_caller))
    })
}
