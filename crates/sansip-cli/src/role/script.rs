//! What to do with a call once it is up.

use std::time::Duration;

use sansip_message::UriBuf;

/// The steps, each timed from the moment that the call is up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Script {
    /// When to hang up.
    pub(crate) ending: Ending,
    /// When to put the peer on hold.
    pub(crate) hold_after: Option<Duration>,
    /// For how long; without it, for good.
    pub(crate) hold_for: Option<Duration>,
    /// When to transfer the peer, and to whom. We hang up once the transfer has an outcome.
    pub(crate) transfer: Option<(Duration, UriBuf)>,
}

/// When we hang up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Ending {
    /// That is left to the peer.
    #[default]
    Never,
    /// After this time, whatever else is under way.
    After(Duration),
    /// As soon as the other steps are done, and at once if there are none.
    WhenDone,
}

impl Script {
    pub(super) fn ends_at_once(&self) -> bool {
        match self.ending {
            Ending::Never => false,
            Ending::After(delay) => delay.is_zero(),
            Ending::WhenDone => self.hold_after.is_none() && self.transfer.is_none(),
        }
    }

    /// Whether the call is over once a hold (or else a resume) has been agreed.
    pub(super) fn ends_with_change(&self, holding: bool) -> bool {
        self.ending == Ending::WhenDone
            && self.transfer.is_none()
            && !(holding && self.hold_for.is_some())
    }
}
