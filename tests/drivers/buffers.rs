//! The budget for what connections buffer, and the deadline of what the endpoint cannot see.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use sansip::Transport::{Tcp, Tls, Ws};
use sansip::blocking::Builder;
use sansip::transport::Error;
use sansip::{Body, Event, Failure, Method, Request, Status, Timing, Transport};

use crate::authority::AUTHORITY;
use crate::peer::{PATIENCE, Peer, Runtime, config, options, read_header, uri, wait_for};

on_both_drivers! {
    half_received_websocket_frames_are_budgeted,
    websocket_fragments_are_budgeted,
    half_received_http_headers_are_budgeted,
    half_received_tls_handshakes_are_budgeted,
    half_received_messages_of_the_tap_are_budgeted,
    write_queues_are_budgeted_and_the_requests_say_why,
    finished_messages_leave_the_budget,
    unfinished_websocket_message_times_out_and_an_idle_connection_does_not,
}

/// It has room for one of the large holdings below, and not for three.
const BUDGET: usize = 70_000;

const UPGRADE: &str = "GET / HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\n\
    Connection: Upgrade\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\
    Sec-WebSocket-Version: 13\r\nSec-WebSocket-Protocol: sip\r\n\r\n";

fn budgeted(transport: Transport) -> Builder {
    AUTHORITY.equip(Builder::new(config(transport, "127.0.0.1"))).buffer_budget(BUDGET)
}

fn websocket(server: &Peer) -> TcpStream {
    let mut socket = server.connect();
    socket.write_all(UPGRADE.as_bytes()).unwrap();
    assert!(read_header(&mut socket).starts_with("HTTP/1.1 101 "));
    socket
}

/// A frame of 126 bytes or more, with a mask of zeros.
fn frame(first_byte: u8, payload: &[u8]) -> Vec<u8> {
    let size = u16::try_from(payload.len()).unwrap().to_be_bytes();
    [&[first_byte, 0x80 | 126], &size[..], &[0; 4], payload].concat()
}

#[track_caller]
fn assert_ok_in_a_frame(socket: &mut TcpStream) {
    socket.read_exact(&mut [0; 4]).unwrap();
    assert!(read_header(socket).starts_with("SIP/2.0 200 "));
}

fn is_closed(mut socket: &TcpStream) -> bool {
    socket.set_nonblocking(true).unwrap();
    socket.read(&mut [0]).map_or_else(|error| error.kind() != ErrorKind::WouldBlock, |n| n == 0)
}

/// Has ten connections send `bytes` each, and waits until eight of them are closed. It waits for
/// less than the 10 s of a handshake, so that no timeout can do the budget's work.
fn overflow(mut connect: impl FnMut() -> TcpStream, bytes: &[u8]) {
    let crowd = [(); 10].map(|()| {
        let mut socket = connect();
        _ = socket.write_all(bytes);
        socket
    });
    let is_enough = (0..80).any(|_| {
        std::thread::sleep(PATIENCE / 200);
        crowd.iter().filter(|socket| is_closed(socket)).count() >= 8
    });
    assert!(is_enough, "the connections are still open");
}

/// An ordinary peer has half of a small message under way while the others overflow the budget.
fn websocket_survives(runtime: Runtime, connect: fn(&Peer) -> TcpStream, bytes: &[u8]) {
    let bob = Peer::start(runtime, budgeted(Ws));
    let (mut ordinary, request) = (websocket(&bob), frame(0x81, options(Ws, 1, "").as_bytes()));
    ordinary.write_all(&request[..100]).unwrap();
    overflow(|| connect(&bob), bytes);
    ordinary.write_all(&request[100..]).unwrap();
    assert_ok_in_a_frame(&mut ordinary);
    // A second request is served in a later round, when the endpoint has heard of every close.
    ordinary.write_all(&frame(0x81, options(Ws, 2, "").as_bytes())).unwrap();
    assert_ok_in_a_frame(&mut ordinary);
    assert!(bob.act(|cx| cx.endpoint().counters().connections_failed) >= 8);
}

fn half_received_websocket_frames_are_budgeted(runtime: Runtime) {
    websocket_survives(runtime, websocket, &frame(0x82, &[b'a'; 40_000])[..30_000]);
}

