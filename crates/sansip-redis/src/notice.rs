use std::time::Duration;

use sansip_endpoint::CallId;

/// What a [`Store`](crate::Store) has to say. Take notices in the order in which they come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// This node now holds a call: one that it had before it was restarted, or one that it has
    /// searched for. However many searches lead to a call, this comes once.
    #[non_exhaustive]
    Found {
        /// What it was saved as.
        call: CallId,
        /// What was saved last.
        snapshot: Vec<u8>,
        /// How long ago that was, by Redis's clock.
        elapsed: Duration,
    },
    /// A search is over: the call is found, or is not there, or Redis is down.
    #[non_exhaustive]
    Searched {
        /// What was searched for.
        leg: CallId,
    },
    /// All calls that were saved under this node's name have been found.
    #[non_exhaustive]
    Restored {
        /// How many, not counting those that a search found first.
        calls: usize,
    },
    /// Another node has taken a call over.
    #[non_exhaustive]
    Lost {
        /// What it was saved as.
        call: CallId,
    },
    /// Save this call again: Redis has lost it or may have an older copy, or the backlog had no room.
    #[non_exhaustive]
    Wanted {
        /// What it was saved as.
        call: CallId,
    },
    /// Redis cannot be reached, or refuses. This comes once until it is [up](Self::Up) again.
    #[non_exhaustive]
    Down {
        /// The first cause.
        error: String,
    },
    /// Redis is back, and has all that was waiting for it.
    #[non_exhaustive]
    Up {},
    /// Redis may delete calls when its memory is full: its `maxmemory-policy` is not `noeviction`.
    /// This comes once for each such policy that it is found to have.
    #[non_exhaustive]
    Evicts {
        /// Such as `volatile-lru`.
        policy: String,
    },
    /// Keys of our calls have vanished while we were connected, and those calls are
    /// [wanted](Self::Wanted) again. This comes once, until a check has found all calls there.
    #[non_exhaustive]
    KeysMissing {},
}
