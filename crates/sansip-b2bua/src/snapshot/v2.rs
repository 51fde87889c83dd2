//! Version 2 of what a B2BUA attaches: all of [version 1](super::v1), then one addition for each
//! of its bridges, in their order, and then the logic's own attachment as bytes. These types never change.

use alloc::string::String;
use alloc::vec::Vec;
use core::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::v1::Bytes;

/// The default is what version 1 converts to.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Addition {
    /// The transport and the address of the caller's INVITE.
    pub(crate) source: Option<(String, SocketAddr)>,
    pub(crate) user: Option<String>,
    /// The route's target, for the callee that has answered after a redirect.
    pub(crate) redirected_from: Option<Bytes>,
    /// The same for each leg that rings, in their order.
    pub(crate) legs: Vec<Option<Bytes>>,
    /// The branch of each leg's media, and of each pair's, in their order. Version 1 has only 0.
    pub(crate) leg_branches: Vec<u32>,
    pub(crate) pair_branches: Vec<u32>,
}
