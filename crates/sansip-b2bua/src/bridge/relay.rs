//! Bringing the two ends back in step, after an exchange on one leg that the other has not had.
//!
//! One end is asked for an offer, and that is relayed like any other.

use core::time::Duration;

use sansip_endpoint::{Change, Instant};

use super::{Bridge, Pair, Scope};
use crate::Party;

/// Longer than either end waits after a glare (RFC 3261 §14.1), so that its own retry comes first.
const PAUSE: Duration = Duration::from_secs(5);
/// After this many the call stays up as it is.
const MOST_TRIES: u8 = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Resync {
    /// Who is asked next. They take turns, in case one never makes an offer that suits.
    pub(super) ask: Party,
    pub(super) at: Instant,
    pub(super) tries: u8,
}

impl Pair {
    /// Notes that the two ends differ, and that `party` is the first to be asked.
    pub(super) fn fall_out_of_step(&mut self, party: Party, now: Instant) {
        self.resync.get_or_insert(Resync { ask: party, at: now, tries: 0 });
    }

    pub(super) fn is_free(&self) -> bool {
        self.offered.is_none() && self.wanted.is_none()
    }
}

impl Bridge {
    pub(super) fn resync_deadline(&self) -> Option<Instant> {
        let pair = self.pairs.first().filter(|pair| self.search.is_none() && pair.is_free())?;
        Some(pair.resync?.at)
    }

    pub(super) fn poll_resync(&mut self, scope: &mut Scope<'_, '_>) {
        let now = scope.commands.now();
        let due = self.resync_deadline().is_some_and(|at| at <= now);
        let Some(pair) = self.pairs.first_mut().filter(|_| due) else { return };
        let Some(Resync { ask, tries, .. }) = pair.resync.take().filter(|it| it.tries < MOST_TRIES)
        else {
            return;
        };
        let other = ask.other();
        let change = Change::ask_for_offer().without_retry();
        let at = now + PAUSE;
        pair.resync = Some(match scope.commands.change(pair.opposite(other), change) {
            Ok(()) => Resync { ask: other, at, tries: tries + 1 },
            Err(_) => Resync { ask, at, tries },
        });
    }
}
