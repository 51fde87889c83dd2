//! Bridged calls that outlive their process: both legs in one of the endpoint's snapshots, with
//! the bridge as its attachment.

pub(crate) mod v1;
pub(crate) mod v2;
pub(crate) mod values;

use alloc::vec::Vec;
use core::time::Duration;

use sansip_endpoint::{Error, Snapshot, SnapshotError, TransferId};

use crate::bridge::Bridge;
use crate::bridges::Task;
use crate::{BridgeId, Control, Logic};

/// It starts the attachment, and one byte for the version follows it.
const MAGIC: &[u8] = b"b2bua";
const VERSION: u8 = 2;

/// Snapshots, which need [`Config::snapshots`](sansip_endpoint::Config::snapshots).
///
/// Take them from [`Logic::export_wanted`], [`Logic::timer`], [`Logic::input`] or [`Logic::stop`], when
/// no event is on its way from the endpoint to the bridge.
impl<L: Logic> Control<'_, L> {
    /// Saves a call in whatever state it is, with both its legs.
    pub fn export_bridge(&self, bridge: BridgeId) -> Result<Vec<u8>, Error> {
        self.export_bridge_with(bridge, &[])
    }

    /// The same, with bytes of your own, such as the state of the call's media. [`attachment`]
    /// reads them back.
    pub fn export_bridge_with(&self, bridge: BridgeId, own: &[u8]) -> Result<Vec<u8>, Error> {
        let saved = self
            .table
            .bridge(bridge)
            .and_then(|bridge| bridge.save(self.now()))
            .ok_or(Error::NoSuchCall)?;
        let legs = self.legs(bridge);
        let attachment =
            self.attachment([saved].into(), own, |transfer| legs.contains(&transfer.fork().call()));
        let live = legs.iter().copied().filter(|&leg| self.endpoint().has_call(leg));
        self.endpoint().export(self.now(), live, &attachment)
    }

    /// Saves every call, and all else that the endpoint holds.
    pub fn export_bridges(&self) -> Vec<u8> {
        self.export_bridges_with(&[])
    }

    /// The same, with bytes of your own. [`attachment`] reads them back.
    pub fn export_bridges_with(&self, own: &[u8]) -> Vec<u8> {
        let saved = self.bridges().filter_map(|bridge| self.table.bridge(bridge)?.save(self.now()));
        self.endpoint().export_all(self.now(), &self.attachment(saved.collect(), own, |_| true))
    }

    /// Takes up the calls of a snapshot, `elapsed` after it was exported, under their old handles.
    /// A route or a rewrite that was open is asked for again, and an open redirect is refused.
    pub fn import_bridges(
        &mut self,
        snapshot: Snapshot,
        elapsed: Duration,
    ) -> Result<Vec<BridgeId>, SnapshotError> {
        let (v1::Attachment { bridges, transfers }, additions, _) = decode(snapshot.attachment())?;
        let bridges = bridges.into_iter().zip(additions);
        let bridges = bridges.map(|saved| Bridge::restore(saved, self.now(), elapsed));
        let bridges = bridges.collect::<Result<Vec<_>, _>>()?;
        let mut legs: Vec<_> = bridges.iter().flat_map(Bridge::legs).collect();
        legs.sort_unstable();
        if legs.windows(2).any(|pair| pair[0] == pair[1])
            || legs.iter().any(|&leg| self.table.knows(leg))
        {
            return Err(SnapshotError::Exists);
        }
        // A leg without its bridge would be left behind.
        let orphans: Vec<_> =
            snapshot.calls().filter(|call| legs.binary_search(call).is_err()).collect();
        self.cx.import(snapshot, elapsed)?;
        orphans.into_iter().for_each(|orphan| _ = self.hang_up(orphan));

        let bits = TransferId::from_bits;
        self.table
            .transfers
            .0
            .extend(transfers.into_iter().map(|(ours, asked)| (bits(ours), bits(asked))));
        let ids: Vec<_> = bridges.into_iter().map(|bridge| self.table.add(bridge)).collect();
        for &id in &ids {
            if self.table.with(id, &mut self.cx, Bridge::revive) == Some(true) {
                self.table.queue(Task::Route(id));
            }
        }
        Ok(ids)
    }

    /// Forgets a call without a word to its peers, because another node has imported it. It gets
    /// no record here, and its media are not released.
    pub fn hand_over_bridge(&mut self, bridge: BridgeId) {
        let legs = self.legs(bridge);
        self.table.transfers.0.retain(|ours, _| !legs.contains(&ours.fork().call()));
        self.table.with(bridge, &mut self.cx, Bridge::hand_over);
    }

    fn attachment(
        &self,
        bridges: Vec<(v1::Bridge, v2::Addition)>,
        own: &[u8],
        wanted: impl Fn(TransferId) -> bool,
    ) -> Vec<u8> {
        let transfers = self.table.transfers.0.iter().filter(|&(&ours, _)| wanted(ours));
        let transfers = transfers.map(|(ours, asked)| (ours.to_bits(), asked.to_bits())).collect();
        let (bridges, additions): (_, Vec<_>) = bridges.into_iter().unzip();
        // Only a sequence of unknown length could fail, and the format has none.
        let content = (v1::Attachment { bridges, transfers }, additions, own);
        postcard::to_extend(&content, [MAGIC, &[VERSION]].concat()).unwrap_or_default()
    }
}

/// The bytes that [`Control::export_bridge_with`] was given. They are empty if there were none.
///
/// # Errors
///
/// [`SnapshotError::Invalid`] if the snapshot is not a B2BUA's.
pub fn attachment(snapshot: &Snapshot) -> Result<&[u8], SnapshotError> {
    decode(snapshot.attachment()).map(|(.., own)| own)
}

/// Reads an attachment of any version, as the latest.
fn decode(bytes: &[u8]) -> Result<(v1::Attachment, Vec<v2::Addition>, &[u8]), SnapshotError> {
    const INVALID: SnapshotError = SnapshotError::Invalid("attachment");
    let Some((&version @ 1..=VERSION, payload)) =
        bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first)
    else {
        return Err(SnapshotError::Invalid("attachment: it is not a B2BUA's"));
    };
    let (first, rest): (v1::Attachment, _) =
        postcard::take_from_bytes(payload).map_err(|_| INVALID)?;
    let ((additions, own), rest): ((Vec<_>, &[u8]), _) = match version {
        1 => ((first.bridges.iter().map(|_| v2::Addition::default()).collect(), &[]), rest),
        _ => postcard::take_from_bytes(rest).map_err(|_| INVALID)?,
    };
    let is_whole = rest.is_empty() && additions.len() == first.bridges.len();
    is_whole.then_some((first, additions, own)).ok_or(INVALID)
}
