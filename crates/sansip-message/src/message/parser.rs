//! One pass over the head to find its lines, then a check of the headers that every element needs.

use alloc::borrow::Cow;

use super::line::{Line, LineEnds, any_line, line_end, usual_line};
use super::{Index, Message};
use crate::address::AddressLayout;
use crate::grammar::{self, Class, Span, between, from, is_at, offset};
use crate::header_name::NameId;
use crate::method::KnownMethod;
use crate::parse_error::Fault;
use crate::via::ViaLayout;
use crate::{Cause, Limits, Status, cseq, uri::UriLayout};

/// The value of the first line of each known name.
type Firsts = [Span; 64];

impl<'a> Message<'a> {
    #[inline(always)]
    pub(super) fn read(&mut self, bytes: &'a [u8], limits: &Limits) -> Result<(), Fault> {
        let head = bytes.get(..limits.head_size()).unwrap_or(bytes);
        let mut firsts = [Span::default(); 64];
        let method =
            self.index.read_head(head, &mut firsts, limits).map_err(|fault| match fault.cause {
                Cause::UnendedHead if head.len() < bytes.len() => {
                    Fault { cause: Cause::MessageTooLarge, ..fault }
                }
                _ => fault,
            })?;
        self.index.read_mandatory(head, &firsts, method)?;
        self.bytes = Cow::Borrowed(self.index.read_length(bytes, &firsts)?);
        if self.bytes.len() > limits.message_size() {
            return Err(Fault::at(0, Cause::MessageTooLarge));
        }
        let content_type = firsts[NameId::CONTENT_TYPE as usize];
        if matches!(content_type.of(head), [b'm' | b'M', ..])
            && self
                .content()
                .is_some_and(|content| content.is_deeper_than(limits.multipart_depth()))
        {
            return Err(Fault::in_header(NameId::CONTENT_TYPE, content_type.start, Cause::TooDeep));
        }
        Ok(())
    }
}

