//! Why a driver cannot start or go on.

use std::{fmt, io};

use sansip_endpoint::Listener;
use sansip_link::SetupError;

/// Why a driver cannot start or go on. What goes wrong with one peer is an event, not an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A listener cannot be set up.
    #[error(
        "cannot listen on {}:{}: {}",
        listener.transport().as_str().to_ascii_lowercase(), listener.address(), explain(error)
    )]
    #[non_exhaustive]
    Listen {
        /// The listener, as it was configured.
        listener: Listener,
        /// The cause.
        error: io::Error,
    },
    /// A certificate, a key or another option cannot be used.
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// A system call that the whole driver depends on failed.
    #[error("the driver cannot wait for its sockets or get a seed: {0}")]
    System(io::Error),
}

fn explain(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::AddrInUse => "address in use".into(),
        io::ErrorKind::AddrNotAvailable => "this machine has no such address".into(),
        io::ErrorKind::PermissionDenied => {
            "permission denied; ports below 1024 need privileges".into()
        }
        _ => error.to_string(),
    }
}

/// Why a driver's handle could not deliver an input, which it hands back.
#[derive(PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InputError<T> {
    /// The queue is full.
    #[error("the driver's input queue is full; try again later")]
    Full(T),
    /// The driver is gone.
    #[error("the driver has stopped")]
    Stopped(T),
}

impl<T> fmt::Debug for InputError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full(_) => "Full(..)",
            Self::Stopped(_) => "Stopped(..)",
        })
    }
}
