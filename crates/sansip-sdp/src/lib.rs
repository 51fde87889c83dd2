//! Session descriptions (RFC 8866), and offers and answers (RFC 3264).
//!
//! A [`Session`] is one side of a call's media. It writes that side's offers and answers, and
//! says what has been agreed.
//!
//! ```
//! use sansip_sdp::{Capabilities, Codec, Direction, Session};
//!
//! let mut alice = Session::new(Capabilities::telephony("192.0.2.1:4000".parse()?), 1);
//! let mut bob = Session::new(Capabilities::audio("192.0.2.2:6000".parse()?, &[Codec::PCMA])?, 2);
//!
//! let answer = bob.answer(alice.offer())?;
//! alice.take_answer(answer)?;
//!
//! let audio = alice.audio().ok_or("no audio")?;
//! assert_eq!(audio.remote(), Some("192.0.2.2:6000".parse()?));
//! assert_eq!(audio.codec(), &Codec::PCMA);
//!
//! bob.answer(alice.hold())?;
//! assert_eq!(bob.audio().ok_or("no audio")?.direction(), Direction::RecvOnly);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Description`] reads and edits anybody's SDP, and leaves every other byte as it came.
//!
//! ```
//! use sansip_sdp::Description;
//!
//! let text = b"v=0\no=- 1 1 IN IP4 pbx\ns=\nc=IN IP4 192.0.2.1\nm=audio 4000 RTP/AVP 0\nx=odd\n";
//! let mut sdp = Description::parse(text)?;
//! sdp.set_address("2001:db8::9".parse()?)?;
//! sdp.set_port(0, 30000)?;
//! assert_eq!(
//!     sdp.as_bytes(),
//!     b"v=0\no=- 1 1 IN IP4 pbx\ns=\nc=IN IP6 2001:db8::9\nm=audio 30000 RTP/AVP 0\nx=odd\n",
//! );
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The `arbitrary` feature, which needs std, generates valid capabilities and descriptions. With
//! `snapshot`, a session can be exported and imported.

#![no_std]

extern crate alloc;
#[cfg(feature = "arbitrary")]
extern crate std;

mod answer;
mod attribute;
mod capabilities;
mod codec;
mod connection;
mod description;
mod direction;
mod edit;
mod error;
#[cfg(feature = "arbitrary")]
mod generate;
mod line;
mod media;
mod negotiated;
mod offer;
mod origin;
mod payload;
mod reuse;
mod revision;
mod session;
#[cfg(feature = "snapshot")]
mod snapshot;
mod word;
mod writer;

pub use attribute::{Attribute, RtpMap};
pub use capabilities::{Capabilities, Stream};
pub use codec::Codec;
pub use connection::Connection;
pub use description::Description;
pub use direction::Direction;
pub use edit::Level;
pub use error::{CapabilityError, Cause, EditError, NegotiationError, ParseError};
pub use line::Line;
pub use media::Media;
pub use negotiated::Negotiated;
pub use origin::Origin;
pub use revision::Revision;
pub use session::Session;
#[cfg(feature = "snapshot")]
pub use snapshot::ImportError;
