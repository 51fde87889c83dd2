//! A SIP user agent (RFC 3261 §8 to §15 and §22) that never touches a socket, a clock or a
//! source of randomness.
//!
//! An [`Endpoint`] takes [`Input`]s and [`Commands`], and writes into an [`Outbox`]: [`Action`]s
//! for the driver, [`Event`]s for the application. It does the protocol: ACKs, retransmissions,
//! CANCEL races, forks, challenges, redirects, PRACK and session timers. The application decides.
//!
//! ```
//! use sansip_endpoint::{Action, Config, Endpoint, Event, Input, Instant, Invite, Outbox};
//! use sansip_endpoint::{Listener, Transport};
//!
//! let endpoint = |address: &str, seed| {
//!     let listener = Listener::new(Transport::Udp, address.parse().unwrap());
//!     Endpoint::new(Config::default().listen(listener), [seed; 32])
//! };
//! let (mut alice, mut bob) = (endpoint("192.0.2.1:5060", 1), endpoint("192.0.2.2:5060", 2));
//! let (mut from_alice, mut from_bob, now) = (Outbox::new(), Outbox::new(), Instant::ZERO);
//!
//! let invite = Invite::to("sip:bob@192.0.2.2".parse()?).offer("v=0 ...");
//! alice.at(now, &mut from_alice).dial(invite)?;
//!
//! for action in from_alice.actions() {
//!     if let Action::SendDatagram { local, remote, bytes } = action {
//!         bob.handle(now, Input::Datagram { local: remote, remote: local, bytes }, &mut from_bob);
//!     }
//! }
//! let Some(Event::Incoming { call, invite, .. }) = from_bob.next_event() else { panic!() };
//! assert_eq!(invite.session_description(), Some(&b"v=0 ..."[..]));
//! bob.at(now, &mut from_bob).answer(call, "v=0 ...")?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Call logic that implements [`Application`] runs in a [`Node`], and so in every driver and in
//! the simulator.
//!
//! The `arbitrary` feature, which needs std, generates configurations, inputs, and what commands
//! take. The `tracing` feature logs each event at the level DEBUG, and each message at TRACE.

#![no_std]

extern crate alloc;

mod admission;
mod agent;
mod application;
mod auth;
mod builder;
mod call;
mod capabilities;
mod commands;
mod config;
mod counters;
mod description;
mod endpoint;
mod error;
mod event;
mod fairness;
#[cfg(feature = "arbitrary")]
mod generate;
mod id;
mod limits;
#[cfg(feature = "tracing")]
mod log;
mod node;
mod outbox;
mod owners;
mod random;
mod reason;
pub mod redirect;
mod registration;
#[cfg(feature = "snapshot")]
mod snapshot;
mod source;
mod stack;
mod table;
mod uac;
mod uas;
mod withdrawal;

pub use application::{Application, Context, FromFn, TimerId, from_fn};
pub use auth::{Algorithm, Authenticator, Credentials, Secret};
pub use builder::{Change, HangUp, Invite, Registration, Reply, Request, RetryDecision, Transfer};
pub use commands::Commands;
pub use config::Config;
pub use counters::{Counters, Gauges};
pub use description::PeerDescription;
pub use endpoint::Endpoint;
pub use error::Error;
pub use event::Event;
pub use id::{CallId, ForkId, InboundId, OfferId, ProposalId, RegistrationId, RequestId};
pub use id::{DialogId, TransferId, Within};
pub use limits::Limits;
pub use node::Node;
pub use outbox::Outbox;
pub use reason::{DropReason, EndReason, Failure, Refusal, RetryReason};
pub use redirect::RedirectServer;
pub use sansip_time::{Instant, Timing};
pub use sansip_transport::{Action, Input, InvalidNetwork, Listener, Network, Transport};
#[cfg(feature = "snapshot")]
pub use snapshot::{Snapshot, SnapshotError};
pub use source::Source;
