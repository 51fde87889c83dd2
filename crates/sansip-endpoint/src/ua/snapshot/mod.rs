//! The stored format, and the tools with which each part of the endpoint converts its own state to
//! and from it, in a `snapshot` module of its own.

mod loader;
mod saver;
pub(crate) mod v1;
pub(crate) mod v2;

pub(crate) use self::loader::Loader;
pub(crate) use self::saver::Saver;

pub(crate) const VERSION: u16 = 2;

/// Why a snapshot cannot be opened or imported. The endpoint is as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SnapshotError {
    /// It does not start as a snapshot does.
    #[error("this is not a sansip snapshot")]
    NotASnapshot,
    /// A later release wrote it.
    #[error(
        "the snapshot has format version {0}, and this release reads up to {VERSION}; upgrade it"
    )]
    Newer(u16),
    /// Its checksum does not match.
    #[error("the snapshot is truncated or damaged: its checksum does not match")]
    Damaged,
    /// Its checksum matches, but this part of it makes no sense.
    #[error("the snapshot holds an invalid {0}")]
    Invalid(&'static str),
    /// The endpoint already has something that is in it.
    #[error("the endpoint already has a call, request or registration of the snapshot")]
    Exists,
    /// The endpoint has no listener from which to reach a peer in it.
    #[error("a peer in the snapshot cannot be reached: {0}")]
    Unreachable(sansip_transport::Error),
    /// The endpoint is at its limit of calls, or is shutting down.
    #[error("the endpoint takes no more calls")]
    Full,
}
