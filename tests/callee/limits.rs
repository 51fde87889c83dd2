//! Nothing that a peer sends makes the endpoint grow past its limits.

use sansip_endpoint::{Authenticator, Config, DropReason, EndReason, Gauges, Refusal};
use sansip_endpoint::{Request, Secret, Transport};
use sansip_message::{Limits, Method, Status};
use sansip_sim::sdp;

use crate::authentication::{Login, REALM};
use crate::*;

fn with_transactions(most: usize) -> Config {
    Config::default().limits(|limits| limits.with_transactions(most))
}

#[test]
fn call_beyond_the_limit_gets_a_stateless_503_with_retry_after() {
    let (sim, alice, bob) = scene(Config::default().limits(|limits| limits.with_calls(1)));
    connect(&alice, &bob, "");
    let before = bob.gauges();
    alice.request(&bob, "INVITE", "", "");
    assert!(outcome(&alice, "503").field("Retry-After").is_some());
    assert_eq!((bob.gauges(), refusals(&bob)), (before, vec![Refusal::Overloaded]));
    farewell(&alice, &bob);
    connect(&alice, &bob, "");
    sim.finish();
}

#[test]
fn flood_stops_at_the_limit_and_the_bye_of_a_call_is_served_all_the_same() {
    let (sim, alice, bob) = scene(with_transactions(4));
    let ok = connect(&alice, &bob, "");
    for _ in 0..20 {
        alice.request(&bob, "OPTIONS", "", "");
    }
    sim.settle();
    assert_eq!(bob.gauges().transactions, 4);
    for (method, headers) in [("OPTIONS", ""), ("BYE", "CSeq: 0 BYE")] {
        for _ in 0..20 {
            alice.request_in(&ok, method, headers, "");
        }
        alice.take_all();
        assert_eq!(bob.gauges().transactions, 8, "{method} {headers}");
    }
    alice.request_in(&ok, "BYE", "", "");
    alice.expect("200 BYE");
    assert_eq!(bob.ended(), [EndReason::PeerHungUp]);
    sim.finish();
}

#[test]
fn flood_of_byes_that_each_need_a_look_up_stops_at_the_limit() {
    let users = Authenticator::new(REALM).look_up_users().in_dialogs();
    let (sim, alice, bob) = scene(with_transactions(2).authenticate(users));
    let invite = connect_out(&alice, &bob);
    alice.request_in(&invite, "BYE", "", "");
    let mut login = Login::to(&alice.expect("401"));
    for _ in 0..20 {
        alice.request_in(&invite, "BYE", &login.next("BYE", ""), "");
    }
    alice.take_all();
    assert_eq!(bob.gauges().transactions, 4);
    let first = inbound(&bob);
    bob.must(|cx| cx.verify(first, Some(Secret::password("secret"))));
    alice.expect("200 BYE");
    sim.finish();
}

#[test]
fn request_that_has_waited_does_not_count_against_itself_but_calls_that_came_meanwhile_do() {
    let config = with_transactions(2).screen(true).limits(|limits| limits.with_calls(1));
    let (sim, alice, bob) = scene(config);
    let [first, second] = [(); 2].map(|()| {
        call(&alice, &bob, "");
        inbound(&bob)
    });
    bob.must(|cx| cx.admit(first));
    assert_eq!(bob.event_names(), ["Incoming"]);
    bob.must(|cx| cx.admit(second));
    outcome(&alice, "503");
    sim.finish();
}

#[test]
fn requests_pending_in_one_dialog_are_bounded() {
    let config = Config::default().allow(Method::INFO).limits(|limits| limits.with_pending(2));
    let (sim, alice, bob) = scene(config);
    let ok = connect(&alice, &bob, "");
    for _ in 0..3 {
        alice.request_in(&ok, "INFO", "", "");
    }
    assert!(alice.expect("500").field("Retry-After").is_some());
    let first = inbound(&bob);
    bob.must(|cx| cx.respond(first, Status::OK));
    alice.expect("200 INFO");
    pending(&alice, alice.request_in(&ok, "INFO", "", ""));
    assert_eq!(bob.gauges().inbound, 2);
    sim.finish();
}

#[test]
fn peer_that_never_acknowledges_nor_counts_on_gets_only_a_few_oks_repeated() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    for version in 2..6 {
        reinvite(&alice, &ok, version, "CSeq: 2 INVITE");
        bob.accept_offer(sdp("bob", version));
        alice.expect("200");
    }
    alice.request_in(&ok, "INVITE", "CSeq: 2 INVITE", &sdp("alice", 6));
    outcome(&alice, "500");
    alice.wait_for("BYE");
    assert_eq!(bob.ended(), [EndReason::NoAck]);
    sim.finish();
}

#[test]
fn message_beyond_a_limit_gets_a_stateless_513_and_is_counted() {
    let limits =
        Limits::new().with_message_size(1000).with_header_count(12).with_multipart_depth(0);
    let (sim, alice, bob) = scene(Config::default().transport(|it| it.message_limits(limits)));
    for (headers, body) in [
        ("Content-Type: text/plain", "x".repeat(1000).as_str()),
        (&"X: y\n".repeat(12), ""),
        ("Content-Type: multipart/mixed;boundary=b", "--b\nContent-Type: text/plain\n\nx\n--b--"),
    ] {
        alice.request(&bob, "OPTIONS", headers, body);
        alice.expect("513");
    }
    assert_eq!(Vec::from_iter(bob.counters().refused()), [(Refusal::TooLarge, 3)]);
    assert_eq!(bob.gauges(), Gauges::default());
    sim.finish();
}

#[test]
fn connection_too_many_and_one_that_never_finishes_its_message_are_closed_and_counted() {
    let (sim, alice, bob) = scene(Config::default().transport(|it| it.max_connections(1)));
    for peer in [alice, sim.peer("carol")] {
        peer.over(Transport::Tcp).send_bytes(&bob, "OPTIONS sip:");
        sim.settle();
        assert_eq!(bob.gauges().connections, 1);
    }
    sim.advance(seconds(32));
    let dropped = Vec::from_iter(bob.counters().dropped());
    assert_eq!(dropped, [(DropReason::Connection, 1), (DropReason::Unfinished, 1)]);
    assert_eq!(bob.gauges().connections, 0);
    sim.finish();
}

#[test]
fn dns_answer_that_makes_room_for_another_is_counted() {
    let (sim, alice, bob) = scene(Config::default().transport(|it| it.max_dns_entries(2)));
    for name in ["a.example", "b.example", "c.example"] {
        sim.dns_addresses(name, [alice.address().ip()]);
        let target = format!("sip:{name}:5060").parse().unwrap();
        bob.must(|cx| cx.send(Request::new(Method::OPTIONS).to(target)));
        agree(&alice, "OPTIONS", "");
    }
    assert_eq!(bob.counters().dns_evicted, 1);
    sim.finish();
}
