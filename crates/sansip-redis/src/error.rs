/// Why a [`Store`](crate::Store) cannot do something. No text holds the URL's password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL is of no use, for this reason.
    #[error("{0}; write it like redis://[[user]:password@]host[:port][/database]")]
    Url(String),
    /// The system gives no thread, or no random numbers.
    #[error("cannot start the store: {0}")]
    System(std::io::Error),
    /// Too many searches wait already.
    #[error("too many searches wait for Redis")]
    Busy,
    /// The time ran out while this many calls had yet to be saved or deleted.
    #[error("the latest state of {0} call(s) has not reached Redis")]
    Behind(usize),
}
