//! Keeps snapshots of calls in Redis, so that they outlive their process.
//!
//! A [`Store`] talks to Redis on a thread of its own, so none of its commands waits for the
//! network. What it has to say comes back as a [`Notice`], which you pass to your application as
//! an input. It works with any driver, and needs no async runtime.
//!
//! ```
//! use std::sync::mpsc::channel;
//! use sansip_redis::{Notice, Store};
//!
//! // Nothing listens on this port.
//! let (notices, inbox) = channel();
//! let store = Store::builder("redis://127.0.0.1:1", "node-a")?
//!     .start(move |notice| _ = notices.send(notice))?;
//!
//! // Calls go on without Redis, and saving catches up when it is back.
//! assert!(matches!(inbox.recv()?, Notice::Down { .. }));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | When | Do |
//! |---|---|
//! | `Event::ExportWanted`, [`Notice::Wanted`] | Export the call, and [`save`](Store::save) it |
//! | The call ends | [`delete`](Store::delete) it |
//! | `Event::UnknownDialog` | [`find`](Store::find) it; at [`Notice::Searched`], admit the request |
//! | [`Notice::Found`] | Import the call; if that fails, [`release`](Store::release) it |
//! | [`Notice::Lost`] | Hand the call over |
//! | The process is to exit | Save each call, and [`flush`](Store::flush) |
//!
//! A call has one holder. Finding it takes it over in one atomic step, after which Redis refuses
//! the old holder's saves. It needs Redis 5 or later with one primary, and not Redis Cluster.
//! It finds that primary through Sentinel if you like, and with the feature `tls` it speaks TLS.

mod audit;
mod builder;
mod error;
mod ledger;
mod notice;
mod server;
mod session;
mod store;
mod worker;

pub use builder::Builder;
pub use error::Error;
pub use notice::Notice;
pub use store::Store;
