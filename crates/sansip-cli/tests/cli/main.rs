//! The `sansip` program, run as its users run it: on loopback, with free ports.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod answering;
mod bridging;
mod calling;
mod checking;
#[cfg(target_os = "linux")]
mod descriptors;
#[cfg(target_os = "linux")]
mod overload;
mod peer;
mod program;
mod real_peers;
mod registering;
mod released;
mod routing;
mod secrets;
#[cfg(unix)]
mod signals;
mod simulating;
mod tables;
#[cfg(unix)]
mod terminal;
mod transports;
mod usage;
mod vectors;
