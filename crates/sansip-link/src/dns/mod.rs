//! Answering a [`Query`](sansip_transport::Query) about a name.

mod hosts;
#[cfg(feature = "dns")]
mod lookup;

pub use hosts::Hosts;
#[cfg(feature = "dns")]
pub use lookup::{Lookup, Outcome, Resolver};
