use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::peer::Peer;
use crate::program::Program;
use crate::registering::grant;

pub(crate) fn signal(program: &Program, signal: Signal) {
    kill(Pid::from_raw(program.child.id().try_into().unwrap()), signal).unwrap();
}

fn hanging_up() -> (Program, Peer, String) {
    let mut peer = Peer::new();
    let mut caller = Program::start(&format!("call bob@{} --json", peer.address));
    peer.answer("0");
    caller.event("answered");
    signal(&caller, Signal::SIGINT);
    let bye = peer.expect("BYE");
    (caller, peer, bye)
}

#[test]
fn a_caller_hangs_up_and_succeeds() {
    let (mut caller, peer, bye) = hanging_up();
    peer.respond(&bye, "200 OK", "", "");
    caller.wait().succeeds();
}

#[test]
fn a_second_signal_does_not_wait_for_the_peer() {
    let (mut caller, _peer, _) = hanging_up();
    signal(&caller, Signal::SIGINT);
    assert!(!caller.wait().is(1, "").out.contains("summary"));
}

#[test]
fn a_server_ends_its_calls_and_prints_its_counters() {
    let (mut server, address) = Program::serve("answer --quiet");
    let mut peer = Peer::of(address);
    peer.call(9);
    signal(&server, Signal::SIGTERM);
    peer.accept("BYE");
    let exit = server.wait().succeeds();
    assert_eq!(exit.objects().len(), 2, "only where it listens, and the totals");
    let stats = exit.event("stats");
    assert!(stats["counters"]["calls_answered"] == 1 && stats["gauges"]["calls"] == 0, "{stats}");
}

#[test]
fn a_registration_is_removed() {
    for command in ["register", "answer --register"] {
        let mut registrar = Peer::new();
        let mut client = Program::start(&format!("{command} ann@{} --json", registrar.address));
        grant(&mut registrar, 60);
        client.event("registered");
        signal(&client, Signal::SIGTERM);
        let removal = registrar.accept("REGISTER");
        assert!(removal.contains("Expires: 0\r\n") || removal.contains(";expires=0"), "{removal}");
        assert!(client.wait().succeeds().event("unregistered")["error"].is_null());
    }
}
