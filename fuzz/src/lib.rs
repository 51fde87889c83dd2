//! The fuzz targets of sansip. Each is a function that takes any bytes, and panics if the stack
//! breaks a rule on them. `docs/fuzzing.md` says how to run them.

pub mod builders;
mod draft;
pub mod endpoint;
pub mod framing;
pub mod message;
mod script;
pub mod sdp;
#[cfg(test)]
mod seeds;
pub mod simulator;
pub mod snapshot;
pub mod transaction;
pub mod uri;
