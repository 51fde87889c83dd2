//! The headers that carry a number and a remark for people.

use alloc::borrow::Cow;

use super::header;
use crate::grammar::{self, Class, between, from, is_at};
use crate::{Cause, Params, Text, text};

/// Text for people: either given by the user, or still quoted as it came from a peer.
#[derive(Clone, Copy, Debug)]
pub(super) enum Remark<'a> {
    Plain(&'a str),
    Written(Text<'a>),
}

impl<'a> Remark<'a> {
    pub(super) fn unquoted(self) -> Cow<'a, str> {
        match self {
            Self::Plain(text) => Cow::Borrowed(text),
            Self::Written(quoted) => text::lossy(quoted.unquoted()),
        }
    }
}

/// How long to wait before trying again (§20.33).
#[derive(Clone, Copy, Debug)]
pub struct RetryAfter<'a> {
    seconds: u32,
    comment: Option<Remark<'a>>,
    duration: Option<u32>,
    params: Params<'a>,
}

impl<'a> RetryAfter<'a> {
    /// So many seconds.
    pub fn new(seconds: u32) -> Self {
        Self { seconds, comment: None, duration: None, params: Params::default() }
    }

    /// Sets the comment, from plain text.
    #[must_use]
    pub const fn with_comment(self, comment: &'a str) -> Self {
        Self { comment: Some(Remark::Plain(comment)), ..self }
    }

    /// Sets for how many seconds the callee will then be reachable.
    #[must_use]
    pub const fn with_duration(self, seconds: u32) -> Self {
        Self { duration: Some(seconds), ..self }
    }

    /// The seconds to wait. A larger number reads as `u32::MAX`.
    pub const fn seconds(&self) -> u32 {
        self.seconds
    }

    /// The comment, without its parentheses and backslashes.
    pub fn comment(&self) -> Option<Cow<'a, str>> {
        self.comment.map(|comment| match comment {
            Remark::Plain(comment) => Cow::Borrowed(comment),
            Remark::Written(comment) => text::lossy(text::unescaped(comment.as_bytes())),
        })
    }

    /// For how many seconds the callee will then be reachable.
    pub const fn duration(&self) -> Option<u32> {
        self.duration
    }

    /// The parameters that were read.
    pub const fn params(&self) -> Params<'a> {
        self.params
    }
}

impl PartialEq for RetryAfter<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.seconds, self.comment(), self.duration)
            == (other.seconds, other.comment(), other.duration)
            && self.params.except(&["duration"]).eq(other.params.except(&["duration"]))
    }
}

impl Eq for RetryAfter<'_> {}

/// The position after the comment that opens at `at`. Comments nest.
pub(super) fn after_comment(bytes: &[u8], mut at: usize) -> Result<usize, Cause> {
    let mut depth = 0usize;
    loop {
        match bytes.get(at).ok_or(Cause::UnclosedComment)? {
            b'(' => depth += 1,
            b')' if depth <= 1 => return Ok(at + 1),
            b')' => depth -= 1,
            b'\\' => at += 1,
            _ => {}
        }
        at += 1;
    }
}

header!(
    RetryAfter<'a>,
    RETRY_AFTER,
    |value| {
        let digits = value.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let seconds = grammar::delta_seconds(between(value, 0, digits)).ok_or(Cause::Number)?;
        let open = Class::SPACE.skip(value, digits);
        let end = if is_at(value, open, b'(') { after_comment(value, open)? } else { open };
        let comment =
            (end > open).then(|| Remark::Written(Text::new(between(value, open + 1, end - 1))));
        let params = Params::parse(from(value, end))?;
        let duration =
            params.get("duration").and_then(|seconds| grammar::delta_seconds(seconds.as_bytes()));
        Ok(Self { seconds, comment, duration, params })
    },
    |this, out| {
        out.number(this.seconds.into());
        match this.comment {
            Some(Remark::Plain(comment)) => out.text(" ").enclosed(b'(', comment.as_bytes(), b')'),
            Some(Remark::Written(comment)) => {
                out.text(" (").text(text::on_one_line(comment.as_bytes())).text(")")
            }
            None => &mut *out,
        };
        if let Some(seconds) = this.duration {
            out.text(";duration=").number(seconds.into());
        }
        out.params(this.params.except(&["duration"]))
    }
);

/// One remark on why a response is what it is (§20.43).
#[derive(Clone, Copy, Debug)]
pub struct Warning<'a> {
    code: u16,
    agent: Text<'a>,
    text: Remark<'a>,
}

impl<'a> Warning<'a> {
    /// A warning from `agent`, which is a host with an optional port, or a pseudonym. The text is
    /// plain. A code that does not have three digits becomes 399, the miscellaneous warning.
    pub fn new(code: u16, agent: &'a str, text: &'a str) -> Self {
        let code = if (100..=999).contains(&code) { code } else { 399 };
        Self {
            code,
            agent: if agent.is_empty() { "-" } else { agent }.into(),
            text: Remark::Plain(text),
        }
    }

    /// The three-digit code.
    pub const fn code(&self) -> u16 {
        self.code
    }

    /// Who added the warning.
    pub const fn agent(&self) -> Text<'a> {
        self.agent
    }

    /// The text, without quotes.
    pub fn text(&self) -> Cow<'a, str> {
        self.text.unquoted()
    }
}

impl PartialEq for Warning<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.code, self.agent, self.text()) == (other.code, other.agent, other.text())
    }
}

impl Eq for Warning<'_> {}

header!(
    Warning<'a>,
    WARNING,
    |value| {
        let Some((code @ 100..=999, 3)) = grammar::leading_number(value, 0) else {
            return Err(Cause::Warning);
        };
        let agent = Class::SPACE.skip(value, 3);
        let agent_end = Class::BARE.skip(value, agent);
        let text = Class::SPACE.skip(value, agent_end);
        if agent == 3 || agent_end == agent || !is_at(value, text, b'"') {
            return Err(Cause::Warning);
        }
        crate::params::check_end(
            value,
            grammar::after_quoted(value, text).ok_or(Cause::UnclosedQuote)?,
        )?;
        let [agent, text] = [between(value, agent, agent_end), from(value, text)].map(Text::new);
        Ok(Self { code: code as u16, agent, text: Remark::Written(text) })
    },
    |this, out| {
        out.number(this.code.into()).text(" ");
        for byte in this.agent.as_bytes() {
            if b":[]".contains(byte) {
                out.text([*byte])
            } else {
                out.token(&[*byte])
            };
        }
        match this.text {
            Remark::Plain(text) => out.text(" ").quoted(text),
            Remark::Written(quoted) => out.text(" ").text(text::on_one_line(quoted.as_bytes())),
        }
    }
);
