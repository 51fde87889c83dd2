//! Any bytes as a stream: the frames are the same wherever the reads end.

use sansip_message::{Cause, Frame, Framer, Limits, Message};

/// A limit that the fuzzer's inputs can pass.
const TIGHT: Limits = Limits::new().with_message_size(160);

/// Streams up to this length are split at each byte. Longer ones are split at fewer places, since
/// each split costs a whole reading.
const SHORT: usize = 192;

#[derive(Debug, Default, PartialEq)]
struct Reading {
    /// A ping is `None`.
    frames: Vec<Option<Vec<u8>>>,
    error: Option<Cause>,
    left: usize,
}

/// Frames `stream` whole, in pieces of several sizes, and split in two.
pub fn run(stream: &[u8]) {
    let limits = if stream.len().is_multiple_of(2) { Limits::new() } else { TIGHT };
    let whole = read([stream], limits);
    for size in [1, 2, 7] {
        assert_eq!(read(stream.chunks(size), limits), whole, "in pieces of {size}");
    }
    let stride = if stream.len() <= SHORT { 1 } else { stream.len() / 16 };
    for at in (0..stream.len()).step_by(stride) {
        assert_eq!(read([&stream[..at], &stream[at..]], limits), whole, "split at {at}");
    }
    check_nothing_is_lost(stream, &whole);
    for frame in whole.frames.iter().flatten() {
        assert!(frame.len() <= limits.message_size());
        // If the parser saw another end than the framer, one message could hide another.
        if let Ok(message) = Message::parse_with(frame, &limits) {
            assert_eq!(message.as_bytes(), frame);
        }
    }
}

fn read<'a>(pieces: impl IntoIterator<Item = &'a [u8]>, limits: Limits) -> Reading {
    let (mut framer, mut reading) = (Framer::new(limits), Reading::default());
    for piece in pieces {
        framer.push(piece);
        loop {
            match framer.next_frame() {
                Ok(Some(Frame::Message(bytes))) => reading.frames.push(Some(bytes.to_vec())),
                Ok(Some(_)) => reading.frames.push(None),
                Ok(None) => break,
                Err(error) => {
                    framer.push(b"\r\n\r\n");
                    assert!(framer.next_frame().is_err(), "a broken stream stays broken");
                    return Reading { error: Some(error.cause()), ..reading };
                }
            }
        }
        assert!(framer.buffered() < limits.message_size());
    }
    Reading { left: framer.buffered(), ..reading }
}

/// The stream is its messages, with only line ends between them, and then what is left.
fn check_nothing_is_lost(mut stream: &[u8], reading: &Reading) {
    let is_line_end = |byte: &u8| b"\r\n".contains(byte);
    for frame in reading.frames.iter().flatten() {
        let gap = stream.iter().take_while(|byte| is_line_end(byte)).count();
        stream = stream[gap..].strip_prefix(&frame[..]).unwrap();
    }
    if reading.error.is_none() {
        assert!(stream[..stream.len() - reading.left].iter().all(is_line_end));
    }
}
