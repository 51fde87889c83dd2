use crate::peer::{Peer, SDP, header, sdp};
use crate::program::{Program, file, run};

fn calling(options: &str) -> (Program, Peer) {
    let peer = Peer::new();
    (Program::start(&format!("call sip:bob@{} --json {options}", peer.address)), peer)
}

#[test]
fn the_demo_draws_a_whole_call_and_captures_it() {
    let capture = file("");
    let exit = run(&format!("demo --pcap {}", capture.path().display())).succeeds();
    let mut ladder = exit.out.split_once("  alice  ").unwrap().1;
    for label in ["INVITE", "180 Ringing", "200 OK", "ACK", "BYE", "200 OK (BYE)"] {
        ladder = ladder.split_once(label).unwrap().1;
    }
    assert!(!exit.out.contains('\x1b'), "colour is for terminals");
    let capture = std::fs::read(capture).unwrap();
    assert!(capture.starts_with(b"\n\r\r\n") && capture.windows(8).any(|w| w == b"BYE sip:"));
}

#[test]
fn a_single_call_stays_up_until_the_peer_hangs_up() {
    let (_server, address) = Program::serve("answer --hangup-after 50ms");
    let exit = run(&format!("call bob@{address} --late-offer --json")).succeeds();
    assert_eq!(exit.event("ended")["reason"], "the peer hung up");
}

#[test]
fn many_calls_end_with_a_summary() {
    let (_server, address) = Program::serve("answer --quiet");
    let exit = run(&format!("call bob@{address} --calls 30 --rate 300")).succeeds();
    let lines: Vec<_> = exit.out.lines().collect();
    assert!(lines[0].ends_with("30 answered, 30 completed, 0 failed"), "{lines:?}");
    assert!(lines[1].starts_with("rate: ") && lines[2].starts_with("set-up time: p50 "));
    assert!(exit.err.is_empty() && !exit.out.contains('\x1b'), "the bar is for terminals");
}

#[test]
fn failures_are_counted_by_their_cause() {
    let (_server, address) = Program::serve("answer --reject 486");
    let exit = run(&format!("call bob@{address} --calls 3 --rate 300 --json"));
    let exit = exit.is(1, "3 calls failed: 486 Busy Here; try again later");
    assert_eq!(exit.event("summary")["failures"]["486 Busy Here"], 3);
}

#[test]
fn the_invite_carries_the_user_and_the_headers() {
    let (mut caller, mut peer) = calling("--user ann --header 'Subject:_a_b' --calls 1");
    let invite = peer.answer("0");
    assert!(header(&invite, "From").starts_with("<sip:ann@127.0.0.1>;tag="));
    assert_eq!(header(&invite, "Subject"), "a b");
    peer.accept("BYE");
    caller.wait().succeeds();
}

#[test]
fn a_bye_without_a_response_fails_the_call() {
    let (mut caller, mut peer) = calling("--calls 1 --t1 20ms");
    peer.answer("0");
    caller.wait().is(1, "our BYE had no response");
}

#[test]
fn an_ok_that_crosses_the_cancel_is_seen_through_before_the_exit() {
    let (mut caller, mut peer) = calling("--give-up-after 20ms");
    let invite = peer.expect("INVITE");
    peer.respond(&invite, "180 Ringing", "", "");
    peer.accept("CANCEL");
    peer.respond(&invite, "200 OK", SDP, &sdp(9, "0"));
    peer.expect("ACK");
    peer.accept("BYE");
    caller.wait().is(1, "--give-up-after");
}

#[test]
fn it_lingers_after_the_summary() {
    let (mut caller, mut peer) = calling("--calls 1 --linger 1m");
    peer.answer("0");
    peer.accept("BYE");
    caller.event("summary");
    peer.ask("OPTIONS", "", "", 200);
    assert!(caller.is_running());
}

#[test]
fn media_with_nothing_in_common_fail_the_call() {
    for (options, cause) in [("", "answer is of no use"), ("--late-offer", "offer is of no use")] {
        let (mut caller, mut peer) = calling(options);
        peer.answer("18");
        peer.accept("BYE");
        caller.wait().is(1, cause);
    }
}

#[test]
fn it_holds_and_resumes_before_it_hangs_up() {
    let (mut server, address) = Program::serve("answer");
    run(&format!("call bob@{address} --calls 1 --hold-after 0s --hold-for 10ms")).succeeds();
    assert_eq!(server.event("media")["audio"]["direction"], "recvonly");
    assert_eq!(server.event("media")["audio"]["direction"], "sendrecv");
}

#[test]
fn a_transfer_succeeds_only_if_its_target_answers() {
    let (_transferee, address) = Program::serve("answer --accept-transfers");
    for (options, code, words) in [("", 0, ""), ("--reject 486", 1, "transfer failed: 486")] {
        let (mut target, carol) = Program::serve(&format!("answer {options}"));
        run(&format!("call bob@{address} --transfer-to carol@{carol}")).is(code, words);
        assert_eq!(target.event("incoming")["remote"], address.to_string());
    }
}

#[test]
fn a_redirect_is_followed() {
    let (mut callee, desk) = Program::serve("answer");
    let table = file(format!("user,target\nann,sip:desk@{desk}\n"));
    let (_server, address) =
        Program::serve(&format!("redirect --table {}", table.path().display()));
    run(&format!("call ann@{address} --calls 1")).succeeds();
    assert_eq!(callee.event("incoming")["uri"], format!("sip:desk@{desk}"));
    run(&format!("call nobody@{address}")).is(1, "404 Not Found; check the user");
}

#[test]
fn ping_shows_each_reply_and_fails_without_one() {
    let (_server, address) = Program::serve("answer");
    let pongs =
        run(&format!("ping {address} --count 2 --interval 1ms --json")).succeeds().objects();
    assert_eq!(pongs.len(), 2);
    assert!(pongs[1]["status"] == 200 && pongs[1]["round_trip_ms"].as_f64().unwrap() > 0.0);

    let silent = Peer::new();
    run(&format!("ping {} --give-up-after 20ms", silent.address)).is(1, "no response came in time");
}

#[test]
fn ping_names_the_target_that_a_redirect_led_to() {
    let (_callee, desk) = Program::serve("answer");
    let table = file(format!("user,target\nann,sip:desk@{desk}\n"));
    let (_server, address) =
        Program::serve(&format!("redirect --table {}", table.path().display()));
    let out = run(&format!("ping ann@{address} --count 2 --interval 1ms")).succeeds().out;
    assert_eq!(out.matches("302 Moved Temporarily").count(), 2, "{out}");
    assert_eq!(out.matches(&format!("200 OK from sip:desk@{desk} ")).count(), 2, "{out}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_port_on_which_nothing_listens_is_named_as_the_cause() {
    // It keeps the port from other tests, and takes nothing from the program.
    let (dead, address) = crate::peer::socket();
    dead.connect(address).unwrap();
    for command in ["ping", "call", "register --once"] {
        run(&format!("{command} ann@{address}")).is(1, "nothing listens there");
    }
}
