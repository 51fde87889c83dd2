//! The headers of the extensions to an INVITE: RFC 3262, RFC 4028 and RFC 3891.

use super::{check_call_id, header};
use crate::grammar::{self, Class, between, from, is_at};
use crate::params::Style;
use crate::{CSeq, Cause, Header, Params, Text};

/// The reliable provisional response that a PRACK acknowledges (RFC 3262 §7.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RAck<'a> {
    /// Its RSeq.
    pub rseq: u32,
    /// Its CSeq.
    pub cseq: CSeq<'a>,
}

header!(
    RAck<'a>,
    RACK,
    |value| {
        let (rseq, rest) = crate::cseq::scan_number(value)?;
        Ok(Self { rseq, cseq: CSeq::parse(from(value, rest))? })
    },
    |this, out| this.cseq.write(out.number(this.rseq.into()).text(" "))
);

/// Who refreshes a session, by its role in the transaction that says so (RFC 4028 §4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refresher {
    /// The sender of the request.
    Uac,
    /// Its receiver.
    Uas,
}

/// How long a session lasts without a refresh (RFC 4028 §4). Other parameters are not kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SessionExpires {
    pub(crate) seconds: u32,
    pub(crate) refresher: Option<Refresher>,
}

impl SessionExpires {
    /// An interval of that many seconds.
    pub fn new(seconds: u32, refresher: Option<Refresher>) -> Self {
        Self { seconds, refresher }
    }
    /// The session interval. A larger number reads as `u32::MAX`.
    pub fn seconds(&self) -> u32 {
        self.seconds
    }

    /// Who refreshes, unless that is left open.
    pub fn refresher(&self) -> Option<Refresher> {
        self.refresher
    }
}

header!(
    SessionExpires,
    SESSION_EXPIRES,
    |value| {
        let (seconds, params) = seconds_and_params(value)?;
        // Every call reads this header, nearly always in one of three forms.
        let refresher = match params {
            b"" => None,
            b";refresher=uac" => Some(Refresher::Uac),
            b";refresher=uas" => Some(Refresher::Uas),
            _ => match Params::new(params, Style::Header).get("refresher") {
                Some(role) if role.eq_ignore_case("uac") => Some(Refresher::Uac),
                Some(role) if role.eq_ignore_case("uas") => Some(Refresher::Uas),
                _ => None,
            },
        };
        Ok(Self { seconds, refresher })
    },
    |this, out| out.number(this.seconds.into()).text(match this.refresher {
        Some(Refresher::Uac) => ";refresher=uac",
        Some(Refresher::Uas) => ";refresher=uas",
        None => "",
    })
);

/// The shortest session interval that may be used, in seconds (RFC 4028 §5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MinSe(pub u32);

header!(
    MinSe,
    MIN_SE,
    |value| seconds_and_params(value).map(|(seconds, _)| Self(seconds)),
    |this, out| out.number(this.0.into())
);

/// The parameters are not checked: a broken one must not switch a session's timer off.
fn seconds_and_params(value: &[u8]) -> Result<(u32, &[u8]), Cause> {
    let digits = value.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let seconds = grammar::delta_seconds(between(value, 0, digits)).ok_or(Cause::Number)?;
    match Class::SPACE.skip(value, digits) {
        end if end == value.len() || is_at(value, end, b';') => Ok((seconds, from(value, end))),
        _ => Err(Cause::TrailingText),
    }
}

/// The dialog whose place an INVITE takes (RFC 3891 §6.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Replaces<'a> {
    whole: Text<'a>,
    call_id: Text<'a>,
    to_tag: Text<'a>,
    from_tag: Text<'a>,
    early_only: bool,
}

impl<'a> Replaces<'a> {
    /// From a value such as `c1@example.com;to-tag=b;from-tag=a`.
    pub fn new(value: &'a str) -> Result<Self, Cause> {
        crate::headers::check_value(value.as_bytes())?;
        Self::parse(value.as_bytes())
    }

    /// The dialog's Call-ID.
    pub const fn call_id(&self) -> Text<'a> {
        self.call_id
    }

    /// The tag of whoever receives the INVITE.
    pub const fn to_tag(&self) -> Text<'a> {
        self.to_tag
    }

    /// The tag of its peer in the dialog.
    pub const fn from_tag(&self) -> Text<'a> {
        self.from_tag
    }

    /// Whether the dialog may be replaced only while it is early.
    pub const fn is_early_only(&self) -> bool {
        self.early_only
    }
}

header!(
    Replaces<'a>,
    REPLACES,
    |value| {
        let (call_id, _) = grammar::split(value, b';');
        let params = Params::parse(from(value, call_id.len()))?;
        let call_id = Text::new(grammar::trim(call_id));
        check_call_id(call_id.as_bytes())?;
        let only = |name| {
            let mut found = params.iter().filter(|(found, _)| found.eq_ignore_case(name));
            match (found.next(), found.next()) {
                (Some((_, Some(tag))), None) => Ok(tag),
                (_, Some(_)) => Err(Cause::RepeatedParameter),
                _ => Err(Cause::Tags),
            }
        };
        let (to_tag, from_tag) = (only("to-tag")?, only("from-tag")?);
        let early_only = params.has("early-only");
        Ok(Self { whole: Text::new(value), call_id, to_tag, from_tag, early_only })
    },
    |this, out| out.text(this.whole)
);
