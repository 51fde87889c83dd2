use sansip_message::header::Reason;
use sansip_message::{HeaderName, Headers, Status};

use super::Extras;
use super::extras::with_extras;

/// What to say when [hanging up](crate::Commands::hang_up_with).
///
/// The headers go into the BYE, the CANCEL or the rejection, whichever the call's state calls
/// for. A CANCEL takes no body.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct HangUp {
    pub(crate) extras: Extras,
    pub(crate) status: Option<Status>,
}

impl HangUp {
    /// Nothing in particular.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a Reason, in place of any earlier one of the same protocol (RFC 3326 §2).
    pub fn reason(mut self, reason: Reason<'_>) -> Self {
        let (headers, mut reasons) = (&mut self.extras.headers, Headers::new());
        let protocol = reason.protocol().to_string_lossy();
        for other in headers.all::<Reason<'_>>().flatten().filter(|other| !other.is(&protocol)) {
            reasons.push_typed(&other);
        }
        headers.remove(HeaderName::REASON).append(reasons.push_typed(&reason));
        self
    }

    /// The status for an incoming call that is not answered yet. The default is 486.
    pub fn reject_with(mut self, status: Status) -> Self {
        let wrong = (!status.is_failure()).then_some(crate::Error::WrongStatus(status));
        self.extras.remember(wrong.map_or(Ok(()), Err));
        Self { status: Some(status), ..self }
    }
}

with_extras!(HangUp);
