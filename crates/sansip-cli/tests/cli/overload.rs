//! The program under a flood. With `--nocapture`, each test prints what it has measured.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use crate::peer::{Peer, SDP, header, sdp, socket};
use crate::program::{PATIENCE, Program, run};
use crate::signals::signal;

/// `sansip answer`, whose allocations fail once its heap and stacks take 32 MB.
fn capped(options: &str) -> (Program, SocketAddr) {
    let mut command = Command::new("prlimit");
    command.args(["--data=32000000", env!("CARGO_BIN_EXE_sansip"), "answer", "--json", "--quiet"]);
    command.args(["--listen", "127.0.0.1:0"]).args(options.split_whitespace());
    let mut server = Program::spawn(command.stdout(Stdio::piped()).stderr(Stdio::null()));
    let address = server.event("listening")["address"].as_str().unwrap().parse().unwrap();
    (server, address)
}

/// The most resident memory that it has had, in bytes.
fn peak(server: &Program) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.child.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<u64>().unwrap() * 1024
}

fn invite(number: usize, via: &str, from: SocketAddr) -> String {
    let offer = sdp(9, "0");
    format!(
        "INVITE sip:bob@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/{via} {from};branch=z9hG4bK{number}\r\n\
         From: <sip:ann@127.0.0.1>;tag=a\r\nTo: <sip:bob@127.0.0.1>\r\nCall-ID: {number}\r\n\
         CSeq: 1 INVITE\r\nContact: <sip:ann@{from}>\r\n{SDP}Content-Length: {}\r\n\r\n{offer}",
        offer.len()
    )
}

/// Sends INVITEs until each has had a final response, so that none is just lost in a full socket
/// buffer, and acknowledges none. Gives how many got a 503.
fn flood(server: SocketAddr, invites: usize) -> usize {
    const WINDOW: usize = 50;
    let (socket, address) = socket();
    socket.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
    let (mut buffer, mut refused) = ([0; 2048], 0);
    for first in (0..invites).step_by(WINDOW) {
        let mut open = Vec::from_iter(first..invites.min(first + WINDOW));
        let since = Instant::now();
        while !open.is_empty() {
            assert!(since.elapsed() < PATIENCE, "no response to {open:?}");
            for &number in &open {
                socket.send_to(invite(number, "UDP", address).as_bytes(), server).unwrap();
            }
            while !open.is_empty()
                && let Ok(length) = socket.recv(&mut buffer)
            {
                let response = str::from_utf8(&buffer[..length]).unwrap();
                let number: usize = header(response, "Call-ID").parse().unwrap();
                let is_final = !response.starts_with("SIP/2.0 1");
                if let Some(at) = open.iter().position(|&it| is_final && it == number) {
                    open.swap_remove(at);
                    refused += usize::from(response.starts_with("SIP/2.0 503"));
                }
            }
        }
    }
    refused
}

#[test]
#[ignore = "needs prlimit, and is slow"]
fn fifty_thousand_unacknowledged_invites_fit_in_32_mb_and_a_standing_call_can_hang_up() {
    let (mut server, address) = capped("--max-calls 1000");
    let (mut standing, idle, since) = (Peer::of(address), peak(&server), Instant::now());
    standing.call(9);
    let refused = flood(address, 50_000);
    standing.ask("BYE", "", "", 200);

    let (peak, took) = (peak(&server), since.elapsed());
    println!("{refused} refused in {took:?}; resident: {idle} bytes idle, {peak} at most");
    assert!(peak < 32_000_000, "{peak}");
    // On a slow machine, calls time out meanwhile and others take their places.
    let turnovers = usize::try_from(took.as_secs() / 32).unwrap();
    assert!((50_000 - 999 * (turnovers + 1)..=50_000 - 999).contains(&refused), "{refused}");
    signal(&server, Signal::SIGTERM);
    let counted = server.event("stats")["refused"]["Overloaded"].as_u64().unwrap();
    assert!(counted >= refused as u64, "{counted}");
}

