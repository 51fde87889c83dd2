//! The method of a request that the application sends.

use alloc::boxed::Box;

use sansip_message::Method;

#[derive(Clone, Debug)]
pub(crate) enum OwnedMethod {
    Known(Method<'static>),
    Extension(Box<str>),
}

impl OwnedMethod {
    pub(crate) fn get(&self) -> Method<'_> {
        match self {
            Self::Known(method) => *method,
            // It was a method when it was stored, so the fallback is never used.
            Self::Extension(name) => Method::new(name).unwrap_or(Method::OPTIONS),
        }
    }
}

impl From<Method<'_>> for OwnedMethod {
    fn from(method: Method<'_>) -> Self {
        method.known().map_or_else(|| Self::Extension(method.as_str().into()), Self::Known)
    }
}

/// The methods of the INVITE usage that only the endpoint sends and answers.
pub(crate) fn is_kept(method: Method<'_>) -> bool {
    use Method as M;
    matches!(method, M::INVITE | M::ACK | M::CANCEL | M::BYE | M::PRACK | M::UPDATE)
}
