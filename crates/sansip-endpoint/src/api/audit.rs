use crate::Error;

/// What the simulator learns of an application's conduct. It is no API.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum Finding {
    /// The command of that name has failed.
    Failed(&'static str, Error),
    /// The decision on such a thing has timed out.
    Undecided(&'static str),
    /// The application only passes on the decisions of others, as a B2BUA does, and expects races.
    Relay,
}
