//! The program at its limit on open files, and with system files that cannot be read.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::process::{Command, Stdio};

use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};
use nix::sys::signal::Signal;

use crate::peer::{Peer, SDP, header, sdp};
use crate::program::{PATIENCE, Program};
use crate::signals::signal;

/// `sansip b2bua`, started by `launcher`.
fn b2bua(launcher: &mut Command, options: &str) -> (Program, SocketAddr) {
    launcher.args([env!("CARGO_BIN_EXE_sansip"), "b2bua", "--json"]).args(options.split(' '));
    let mut server = Program::spawn(launcher.stdout(Stdio::piped()).stderr(Stdio::piped()));
    let listener: SocketAddr =
        server.event("listening")["address"].as_str().unwrap().parse().unwrap();
    (server, ([127, 0, 0, 1], listener.port()).into())
}

/// A call whose callee names a Contact at an address of its own, so that the server has to look
/// up a route that it has not cached. It gives the caller, and the callee at that address.
fn call(server: SocketAddr, next_hop: &mut Peer, host: u8) -> (Peer, Peer) {
    let (mut caller, mut callee) = (Peer::of(server), Peer::at([127, 0, 1, host].into()));
    caller.send("INVITE", SDP, &sdp(9, "0"));
    let (invite, contact) = (next_hop.expect("INVITE"), callee.address);
    next_hop.respond(
        &invite,
        "200 OK",
        &format!("{SDP}Contact: <sip:{contact}>\r\n"),
        &sdp(9, "0"),
    );
    caller.acknowledge();
    callee.expect("ACK");
    (caller, callee)
}

fn hang_up((mut caller, mut callee): (Peer, Peer)) -> [Peer; 2] {
    caller.send("BYE", "", "");
    callee.accept("BYE");
    [caller, callee]
}

/// Whether the server answers a keep-alive on it, or has closed it.
fn is_served(stream: &mut TcpStream) -> bool {
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    match stream.write_all(b"\r\n\r\n").and_then(|()| stream.read(&mut [0; 2])) {
        Err(error) if error.kind() == ErrorKind::WouldBlock => panic!("it is left in the backlog"),
        read => read.is_ok_and(|length| length > 0),
    }
}

/// Makes calls during and after 1,100 idle connections. It gives how many of those were served,
/// and the lines of standard error.
fn calls_beside_idle_connections(limits: &str) -> (usize, Vec<String>) {
    let (_, hard) = getrlimit(RLIMIT_NOFILE).unwrap();
    setrlimit(RLIMIT_NOFILE, hard, hard).unwrap();
    let mut next_hop = Peer::new();
    let options = format!("--listen 0.0.0.0:0 --allow 127.0.0.0/8 --next-hop {}", next_hop.address);
    let (mut server, address) = b2bua(Command::new("prlimit").arg(limits), &options);
    // Nothing is sent to this caller's Contact before the BYE, which so needs a new route.
    let (mut standing, mut contact) = (Peer::of(address), Peer::at([127, 0, 2, 1].into()));
    let headers = format!("{SDP}Contact: <sip:ann@{}>\r\n", contact.address);
    standing.send("INVITE", &headers, &sdp(9, "0"));
    let invite = next_hop.answer("0");
    standing.acknowledge();
    next_hop.expect("ACK");

    let mut idle = Vec::from_iter((0..1100).map(|_| TcpStream::connect(address).unwrap()));
    // The server accepts them before it reads a datagram that came later, but only 64 at a time.
    let mut probe = Peer::of(address);
    (0..20).for_each(|_| _ = probe.ask("OPTIONS", "", "", 200));
    let _during = hang_up(call(address, &mut next_hop, 1));
    send_bye(address, &invite);
    contact.accept("BYE");
    let served = idle.iter_mut().map(is_served).filter(|&it| it).count();
    drop(idle);
    let _after = hang_up(call(address, &mut next_hop, 2));

    signal(&server, Signal::SIGTERM);
    (served, server.wait().succeeds().err.lines().map(String::from).collect())
}

/// Hangs up as the callee that has answered `invite`.
fn send_bye(server: SocketAddr, invite: &str) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let [from, to, id] = ["To", "From", "Call-ID"].map(|name| header(invite, name));
    let bye = format!(
        "BYE sip:{server} SIP/2.0\r\nVia: SIP/2.0/UDP {};branch=z9hG4bKbye\r\n\
         From: {from};tag=b\r\nTo: {to}\r\nCall-ID: {id}\r\nCSeq: 1 BYE\r\n\
         Content-Length: 0\r\n\r\n",
        socket.local_addr().unwrap()
    );
    socket.send_to(bye.as_bytes(), server).unwrap();
}

#[test]
#[ignore = "needs prlimit, and listens on every address"]
fn soft_limit_of_1024_is_raised_so_1100_connections_and_the_calls_are_served_in_silence() {
    assert_eq!(calls_beside_idle_connections("--nofile=1024:4096"), (1100, Vec::new()));
}

#[test]
#[ignore = "needs prlimit, and listens on every address"]
fn hard_limit_of_1024_refuses_connections_with_one_warning_and_the_calls_are_served() {
    let (served, errors) = calls_beside_idle_connections("--nofile=1024:1024");
    assert!((512..=768).contains(&served), "{served}");
    let [warning] = &errors[..] else { panic!("{errors:?}") };
    assert!(
        warning.contains("limit of 1024 open files") && warning.contains("ulimit"),
        "{warning}"
    );
}

/// Starts a server whose `/etc` holds these files, makes them unreadable, and calls through it.
fn call_after_files_turn_unreadable(
    files: &[(&str, &str)],
    next_hop: &str,
) -> (Program, Peer, tempfile::TempDir) {
    let etc = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(etc.path().join(name), text).unwrap());
    let mut launcher = Command::new("unshare");
    launcher.args(["--map-root-user", "--mount", "sh", "-c"]);
    launcher.arg(r#"mount --bind "$0" /etc && exec "$@""#).arg(etc.path());
    let options = format!("--listen 127.0.0.1:0 --next-hop sip:{next_hop}");
    let (server, address) = b2bua(&mut launcher, &options);
    for (name, _) in files {
        // Not even root can read a directory as a file.
        std::fs::remove_file(etc.path().join(name)).unwrap();
        std::fs::create_dir(etc.path().join(name)).unwrap();
    }
    let mut caller = Peer::of(address);
    caller.send("INVITE", SDP, &sdp(9, "0"));
    (server, caller, etc)
}

#[test]
#[ignore = "needs unshare"]
fn hosts_file_that_cannot_be_read_keeps_its_names() {
    let mut callee = Peer::new();
    let next_hop = format!("pbx.test:{}", callee.address.port());
    let _running = call_after_files_turn_unreadable(&[("hosts", "127.0.0.1 pbx.test")], &next_hop);
    callee.expect("INVITE");
}

#[test]
#[ignore = "needs unshare, and port 53"]
fn resolv_conf_that_cannot_be_read_keeps_its_servers() {
    let (dns, mut query) = (UdpSocket::bind("127.0.3.53:53").unwrap(), [0; 512]);
    dns.set_read_timeout(Some(PATIENCE)).unwrap();
    let files = [("resolv.conf", "nameserver 127.0.3.53")];
    let _running = call_after_files_turn_unreadable(&files, "pbx.test:5060");
    dns.recv(&mut query).unwrap();
    assert!(query[12..].starts_with(b"\x03pbx\x04test\0"));
}
