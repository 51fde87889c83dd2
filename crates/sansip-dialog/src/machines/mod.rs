//! The state machines of a dialog's usages.
//!
//! Each owns its state, takes one input at a time, and gives a value that says what is to be done.
//! None sends anything or knows another. [`Usages`](crate::usages::Usages) joins them.

// Some of their types are public, but only for the snapshots of sansip-endpoint.
#![allow(missing_docs)]
#![cfg_attr(not(feature = "snapshot"), allow(unreachable_pub))]

#[cfg(test)]
mod diagrams;
pub(crate) mod life;
pub(crate) mod notifier;
pub(crate) mod offer_answer;
pub(crate) mod our_change;
pub(crate) mod peer_change;
pub(crate) mod provisionals;
pub(crate) mod refresh;
pub(crate) mod subscriber;
pub(crate) mod success;
