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

// Each of these imports only from those above it.
mod api;

mod ua;

mod call;
mod registration;

mod endpoint;

mod application;
#[cfg(feature = "arbitrary")]
mod generate;
pub mod redirect;

#[doc(hidden)]
pub use api::audit::Finding;
pub use api::builder::{Change, HangUp, Invite, Registration, Reply, Request};
pub use api::builder::{RetryDecision, Transfer};
pub use api::counters::{Counters, Gauges};
pub use api::credentials::{Credentials, Secret};
pub use api::description::PeerDescription;
pub use api::digest::Algorithm;
pub use api::error::Error;
pub use api::event::Event;
pub use api::id::{CallId, ForkId, InboundId, OfferId, ProposalId, RegistrationId, RequestId};
pub use api::id::{DialogId, TransferId, Within};
pub use api::limits::Limits;
pub use api::outbox::Outbox;
pub use api::reason::{DropReason, EndReason, Failure, Refusal, RetryReason};
pub use api::source::Source;
pub use application::{Application, Context, FromFn, Node, TimerId, from_fn};
#[cfg(feature = "snapshot")]
pub use endpoint::Snapshot;
pub use endpoint::{Commands, Endpoint};
pub use redirect::RedirectServer;
pub use sansip_time::{Instant, Timing};
pub use sansip_transport::{Action, Input, InvalidNetwork, Listener, Network, Transport};
pub use ua::auth::Authenticator;
pub use ua::config::Config;
#[cfg(feature = "snapshot")]
pub use ua::snapshot::SnapshotError;
