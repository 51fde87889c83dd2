use std::net::{SocketAddr, UdpSocket};

use crate::peer::{Peer, SDP, header, sdp, socket};
use crate::program::{Program, run};

/// A B2BUA, and a caller of it.
fn b2bua(options: &str) -> (Program, Peer) {
    let (program, address) = Program::serve(&format!("b2bua {options}"));
    (program, Peer::of(address))
}

/// The next ng request with that command: its cookie, all of it, and its sender.
fn ng_request(rtpengine: &UdpSocket, command: &str) -> (String, String, SocketAddr) {
    let mut buffer = [0; 4096];
    loop {
        let (length, source) = rtpengine.recv_from(&mut buffer).unwrap();
        let request = String::from_utf8(buffer[..length].into()).unwrap();
        if request.contains(&format!("7:command{}:{command}", command.len())) {
            return (request.split_once(' ').unwrap().0.into(), request, source);
        }
    }
}

#[test]
fn a_call_keeps_its_user_and_the_passed_headers_and_has_one_record() {
    let mut callee = Peer::new();
    let (mut program, mut caller) =
        b2bua(&format!("--next-hop {} --pass-header X-* --header Site:1", callee.address));
    caller.uri = "sip:b%20ob@127.0.0.1".into();
    caller.send("INVITE", &format!("{SDP}X-Case: 7\r\nSecret: 8\r\n"), &sdp(9, "0"));
    let invite = callee.expect(&format!("INVITE sip:b%20ob@{} ", callee.address));
    assert_eq!([header(&invite, "X-Case"), header(&invite, "Site")], ["7", "1"]);
    assert!(!invite.contains("Secret"));
    callee.respond(&invite, "486 Busy Here", "", "");
    caller.expect("SIP/2.0 486");
    let record = program.event("record");
    assert_eq!((&record["status"], &record["ended_by"]), (&486.into(), &"callee".into()));
}

#[test]
fn next_hops_ring_in_turn_or_at_once() {
    for (manner, is_cancelled_first) in [("--ring-timeout 1s", true), ("--parallel", false)] {
        let (mut desk, mut mobile) = (Peer::new(), Peer::new());
        let hops = format!("--next-hop {} --next-hop cell@{}", desk.address, mobile.address);
        let (_program, mut caller) = b2bua(&format!("{hops} {manner}"));
        caller.send("INVITE", SDP, &sdp(9, "0"));
        let invite = desk.expect("INVITE sip:bob@");
        desk.respond(&invite, "180 Ringing", "", "");
        if is_cancelled_first {
            desk.accept("CANCEL");
        }
        assert!(mobile.answer("0").starts_with("INVITE sip:cell@"));
        caller.expect("SIP/2.0 200");
        if !is_cancelled_first {
            desk.accept("CANCEL");
        }
    }
}

#[test]
fn max_calls_counts_bridged_calls_however_many_legs_they_have() {
    for manner in ["--ring-timeout 1s", "--parallel"] {
        let (silent, (_callee, callee)) = (Peer::new(), Program::serve("answer"));
        let hops = format!("--next-hop {} --next-hop {callee}", silent.address);
        let (mut program, address) =
            Program::serve(&format!("b2bua {hops} {manner} --max-calls 2"));
        let mut first = Peer::of(address);
        first.call(9);
        let mut second = Peer::of(address);
        second.call(9);
        assert!(Peer::of(address).ask("INVITE", SDP, &sdp(9, "0"), 503).contains("Retry-After: "));
        Peer::of(address).ask("OPTIONS", "", "", 503);
        first.ask("BYE", "", "", 200);
        while program.event("record")["status"] != 200 {}
        Peer::of(address).call(9);
    }
}

#[test]
fn the_next_hops_challenge_is_answered() {
    let mut callee = Peer::new();
    let (_program, mut caller) =
        b2bua(&format!("--next-hop {} --user trunk --password s3cret", callee.address));
    caller.send("INVITE", SDP, &sdp(9, "0"));
    let invite = callee.expect("INVITE");
    let challenge = "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\"\r\n";
    callee.respond(&invite, "401 Unauthorized", challenge, "");
    assert!(header(&callee.answer("0"), "Authorization").contains("username=\"trunk\""));
    caller.expect("SIP/2.0 200");
}

#[test]
fn it_answers_a_probe_and_is_no_open_relay() {
    b2bua("--next-hop 127.0.0.1:9").1.ask("OPTIONS", "", "", 200);
    b2bua("--next-hop 127.0.0.1:9 --allow 127.0.0.2").1.ask("INVITE", "", "", 403);
    run("b2bua --next-hop 127.0.0.1:9 --listen 0.0.0.0:0").is(2, "--allow or --users, or --open");
}

#[test]
fn a_silent_rtpengine_fails_the_call_with_503_and_is_told_to_delete_it() {
    let (rtpengine, address) = socket();
    let (mut program, mut caller) = b2bua(&format!("--next-hop 127.0.0.1:9 --rtpengine {address}"));
    caller.ask("INVITE", SDP, &sdp(9, "0"), 503);
    assert!(program.event("warning")["text"].as_str().unwrap().contains("does not answer"));
    let call = program.event("record")["call"].take();
    assert!(ng_request(&rtpengine, "delete").1.contains(call.as_str().unwrap()));
}

#[test]
fn a_request_to_rtpengine_is_repeated_until_a_proper_reply_comes() {
    let ((rtpengine, address), mut callee) = (socket(), Peer::new());
    let (_program, mut caller) =
        b2bua(&format!("--next-hop {} --rtpengine {address}", callee.address));
    caller.send("INVITE", SDP, &sdp(9, "0"));
    let (cookie, offer, b2bua) = ng_request(&rtpengine, "offer");
    let ok = |port| format!("d3:sdp{}:{}6:result2:oke", sdp(port, "0").len(), sdp(port, "0"));
    let stray = format!("{:016x} {}", 0, ok(1111));
    for junk in ["", " ", &stray, &cookie, &format!("{cookie} d6:result9:ok")] {
        rtpengine.send_to(junk.as_bytes(), b2bua).unwrap();
    }
    assert_eq!(ng_request(&rtpengine, "offer").1, offer);
    rtpengine.send_to(format!("{cookie} {}", ok(2222)).as_bytes(), b2bua).unwrap();
    assert!(callee.expect("INVITE").ends_with(&sdp(2222, "0")));
}

#[test]
fn the_password_of_a_store_is_never_shown() {
    for url in ["redis://:s3cret@127.0.0.1:x", "http://:s3cret@127.0.0.1", "s3cret@127.0.0.1"] {
        let exit = run(&format!("b2bua --next-hop 127.0.0.1:9 --listen 127.0.0.1:0 --store {url}"));
        assert!(!format!("{:?}", exit.is(2, "write it like redis://")).contains("s3cret"));
    }
    assert!(!run("b2bua redis://:s3cret@127.0.0.1").is(2, "unexpected").err.contains("s3cret"));
}

#[test]
fn calls_that_wait_for_rtpengine_count_towards_max_calls() {
    let (rtpengine, address) = socket();
    let options = format!("b2bua --next-hop 127.0.0.1:9 --rtpengine {address} --max-calls 1");
    let (_program, address) = Program::serve(&options);
    let mut first = Peer::of(address);
    first.send("INVITE", SDP, &sdp(9, "0"));
    ng_request(&rtpengine, "offer");
    assert_eq!(
        header(&Peer::of(address).ask("INVITE", SDP, &sdp(9, "0"), 503), "Retry-After"),
        "5"
    );
}
