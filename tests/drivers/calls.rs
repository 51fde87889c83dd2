//! Whole calls on every transport.

use std::net::UdpSocket;
use std::sync::mpsc::channel;
use std::time::Duration;

use sansip::Transport::{self, Tcp, Tls, Udp, Ws, Wss};
use sansip::blocking::Builder;
use sansip::transport::Error;
use sansip::{Body, EndReason, Event, Failure, Message, Method, Request};

use crate::authority::AUTHORITY;
use crate::peer::{PATIENCE, Peer, Runtime, config, uri, wait_for};

const ALL: [Transport; 5] = [Udp, Tcp, Tls, Ws, Wss];

on_both_drivers! {
    either_side_can_end_a_call_on_every_transport,
    #[ignore = "needs the IPv6 loopback address"]
    either_side_can_end_a_call_on_every_transport_over_ipv6,
    large_binary_body_arrives_whole_on_every_transport,
    tap_sees_each_whole_message_on_every_transport,
    stop_hangs_up_and_finishes_on_every_transport,
    call_to_a_closed_port_is_refused_on_every_stream,
    stop_gives_up_on_a_silent_peer_in_time,
    second_stop_does_not_wait_for_a_silent_peer,
}

fn either_side_can_end_a_call_on_every_transport(runtime: Runtime) {
    two_calls(runtime, "127.0.0.1");
}

fn either_side_can_end_a_call_on_every_transport_over_ipv6(runtime: Runtime) {
    two_calls(runtime, "::1");
}

fn two_calls(runtime: Runtime, ip: &str) {
    for transport in ALL {
        let [alice, bob] = [(); 2].map(|()| Peer::new(runtime, transport, ip));
        for (ends_it, hears_it) in [(&alice, &bob), (&bob, &alice)] {
            let (at_alice, at_bob) = (alice.dial(bob.uri()), bob.answer());
            let call = if std::ptr::eq(ends_it, &alice) { at_alice } else { at_bob };
            ends_it.act(move |cx| cx.hang_up(call)).unwrap();
            assert_eq!(ends_it.ended(), EndReason::HungUp, "{transport}");
            assert_eq!(hears_it.ended(), EndReason::PeerHungUp, "{transport}");
        }
    }
}

fn large_binary_body_arrives_whole_on_every_transport(runtime: Runtime) {
    let bytes: Vec<u8> = (0..=255).cycle().take(60_000).collect();
    for transport in ALL {
        let [alice, bob] = [(); 2].map(|()| {
            let config = config(transport, "127.0.0.1").allow(Method::MESSAGE).accept("*/*");
            let config = config.transport(|transport| transport.stay_on_udp(true));
            Peer::start(runtime, AUTHORITY.equip(Builder::new(config)))
        });
        let body = Body::new("application/octet-stream", bytes.clone()).unwrap();
        let request = Request::new(Method::MESSAGE).to(bob.uri()).body(body);
        alice.act(|cx| cx.send(request)).unwrap();
        let (request, source) =
            wait_for!(bob, Event::Request { request, source, .. } => (request, source));
        assert!(request.body() == bytes, "{transport}");
        assert_eq!((source.transport(), source.local()), (transport, bob.address()));
    }
}

fn tap_sees_each_whole_message_on_every_transport(runtime: Runtime) {
    for transport in ALL {
        let (show, seen) = channel();
        let builder = Builder::new(config(transport, "127.0.0.1")).tap(move |packet| {
            let status =
                Message::parse(packet.as_bytes()).unwrap().status().map(|it| it.to_string());
            let far_end = if packet.is_sent() { packet.destination() } else { packet.source() };
            show.send((packet.is_sent(), packet.transport(), far_end, status)).unwrap();
        });
        let alice = Peer::start(runtime, AUTHORITY.equip(builder));
        let bob = Peer::new(runtime, transport, "127.0.0.1");
        let status = alice.ping(bob.uri()).unwrap().to_string();
        let mut seen: Vec<_> = seen.try_iter().collect();
        // A busy machine may retransmit.
        seen.dedup();
        let expected = [
            (true, transport, bob.address(), None),
            (false, transport, bob.address(), Some(status)),
        ];
        assert_eq!(seen, expected);
    }
}

fn stop_hangs_up_and_finishes_on_every_transport(runtime: Runtime) {
    for transport in ALL {
        let builder = Builder::new(config(transport, "127.0.0.1")).stop_timeout(PATIENCE * 9);
        let alice = Peer::start(runtime, AUTHORITY.equip(builder));
        let bob = Peer::new(runtime, transport, "127.0.0.1");
        alice.dial(bob.uri());
        bob.answer();
        alice.stop();
        assert_eq!(bob.ended(), EndReason::PeerHungUp, "{transport}");
        alice.join();
    }
}

fn call_to_a_closed_port_is_refused_on_every_stream(runtime: Runtime) {
    // The client's end of a connection holds a port on which nobody can listen.
    let bob = Peer::new(runtime, Tcp, "127.0.0.1");
    let held = bob.connect();
    for transport in [Tcp, Tls, Ws, Wss] {
        let alice = Peer::new(runtime, transport, "127.0.0.1");
        alice.dial(uri(transport, held.local_addr().unwrap()));
        assert_eq!(alice.ended(), EndReason::Failed(Failure::Transport(Error::Refused)));
    }
}

fn stop_gives_up_on_a_silent_peer_in_time(runtime: Runtime) {
    let (alice, _silent) = calling_a_silent_peer(runtime, Duration::from_millis(50));
    alice.stop();
    alice.join();
}

fn second_stop_does_not_wait_for_a_silent_peer(runtime: Runtime) {
    let (alice, _silent) = calling_a_silent_peer(runtime, PATIENCE * 9);
    alice.stop();
    assert_eq!(alice.ended(), EndReason::ShutDown);
    assert!(!alice.act(|cx| cx.endpoint().is_settled()));
    alice.stop();
    alice.join();
}

fn calling_a_silent_peer(runtime: Runtime, stop_timeout: Duration) -> (Peer, UdpSocket) {
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    let builder = Builder::new(config(Udp, "127.0.0.1")).stop_timeout(stop_timeout);
    let alice = Peer::start(runtime, builder);
    alice.dial(uri(Udp, silent.local_addr().unwrap()));
    (alice, silent)
}
