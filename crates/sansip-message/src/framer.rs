use alloc::vec::Vec;

use crate::grammar::{self, between, from, offset};
use crate::header_name::NameId;
use crate::parse_error::Fault;
use crate::{Cause, HeaderName, Limits, ParseError, field};

/// What a stream holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame<'a> {
    /// The bytes of one message, for [`Message::parse_with`](crate::Message::parse_with). If they
    /// do not parse, the stream can still go on.
    Message(&'a [u8]),
    /// CRLF CRLF between messages: a keep-alive, which a server answers with one CRLF (RFC 5626
    /// §4.4.1).
    Ping,
}

/// Finds the messages in a byte stream (§7.5, §18.3). The result never depends on where reads end.
///
/// ```
/// use sansip_message::{Frame, Framer, Limits};
///
/// let mut framer = Framer::new(Limits::default());
/// framer.push(b"\r\n\r\nSIP/2.0 200 OK\r\nl: 2\r\n\r\nh");
/// assert_eq!(framer.next_frame()?, Some(Frame::Ping));
/// assert_eq!(framer.next_frame()?, None);
/// framer.push(b"i");
/// assert_eq!(framer.next_frame()?, Some(Frame::Message(b"SIP/2.0 200 OK\r\nl: 2\r\n\r\nhi")));
/// # Ok::<(), sansip_message::ParseError>(())
/// ```
///
/// After each [`push`](Self::push), take frames until there are none. The framer then holds less
/// than one message of [`Limits::message_size`], and no memory at all between messages.
#[derive(Clone)]
pub struct Framer {
    limits: Limits,
    buffer: Vec<u8>,
    /// The bytes before this have been given out or skipped.
    start: usize,
    state: State,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Between { after_crlf: bool },
    Head { searched: usize },
    Body { message_size: usize },
    Dead,
}

impl Framer {
    /// A framer at the start of a stream.
    pub const fn new(limits: Limits) -> Self {
        Self { limits, buffer: Vec::new(), start: 0, state: State::Between { after_crlf: false } }
    }

    /// Adds the bytes of one read. After an error they are dropped.
    pub fn push(&mut self, bytes: &[u8]) {
        if matches!(self.state, State::Dead) {
            return;
        }
        // Moving no more than has been consumed keeps the total linear.
        if self.start >= self.buffered() {
            self.buffer.drain(..self.start);
            self.start = 0;
        }
        self.buffer.extend_from_slice(bytes);
    }

    /// How many bytes have been pushed but not yet given out.
    pub fn buffered(&self) -> usize {
        self.buffer.len() - self.start
    }

    /// The next complete frame, or `None` until more bytes come.
    ///
    /// An error means that the end of a message cannot be found, or lies beyond the limit. Send the
    /// error's [`salvage`](ParseError::salvage) if it has one, and close the stream: every later call
    /// fails too.
    pub fn next_frame(&mut self) -> Result<Option<Frame<'_>>, ParseError> {
        loop {
            let pending = from(&self.buffer, self.start);
            match (self.state, pending) {
                (State::Between { .. }, []) => {
                    (self.buffer, self.start) = (Vec::new(), 0);
                    return Ok(None);
                }
                (State::Between { .. }, [b'\r']) => return Ok(self.wait()),
                (State::Between { after_crlf }, [b'\r', b'\n', ..]) => {
                    (self.start, self.state) =
                        (self.start + 2, State::Between { after_crlf: !after_crlf });
                    if after_crlf {
                        return Ok(Some(Frame::Ping));
                    }
                }
                (State::Between { .. }, [b'\r' | b'\n', ..]) => {
                    (self.start, self.state) =
                        (self.start + 1, State::Between { after_crlf: false });
                }
                (State::Between { .. }, _) => self.state = State::Head { searched: 0 },
                (State::Head { searched }, _) => match measure(pending, searched, &self.limits) {
                    Ok(Some(message_size)) => self.state = State::Body { message_size },
                    Ok(None) => {
                        self.state = State::Head { searched: pending.len() };
                        return Ok(self.wait());
                    }
                    Err(error) => {
                        (self.buffer, self.start, self.state) = (Vec::new(), 0, State::Dead);
                        return Err(error);
                    }
                },
                (State::Body { message_size }, _) if pending.len() < message_size => {
                    return Ok(self.wait());
                }
                (State::Body { message_size }, _) => {
                    let start = self.start;
                    (self.start, self.state) =
                        (start + message_size, State::Between { after_crlf: false });
                    return Ok(Some(Frame::Message(between(&self.buffer, start, self.start))));
                }
                (State::Dead, _) => {
                    return Err(ParseError::new(
                        &[],
                        Fault::at(0, Cause::DeadStream),
                        &self.limits,
                    ));
                }
            }
        }
    }

    /// More bytes are needed. Meanwhile a few of them must not pin the room of a large message.
    fn wait(&mut self) -> Option<Frame<'static>> {
        const SPARE: usize = 1024;
        if self.buffer.capacity() > 2 * self.buffered() + SPARE {
            (self.buffer, self.start) = (from(&self.buffer, self.start).to_vec(), 0);
        }
        None
    }
}

/// The size of the message that `pending` starts with, once its head is complete.
fn measure(pending: &[u8], searched: usize, limits: &Limits) -> Result<Option<usize>, ParseError> {
    // Only bytes within the limit are looked at, so that the verdict is the same however many more
    // have come.
    let window = pending.get(..limits.head_size()).unwrap_or(pending);
    let mut ends = memchr::memchr_iter(b'\n', from(window, searched))
        .map(|at| between(window, 0, searched + at + 1));
    match ends.find(|head| matches!(head, [.., b'\n', b'\r', b'\n'] | [.., b'\n', b'\n'])) {
        Some(head) => message_size(head, limits)
            .map(Some)
            .map_err(|fault| ParseError::new(head, fault, limits)),
        None if window.len() < limits.head_size() => Ok(None),
        None => {
            Err(ParseError::new(window, Fault::at(window.len(), Cause::MessageTooLarge), limits))
        }
    }
}

fn message_size(head: &[u8], limits: &Limits) -> Result<usize, Fault> {
    let fault = |position, cause| Fault::in_header(NameId::CONTENT_LENGTH, offset(position), cause);
    let first_line = field::after_start_line(head);
    let mut lengths = field::lines(from(head, first_line))
        .filter(|(_, line)| matches!(line, [b'c' | b'C' | b'l' | b'L', ..]))
        .filter_map(|(at, line)| Some((first_line + at, field::split(line)?)))
        .filter_map(|(at, (name, value))| {
            (name == HeaderName::CONTENT_LENGTH).then_some((at, value))
        });
    // §18.3: on a stream, Content-Length must be used.
    let (at, length) = lengths.next().ok_or(fault(head.len() - 1, Cause::MissingHeader))?;
    if let Some((at, _)) = lengths.find(|(_, other)| *other != length) {
        return Err(fault(at, Cause::RepeatedHeader));
    }
    let length = grammar::delta_seconds(length.as_bytes()).ok_or(fault(at, Cause::Number))?;
    let size = head.len().saturating_add(length as usize);
    if size > limits.message_size() || length == u32::MAX {
        Err(fault(at, Cause::MessageTooLarge))
    } else {
        Ok(size)
    }
}

/// Leaves out the bytes, which may hold credentials.
impl core::fmt::Debug for Framer {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Framer")
            .field("state", &self.state)
            .field("buffered", &self.buffered())
            .finish_non_exhaustive()
    }
}
