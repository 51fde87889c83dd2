//! SIP messages (RFC 3261 §7, 19, 20 and 25): parse them, write them, and find them in a stream.
//!
//! ```
//! use sansip_message::{HeaderName, Message, Method, Status, Writer};
//!
//! let request = Message::parse(
//!     b"OPTIONS sip:bob@example.com SIP/2.0\r\n\
//!       v: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK7\r\n\
//!       From: \"Reed, Ann\" <sip:ann@example.com>;tag=a1\r\n\
//!       To: <sip:bob@example.com>\r\n\
//!       Call-ID: c1\r\n\
//!       CSeq: 1 OPTIONS\r\n\r\n",
//! )?;
//! assert_eq!(request.method(), Method::OPTIONS);
//! assert_eq!(request.from().display_name().as_deref(), Some("Reed, Ann"));
//!
//! let mut bytes = Vec::new();
//! let mut response = Writer::response(&mut bytes, Status::OK, None);
//! for name in [HeaderName::VIA, HeaderName::FROM, HeaderName::CALL_ID, HeaderName::CSEQ] {
//!     response.copy(&request, name);
//! }
//! response.field(HeaderName::TO, |to| {
//!     to.text(request.to().as_bytes()).text(";tag=b2");
//! });
//! response.finish(None);
//!
//! assert_eq!(Message::parse(&bytes)?.to_tag().unwrap(), "b2");
//! # Ok::<(), sansip_message::ParseError>(())
//! ```
//!
//! # Liberal in, strict out
//!
//! [`Message::parse`] checks what every element needs: the start line, the top Via, From, To,
//! Call-ID, CSeq and Content-Length. Any other header is read when it is asked for, so a broken one
//! spoils nothing. Views such as [`Uri`] and [`Address`] borrow the bytes that came in, and take
//! what real devices send if its meaning is plain. Builders such as [`UriBuf`] and [`AddressBuf`]
//! escape and quote, so that text stays text.

#![no_std]

extern crate alloc;
#[cfg(feature = "arbitrary")]
extern crate std;

mod address;
mod address_buf;
mod body;
mod cause;
mod cseq;
mod dtmf;
mod escape;
mod field;
mod framer;
#[cfg(feature = "arbitrary")]
mod generate;
mod grammar;
pub mod header;
mod header_name;
mod headers;
mod host;
mod limits;
mod message;
mod method;
mod multipart;
mod params;
mod parse_error;
mod part;
mod status;
mod text;
mod uri;
mod value_writer;
mod via;
mod writer;

pub use address::Address;
pub use address_buf::AddressBuf;
pub use body::Body;
pub use cause::Cause;
pub use cseq::CSeq;
pub use dtmf::Dtmf;
pub use framer::{Frame, Framer};
pub use header::Header;
pub use header_name::HeaderName;
pub use headers::Headers;
pub use host::Host;
pub use limits::Limits;
pub use message::Message;
pub use method::Method;
pub use params::{Params, ParamsIter};
pub use parse_error::{ParseError, Salvage};
pub use part::Part;
pub use status::Status;
pub use text::Text;
pub use uri::{Uri, UriBuf};
pub use value_writer::ValueWriter;
pub use via::Via;
pub use writer::Writer;