/// The median and the longest time of 101 calls, each from its INVITE to the 200 of its BYE.
fn time_calls(server: SocketAddr, peers: &mut Vec<Peer>) -> [Duration; 2] {
    let mut times = [(); 101].map(|()| {
        std::thread::sleep(Duration::from_millis(10));
        let (mut peer, since) = (Peer::of(server), Instant::now());
        peer.call(9);
        peer.ask("BYE", "", "", 200);
        // A peer that got the port of an earlier one would seem to repeat its messages.
        peers.push(peer);
        since.elapsed()
    });
    times.sort();
    [times[50], times[100]]
}

#[test]
#[ignore = "needs prlimit, and is slow"]
fn calls_go_through_while_a_thousand_connections_trickle_bytes() {
    // The usual 1,024 open files are too few, here and in the server, which inherits this.
    let own = format!("--pid={}", std::process::id());
    assert!(Command::new("prlimit").args([&own, "--nofile=4096:"]).status().unwrap().success());
    let ((server, address), mut peers) = (capped(""), Vec::new());
    let alone = time_calls(address, &mut peers);

    let mut streams = Vec::from_iter((0..1000).map(|_| TcpStream::connect(address).unwrap()));
    let done = AtomicBool::new(false);
    let crowded = std::thread::scope(|scope| {
        scope.spawn(|| {
            for byte in invite(0, "TCP", address).bytes().take(250) {
                streams.iter_mut().for_each(|stream| stream.write_all(&[byte]).unwrap());
                std::thread::sleep(Duration::from_millis(100));
                if done.load(Relaxed) {
                    break;
                }
            }
        });
        let times = time_calls(address, &mut peers);
        done.store(true, Relaxed);
        times
    });

    let peak = peak(&server);
    println!("a call, median and longest: {alone:?} alone, {crowded:?} crowded; {peak} bytes");
    for stream in &mut streams {
        stream.set_nonblocking(true).unwrap();
        let still_open = stream.read(&mut [0]).is_err_and(|it| it.kind() == ErrorKind::WouldBlock);
        assert!(still_open, "the calls did not have a thousand connections beside them");
    }
}

/// Sends each request once the one before has been answered.
fn send_in_turn(server: SocketAddr, requests: impl Iterator<Item = String>) {
    let (socket, address) = socket();
    socket.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
    for request in requests {
        let (request, since) = (request.replace("HERE", &address.to_string()), Instant::now());
        while socket.send_to(request.as_bytes(), server).and(socket.recv(&mut [0; 64])).is_err() {
            assert!(since.elapsed() < PATIENCE, "no response");
        }
    }
}

fn register(number: usize, user: &str) -> String {
    format!(
        "REGISTER sip:127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/UDP HERE;branch=z9hG4bK{number}\r\n\
         From: <sip:{user}@127.0.0.1>;tag=a\r\nTo: <sip:ann@127.0.0.1>\r\nCall-ID: {number}\r\n\
         CSeq: 1 REGISTER\r\n\r\n"
    )
}

#[test]
#[ignore = "needs prlimit, and is slow"]
fn floods_from_outside_fit_in_32_mb_and_a_thousand_allowed_calls_succeed() {
    let (server, address) = capped("--allow 127.0.0.2 --max-calls 1000");
    let idle = peak(&server);
    let half_sent = (0..900).filter_map(|number| {
        let mut connection = TcpStream::connect(address).ok()?;
        _ = connection.write_all(&register(number, &"x".repeat(61_000)).as_bytes()[..60_000]);
        Some(connection)
    });
    let half_sent = half_sent.collect::<Vec<_>>();
    send_in_turn(address, (0..2000).map(|number| register(number, &"x".repeat(58_000))));
    send_in_turn(address, (2000..70_000).map(|number| register(number, "ann")));
    println!("{} connections; {idle} bytes before, {} after", half_sent.len(), peak(&server));
    let calls = "--listen 127.0.0.2:0 --calls 1000 --rate 250 --hangup-after 1ms";
    run(&format!("call bob@{address} {calls}")).succeeds();
}

#[test]
#[ignore = "needs prlimit"]
fn large_requests_of_an_allowed_source_fit_in_32_mb() {
    let (_server, address) = capped("--max-calls 1000");
    send_in_turn(address, (0..2000).map(|number| register(number, &"x".repeat(58_000))));
    Peer::of(address).call(9);
}
