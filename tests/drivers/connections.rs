//! TCP peers that are slow, abrupt or too many.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener};

use sansip::Transport::Tcp;
use sansip::blocking::Builder;
use sansip::transport::Error;
use sansip::{Body, EndReason, Event, Failure, Method, Request, Status};

use crate::peer::{Peer, Runtime, config, options, read_header, uri, wait_for};

on_both_drivers! {
    client_that_does_not_read_loses_its_connection_and_others_are_served,
    server_that_does_not_read_fails_the_requests_and_says_why,
    slow_reader_gets_every_response_in_order,
    peer_that_closes_its_half_still_gets_its_response,
    message_that_is_too_large_gets_its_513_before_the_close,
    connection_over_the_limit_is_closed,
    half_sent_messages_delay_nobody,
    connection_that_closes_fails_its_call_at_once,
}

/// A request whose response is large too, since that repeats each Via.
fn bulky(number: usize) -> String {
    options(
        Tcp,
        number,
        &format!("Via: SIP/2.0/TCP {}.invalid\r\n", "a.".repeat(20) + "a;x=" + &"a".repeat(30_000)),
    )
}

fn client_that_does_not_read_loses_its_connection_and_others_are_served(runtime: Runtime) {
    let [alice, bob] = [(); 2].map(|()| Peer::new(runtime, Tcp, "127.0.0.1"));
    let mut deaf = bob.connect();
    let error = (0..3_000).find_map(|number| {
        assert_eq!(alice.ping(bob.uri()), Ok(Status::OK));
        deaf.write_all(bulky(number).as_bytes()).err()
    });
    let kind = error.expect("90 MB were queued").kind();
    assert!(matches!(kind, ErrorKind::ConnectionReset | ErrorKind::BrokenPipe), "{kind}");
    assert_eq!(alice.ping(bob.uri()), Ok(Status::OK));
}

fn server_that_does_not_read_fails_the_requests_and_says_why(runtime: Runtime) {
    let deaf = TcpListener::bind("127.0.0.1:0").unwrap();
    let alice = Peer::new(runtime, Tcp, "127.0.0.1");
    let body = Body::new("text/plain", vec![b'a'; 60_000]).unwrap();
    let request = Request::new(Method::MESSAGE).to(uri(Tcp, deaf.local_addr().unwrap())).body(body);
    for request in std::iter::repeat_n(request, 400) {
        alice.act(|cx| cx.send(request)).unwrap();
    }
    let result = wait_for!(alice, Event::Response { result, .. } => result);
    assert_eq!(result, Err(Failure::Transport(Error::PeerNotReading)));
    assert!(alice.act(|cx| cx.endpoint().counters().connections_failed) > 0);
}

fn slow_reader_gets_every_response_in_order(runtime: Runtime) {
    let builder = Builder::new(config(Tcp, "127.0.0.1")).write_queue(64 << 20);
    let bob = Peer::start(runtime, builder);
    let (mut socket, mut text) = (bob.connect(), String::new());
    // More than the system buffers.
    (0..300).for_each(|number| socket.write_all(bulky(number).as_bytes()).unwrap());
    socket.shutdown(Shutdown::Write).unwrap();
    socket.read_to_string(&mut text).unwrap();
    let ids = text.lines().filter_map(|line| line.strip_prefix("Call-ID: ")?.parse::<u32>().ok());
    assert!(ids.eq(0..300));
}

fn peer_that_closes_its_half_still_gets_its_response(runtime: Runtime) {
    let bob = Peer::new(runtime, Tcp, "127.0.0.1");
    let (mut socket, mut text) = (bob.connect(), String::new());
    socket.write_all(options(Tcp, 1, "").as_bytes()).unwrap();
    socket.shutdown(Shutdown::Write).unwrap();
    socket.read_to_string(&mut text).unwrap();
    assert!(text.starts_with("SIP/2.0 200 "), "{text}");
}

fn message_that_is_too_large_gets_its_513_before_the_close(runtime: Runtime) {
    let bob = Peer::new(runtime, Tcp, "127.0.0.1");
    let (mut socket, mut text) = (bob.connect(), String::new());
    let request = options(Tcp, 1, "").replace("Length: 0", "Length: 500000") + &"a".repeat(500_000);
    socket.write_all(request.as_bytes()).unwrap();
    socket.read_to_string(&mut text).unwrap();
    assert!(text.starts_with("SIP/2.0 513 "), "{text}");
}

fn connection_over_the_limit_is_closed(runtime: Runtime) {
    let config = config(Tcp, "127.0.0.1").transport(|transport| transport.max_connections(1));
    let bob = Peer::start(runtime, Builder::new(config));
    let (mut first, mut second) = (bob.connect(), bob.connect());
    assert_eq!(second.read(&mut [0]).unwrap(), 0);
    first.write_all(options(Tcp, 1, "").as_bytes()).unwrap();
    assert!(read_header(&mut first).starts_with("SIP/2.0 200 "));
}

fn half_sent_messages_delay_nobody(runtime: Runtime) {
    let [alice, bob] = [(); 2].map(|()| Peer::new(runtime, Tcp, "127.0.0.1"));
    // More than one round serves.
    let mut slow: Vec<_> =
        (0..100).map(|number| (bob.connect(), options(Tcp, number, ""))).collect();
    for (socket, request) in &mut slow {
        socket.write_all(&request.as_bytes()[..50]).unwrap();
    }
    assert_eq!(alice.ping(bob.uri()), Ok(Status::OK));
    for (socket, request) in &mut slow {
        socket.write_all(&request.as_bytes()[50..]).unwrap();
    }
    assert!(slow.iter_mut().all(|(socket, _)| read_header(socket).starts_with("SIP/2.0 200 ")));
}

fn connection_that_closes_fails_its_call_at_once(runtime: Runtime) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let alice = Peer::new(runtime, Tcp, "127.0.0.1");
    alice.dial(uri(Tcp, listener.local_addr().unwrap()));
    let (mut socket, _) = listener.accept().unwrap();
    assert!(read_header(&mut socket).starts_with("INVITE "));
    socket.shutdown(Shutdown::Write).unwrap();
    assert_eq!(alice.ended(), EndReason::Failed(Failure::Transport(Error::Closed)));
}
