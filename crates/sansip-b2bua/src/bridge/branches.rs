//! The branches of a call's media. Each first offer opens one: the caller's, as it is rewritten for
//! one target, or else that of one callee.

use sansip_endpoint::ForkId;

use super::{Bridge, Scope};
use crate::bridges::Task;

impl Bridge {
    /// The branch of the target for which the caller's offer has been rewritten last.
    pub(super) fn dialled_branch(&self) -> u32 {
        self.rewrites.saturating_sub(1)
    }

    /// The number of the callee that a dialog concerns, and its branch.
    pub(super) fn numbers_of(&self, fork: ForkId) -> (u32, u32) {
        if let Some(pair) = self.pairs.iter().find(|pair| pair.partner_of(fork).is_some()) {
            return (pair.number, pair.branch);
        }
        // A callee beyond the limit has no pair until it answers, and then gets the next number.
        let search = self.search.as_ref().filter(|search| search.offer.is_some());
        let leg = search.and_then(|search| search.leg(fork.call()));
        (self.early_dialogs, leg.map_or(self.early_dialogs, |leg| leg.branch))
    }

    /// Whether a branch can go while the call goes on. Calls from version 1 of the format have one
    /// branch for all their callees.
    pub(crate) fn can_release(&self, branch: u32) -> bool {
        let search = self.search.iter().filter(|search| search.offer.is_some());
        let ringing = search.flat_map(|search| &search.legs).map(|leg| leg.branch);
        let mut in_use = ringing.chain(self.pairs.iter().map(|pair| pair.branch));
        !self.is_over() && in_use.all(|used| used != branch)
    }

    /// The offer that has been rewritten in this dialog's branch will have no answer.
    pub(super) fn offer_failed(&self, scope: &mut Scope<'_, '_>, fork: ForkId) {
        scope.queue(Task::OfferFailed(self.id, self.numbers_of(fork).1));
    }
}