impl Index {
    /// Returns the method of a request.
    #[inline(always)]
    fn read_head<'a>(
        &mut self,
        head: &'a [u8],
        firsts: &mut Firsts,
        limits: &Limits,
    ) -> Result<&'a [u8], Fault> {
        if head.is_empty() && limits.head_size() > 0 {
            return Err(Fault::at(0, Cause::Empty));
        }
        let (end, next) = line_end(head, 0)?;
        let method =
            self.read_start_line(between(head, 0, end)).map_err(|cause| Fault::at(0, cause))?;
        self.read_lines(head, next, firsts, limits.header_count())?;
        Ok(method)
    }

    /// Extra spaces between and after the elements pass (RFC 4475 §3.1.2.9, §3.1.2.10).
    #[inline(always)]
    fn read_start_line<'a>(&mut self, line: &'a [u8]) -> Result<&'a [u8], Cause> {
        let line = grammar::trim_end(line);
        let first_end = Class::TOKEN.skip(line, 0);
        if is_at(line, first_end, b'/') {
            return self.read_status_line(line).map(|()| &[][..]);
        }
        let uri = Class::SPACE.skip(line, first_end);
        if first_end == 0 || uri == first_end {
            return Err(Cause::StartLine);
        }
        let before_version = match line.strip_suffix(b" SIP/2.0") {
            Some(before) => before,
            None => {
                let space =
                    line.iter().rposition(|&byte| Class::SPACE.has(byte)).unwrap_or_default();
                check_version(from(line, space + 1))?;
                between(line, 0, space)
            }
        };
        let text = grammar::trim_end(from(before_version, uri));
        let (layout, length) = UriLayout::scan(text)?;
        (self.uri, self.subject) = (layout, Span::new(uri, uri + length));
        if length == text.len() {
            Ok(between(line, 0, first_end))
        } else {
            Err(Cause::UriCharacter)
        }
    }

    fn read_status_line(&mut self, line: &[u8]) -> Result<(), Cause> {
        let version_end = if line.starts_with(b"SIP/2.0 ") { 7 } else { Class::URI.skip(line, 0) };
        check_version(between(line, 0, version_end))?;
        let start = Class::SPACE.skip(line, version_end);
        let (code, end) = grammar::leading_number(line, start).ok_or(Cause::StatusCode)?;
        let reason = Class::SPACE.skip(line, end);
        if end != start + 3 || reason == end && end < line.len() {
            return Err(Cause::StatusCode);
        }
        self.status =
            Some(u16::try_from(code).ok().and_then(Status::new).ok_or(Cause::StatusCode)?);
        self.subject = Span::new(reason, line.len());
        Ok(())
    }

    #[inline(never)]
    fn read_lines(
        &mut self,
        head: &[u8],
        mut at: usize,
        firsts: &mut Firsts,
        most: usize,
    ) -> Result<(), Fault> {
        let ends = LineEnds::new();
        for _ in 0..most.saturating_add(1) {
            let rest = from(head, at);
            if let Some((id, value)) = usual_line(rest, &ends) {
                self.record(head, id, Span::new(at + value.start, at + value.end), firsts)?;
                at += value.end + 2;
            } else if matches!(rest, [b'\r', b'\n', ..] | [b'\n', ..]) {
                self.body = offset(at + 1 + usize::from(is_at(rest, 0, b'\r')));
                return Ok(());
            } else {
                at = self.read_any_line(head, at, firsts)?;
            }
        }
        Err(Fault::at(at - 1, Cause::TooManyHeaders))
    }

    /// Kept apart, so that the loop over the usual lines stays in registers.
    #[inline(never)]
    fn read_any_line(
        &mut self,
        head: &[u8],
        at: usize,
        firsts: &mut Firsts,
    ) -> Result<usize, Fault> {
        let (line, next) = any_line(head, at)?;
        line.map_or(Ok(()), |line| self.record(head, line.id, line.span, firsts)).map(|()| next)
    }

    #[inline(always)]
    fn record(
        &mut self,
        head: &[u8],
        id: NameId,
        span: Span,
        firsts: &mut Firsts,
    ) -> Result<(), Fault> {
        let first = &mut firsts[id as usize];
        if !self.names.has(id) {
            self.names.insert(id);
            *first = span;
        } else if is_ambiguous(id, first.of(head), span.of(head)) {
            return Err(Fault::in_header(id, span.start, Cause::RepeatedHeader));
        }
        self.lines.push(Line { id, span });
        Ok(())
    }

    /// §8.1.1 asks for Max-Forwards too, but RFC 2543 does not (RFC 4475 §3.4.1).
    #[inline(always)]
    fn read_mandatory(&mut self, head: &[u8], firsts: &Firsts, method: &[u8]) -> Result<(), Fault> {
        let (names, last_line) = (self.names, self.body.saturating_sub(1));
        let fault = |id: NameId, cause| match names.has(id) {
            true => Fault::in_header(id, firsts[id as usize].start, cause),
            false => Fault::in_header(id, last_line, Cause::MissingHeader),
        };
        let [via, from, to, call_id, cseq] =
            [NameId::VIA, NameId::FROM, NameId::TO, NameId::CALL_ID, NameId::CSEQ]
                .map(|id| firsts[id as usize]);
        self.read_via(head, via).map_err(|cause| fault(NameId::VIA, cause))?;
        self.from =
            (from, AddressLayout::scan(from.of(head)).map_err(|cause| fault(NameId::FROM, cause))?);
        self.to = (to, AddressLayout::scan(to.of(head)).map_err(|cause| fault(NameId::TO, cause))?);
        crate::header::check_call_id(call_id.of(head))
            .map_err(|cause| fault(NameId::CALL_ID, cause))?;
        self.call_id = call_id;
        self.read_cseq(head, cseq, method).map_err(|cause| fault(NameId::CSEQ, cause))
    }

    #[inline(never)]
    fn read_via(&mut self, head: &[u8], line: Span) -> Result<(), Cause> {
        let (value, start) = (line.of(head), usize::from(line.start));
        let (layout, length) = ViaLayout::scan(value)?;
        self.via =
            (Span::new(start, start + grammar::trim_end(between(value, 0, length)).len()), layout);
        match value.get(Class::SPACE.skip(value, length)) {
            None | Some(b',') => Ok(()),
            Some(_) => Err(Cause::TrailingText),
        }
    }

    #[inline(always)]
    fn read_cseq(&mut self, head: &[u8], line: Span, request_method: &[u8]) -> Result<(), Cause> {
        let (number, at) = cseq::scan_number(line.of(head))?;
        self.sequence = number;
        self.method = Span::new(usize::from(line.start) + at, line.end.into());
        let method = self.method.of(head);
        self.known_method = KnownMethod::find(method);
        if self.known_method.is_none() && !Class::TOKEN.spans(method) {
            return Err(Cause::Token);
        }
        if self.status.is_none() && method != request_method {
            Err(Cause::MethodMismatch)
        } else {
            Ok(())
        }
    }

    /// Returns the message without whatever follows its body.
    #[inline(always)]
    fn read_length<'a>(&self, bytes: &'a [u8], firsts: &Firsts) -> Result<&'a [u8], Fault> {
        if !self.names.has(NameId::CONTENT_LENGTH) {
            return Ok(bytes);
        }
        let line = firsts[NameId::CONTENT_LENGTH as usize];
        let fault = |cause| Fault::in_header(NameId::CONTENT_LENGTH, line.start, cause);
        let length = grammar::number(line.of(bytes)).ok_or(fault(Cause::Number))?;
        bytes
            .get(..usize::from(self.body).saturating_add(length as usize))
            .ok_or(fault(Cause::ShortBody))
    }
}

#[inline]
fn check_version(version: &[u8]) -> Result<(), Cause> {
    if version == b"SIP/2.0" {
        return Ok(());
    }
    let (protocol, number) = grammar::split(version, b'/');
    let (major, minor) = grammar::split(number.unwrap_or_default(), b'.');
    let is_digits = |part| grammar::delta_seconds(part).is_some();
    if !protocol.eq_ignore_ascii_case(b"SIP") || !is_digits(major) || !minor.is_some_and(is_digits)
    {
        return Err(Cause::StartLine);
    }
    if number == Some(b"2.0") { Ok(()) } else { Err(Cause::Version) }
}

/// Whether a second line of a name makes the message ambiguous (RFC 4475 §3.3.8, §3.3.9).
#[inline(always)]
fn is_ambiguous(id: NameId, first: &[u8], second: &[u8]) -> bool {
    match id {
        NameId::FROM | NameId::TO | NameId::CALL_ID | NameId::CSEQ => true,
        NameId::CONTENT_LENGTH => first != second,
        _ => false,
    }
}
