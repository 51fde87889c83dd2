//! sansip against other SIP software, over real sockets.
//!
//! Every test is ignored by default, and runs only where loopback is the only interface.
//! `.ci/run install ignored` runs them all. To run some:
//!
//! ```sh
//! cargo build -p sansip-cli
//! SANSIP_BIN=target/debug/sansip NODE_PATH=$PWD/target/npm/node_modules \
//!     .ci/isolated cargo test -p sansip-tests --test interop -- --ignored kamailio
//! ```

#![cfg(test)]
#![cfg(target_os = "linux")]

mod anchoring;
mod b2bua;
mod baresip;
mod dns;
mod echo;
mod extensions;
mod harness;
mod jssip;
mod kamailio;
mod load;
mod recovery;
mod relay_client;
mod resolver;
mod store;
mod survival;
