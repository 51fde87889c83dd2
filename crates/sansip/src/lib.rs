//! A SIP stack whose protocol logic is pure: events go in, actions come out.
//!
//! Write call logic once, as an [`Application`], and run it on a plain thread, under tokio, in a
//! loop of your own, or in a simulator that tries every race.
//!
//! ```
//! use sansip::sdp::Capabilities;
//! use sansip::{Config, Event};
//!
//! let config = Config::default().media(Capabilities::telephony("192.0.2.2:4000".parse()?));
//! let answering_machine = sansip::from_fn(|event, cx| {
//!     if let Event::Incoming { call, .. } = event {
//!         _ = cx.accept(call);
//!     }
//! });
//! # Ok::<(), std::net::AddrParseError>(())
//! ```
//!
//! The user agent is at the root of this crate, and each other part is a module. Without default
//! features it is `no_std`, and needs only `alloc`.
//!
//! | Feature | Gives |
//! |---|---|
//! | `std` (default) | `blocking`, the driver for a plain thread |
//! | `dns`, `tls`, `websocket` (default) | These, in both drivers |
//! | `tokio` | `tokio`, the driver and handles for async code; `Agent` |
//! | `b2bua` | `b2bua` |
//! | `sim` | `sim`, the simulator. With `tokio`, it runs async programs too |
//! | `trace` | `trace`: ladder diagrams and pcapng |
//! | `snapshot` | Exporting and importing calls |
//! | `rtpengine` | `b2bua::rtpengine`, a client of that media relay |
//! | `redis` | `redis`, a store for snapshots |
//! | `tracing` | Logging through the crate of that name |
//! | `proptest` | Simulated runs that shrink |
//! | `arbitrary` | Values from a fuzzer |

#![no_std]

#[cfg(feature = "b2bua")]
pub use sansip_b2bua as b2bua;
pub use sansip_endpoint::*;
pub use sansip_message as message;
pub use sansip_message::{
    AddressBuf, Body, Dtmf, HeaderName, Message, Method, Status, Uri, UriBuf,
};
#[cfg(feature = "redis")]
pub use sansip_redis as redis;
pub use sansip_sdp as sdp;
#[cfg(feature = "sim")]
pub use sansip_sim as sim;
#[cfg(feature = "std")]
pub use sansip_std as blocking;
#[cfg(feature = "tokio")]
pub use sansip_tokio as tokio;
#[cfg(feature = "tokio")]
pub use sansip_tokio::Agent;
#[cfg(feature = "trace")]
pub use sansip_trace as trace;

/// The options of the transport layer, and what a driver of your own exchanges with it.
pub mod transport {
    pub use sansip_transport::{Action, Input, Listener, Transport};
    pub use sansip_transport::{Answer, Config, ConnectionId, Error, Naptr, Query, Srv};
}
