use sansip_message::{HeaderName, Status};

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

    /// Adds a Reason (RFC 3326), such as `("Q.850", 16, "Normal call clearing")`.
    pub fn reason(mut self, protocol: &str, cause: u16, text: &str) -> Self {
        // A protocol is a token, as a header's name is.
        self.extras.remember(HeaderName::new(protocol).map(drop).map_err(Into::into));
        self.extras.headers.field(HeaderName::REASON, |value| {
            value.text(protocol).text(";cause=").number(cause.into());
            if !text.is_empty() {
                value.text(";text=").quoted(text);
            }
        });
        self
    }

    /// The status for an incoming call that is not answered yet. The default is 486.
    pub fn status(mut self, status: Status) -> Self {
        let wrong = (!status.is_failure()).then_some(crate::Error::WrongStatus(status));
        self.extras.remember(wrong.map_or(Ok(()), Err));
        Self { status: Some(status), ..self }
    }
}

with_extras!(HangUp);
