//! Why a request was sent: RFC 3326.

use alloc::borrow::Cow;

use super::header;
use super::remarks::Remark;
use crate::grammar::{self, Class, between, from};
use crate::{Cause, Params, Status, Text};

/// One reason for a BYE, a CANCEL or a rejection, in the terms of one protocol (RFC 3326 §2).
///
/// ```
/// use sansip_message::Headers;
/// use sansip_message::header::Reason;
///
/// let mut headers = Headers::new();
/// headers.push_typed(&Reason::q850(16).with_text("Normal call clearing"));
/// assert_eq!(headers.as_bytes(), b"Reason: Q.850;cause=16;text=\"Normal call clearing\"\r\n");
///
/// let reason = headers.get::<Reason>().unwrap()?;
/// assert!(reason.is("q.850") && reason.cause() == Some(16));
/// # Ok::<(), sansip_message::Cause>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Reason<'a> {
    protocol: Text<'a>,
    cause: Option<u32>,
    text: Option<Remark<'a>>,
    params: Params<'a>,
}

const OWN_PARAMS: &[&str] = &["cause", "text"];

impl<'a> Reason<'a> {
    /// A cause of any protocol, whose name must be a token.
    pub fn new(protocol: &'a str, cause: u32) -> Result<Self, Cause> {
        let is_token = Class::TOKEN.spans(protocol.as_bytes());
        is_token.then(|| Self::of(protocol, cause)).ok_or(Cause::Token)
    }

    /// A SIP status.
    pub fn sip(status: Status) -> Self {
        Self::of("SIP", status.code().into())
    }

    /// A cause value of the telephone network (ITU-T Q.850), such as 16 for normal clearing.
    pub fn q850(cause: u8) -> Self {
        Self::of("Q.850", cause.into())
    }

    fn of(protocol: &'a str, cause: u32) -> Self {
        let (protocol, params) = (protocol.into(), Params::default());
        Self { protocol, cause: Some(cause), text: None, params }
    }

    /// Sets the text for people, from plain text.
    #[must_use]
    pub const fn with_text(self, text: &'a str) -> Self {
        Self { text: Some(Remark::Plain(text)), ..self }
    }

    /// The protocol that defines the cause, such as `SIP` or `Q.850`.
    pub const fn protocol(&self) -> Text<'a> {
        self.protocol
    }

    /// Whether the protocol is this one, in any letter case.
    pub fn is(&self, protocol: &str) -> bool {
        self.protocol.eq_ignore_case(protocol)
    }

    /// The cause, if it has one that is a number.
    pub const fn cause(&self) -> Option<u32> {
        self.cause
    }

    /// The text, without quotes.
    pub fn text(&self) -> Option<Cow<'a, str>> {
        self.text.map(Remark::unquoted)
    }

    /// The parameters that were read.
    pub const fn params(&self) -> Params<'a> {
        self.params
    }
}

impl PartialEq for Reason<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.is(&other.protocol.to_string_lossy())
            && (self.cause, self.text()) == (other.cause, other.text())
            && self.params.except(OWN_PARAMS).eq(other.params.except(OWN_PARAMS))
    }
}

impl Eq for Reason<'_> {}

header!(
    Reason<'a>,
    REASON,
    |value| {
        let end = grammar::after_token(value, 0).ok_or(Cause::Token)?;
        let params = Params::parse(from(value, end))?;
        let cause = params.get("cause").and_then(|cause| cause.number());
        let text = params.get("text").map(Remark::Written);
        Ok(Self { protocol: Text::new(between(value, 0, end)), cause, text, params })
    },
    |this, out| {
        out.text(this.protocol);
        if let Some(cause) = this.cause {
            out.text(";cause=").number(cause.into());
        }
        if let Some(text) = this.text() {
            out.text(";text=").quoted(&*text);
        }
        out.params(this.params.except(OWN_PARAMS))
    }
);
