use sansip_message::Body;

use crate::Credentials;

/// The application's reply to [`Event::RetryProposed`](crate::Event::RetryProposed).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum RetryDecision {
    /// Go to the proposed target.
    Proceed,
    /// Do not make this attempt. The next target, if any, is proposed.
    Skip,
    /// Answer the challenge with these credentials.
    Credentials(Credentials),
    /// Try again with this body, or with none.
    Body(Option<Body>),
}
