//! Peers, look-ups and the application at the process's limit on open files.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};

use sansip::Transport::{Tcp, Tls, Udp};
use sansip::blocking::Builder;
use sansip::transport::Error;
use sansip::{Event, Failure, Method, Request, Status};

use crate::authority::AUTHORITY;
use crate::names::{Manner, host, server};
use crate::open_files::{LIMIT, use_up, with_low_limit};
use crate::peer::{Peer, Runtime, config, options, read_header, uri, wait_for};

on_both_drivers! {
    max_connections_is_fitted_to_the_limit_and_the_endpoint_refuses_the_rest,
    peers_leave_descriptors_for_files_dns_and_dialling_when_the_application_holds_most,
    lingering_connections_leave_room_for_new_ones,
    connection_is_closed_and_counted_when_no_descriptor_is_free,
    routes_are_found_when_no_descriptor_is_free,
    lookup_waits_for_a_free_descriptor,
    unanswered_lookups_leave_descriptors_for_files_and_connections,
    system_roots_that_could_not_be_read_are_read_again,
}

#[track_caller]
fn assert_served(socket: &mut TcpStream, number: usize) {
    socket.write_all(options(Tcp, number, "").as_bytes()).unwrap();
    assert!(read_header(socket).starts_with("SIP/2.0 200 "));
}

#[track_caller]
fn assert_closed(socket: &mut TcpStream) {
    assert_eq!(socket.read(&mut [0]).unwrap(), 0);
}

/// Waits until the driver runs, and so has opened all that it needs for itself.
fn started(runtime: Runtime, builder: Builder) -> Peer {
    let peer = Peer::start(runtime, builder);
    peer.act(|_| ());
    peer
}

fn with_dns(runtime: Runtime, dns: SocketAddr) -> Peer {
    started(runtime, Builder::new(config(Tcp, "127.0.0.1")).dns_server(dns))
}

fn send_options(peer: &Peer, host: &str, port: u16) {
    let request = Request::new(Method::OPTIONS).to(uri(Tcp, format!("{host}:{port}")));
    peer.act(|cx| cx.send(request)).unwrap();
}

fn max_connections_is_fitted_to_the_limit_and_the_endpoint_refuses_the_rest(runtime: Runtime) {
    with_low_limit(|mut clients| {
        let bob = Peer::new(runtime, Tcp, "127.0.0.1");
        let max = bob.act(|cx| cx.endpoint().config().get_transport().get_max_connections());
        assert_eq!(max, LIMIT / 4 * 3);
        let mut crowd = Vec::from_iter((0..2 * LIMIT).map(|_| clients.connect(bob.address())));
        crowd[max..].iter_mut().for_each(assert_closed);
        assert_served(&mut crowd[0], 1);
        // Refused connections that kept their descriptors for a while would have failed others.
        assert_eq!(bob.act(|cx| cx.endpoint().counters().connections_failed), 0);
    });
}

fn peers_leave_descriptors_for_files_dns_and_dialling_when_the_application_holds_most(
    runtime: Runtime,
) {
    with_low_limit(|mut clients| {
        let callee = TcpListener::bind("127.0.0.1:0").unwrap();
        let bob = with_dns(runtime, server(vec![host()], Manner::Honest));
        let mut files = use_up();
        files.truncate(files.len() - 64);
        let mut crowd = Vec::from_iter((0..100).map(|_| clients.connect(bob.address())));
        assert_closed(&mut crowd[99]);
        assert_served(&mut crowd[0], 1);

        files.push(File::open("/dev/null").unwrap());
        send_options(&bob, "host.test", callee.local_addr().unwrap().port());
        let result = bob.ping(uri(Tcp, "host.test:1"));
        assert_eq!(result, Err(Failure::Transport(Error::Refused)));
        assert!(read_header(&mut callee.accept().unwrap().0).starts_with("OPTIONS "));
    });
}

fn lingering_connections_leave_room_for_new_ones(runtime: Runtime) {
    with_low_limit(|mut clients| {
        let bob = Peer::new(runtime, Tcp, "127.0.0.1");
        let too_large = options(Tcp, 1, "").replace("Length: 0", "Length: 500000");
        let _never_closed = Vec::from_iter((0..LIMIT).map(|_| {
            let mut socket = clients.connect(bob.address());
            socket.write_all(too_large.as_bytes()).unwrap();
            assert!(read_header(&mut socket).starts_with("SIP/2.0 513 "));
            assert!(File::open("/dev/null").is_ok());
            socket
        }));
        assert_served(&mut clients.connect(bob.address()), 2);
    });
}

fn connection_is_closed_and_counted_when_no_descriptor_is_free(runtime: Runtime) {
    with_low_limit(|mut clients| {
        let bob = started(runtime, Builder::new(config(Tcp, "127.0.0.1")));
        let files = use_up();
        (0..3).for_each(|_| assert_closed(&mut clients.connect(bob.address())));
        drop(files);
        assert_eq!(bob.act(|cx| cx.endpoint().counters().connections_failed), 3);
        assert_served(&mut clients.connect(bob.address()), 1);
    });
}

fn routes_are_found_when_no_descriptor_is_free(runtime: Runtime) {
    with_low_limit(|_| {
        let udp = |ip| started(runtime, Builder::new(config(Udp, ip)));
        let [alice, bob, carol] = ["0.0.0.0", "127.0.0.2", "127.0.0.3"].map(udp);
        let _files = use_up();
        assert_eq!(alice.ping(bob.uri()), Ok(Status::OK));
        assert_eq!(alice.ping(carol.uri()), Ok(Status::OK));
    });
}

fn lookup_waits_for_a_free_descriptor(runtime: Runtime) {
    with_low_limit(|_| {
        let bob = started(runtime, Builder::new(config(Tcp, "127.0.0.1")));
        let alice = with_dns(runtime, server(vec![host()], Manner::Honest));
        let files = use_up();
        send_options(&alice, "host.test", bob.address().port());
        // These give the look-up its first try while nothing is free.
        (0..2).for_each(|_| alice.act(|_| ()));
        drop(files);
        assert_eq!(wait_for!(alice, Event::Response { result, .. } => result), Ok(Status::OK));
    });
}

fn unanswered_lookups_leave_descriptors_for_files_and_connections(runtime: Runtime) {
    with_low_limit(|mut clients| {
        let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
        let bob = with_dns(runtime, silent.local_addr().unwrap());
        (0..2 * LIMIT).for_each(|number| send_options(&bob, &format!("h{number}.test"), 1));
        assert!(File::open("/dev/null").is_ok());
        assert_served(&mut clients.connect(bob.address()), 1);
    });
}

fn system_roots_that_could_not_be_read_are_read_again(runtime: Runtime) {
    with_low_limit(|_| {
        std::fs::write(std::env::var_os("SSL_CERT_FILE").unwrap(), AUTHORITY.root()).unwrap();
        let bob = started(runtime, AUTHORITY.equip(Builder::new(config(Tls, "127.0.0.1"))));
        let alice = started(runtime, Builder::new(config(Udp, "127.0.0.1")));
        let files = use_up();
        assert_eq!(alice.ping(bob.uri()), Err(Failure::Transport(Error::System)));
        drop(files);
        assert_eq!(alice.ping(bob.uri()), Ok(Status::OK));
    });
}
