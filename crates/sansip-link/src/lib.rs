//! Socket bytes to SIP plaintext and back: TLS, WebSocket and bounded write queues. It has no
//! sockets, so any driver can use it.
//!
//! [`Options`] make [`Links`], which makes a [`Link`] for each connection:
//!
//! ```
//! use sansip_link::{Event, Options};
//! use sansip_transport::Transport;
//!
//! let links = Options::default().build()?;
//! let mut client = links.connect(Transport::Tcp, "example.com", 5060)?;
//! let mut server = links.accept(Transport::Tcp)?;
//! client.send(b"OPTIONS ...")?;
//! client.receive(&[], |_| {})?; // The socket has connected.
//!
//! let mut heard = Vec::new();
//! server.receive(client.outgoing(), |event| {
//!     if let Event::Plaintext(bytes) = event {
//!         heard.extend_from_slice(bytes);
//!     }
//! })?;
//! client.written(client.outgoing().len());
//! assert_eq!(heard, b"OPTIONS ...");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The features `tls` and `websocket` are on by default.

mod layer;
mod link;
mod options;
#[cfg(feature = "tls")]
mod tls;
#[cfg(feature = "websocket")]
mod websocket;

pub use link::{Event, Link};
pub use options::{Links, Options, SetupError};
