//! Ladder diagrams and captures of SIP traffic.
//!
//! Put messages and notes in a [`Trace`], and draw it as a text [`Ladder`] or a [`Mermaid`]
//! diagram. A [`Capture`] writes the same entries as pcapng for Wireshark, as they happen.
//!
//! ```
//! use sansip_trace::{Entry, Fate, Instant, Trace, Transport};
//!
//! let (alice, bob) = ("192.0.2.1:5060".parse()?, "192.0.2.2:5060".parse()?);
//! let options = "OPTIONS sip:bob@192.0.2.2 SIP/2.0\r\n\
//!     Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n\
//!     From: <sip:alice@192.0.2.1>;tag=1\r\n\
//!     To: <sip:bob@192.0.2.2>\r\n\
//!     Call-ID: 1\r\n\
//!     CSeq: 1 OPTIONS\r\n\r\n";
//! let sent = |ms| Entry::message(Instant::from_millis(ms), alice, bob, Transport::Udp, options.as_bytes());
//!
//! let mut trace = Trace::new();
//! trace.name("alice", alice);
//! trace.name("bob", bob);
//! trace.push(sent(0).with_fate(Fate::Lost));
//! trace.push(Entry::timer(Instant::from_millis(500), alice, "Timer E"));
//! trace.push(sent(500));
//!
//! assert_eq!(
//!     trace.ladder().to_string(),
//!     "     alice                bob
//! 0.000  ├───── OPTIONS ──×  │ lost
//! 0.500  ○ Timer E           │
//! 0.500  ├───── OPTIONS ────►│ retransmission
//! "
//! );
//! # Ok::<(), std::net::AddrParseError>(())
//! ```

mod capture;
mod diagram;
mod entry;
mod label;
mod ladder;
mod mermaid;
mod packet;
mod trace;

pub use capture::Capture;
pub use entry::{Entry, Fate};
pub use ladder::Ladder;
pub use mermaid::Mermaid;
pub use sansip_time::Instant;
pub use sansip_transport::Transport;
pub use trace::Trace;
