/// Why a [`Store`](crate::Store) cannot do something. No text holds the URL's password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL is of no use.
    #[error(
        "{reason}; write it like redis://[[user]:password@]host[:port][/database], with rediss for TLS, \
             or like redis+sentinel://[[user]:password@]host[:port],…/primary[/database]"
    )]
    #[non_exhaustive]
    Url {
        /// What is wrong, for people to read.
        reason: String,
    },
    /// The system gives no thread, or no random numbers.
    #[error("cannot start the store: {0}")]
    System(std::io::Error),
    /// Too many searches wait already.
    #[error("too many searches wait for Redis")]
    Busy,
    /// The time ran out while calls had yet to be saved or deleted.
    #[error("the latest state of {calls} call(s) has not reached Redis")]
    #[non_exhaustive]
    Behind {
        /// How many.
        calls: usize,
    },
    /// The roots or our certificate are of no use.
    #[error("cannot use TLS with Redis: {reason}")]
    #[non_exhaustive]
    Tls {
        /// What is wrong, for people to read.
        reason: String,
    },
}
