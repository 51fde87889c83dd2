//! Starting programs, waiting for them, and cleaning up after them.
//!
//! A test makes a [`Lab`] and starts its programs there. Each is a [`Program`], which ends when it
//! is dropped. A peer that more than one module needs has a file here.

mod certificate;
mod kamailio;
mod lab;
// The scripted peer of the program's own tests.
#[allow(dead_code)]
#[path = "../../../crates/sansip-cli/tests/cli/peer.rs"]
pub(crate) mod peer;
mod phones;
mod program;
mod redis;
mod rtpengine;
mod sansip;
mod sipp;

pub(crate) use kamailio::{Kamailio, PASSWORD};
pub(crate) use lab::{Lab, Protocol, free_port, peer_file, setting};
pub(crate) use phones::{Order, Phones};
pub(crate) use program::Program;
pub(crate) use redis::Redis;
pub(crate) use rtpengine::{Rtp, Rtpengine, description, ways_in};
pub(crate) use sansip::{Sansip, sansip_program};
pub(crate) use sipp::Sipp;
