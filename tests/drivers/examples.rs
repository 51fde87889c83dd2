//! The examples, run against each other.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// Starts a server, and gives the rest of its output and Bob's URI there.
fn start(program: &str, more: &[&str]) -> (Server, impl Iterator<Item = String> + use<>, String) {
    let server = Command::new(program).arg("127.0.0.1:0").args(more).stdout(Stdio::piped()).spawn();
    let mut server = Server(server.unwrap());
    let mut lines = BufReader::new(server.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let target = lines.next().unwrap().replace("listening on ", "sip:bob@");
    (server, lines, target)
}

fn takes_a_call(program: &str) {
    let (_server, lines, target) = start(program, &[]);
    is_called(&target, lines);
}

fn is_called(target: &str, mut lines: impl Iterator<Item = String>) {
    let call = Command::new(env!("CARGO_BIN_EXE_example-call")).arg(target).output().unwrap();
    assert!(call.status.success(), "{call:?}");
    assert!(String::from_utf8_lossy(&call.stdout).contains("127.0.0.1:4000"), "{call:?}");
    assert_eq!(lines.next().unwrap(), "the peer hung up");
}

#[test]
fn tokio_example_takes_a_call() {
    takes_a_call(env!("CARGO_BIN_EXE_example-answer"));
}

#[test]
fn b2bua_example_bridges_a_call() {
    let (_bob, lines, bobs) = start(env!("CARGO_BIN_EXE_example-answer"), &[]);
    let (_b2bua, _, target) = start(env!("CARGO_BIN_EXE_example-b2bua"), &[&bobs]);
    is_called(&target, lines);
}

#[test]
fn blocking_example_takes_a_call() {
    takes_a_call(env!("CARGO_BIN_EXE_example-blocking"));
}

#[test]
fn example_without_a_driver_takes_a_call() {
    takes_a_call(env!("CARGO_BIN_EXE_example-own-loop"));
}

#[test]
fn the_lower_crates_alone_make_a_call() {
    let run = Command::new(env!("CARGO_BIN_EXE_example-dialog")).output().unwrap();
    assert!(run.status.success(), "{run:?}");
    assert_eq!(
        String::from_utf8(run.stdout).unwrap(),
        "INVITE sip:bob@192.0.2.2 SIP/2.0\n\
         SIP/2.0 180 Ringing\n\
         SIP/2.0 200 OK\n\
         ACK sip:bob@192.0.2.2:5060 SIP/2.0\n\
         BYE sip:bob@192.0.2.2:5060 SIP/2.0\n\
         SIP/2.0 200 OK\n"
    );
}
