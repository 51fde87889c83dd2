use alloc::vec::Vec;

use crate::header_name::NameId;
use crate::value_writer::{end_line, write_field};
use crate::{Body, Header, HeaderName, Headers, Message, Method, Status, Uri, ValueWriter, escape};

/// Appends one message to a buffer. It cannot fail, and allocates only to grow the buffer.
///
/// Every CR or LF in a value becomes a space, so no value can become a second header.
/// Content-Length is written by [`finish`](Self::finish) alone: any other is left out, so a message
/// never has two.
#[derive(Debug)]
#[must_use = "the message is incomplete until `finish`"]
pub struct Writer<'b> {
    out: &'b mut Vec<u8>,
}

impl<'b> Writer<'b> {
    /// Starts a request. The URI's headers and `method` parameter are left out (§19.1.5).
    pub fn request(buf: &'b mut Vec<u8>, method: Method<'_>, uri: Uri<'_>) -> Self {
        let mut line = ValueWriter::new(buf);
        line.text(method).text(" ");
        if uri.is_request_uri() { line.text(uri) } else { line.text(uri.to_request_uri()) }
            .text(" SIP/2.0\r\n");
        Self { out: buf }
    }

    /// Starts a response, with the usual reason phrase unless one is given. Characters that §25.1
    /// forbids in a phrase are escaped.
    pub fn response(buf: &'b mut Vec<u8>, status: Status, reason: Option<&str>) -> Self {
        let digit = |unit: u16| b'0' + (status.code() / unit % 10) as u8;
        ValueWriter::new(buf).text("SIP/2.0 ").text([digit(100), digit(10), digit(1), b' ']);
        if let Some(reason) = reason {
            let start = buf.len();
            escape::complete_escapes(buf, reason.as_bytes(), escape::in_reason);
            end_line(buf, start);
        } else {
            ValueWriter::new(buf).text(status.phrase()).text("\r\n");
        }
        Self { out: buf }
    }

    /// Starts the response to `request`, with all that it must repeat of that (§8.2.6, §12.1.1).
    ///
    /// `tag` is added to the To, unless that has one or the status is 100. The top Via is repeated
    /// as it came, without `received` and `rport`.
    pub fn response_to(
        buf: &'b mut Vec<u8>,
        request: &Message<'_>,
        status: Status,
        tag: impl AsRef<[u8]>,
    ) -> Self {
        let mut response = Self::response(buf, status, None);
        response.copy(request, HeaderName::VIA);
        let dialog_methods = [Method::INVITE, Method::SUBSCRIBE, Method::NOTIFY, Method::REFER];
        match status.code() {
            100 => _ = response.copy(request, HeaderName::TIMESTAMP),
            101..300 if dialog_methods.contains(&request.method()) => {
                response.copy(request, HeaderName::RECORD_ROUTE);
            }
            _ => {}
        }
        let is_tagged = request.to_tag().is_some() || status == Status::TRYING;
        response.raw(HeaderName::FROM, request.from().as_bytes()).field(HeaderName::TO, |to| {
            to.text(request.to().as_bytes());
            if !is_tagged && !tag.as_ref().is_empty() {
                to.text(";tag=").text(tag);
            }
        });
        response.raw(HeaderName::CALL_ID, request.call_id()).typed_header(&request.cseq());
        response
    }

    /// Writes a header whose value is ready.
    #[inline]
    pub fn raw(&mut self, name: HeaderName<'_>, value: impl AsRef<[u8]>) -> &mut Self {
        self.field(name, |out| {
            out.text(value);
        })
    }

    /// Writes a header whose value `write` puts together.
    #[inline]
    pub fn field(
        &mut self,
        name: HeaderName<'_>,
        write: impl FnOnce(&mut ValueWriter<'_>),
    ) -> &mut Self {
        if name.id() != NameId::CONTENT_LENGTH {
            write_field(self.out, name, write);
        }
        self
    }

    /// Writes a typed header.
    #[inline]
    pub fn typed_header<'h, H: Header<'h>>(&mut self, header: &H) -> &mut Self {
        self.field(H::NAME, |value| header.write(value))
    }

    /// Writes all of `headers`, in order.
    #[inline]
    pub fn append(&mut self, headers: &Headers) -> &mut Self {
        if headers.has(HeaderName::CONTENT_LENGTH) {
            return headers.iter().fold(self, |writer, (name, value)| writer.raw(name, value));
        }
        self.out.extend_from_slice(headers.as_bytes());
        self
    }

    /// Writes every line of `message` that has this name, in order.
    #[inline]
    pub fn copy(&mut self, message: &Message<'_>, name: HeaderName<'_>) -> &mut Self {
        message.lines(name).fold(self, |writer, value| writer.raw(name, value))
    }

    /// Ends the message: the headers that describe the body, Content-Length, the empty line and the
    /// body.
    pub fn finish(self, body: Option<&Body>) {
        let Some(body) = body else {
            return self.out.extend_from_slice(b"Content-Length: 0\r\n\r\n");
        };
        body.write_headers(self.out);
        let bytes = body.as_bytes();
        ValueWriter::new(self.out)
            .text("Content-Length: ")
            .number(bytes.len() as u64)
            .text("\r\n\r\n")
            .text(bytes);
    }
}
