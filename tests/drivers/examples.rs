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

fn takes_a_call(program: &str) {
    let server = Command::new(program).arg("127.0.0.1:0").stdout(Stdio::piped()).spawn();
    let mut server = Server(server.unwrap());
    let mut lines = BufReader::new(server.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let target = lines.next().unwrap().replace("listening on ", "sip:bob@");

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
fn blocking_example_takes_a_call() {
    takes_a_call(env!("CARGO_BIN_EXE_example-blocking"));
}

#[test]
fn example_without_a_driver_takes_a_call() {
    takes_a_call(env!("CARGO_BIN_EXE_example-own-loop"));
}
