//! sansip on tokio: an [`Agent`] with handles for straight-line code, and a [`Driver`] that runs
//! any [`Application`].
//!
//! ```
//! use sansip_endpoint::{EndReason, Invite};
//! use sansip_sdp::Capabilities;
//! use sansip_tokio::Agent;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let media = Capabilities::telephony("127.0.0.1:4000".parse()?);
//! let alice = Agent::builder().listen("127.0.0.1:0").media(media.clone()).start().await?;
//! let bob = Agent::builder().listen("127.0.0.1:0").media(media).start().await?;
//! let target = format!("sip:bob@{}", bob.listeners()[0].address()).parse()?;
//!
//! let dialing = alice.dial(Invite::to(target)).await?;
//! let at_bob = bob.incoming().await.ok_or("bob has stopped")?.accept().await?;
//! let at_alice = dialing.answered().await?;
//!
//! at_alice.hold().await?;
//! at_alice.hang_up().await;
//! assert_eq!(at_bob.ended().await, EndReason::PeerHungUp);
//! # Ok(())
//! # }
//! ```
//!
//! One task owns the endpoint and never waits for the application, so a slow application delays
//! no retransmission. Dropping a handle does the polite thing:
//!
//! | Dropped | Effect |
//! |---|---|
//! | [`Incoming`] | The call is rejected |
//! | [`Dialing`] | CANCEL |
//! | [`Call`] | BYE |
//! | [`Offer`] | 488, and the session stays as it was |
//! | [`Inbound`] | 500 |
//! | [`TransferRequest`] | 603 |
//! | [`Screening`], [`SecretRequest`] | 403 |
//! | [`Account`] | It is unregistered |
//! | The last [`Agent`], or a [`Driver`] | A graceful shutdown, for as long as the runtime lives |
//!
//! Once the task is gone, whatever needs it fails with [`Error::Stopped`].
//!
//! The features `tls`, `websocket` and `dns` are on by default.

mod account;
mod admission;
mod agent;
mod builder;
mod call;
mod call_slot;
mod decision;
mod dispatcher;
mod driver;
mod error;
mod line;
mod queues;
mod setup;
#[doc(hidden)]
pub mod simulation;
mod task;
mod transfer;

pub use account::Account;
pub use admission::{Screening, SecretRequest};
pub use agent::Agent;
pub use builder::AgentBuilder;
pub use call::{Call, CallEvent};
pub use decision::{Inbound, Offer};
pub use driver::{Driver, Handle};
pub use error::Error;
use sansip_endpoint::{Application, Config};
pub use sansip_std::{Bound, Builder, InputError, Packet};
pub use setup::{Dialing, Incoming};
pub use transfer::TransferRequest;

/// Binds the listeners, and runs `application` until it shuts down. Its outputs are dropped.
///
/// Cancel safety: dropping the future stops the application gracefully.
///
/// # Errors
///
/// [`Error::Driver`], with an error of [`Builder::bind`] or of [`Driver::join`].
pub async fn run<A>(config: Config, application: A) -> Result<(), Error>
where
    A: Application<Timer: Send, Input: Send, Output: Send> + Send + 'static,
{
    Driver::spawn(Builder::new(config).bind()?, application).join().await.map(drop)
}
