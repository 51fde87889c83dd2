//! `sansip answer --echo`.

use std::net::UdpSocket;

use serde_json::json;

use crate::harness::{Lab, Sansip, free_port};

#[test]
#[ignore = "needs the program that SANSIP_BIN names"]
fn rtp_sent_to_the_address_in_the_answer_comes_back() {
    let (lab, port) = (Lab::new(), free_port());
    let _echo = Sansip::serve(&lab, "echo", &format!("answer --listen 127.0.0.1:{port} --echo"));
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let rtp_port = socket.local_addr().unwrap().port();
    let arguments = format!("call sip:echo@127.0.0.1:{port} --rtp-port {rtp_port}");
    let mut alice = Sansip::start(&lab, "alice", &arguments);
    let answered = alice.expect("answered", json!({}));
    socket.connect(answered["audio"]["remote"].as_str().unwrap()).unwrap();
    socket.set_nonblocking(true).unwrap();

    // RFC 3550 §5.1: version 2, PCMU, a sequence number, a timestamp, a source; then 20 ms.
    let header = [0x80, 0, 0, 1, 0, 0, 0, 160, 1, 2, 3, 4];
    let packet: Vec<u8> = header.into_iter().chain(0..160).collect();
    let mut buffer = [0; 1500];
    let length = lab.wait("the echo", || {
        socket.send(&packet).unwrap();
        socket.recv(&mut buffer).ok()
    });
    assert_eq!(buffer[..length], packet);
    alice.stop();
}
