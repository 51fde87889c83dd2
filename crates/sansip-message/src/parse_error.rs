use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use core::fmt;

use crate::grammar::{self, Class, between, from};
use crate::header_name::NameId;
use crate::params::Style;
use crate::{
    Address, CSeq, Cause, Header, HeaderName, Headers, Limits, Params, Status, Text, Via, field,
};

/// What is wrong and where: all that the parser keeps track of until something is.
#[derive(Clone, Copy)]
pub(crate) struct Fault {
    pub(crate) position: u16,
    pub(crate) header: NameId,
    pub(crate) cause: Cause,
}

impl Fault {
    #[inline]
    pub(crate) fn at(position: usize, cause: Cause) -> Self {
        Self { position: grammar::offset(position), header: NameId::Other, cause }
    }

    #[inline]
    pub(crate) fn in_header(header: NameId, position: u16, cause: Cause) -> Self {
        Self { position, header, cause }
    }
}

/// Why some bytes are not a message, and how to answer them.
///
/// It prints like `line 7, CSeq: the method is INVITE but the request is OPTIONS`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    line: usize,
    header: Option<HeaderName<'static>>,
    cause: Cause,
    /// The cause in the message's own terms, where they help.
    explanation: Option<String>,
    reply: Option<Salvage>,
}

impl ParseError {
    #[cold]
    pub(crate) fn new(message: &[u8], fault: Fault, limits: &Limits) -> Self {
        let head = message.get(..limits.head_size()).unwrap_or(message);
        let before = between(head, 0, fault.position.into());
        Self(Box::new(Details {
            line: 1 + memchr::memchr_iter(b'\n', before).count(),
            header: fault.header.name(),
            cause: fault.cause,
            explanation: explain(head, fault.cause, limits),
            reply: Salvage::of(head, fault.cause, limits),
        }))
    }

    /// Something wrong with a message that parses, so that there is nothing to answer.
    pub(crate) fn flaw(line: usize, header: Option<HeaderName<'static>>, cause: Cause) -> Self {
        Self(Box::new(Details { line, header, cause, explanation: None, reply: None }))
    }

    /// The line, counted from 1 at the start line. For a missing header, it is the empty line.
    pub fn line(&self) -> usize {
        self.0.line
    }

    /// The header at fault, if it is one.
    pub fn header(&self) -> Option<HeaderName<'static>> {
        self.0.header
    }

    /// What is wrong.
    pub fn cause(&self) -> Cause {
        self.0.cause
    }

    /// What to answer. `None` for a response, an ACK, and whatever has no Via to echo.
    pub fn salvage(&self) -> Option<&Salvage> {
        self.0.reply.as_ref()
    }
}

fn first_token(head: &[u8]) -> Text<'_> {
    Text::new(between(head, 0, Class::TOKEN.skip(head, 0)))
}

fn header_fields(head: &[u8]) -> impl Iterator<Item = (HeaderName<'_>, Text<'_>)> {
    field::fields(from(head, field::after_start_line(head)))
}

fn explain(head: &[u8], cause: Cause, limits: &Limits) -> Option<String> {
    Some(match cause {
        Cause::MethodMismatch => {
            let (_, value) = header_fields(head).find(|(name, _)| *name == HeaderName::CSEQ)?;
            let (ours, theirs) = (CSeq::parse(value.as_bytes()).ok()?.method, first_token(head));
            format!("the method is {:.40} but the request is {theirs:.40}", ours)
        }
        Cause::MessageTooLarge if limits.message_size() == limits.head_size() => {
            format!("{cause} of {} bytes", limits.message_size())
        }
        Cause::TooManyHeaders => format!("{cause} of {}", limits.header_count()),
        Cause::TooDeep => format!("{cause} of {}", limits.multipart_depth()),
        _ => return None,
    })
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.0.line)?;
        if let Some(header) = self.0.header {
            write!(f, ", {header}")?;
        }
        match &self.0.explanation {
            Some(explanation) => write!(f, ": {explanation}"),
            None => write!(f, ": {}", self.0.cause),
        }
    }
}

impl core::error::Error for ParseError {}

/// What could be saved of a malformed request, to answer it with (§8.2.6.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Salvage {
    status: Status,
    headers: Headers,
}

impl Salvage {
    fn of(head: &[u8], cause: Cause, limits: &Limits) -> Option<Self> {
        // Only what starts like a request is answered: two elements must never trade errors.
        let method = first_token(head);
        let is_request = matches!(head.get(method.as_bytes().len()), Some(b' ' | b'\t'));
        let is_name =
            method.as_bytes().iter().any(u8::is_ascii_alphabetic) && !method.eq_ignore_case("SIP");
        if !is_request || !is_name || method == "ACK" {
            return None;
        }
        let (mut headers, mut vias) = (Headers::new(), 0);
        for (name, value) in header_fields(head).filter(|(_, value)| !value.is_empty()) {
            let keep = match name.id() {
                NameId::VIA => vias < limits.header_count(),
                NameId::FROM | NameId::TO | NameId::CALL_ID | NameId::CSEQ => !headers.has(name),
                _ => false,
            };
            if keep {
                vias += usize::from(name == HeaderName::VIA);
                headers.raw(name, value.as_bytes());
            }
        }
        let status = match cause {
            Cause::Version => Status::VERSION_NOT_SUPPORTED,
            Cause::MessageTooLarge | Cause::TooManyHeaders | Cause::TooDeep => {
                Status::MESSAGE_TOO_LARGE
            }
            _ => Status::BAD_REQUEST,
        };
        (vias > 0).then_some(Self { status, headers })
    }

    /// 400, 505 or 513.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The top Via, to route the reply by, if its sent-by can be read. Broken parameters are passed
    /// over.
    pub fn via(&self) -> Option<Via<'_>> {
        let top = self.headers.values(HeaderName::VIA).next()?.as_bytes();
        Via::parse(top).ok().or_else(|| Via::salvage(top))
    }

    /// The Via lines, and the first From, To, Call-ID and CSeq, as far as the request has them. Any
    /// may be malformed.
    pub fn headers(&self) -> &Headers {
        &self.headers
    }

    /// Whether To has a tag, so that the reply must not add one.
    pub fn has_to_tag(&self) -> bool {
        let to = self.headers.header(HeaderName::TO).unwrap_or_default().as_bytes();
        match Address::parse(to) {
            Ok(address) => address.tag().is_some(),
            Err(_) => {
                Params::new(from(to, memchr::memrchr(b'>', to).unwrap_or_default()), Style::Header)
                    .has("tag")
            }
        }
    }
}
