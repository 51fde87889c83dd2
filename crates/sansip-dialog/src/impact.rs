//! What a failure inside a dialog destroys: RFC 3261 §12.2.1.2, refined by RFC 5057 §5.

use sansip_message::{Method, Status};

/// How far a failure reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Impact {
    /// The request alone has failed.
    Transaction,
    /// The usage that the request belongs to is over: the session, or one subscription.
    Usage,
    /// The dialog is over, with all its usages.
    Dialog,
}

impl Impact {
    /// The impact of `status` on a request with `method`. A timeout counts as 408.
    pub fn of(method: Method<'_>, status: Status) -> Self {
        match (method, status.code()) {
            // RFC 5057 §5.1 lets these end the dialog whatever the method. But peers also say them
            // of the target of a REFER, an INFO or a MESSAGE, and of a user in an OPTIONS.
            (_, 404 | 410 | 416 | 482..=485 | 502 | 604) => match method {
                Method::INVITE | Method::UPDATE | Method::PRACK | Method::BYE => Self::Dialog,
                Method::NOTIFY | Method::SUBSCRIBE => Self::Usage,
                _ => Self::Transaction,
            },
            // RFC 5057 §5.1, note 8: it only says that the INVITE's transaction is over.
            (Method::CANCEL, 481) => Self::Transaction,
            // RFC 5057 §5.3: a gateway may say so of the recipient, whom it could not reach.
            (Method::MESSAGE, 408) => Self::Transaction,
            // That section exempts OPTIONS and a 481 too; RFC 3261, the standard, does not.
            (_, 408 | 481) => Self::Usage,
            // RFC 5057 lets 405, 480 and 501 end a usage that cannot do without the method. A
            // session can do without a change (RFC 3261 §14.1); a subscription needs its methods.
            (Method::NOTIFY | Method::SUBSCRIBE, 405 | 480 | 489 | 501) => Self::Usage,
            _ => Self::Transaction,
        }
    }
}
