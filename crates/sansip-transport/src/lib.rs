//! Where a SIP message goes: Via handling (RFC 3261 §18, RFC 3581), server location (RFC 3263)
//! and the table of connections, without I/O.
//!
//! [`Transports`] holds all the policy. A driver reports what happened as an [`Input`] and carries
//! out each [`Action`]; the layer above learns of messages and failures from [`Notice`]s.
//!
//! A request goes from a URI to [`Destinations`], from one of those to a [`Flow`], and out:
//!
//! ```
//! use sansip_message::Uri;
//! use sansip_time::Instant;
//! use sansip_transport::{Action, Actions, Config, Listener, Transport, Transports};
//!
//! let local = "192.0.2.1:5060".parse()?;
//! let config = Config::default().listen(Listener::new(Transport::Udp, local));
//! let mut transports = Transports::new(config, [7; 16]);
//! let (now, mut actions) = (Instant::ZERO, Actions::new());
//!
//! let uri = Uri::parse(b"sip:bob@192.0.2.4")?;
//! let located = transports.locate(now, uri, false, "call 1", &mut actions)?;
//! let destination = located.into_iter().flatten().next().ok_or("a number needs no look-up")?;
//! let flow = transports.open(now, &destination, &mut actions)?;
//! transports.send(now, flow, b"OPTIONS ...", &mut actions)?;
//!
//! let remote = "192.0.2.4:5060".parse()?;
//! assert!(actions.drain().eq([Action::SendDatagram { local, remote, bytes: b"OPTIONS ..." }]));
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```
//!
//! A response goes from the flow on which its request arrived to [`Transports::reply_flow`].

#![no_std]

extern crate alloc;
#[cfg(feature = "arbitrary")]
extern crate std;

mod action;
#[doc(hidden)]
pub mod admission;
mod config;
mod connection;
mod destination;
mod dns;
mod dns_cache;
mod error;
mod flow;
mod input;
mod keep_alive;
mod listener;
mod local;
mod locator;
mod network;
mod random;
mod receive;
mod revive;
mod search;
mod target;
mod transport;
mod transports;
mod via;

pub use action::{Action, Actions};
pub use config::Config;
pub use destination::{Destination, Destinations};
pub use dns::{Answer, Naptr, Query, Srv};
pub use error::Error;
pub use flow::{ConnectionId, Flow};
pub use input::Input;
pub use listener::Listener;
pub use network::{InvalidNetwork, Network};
pub use transport::Transport;
pub use transports::{Notice, Transports};
