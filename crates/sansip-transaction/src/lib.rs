//! The four transaction machines of RFC 3261 §17, as amended by RFC 6026 and RFC 4320.
//!
//! [`Clients`] and [`Servers`] are tables of transactions: they match messages, run the machines
//! and keep their timers. Both are generic over a flow `F`, which says where a transaction's
//! messages go, and a value `U` of the transaction user's. They send by calling a closure.
//!
//! ```
//! use sansip_message::Method;
//! use sansip_time::{Instant, Timing};
//! use sansip_transaction::{Clients, Key, Flow};
//!
//! #[derive(Clone, Copy)]
//! struct Udp;
//!
//! impl Flow for Udp {
//!     fn is_reliable(&self) -> bool {
//!         false
//!     }
//! }
//!
//! let mut clients = Clients::new(Timing::default(), [7; 16]);
//! let mut copies = 0;
//! let mut send = |_: Udp, _: &[u8]| copies += 1;
//!
//! let key = Key::client(b"z9hG4bK1", Method::INVITE);
//! clients.start(Instant::ZERO, key, b"INVITE ...", Udp, "my call", &mut send);
//!
//! // Nobody answers: Timer A fires six times, then Timer B.
//! let mut timed_out = None;
//! while let Some(now) = clients.next_deadline() {
//!     timed_out = clients.expire(now, &mut send);
//! }
//! assert_eq!((copies, timed_out), (7, Some("my call")));
//! ```

#![no_std]

extern crate alloc;

mod clients;
#[cfg(test)]
mod diagrams;
mod hop_by_hop;
mod index;
mod invite_client;
mod invite_server;
mod key;
mod machine;
mod non_invite_client;
mod non_invite_server;
mod servers;
// How sansip-endpoint saves this layer. It is no API.
#[cfg(feature = "snapshot")]
#[doc(hidden)]
pub mod snapshot;
mod table;

pub use clients::{ClientId, Clients, Delivery};
pub use key::Key;
pub use machine::Flow;
pub use servers::{Match, RespondError, ServerId, Servers};
