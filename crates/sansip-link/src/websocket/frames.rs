//! WebSocket frames to messages and back (RFC 6455 §5), with memory that can be counted.
//!
//! tungstenite reserves the length that a frame announces, never shrinks a buffer, and does not
//! say what it holds. So it is given only whole frames, and is replaced once it has grown.

use std::io::{self, Cursor, Read, Write};

use sansip_transport::Error;
use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::OpCode;
use tungstenite::protocol::{Role, WebSocketConfig, WebSocketContext};
use tungstenite::{Bytes, Message};

/// tungstenite's read buffer, which a frame of up to this size does not make grow much.
const READ_BUFFER: usize = 2048;

pub(super) struct Frames {
    context: WebSocketContext,
    role: Role,
    message_size: usize,
    /// The start of a frame.
    partial: Vec<u8>,
    /// The payload so far of a fragmented message, which `context` holds.
    fragments: Option<usize>,
    has_grown: bool,
    closed: bool,
}

struct Frame<'a> {
    header: FrameHeader,
    payload_size: usize,
    /// All of it, with the header.
    bytes: &'a [u8],
}

impl Frames {
    pub(super) fn new(role: Role, message_size: usize) -> Self {
        let (context, partial) = (context(role, message_size, READ_BUFFER), Vec::new());
        Self {
            context,
            role,
            message_size,
            partial,
            fragments: None,
            has_grown: false,
            closed: false,
        }
    }

    pub(super) fn receive(
        &mut self,
        bytes: &[u8],
        out: &mut Vec<u8>,
        up: &mut dyn FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut joined = std::mem::take(&mut self.partial);
        if !joined.is_empty() {
            joined.extend_from_slice(bytes);
        }
        let mut rest = if joined.is_empty() { bytes } else { &joined };
        while !self.closed {
            let Some(frame) = self.split_frame(&mut rest)? else {
                // Copying an unfinished frame at each read would take quadratic time.
                self.partial = if rest.len() == joined.len() { joined } else { rest.to_vec() };
                break;
            };
            self.read(frame.bytes, out, up)?;
            if let OpCode::Data(_) = frame.header.opcode {
                let size = self.fragments.unwrap_or(0) + frame.payload_size;
                self.fragments = (!frame.header.is_final).then_some(size);
            }
            self.has_grown |= frame.payload_size > READ_BUFFER;
            // Between messages, and before either side closes, it has no state to lose.
            if self.has_grown && self.fragments.is_none() && self.context.can_write() {
                self.context = context(self.role, self.message_size, READ_BUFFER);
                self.has_grown = false;
            }
        }
        Ok(())
    }

    /// Takes a whole frame off `bytes`, if they begin with one.
    fn split_frame<'a>(&self, bytes: &mut &'a [u8]) -> Result<Option<Frame<'a>>, Error> {
        let mut cursor = Cursor::new(*bytes);
        let parsed = FrameHeader::parse(&mut cursor).map_err(|_| Error::WebSocket)?;
        let Some((header, payload)) = parsed else { return Ok(None) };
        let payload = usize::try_from(payload).ok().filter(|&size| size <= self.message_size);
        let payload_size = payload.ok_or(Error::WebSocket)?;
        let size = payload_size.saturating_add(cursor.position() as usize);
        Ok(bytes.split_off(..size).map(|bytes| Frame { header, payload_size, bytes }))
    }

    fn read(
        &mut self,
        frame: &[u8],
        out: &mut Vec<u8>,
        up: &mut dyn FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut pipe = Pipe { input: frame, out };
        while !self.closed {
            match self.context.read(&mut pipe) {
                Ok(Message::Text(text)) => up(text.as_bytes())?,
                Ok(Message::Binary(bytes)) => up(&bytes)?,
                Ok(Message::Close(_)) => self.closed = true,
                // The next read answers a ping.
                Ok(_) => {}
                Err(tungstenite::Error::Io(_)) => break,
                Err(_) => return Err(Error::WebSocket),
            }
        }
        Ok(())
    }

    pub(super) fn send(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
        if !self.context.can_write() {
            return Err(Error::Closed);
        }
        // RFC 7118 §4.2: text, unless it is not UTF-8.
        let message = match str::from_utf8(bytes) {
            Ok(text) => Message::text(text),
            Err(_) => Message::Binary(Bytes::copy_from_slice(bytes)),
        };
        // A context for this one message takes its write buffer with it.
        let mut writer = context(self.role, self.message_size, 0);
        let mut pipe = Pipe { input: &[], out };
        let sent = writer.write(&mut pipe, message).and_then(|()| writer.flush(&mut pipe));
        sent.map_err(|_| Error::Closed)
    }

    pub(super) fn close(&mut self, out: &mut Vec<u8>) {
        _ = self.context.close(&mut Pipe { input: &[], out }, None);
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed
    }

    pub(super) fn is_receiving(&self) -> bool {
        !self.partial.is_empty() || self.fragments.is_some()
    }

    /// Fragments count twice: tungstenite has copied them out of a read buffer that stays as large.
    pub(super) fn buffered(&self) -> usize {
        self.partial.capacity() + 2 * self.fragments.unwrap_or(0)
    }
}

fn context(role: Role, message_size: usize, read_buffer: usize) -> WebSocketContext {
    let config = WebSocketConfig::default()
        .read_buffer_size(read_buffer)
        .write_buffer_size(0)
        .max_message_size(Some(message_size))
        .max_frame_size(Some(message_size));
    WebSocketContext::new(role, Some(config))
}

/// The stream that tungstenite sees. Its only error is to have no more input.
struct Pipe<'a> {
    input: &'a [u8],
    out: &'a mut Vec<u8>,
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.input.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.input.read(buffer)
    }
}

impl Write for Pipe<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
