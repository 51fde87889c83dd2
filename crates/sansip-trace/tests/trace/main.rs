//! Each format, from literal messages.

#![cfg(test)]

mod capture;
mod diagrams;

use std::net::SocketAddr;

use sansip_time::Instant;
use sansip_trace::{Entry, Trace, Transport};

const SDP: &str = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n";

fn host(number: u8) -> SocketAddr {
    ([192, 0, 2, number], 5060).into()
}

fn at(millis: u64) -> Instant {
    Instant::from_millis(millis)
}

fn message(start: &str, method: &str, body: &str) -> Vec<u8> {
    let content_type = if body.is_empty() { "" } else { "Content-Type: application/sdp\r\n" };
    let text = format!(
        "{start}\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\nFrom: <sip:a@example.com>;tag=1\r\n\
         To: <sip:b@example.com>\r\nCall-ID: 1\r\nCSeq: 1 {method}\r\n{content_type}\
         Content-Length: {}\r\n\r\n{body}",
        body.len()
    );
    text.into_bytes()
}

fn request(method: &str, body: &str) -> Vec<u8> {
    message(&format!("{method} sip:b@example.com SIP/2.0"), method, body)
}

fn response(status: &str, method: &str, body: &str) -> Vec<u8> {
    message(&format!("SIP/2.0 {status}"), method, body)
}

fn udp(millis: u64, from: u8, to: u8, bytes: Vec<u8>) -> Entry {
    Entry::message(at(millis), host(from), host(to), Transport::Udp, bytes)
}

fn trace_of(entries: impl IntoIterator<Item = Entry>) -> Trace {
    let mut trace = Trace::new();
    trace.extend(entries);
    trace
}
