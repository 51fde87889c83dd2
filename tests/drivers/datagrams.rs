//! UDP: timers, wildcard listeners and ICMP.

use std::net::UdpSocket;

use sansip::Transport::Udp;
use sansip::transport::Error;
use sansip::{EndReason, Failure, Invite, Status};

use crate::peer::{PATIENCE, Peer, Runtime, SDP, options, uri};

on_both_drivers! {
    request_is_retransmitted_on_time,
    burst_larger_than_a_round_is_served_whole,
    wildcard_listener_names_the_address_that_reaches_the_peer,
    #[ignore = "needs the IPv6 loopback address"]
    wildcard_listeners_call_each_other_over_ipv6,
    #[cfg(target_os = "linux")]
    wildcard_listener_replies_from_the_address_that_was_called,
    #[cfg(target_os = "linux")]
    call_to_a_dead_port_fails_at_once_and_spares_the_next_request,
}

fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

fn receive(socket: &UdpSocket) -> String {
    let mut buffer = [0; 2048];
    let length = socket.recv(&mut buffer).unwrap();
    String::from_utf8_lossy(&buffer[..length]).into()
}

fn request_is_retransmitted_on_time(runtime: Runtime) {
    let (alice, silent) = (Peer::new(runtime, Udp, "127.0.0.1"), socket());
    alice.dial(uri(Udp, silent.local_addr().unwrap()));
    assert_eq!(receive(&silent), receive(&silent));
}

fn burst_larger_than_a_round_is_served_whole(runtime: Runtime) {
    let (bob, socket) = (Peer::new(runtime, Udp, "127.0.0.1"), socket());
    let (sender, address) = (socket.try_clone().unwrap(), bob.address());
    // From the driver's own thread, so that it reads none of them meanwhile.
    bob.act(move |_| {
        for number in 0..100 {
            sender.send_to(options(Udp, number, "").as_bytes(), address).unwrap();
        }
    });
    assert!((0..100).all(|number| receive(&socket).contains(&format!("Call-ID: {number}\r\n"))));
}

fn wildcard_listener_names_the_address_that_reaches_the_peer(runtime: Runtime) {
    let (alice, socket) = (Peer::new(runtime, Udp, "0.0.0.0"), socket());
    alice.dial(uri(Udp, socket.local_addr().unwrap()));
    let invite = receive(&socket);
    assert!(invite.contains(&format!("UDP 127.0.0.1:{};", alice.address().port())), "{invite}");
    assert!(!invite.contains("0.0.0.0"), "{invite}");
}

fn wildcard_listeners_call_each_other_over_ipv6(runtime: Runtime) {
    let [alice, bob] = [(); 2].map(|()| Peer::new(runtime, Udp, "::"));
    assert_eq!(alice.ping(uri(Udp, format!("[::1]:{}", bob.address().port()))), Ok(Status::OK));
}

#[cfg(target_os = "linux")]
fn wildcard_listener_replies_from_the_address_that_was_called(runtime: Runtime) {
    let (bob, socket) = (Peer::new(runtime, Udp, "0.0.0.0"), socket());
    // A connected socket hears no other source.
    socket.connect(("127.0.0.77", bob.address().port())).unwrap();
    socket.send(options(Udp, 1, "").as_bytes()).unwrap();
    assert!(receive(&socket).starts_with("SIP/2.0 200 "));
}

#[cfg(target_os = "linux")]
fn call_to_a_dead_port_fails_at_once_and_spares_the_next_request(runtime: Runtime) {
    let (alice, dead, live) = (Peer::new(runtime, Udp, "127.0.0.1"), socket(), socket());
    // It keeps the port from other tests, and takes nothing from Alice.
    dead.connect(dead.local_addr().unwrap()).unwrap();
    let [to_dead, to_live] =
        [&dead, &live].map(|it| Invite::to(uri(Udp, it.local_addr().unwrap())));
    // ICMP quotes about 500 bytes, so this is cut short.
    let to_dead = to_dead.offer(SDP).header("Subject", "a".repeat(400));
    alice.act(|cx| [cx.dial(to_dead).unwrap(), cx.dial(to_live).unwrap()]);
    assert_eq!(alice.ended(), EndReason::Failed(Failure::Transport(Error::Unreachable)));
    assert!(receive(&live).starts_with("INVITE "));
    assert_eq!(alice.act(|cx| cx.endpoint().gauges().calls), 1);
}
