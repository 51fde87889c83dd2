//! Links and look-ups in memory. The drivers' tests cover TLS and DNS on real sockets.

#![allow(clippy::unwrap_used, clippy::panic)]

mod layers;
mod names;
