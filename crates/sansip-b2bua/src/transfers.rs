//! Relaying a REFER, and its notifications back. These outlive the call that they came in.

use alloc::collections::BTreeMap;

use sansip_endpoint::{Commands, Event, ForkId, Transfer, TransferId};
use sansip_message::Status;

use crate::status;

/// From each transfer that we have asked for to the one that it stands for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Transfers(pub(crate) BTreeMap<TransferId, TransferId>);

impl Transfers {
    pub(crate) fn relay(
        &mut self,
        commands: &mut Commands<'_>,
        asked: TransferId,
        transfer: Transfer,
        to: Option<ForkId>,
    ) {
        match to.and_then(|to| commands.transfer(to, transfer).ok()) {
            Some(ours) => _ = self.0.insert(ours, asked),
            None => _ = commands.refuse_transfer(asked, Status::FORBIDDEN),
        }
    }

    /// Passes an event on if it is about a relayed transfer, and says whether it was.
    ///
    /// Each command fails harmlessly where it comes too late, or has been given before.
    pub(crate) fn follow(&mut self, commands: &mut Commands<'_>, event: &Event) -> bool {
        match *event {
            Event::TransferProgress { transfer, status, .. } => {
                let Some(&asked) = self.0.get(&transfer) else { return false };
                _ = match status {
                    Status::ACCEPTED => commands.accept_transfer(asked),
                    progress => commands.report_transfer(asked, progress),
                };
            }
            Event::TransferEnded { transfer, result, .. } => {
                let Some(asked) = self.0.remove(&transfer) else { return false };
                let refusal = result.err().map(status::beside_session);
                if refusal.is_none_or(|refusal| commands.refuse_transfer(asked, refusal).is_err()) {
                    _ = commands.accept_transfer(asked);
                    _ = commands
                        .report_transfer(asked, result.unwrap_or_else(|failure| failure.status()));
                }
            }
            _ => return false,
        }
        true
    }
}
