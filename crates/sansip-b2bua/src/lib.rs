//! A back-to-back user agent: it answers a call, places another, and keeps the two in step.
//!
//! [`B2bua`] is an [`Application`](sansip_endpoint::Application), built on the endpoint's public
//! API. It relays progress and early media, failures, offers and answers, requests, transfers and
//! hang-ups, and when one leg ends so does the other. Your [`Logic`] says where calls go and may
//! rewrite their SDP, at once or at any later time.
//!
//! ```
//! use core::convert::Infallible;
//! use sansip_b2bua::{B2bua, Control, Incoming, Logic, Record, Route};
//! use sansip_endpoint::Config;
//! use sansip_message::UriBuf;
//!
//! /// Sends every call to one place, and emits a record of each.
//! struct Trunk(UriBuf);
//!
//! impl Logic for Trunk {
//!     type Timer = Infallible;
//!     type Output = Record;
//!     type Input = Infallible;
//!
//!     fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
//!         cx.route(call.bridge(), Route::to(self.0.clone()));
//!     }
//!
//!     fn record(&mut self, record: Record, cx: &mut Control<'_, Self>) {
//!         cx.emit(record);
//!     }
//! }
//!
//! let application = B2bua::new(Trunk("sip:carrier.example.com".parse()?));
//! let config = sansip_b2bua::configure(Config::default());
//! # Ok::<(), sansip_message::Cause>(())
//! ```

#![no_std]

extern crate alloc;

mod addressing;
mod b2bua;
mod bridge;
mod bridges;
mod crossing;
mod logic;
mod loops;
mod messages;
mod policy;
mod record;
mod redirect;
mod rewrite;
mod route;
#[cfg(feature = "rtpengine")]
pub mod rtpengine;
#[cfg(feature = "snapshot")]
mod snapshot;
mod status;
mod transfers;

pub use addressing::retarget;
pub use b2bua::{B2bua, BridgeId, Timer, configure};
pub use logic::{Control, Logic};
pub use policy::{BodyPolicy, HeaderPolicy};
pub use record::{Party, Record};
pub use redirect::{Redirect, RedirectDecision};
pub use rewrite::{Rewrite, RewriteId};
pub use route::{Incoming, Route, Target};
#[cfg(feature = "snapshot")]
pub use snapshot::attachment;