fn websocket_fragments_are_budgeted(runtime: Runtime) {
    websocket_survives(runtime, websocket, &frame(0x02, &[b'a'; 30_000]));
}

fn half_received_http_headers_are_budgeted(runtime: Runtime) {
    websocket_survives(runtime, Peer::connect, &[b'a'; 30_000]);
}

fn half_received_tls_handshakes_are_budgeted(runtime: Runtime) {
    let [alice, bob] = [(); 2].map(|()| Peer::start(runtime, budgeted(Tls)));
    assert_eq!(alice.ping(bob.uri()), Ok(Status::OK));
    // Two records of 15,000 bytes, with the start of a ClientHello of 60,000 (RFC 8446 §4, §5.1).
    let record = |start: &[u8]| [&[22, 3, 1, 0x3a, 0x98], start, &[0; 14_996]].concat();
    overflow(|| bob.connect(), &[record(&[1, 0, 0xea, 0x60]), record(&[0; 4])].concat());
    assert_eq!(alice.ping(bob.uri()), Ok(Status::OK));
}

fn half_received_messages_of_the_tap_are_budgeted(runtime: Runtime) {
    let bob = Peer::start(runtime, budgeted(Tcp).tap(|_| {}));
    let request = options(Tcp, 1, "").replace("Length: 0", "Length: 40000") + &"a".repeat(30_000);
    overflow(|| bob.connect(), request.as_bytes());
}

fn message(target: sansip::UriBuf) -> Request {
    Request::new(Method::MESSAGE)
        .to(target)
        .body(Body::new("text/plain", vec![b'a'; 30_000]).unwrap())
}

fn write_queues_are_budgeted_and_the_requests_say_why(runtime: Runtime) {
    let deaf = TcpListener::bind("127.0.0.1:0").unwrap();
    let alice = Peer::start(runtime, budgeted(Tcp).write_queue(usize::MAX));
    // More than the system buffers.
    for request in std::iter::repeat_n(message(uri(Tcp, deaf.local_addr().unwrap())), 800) {
        alice.act(|cx| cx.send(request)).unwrap();
    }
    let result = wait_for!(alice, Event::Response { result, .. } => result);
    assert_eq!(result, Err(Failure::Transport(Error::PeerNotReading)));
}

fn finished_messages_leave_the_budget(runtime: Runtime) {
    let bob = Peer::start(runtime, budgeted(Transport::Wss));
    let clients = [(); 8].map(|()| Peer::new(runtime, Transport::Wss, "127.0.0.1"));
    for alice in &clients {
        let request = message(bob.uri());
        alice.act(|cx| cx.send(request)).unwrap();
        let result = wait_for!(alice, Event::Response { result, .. } => result);
        assert!(!matches!(result, Err(Failure::Transport(_))), "{result:?}");
    }
    assert_eq!(bob.act(|cx| cx.endpoint().counters().connections_failed), 0);
}

fn unfinished_websocket_message_times_out_and_an_idle_connection_does_not(runtime: Runtime) {
    let timeout = Duration::from_millis(640);
    let config = config(Ws, "127.0.0.1").timing(Timing::default().with_t1(timeout / 64));
    let bob =
        Peer::start(runtime, Builder::new(config.transport(|it| it.message_timeout(timeout))));
    let request = |number| frame(0x81, options(Ws, number, "").as_bytes());
    let [mut idle, mut in_header, mut in_payload, mut fragmented] =
        [(); 4].map(|()| websocket(&bob));
    // It takes more than one read, so this message has had a deadline too.
    let padding = format!("X-Padding: {}\r\n", "a".repeat(10_000));
    idle.write_all(&frame(0x81, options(Ws, 1, &padding).as_bytes())).unwrap();
    assert_ok_in_a_frame(&mut idle);

    in_header.write_all(&request(2)[..1]).unwrap();
    in_payload.write_all(&request(3)[..100]).unwrap();
    fragmented.write_all(&frame(0x01, &[b'a'; 200])).unwrap();
    for mut socket in [in_header, in_payload, fragmented] {
        assert_eq!(socket.read(&mut [0]).unwrap(), 0);
    }
    idle.write_all(&request(4)).unwrap();
    assert_ok_in_a_frame(&mut idle);
}
