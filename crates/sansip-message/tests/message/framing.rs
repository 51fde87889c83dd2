//! Finding messages in a stream (§7.5, §18.3).

use proptest::prelude::*;
use sansip_message::{Cause, Frame, Framer, Limits, Message, ParseError, Status};

use crate::{HEAD, request, seeded};

const PING: &[u8] = b"ping";

/// The frames of a stream that comes in these reads, and the error that ends it.
fn frames<'a>(
    reads: impl IntoIterator<Item = &'a [u8]>,
    limits: Limits,
) -> (Vec<Vec<u8>>, Option<ParseError>) {
    let (mut framer, mut frames) = (Framer::new(limits), Vec::new());
    for read in reads {
        framer.push(read);
        loop {
            match framer.next_frame() {
                Ok(Some(Frame::Message(bytes))) => frames.push(bytes.to_vec()),
                Ok(Some(_)) => frames.push(PING.to_vec()),
                Ok(None) => break,
                Err(error) => return (frames, Some(error)),
            }
        }
        assert!(framer.buffered() < limits.message_size());
    }
    (frames, None)
}

#[test]
fn every_split_gives_the_same_messages_and_pings() {
    let first = request("Content-Length: 6\r\n", "\r\n\r\nab");
    let second = request("s: folded\r\n l: 9\r\nL :\r\n 0\r\n", "").replace('\r', "");
    let stream = format!("\r\n{first}\r\n\r\n\r\n{second}{first}{HEAD}");
    let expected =
        [first.as_bytes(), PING, second.as_bytes(), first.as_bytes()].map(<[u8]>::to_vec);
    for at in 0..=stream.len() {
        let reads: [&[u8]; 2] = stream.as_bytes().split_at(at).into();
        assert_eq!(frames(reads, Limits::new()), (expected.to_vec(), None), "split at {at}");
    }
    assert_eq!(frames(stream.as_bytes().chunks(1), Limits::new()).0, expected);
}

#[test]
fn a_stream_without_a_sound_length_dies_with_a_reply() {
    for (lines, cause, status) in [
        ("", Cause::MissingHeader, Status::BAD_REQUEST),
        ("l: -1\r\n", Cause::Number, Status::BAD_REQUEST),
        ("l: 1\r\nl: 2\r\n", Cause::RepeatedHeader, Status::BAD_REQUEST),
        ("l: 65535\r\n", Cause::MessageTooLarge, Status::MESSAGE_TOO_LARGE),
        ("l: 99999999999999999999\r\n", Cause::MessageTooLarge, Status::MESSAGE_TOO_LARGE),
        (&"s: endless\r\n".repeat(6000), Cause::MessageTooLarge, Status::MESSAGE_TOO_LARGE),
    ] {
        let mut framer = Framer::new(Limits::new());
        framer.push(request(lines, "").as_bytes());
        let error = framer.next_frame().unwrap_err();
        assert_eq!((error.cause(), error.salvage().unwrap().status()), (cause, status));
        framer.push(request("l: 0\r\n", "").as_bytes());
        let again = framer.next_frame().unwrap_err();
        assert_eq!(
            (again.cause(), again.salvage(), framer.buffered()),
            (Cause::DeadStream, None, 0)
        );
    }
}

#[test]
fn a_malformed_message_of_a_known_length_leaves_the_stream_alive() {
    let good = request("l: 0\r\n", "");
    let (frames, error) =
        frames([good.replace("7 INVITE", "x").as_bytes(), good.as_bytes()], Limits::new());
    let parses: Vec<_> = frames.iter().map(|frame| Message::parse(frame).is_ok()).collect();
    assert_eq!((parses, error), (vec![false, true], None));
}

#[test]
fn an_idle_framer_holds_no_memory() {
    let (mut framer, stream) = (Framer::new(Limits::new()), request("l: 0\r\n", "\r\n"));
    let heap = allocation_counter::measure(|| {
        framer.push(stream.as_bytes());
        while framer.next_frame().unwrap().is_some() {}
    });
    assert_eq!((heap.count_total, heap.bytes_current), (1, 0));
}

fn piece() -> impl Strategy<Value = String> {
    let scraps =
        ["\r\n", "\n", "\r", " ", "l: 2\r\n", "Content-Length:0\n", "l\r\n :1\r\n", "x", HEAD];
    prop_oneof![
        2 => prop::sample::select(scraps.to_vec()).prop_map(String::from),
        1 => "[\r\n l:1]{0,9}".prop_map(|body| request(&format!("l: {}\r\n", body.len()), &body)),
    ]
}

proptest! {
    #![proptest_config(seeded(192))]

    #[test]
    fn framing_never_depends_on_where_reads_end(
        pieces in prop::collection::vec(piece(), 0..9),
        size in 170..500usize,
        read in 1..40usize,
    ) {
        let (stream, limits) =
            (pieces.concat().into_bytes(), Limits::new().with_message_size(size));
        let whole = frames([&stream[..]], limits);
        prop_assert_eq!(&frames(stream.chunks(read), limits), &whole);
        for at in 0..stream.len() {
            prop_assert_eq!(&frames(<[_; 2]>::from(stream.split_at(at)), limits), &whole);
        }
    }

    #[test]
    fn the_parser_ends_a_message_where_the_framer_does(
        pieces in prop::collection::vec(piece(), 0..6),
    ) {
        let stream = format!("{HEAD}{}l: 2\r\n\r\nabcd", pieces.concat());
        if let (Ok(message), Some(frame)) = (
            Message::parse(stream.as_bytes()),
            frames([stream.as_bytes()], Limits::new()).0.first(),
        ) {
            prop_assert_eq!(message.as_bytes(), &frame[..]);
        }
    }
}
