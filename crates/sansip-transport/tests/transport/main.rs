//! The transport layer, driven with literal inputs.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod admission;
mod allocations;
mod any_order;
mod connections;
mod keep_alives;
mod listeners;
mod location;
mod lookups;
mod rig;
mod streams;
mod via;
