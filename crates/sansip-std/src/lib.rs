//! Runs a sansip [`Application`] on a plain thread, with no async runtime.
//!
//! A [`Driver`] makes the system calls and decides nothing about SIP.
//!
//! ```
//! use sansip_endpoint::{Config, Event, Listener, Request, Transport, from_fn};
//! use sansip_message::{Method, Status};
//! use sansip_std::Builder;
//!
//! let config = Config::default().listen(Listener::new(Transport::Udp, "127.0.0.1:0".parse()?));
//! let bound = Builder::new(config).bind()?;
//! let ourselves = format!("sip:{}", bound.listeners()[0].address()).parse()?;
//!
//! let mut driver = bound.start(from_fn(|event, cx| {
//!     if let Event::Response { result, .. } = event {
//!         assert_eq!(result, Ok(Status::OK));
//!         cx.shut_down();
//!     }
//! }));
//! driver.act(|_, cx| cx.send(Request::new(Method::OPTIONS).to(ourselves)))?;
//! driver.run(drop)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The features `tls`, `websocket` and `dns` are on by default.

mod budget;
mod builder;
mod descriptors;
mod dial;
mod driver;
mod error;
mod handle;
mod listen;
mod names;
mod network;
mod source;
mod stream;
mod streams;
mod tap;
mod udp;

pub use builder::{Bound, Builder};
pub use driver::Driver;
pub use error::{Error, InputError};
pub use handle::Handle;
use sansip_endpoint::{Application, Config};
pub use sansip_link::SetupError;
pub use tap::Packet;

/// Binds the listeners, and runs `application` until it shuts down. Its outputs are dropped.
///
/// # Errors
///
/// Those of [`Builder::bind`] and [`Driver::run`].
pub fn run(config: Config, application: impl Application) -> Result<(), Error> {
    Builder::new(config).bind()?.start(application).run(drop)
}
