//! Dialogs (RFC 3261 §12) and the INVITE usage inside them (§13 to §15), without I/O.
//!
//! [`InviteUsage`] is one call: messages, commands and time go in, and messages to send and notices
//! come out. `examples/call.rs` runs two of them over `sansip-transaction` and `sansip-transport`.
//!
//! ```
//! use sansip_dialog::{Config, InviteUsage, Notice, Output};
//! use sansip_time::Instant;
//!
//! let ann = Config::new("<sip:ann@example.com>".parse()?, "sip:ann@192.0.2.1".parse()?)?;
//! let bob = Config::new("<sip:bob@example.com>".parse()?, "sip:bob@192.0.2.2".parse()?)?;
//! let (now, target) = (Instant::ZERO, "sip:bob@192.0.2.2".parse::<sansip_message::UriBuf>()?);
//!
//! let mut caller = InviteUsage::dial(now, &ann, [1; 16], target.as_uri(), None)?;
//! let Some(Output::Request(invite, _next_hop)) = caller.next_output() else { panic!() };
//! let mut callee = InviteUsage::incoming(now, &bob, [2; 16], &invite)?;
//! callee.reject(now, sansip_message::Status::BUSY_HERE)?;
//! let Some(Output::Response(busy)) = callee.next_output() else { panic!() };
//! caller.receive(now, &busy);
//! assert!(matches!(caller.next_output(), Some(Output::Notice(Notice::Ended(_)))));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Its state machines are private, and `sansip-endpoint` runs the same ones. They are built from
//! these small pieces of plain data, which decide and send nothing themselves:
//!
//! - [`Dialog`]: who the peers are, how a request reaches the other one, and in which order.
//! - [`Session`]: the life of the INVITE usage, and when a BYE may be sent.
//! - [`Negotiation`]: whether a session description is an offer or an answer (RFC 6337).
//! - [`ReliableSender`] and [`ReliableReceiver`]: provisional responses with PRACK (RFC 3262).
//! - [`SessionTimer`]: refreshes and expiry (RFC 4028).
//! - [`Impact`]: what a failure inside a dialog destroys (RFC 5057).
//!
//! A forked INVITE has one of each for every fork.
//!
//! ```
//! use sansip_dialog::Dialog;
//! use sansip_message::Message;
//!
//! let invite = Message::parse(
//!     b"INVITE sip:bob@192.0.2.2 SIP/2.0\r\n\
//!       Via: SIP/2.0/UDP 192.0.2.9;branch=z9hG4bK1\r\n\
//!       Record-Route: <sip:192.0.2.9;lr>\r\n\
//!       From: <sip:ann@example.com>;tag=a\r\n\
//!       To: <sip:bob@example.com>\r\n\
//!       Call-ID: 1\r\n\
//!       CSeq: 1 INVITE\r\n\
//!       Contact: <sip:ann@192.0.2.1>\r\n\r\n",
//! )?;
//! let dialog = Dialog::accepting(&invite, b"b", false);
//!
//! let routing = dialog.routing(None).unwrap();
//! assert_eq!(routing.request_uri().to_string(), "sip:ann@192.0.2.1");
//! assert_eq!(routing.next_hop().to_string(), "sip:192.0.2.9;lr");
//! # Ok::<(), sansip_message::ParseError>(())
//! ```

#![no_std]

extern crate alloc;

mod dialog;
mod error;
mod impact;
mod invite_usage;
mod machines;
mod negotiation;
mod reliable_receiver;
mod reliable_sender;
mod routing;
mod session;
mod session_timer;
// How sansip-endpoint saves this layer. It is no API.
#[cfg(feature = "snapshot")]
#[doc(hidden)]
pub mod snapshot;
// How sansip-endpoint runs the machines. It is no API.
#[doc(hidden)]
pub mod usages;

pub use dialog::{Dialog, OutOfOrder};
pub use error::{EndReason, Error, Failure};
pub use impact::Impact;
pub use invite_usage::{Config, InviteUsage, Notice, Output};
pub use negotiation::{Carrier, Meaning, Negotiation, Side};
pub use reliable_receiver::{Arrival, ReliableReceiver};
pub use reliable_sender::ReliableSender;
pub use routing::Routing;
pub use session::{Duty, Phase, Role, Session, SessionInput};
pub use session_timer::{SessionTimer, TimerDuty, TimerGrant, TimerPolicy, TimerRequest};
