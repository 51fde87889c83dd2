//! Links in memory. The drivers' tests cover TLS on real sockets.

#![allow(clippy::unwrap_used, clippy::panic)]

mod layers;
#[cfg(all(feature = "tls", feature = "websocket"))]
mod memory;
