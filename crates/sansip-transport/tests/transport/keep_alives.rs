//! The keep-alives that we send.

use std::collections::BTreeSet;
use std::time::Duration;

use sansip_transport::{Error, Input};

use crate::rig::*;

const PING: &str = "opened#0 > \r\n\r\n";

/// Runs to the next output, which must be `expected`, and gives the time that took.
fn next(rig: &mut Rig, expected: &str) -> Duration {
    let start = rig.now;
    while rig.actions.is_empty() {
        rig.now = rig.layer.next_deadline().unwrap();
        rig.input(Input::Deadline);
    }
    assert_eq!(rig.output(), [expected]);
    rig.now - start
}

#[test]
fn each_interval_is_drawn_anew_from_80_to_100_percent() {
    let (mut stream, mut datagram) = (Rig::new(server()), Rig::new(server()));
    let (tcp, udp) = (stream.connected(), datagram.open("sip:192.0.2.4", &[]).unwrap());
    for (mut rig, flow, ping, millis) in [
        (stream, tcp, PING, 96_000..=120_000),
        (datagram, udp, "192.0.2.1:5060 > 192.0.2.4:5060 \r\n\r\n", 23_200..=29_000),
    ] {
        rig.layer.keep_alive(rig.now, flow, 1);
        let intervals: BTreeSet<_> = (0..20).map(|_| next(&mut rig, ping).as_millis()).collect();
        assert!(intervals.len() > 15 && intervals.iter().all(|ms| millis.contains(ms)));
    }
}

#[test]
fn waiters_share_keep_alives_until_the_last_lets_go() {
    let mut rig = Rig::new(server());
    let flow = rig.open("sip:192.0.2.4", &[]).unwrap();
    rig.layer.keep_alive(rig.now, flow, 1);
    rig.layer.keep_alive(rig.now, flow, 2);
    for waiter in [1, 2] {
        rig.wait(29);
        assert_eq!(rig.output().len(), 1);
        rig.layer.release(flow, waiter);
    }
    rig.assert_empty();
}

#[test]
fn a_released_connection_is_no_longer_pinged() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.layer.keep_alive(rig.now, flow, 1);
    rig.layer.release(flow, 1);
    assert_eq!(next(&mut rig, "close opened#0"), Duration::from_secs(15 * 60));
}

#[test]
fn pongs_are_not_taken_for_a_ping_and_spoil_no_message() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.layer.keep_alive(rig.now, flow, 1);
    for _ in 0..3 {
        next(&mut rig, PING);
        rig.receive(flow, "\r\n");
    }
    rig.receive(flow, OPTIONS);
    assert_eq!(rig.output(), [OPTIONS]);
}

#[test]
fn a_peer_that_used_to_answer_and_falls_silent_has_failed() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.layer.keep_alive(rig.now, flow, 1);
    for sign_of_life in ["\r\n", OPTIONS] {
        next(&mut rig, PING);
        rig.receive(flow, sign_of_life);
        rig.output();
    }
    next(&mut rig, PING);
    rig.wait(9);
    assert_eq!(rig.output(), NOTHING);
    rig.wait(1);
    assert_eq!(rig.output(), ["close opened#0", "1 broken TimedOut"]);
    rig.assert_empty();
}

#[test]
fn keep_alives_end_with_their_connection() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.layer.keep_alive(rig.now, flow, 1);
    rig.lose(flow, Some(Error::Reset));
    assert_eq!(rig.output(), ["1 broken Reset"]);
    rig.assert_empty();
}
