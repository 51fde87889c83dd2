//! The crate against literal descriptions, and against generated ones.

#![cfg(test)]

mod answering;
mod editing;
mod later_offers;
mod parsing;
mod properties;
mod sloppy;

use sansip_sdp::{Capabilities, Session};

const HEAD: &str = "v=0\r\no=alice 7 7 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n";

/// A peer's description, whose lines below `t=` are parted by `|`.
fn peer(lines: &str) -> Vec<u8> {
    lines.split_terminator('|').fold(HEAD.to_owned(), |all, line| all + line + "\r\n").into_bytes()
}

/// The lines from the first `m=` on, parted by `|`.
fn streams(description: &[u8]) -> String {
    let lines = text(description).lines().skip_while(|line| !line.starts_with("m="));
    lines.collect::<Vec<_>>().join("|")
}

fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).unwrap()
}

fn version(description: &[u8]) -> u64 {
    text(description).lines().nth(1).unwrap().split(' ').nth(2).unwrap().parse().unwrap()
}

fn phone() -> Session {
    Session::new(Capabilities::telephony("192.0.2.2:6000".parse().unwrap()), 42)
}
