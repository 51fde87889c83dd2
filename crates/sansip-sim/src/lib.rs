//! A deterministic simulator for SIP: any number of hosts on a virtual network and clock.
//!
//! A [`Sim`] runs [`Host`]s, which are sansip endpoints with an application on top, beside
//! scripted [`Peer`]s that speak literal text, forking [`Proxy`]s and [`Intruder`]s. It checks
//! each [`Invariant`] after every step, and a failure shows the seed and the ladder.
//!
//! ```
//! use sansip_endpoint::{Config, Invite};
//! use sansip_sim::{Sim, sdp};
//!
//! let sim = Sim::new(7);
//! let alice = sim.manual("alice", Config::default());
//! let bob = sim.manual("bob", Config::default());
//!
//! alice.dial(Invite::to(bob.uri()).offer(sdp("alice", 1)));
//! sim.settle();
//! bob.ring();
//! sim.settle();
//!
//! // The 200 crosses the CANCEL.
//! alice.hang_up();
//! let cancel = sim.hold("CANCEL");
//! bob.answer(sdp("bob", 1));
//! sim.settle();
//! sim.release(cancel);
//! sim.finish();
//!
//! assert_eq!(alice.sent(), ["INVITE", "CANCEL", "ACK", "BYE"]);
//! println!("{}", sim.ladder());
//! ```
//!
//! Nothing moves until the test lets it, by [`settle`](Sim::settle), [`advance`](Sim::advance),
//! [`finish`](Sim::finish) or a peer's [`expect`](Peer::expect). A message takes 10 ms. Stations
//! get the addresses `192.0.2.1:5060`, `192.0.2.2:5060` and so on, in the order of their making.
//!
//! A [`Scenario`] is a random run with everything that the endpoint has. With the features
//! `proptest` and `arbitrary`, it and a [`Schedule`] come from proptest and from a fuzzer.
//! An [`Exploration`] runs every schedule of a [`Script`], up to a bound. With the feature `tokio`,
//! `Sim::spawn` runs an async program that uses an agent.
//!
//! What a seed, a schedule or a list of departures leads to is the same within one release only.
//! So are the built-in races and the names of [`Endings`]. Keep a failure as a scripted test.

// A simulation is a test, and a test fails by panicking.
#![allow(clippy::panic)]

mod chooser;
mod difficult;
mod dns;
mod endings;
mod exploration;
mod failure;
mod faults;
mod host;
mod hosted;
mod intruder;
mod judge;
mod manual;
mod nat;
mod packet;
mod partners;
mod pattern;
mod peer;
#[cfg(feature = "tokio")]
mod program;
mod proxy;
mod run;
mod scenario;
mod script;
mod sim;
mod station;
mod world;

pub use chooser::{Dice, Schedule};
pub use difficult::DifficultCaller;
pub use endings::Endings;
pub use exploration::{Coverage, Exploration};
pub use failure::{Failure, Invariant};
pub use faults::Faults;
pub use host::Host;
pub use intruder::Intruder;
pub use manual::{Manual, sdp};
pub use packet::Packet;
pub use pattern::Pattern;
pub use peer::Peer;
#[cfg(feature = "tokio")]
pub use program::{Program, ProgramResult};
pub use proxy::Proxy;
pub use run::Run;
pub use scenario::Scenario;
pub use script::Script;
pub use sim::{Held, Sim};
pub use station::Station;
