//! The plain values that pass between the application and the endpoint.

pub(crate) mod audit;
pub(crate) mod builder;
pub(crate) mod counters;
pub(crate) mod credentials;
pub(crate) mod description;
pub(crate) mod digest;
pub(crate) mod error;
pub(crate) mod event;
pub(crate) mod id;
pub(crate) mod limits;
#[cfg(feature = "tracing")]
pub(crate) mod log;
pub(crate) mod method;
pub(crate) mod outbox;
pub(crate) mod reason;
pub(crate) mod source;
