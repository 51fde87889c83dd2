//! The crate as its users see it.

#![allow(clippy::unwrap_used, clippy::panic)]

mod addresses;
mod bodies;
mod errors;
mod extensions;
mod framing;
#[cfg(feature = "arbitrary")]
mod generated;
mod hostile;
mod parsing;
mod round_trips;
mod typed_headers;
mod uris;
mod vectors;
mod writing;

use proptest::test_runner::{Config, RngSeed};
use sansip_message::{Message, ParseError, Text};

/// A request's head, but for its empty line.
const HEAD: &str = "INVITE sip:bob@example.com SIP/2.0\r\n\
    Via: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK1\r\n\
    From: <sip:ann@example.com>;tag=a1\r\n\
    To: <sip:bob@example.com>\r\n\
    Call-ID: c1\r\n\
    CSeq: 7 INVITE\r\n";

/// [`HEAD`], more lines, the empty line and a body.
fn request(lines: &str, body: &str) -> String {
    format!("{HEAD}{lines}\r\n{body}")
}

/// A bodiless request with one piece of its text changed.
fn changed(old: &str, new: &str) -> String {
    assert!(HEAD.contains(old), "{old} is not in the head");
    request("", "").replacen(old, new, 1)
}

fn parsed(text: impl AsRef<[u8]>) -> Message<'static> {
    Message::parse(text.as_ref()).unwrap().into_owned()
}

fn refused(text: impl AsRef<[u8]>) -> ParseError {
    Message::parse(text.as_ref()).unwrap_err()
}

fn strings<'a>(texts: impl Iterator<Item = Text<'a>>) -> Vec<String> {
    texts.map(|text| text.to_string_lossy().into_owned()).collect()
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
