//! Timeouts, transport errors and the next server: RFC 3261 §8.1.3.1, §18.1.1 and RFC 3263 §4.3.

use sansip_transport::{Error, Srv};

use crate::*;

/// `example.net` has Bob as its first server, and the peer that this gives as its second.
pub(crate) fn spare_server(sim: &Sim) -> Peer {
    let records = [(1, "one.example.net"), (2, "two.example.net")];
    sim.dns_srv("_sip._udp.example.net", records.map(|(rank, name)| Srv::new(rank, 0, 5060, name)));
    sim.dns_addresses("one.example.net", [at(2).ip()]);
    sim.dns_addresses("two.example.net", [at(3).ip()]);
    sim.peer_at("spare", at(3))
}

#[test]
fn timeout_counts_as_408() {
    let (sim, alice, bob) = stage(config());
    call(&alice, &bob);
    sim.advance(seconds(32));

    assert_eq!(alice.ended(), [EndReason::Failed(Failure::Timeout)]);
    assert_eq!(alice.ended()[0].rejection_status().code(), 408);
    assert_eq!(alice.sent(), ["INVITE"; 7]);
    sim.finish();
}

#[test]
fn transport_failure_counts_as_503_and_leaves_nothing_at_once() {
    let (sim, alice, bob) = stage(config());
    bob.refuse_connections(true);
    sim.bounce("INVITE");
    for target in ["sip:bob@192.0.2.2", "sip:bob@192.0.2.2;transport=tcp", "sip:bob@example.net"] {
        alice.dial(offer_to(target));
        sim.settle();
        assert_eq!(alice.gauges(), Default::default());
    }

    let errors = [Error::Unreachable, Error::Refused, Error::NoSuchHost];
    assert_eq!(alice.ended(), errors.map(|error| EndReason::Failed(Failure::Transport(error))));
    assert!(alice.ended().iter().all(|reason| reason.rejection_status().code() == 503));
    sim.finish();
}

#[test]
fn next_server_gets_the_same_request_on_a_new_branch_after_503_silence_or_an_error() {
    for trouble in ["503", "silence", "error"] {
        let (sim, alice, bob) = stage(config());
        let spare = spare_server(&sim);
        alice.dial(offer_to("sip:bob@example.net"));
        match trouble {
            "503" => drop(fail(&bob, &bob.expect("INVITE"), "503", "")),
            "error" => sim.bounce("INVITE"),
            _ => {}
        }
        let (second, first) = (spare.expect("INVITE"), &alice.packets("INVITE")[0]);

        assert_ne!(field(first, "Via"), field(&second, "Via"));
        let without_via = |invite: &Packet| invite.text().replace(&field(invite, "Via"), "");
        assert_eq!(without_via(first), without_via(&second));
        assert_eq!(retries(&alice), [RetryReason::Failover]);
        answer(&spare, &second, "");
        sim.finish();
    }
}

#[test]
fn other_failures_and_a_timeout_after_a_100_do_not_fail_over() {
    for (response, failure) in [("500", status(500)), ("100", Failure::Timeout)] {
        let (sim, alice, bob) = stage(config());
        let spare = spare_server(&sim);
        send_options(&alice, "sip:bob@example.net");
        bob.respond(&bob.expect("OPTIONS"), response, "", "");
        sim.advance(seconds(40));

        assert_eq!(outcome(&alice), Err(failure));
        spare.expect_nothing();
        sim.finish();
    }
}

#[test]
fn changed_request_has_a_new_number_even_if_its_first_server_cannot_be_tried() {
    let (sim, alice, bob) = stage(config().transport(|it| it.max_connections_per_address(1)));
    let spare = sim.peer_at("spare", at(3));
    sim.dns_addresses("example.net", [at(2).ip(), at(3).ip()]);
    alice.dial(offer_to("sip:bob@192.0.2.2;transport=tcp"));
    fail(&bob, &bob.expect("INVITE"), "302", "Contact: <sip:bob@example.net:5070;transport=tcp>");

    assert_eq!(field(&spare.expect("INVITE"), "CSeq"), "2 INVITE");
    sim.finish();
}

#[test]
fn error_report_for_an_earlier_attempt_does_not_fail_the_present_one() {
    let (sim, alice, bob) = stage(config());
    let carol = sim.peer("carol");
    let first = call(&alice, &bob);
    // The redirect crosses the first retransmission, which finds the port closed.
    sim.advance(Duration::from_millis(485));
    sim.bounce("INVITE");
    bob.respond(&first, "302", "Contact: <sip:carol@192.0.2.3>", "");
    answer(&carol, &carol.expect("INVITE"), "");

    assert_eq!(bob.received("INVITE").len() + 1, alice.packets("INVITE").len() - 1);
    assert_eq!(alice.ended(), []);
    sim.finish();
}

#[test]
fn error_report_for_the_ack_of_a_failure_is_ignored() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "");
    alice.change(sansip_endpoint::Change::offer(sdp("alice", 2)));
    sim.bounce("ACK");
    bob.respond(&bob.expect("INVITE"), "488", "", "");
    sim.advance(seconds(40));

    assert_eq!(alice.event_names(), ["ChangeFailed"]);
    sim.finish();
}

#[test]
fn large_invite_goes_over_tcp_and_back_to_udp_if_that_is_refused() {
    for (refuses, transport) in [(false, Transport::Tcp), (true, Transport::Udp)] {
        let (sim, alice, bob) = stage(config());
        bob.refuse_connections(refuses);
        alice.dial(offer_to(bob.uri()).header("X-Padding", "x".repeat(4000)));
        let invite = bob.expect("INVITE");
        bob.respond(&invite, "180", "", "");
        alice.hang_up();

        assert_eq!([invite.transport(), accept(&bob, "CANCEL").transport()], [transport; 2]);
        assert!(field(&invite, "Via").starts_with(&format!("SIP/2.0/{transport} ")));
        assert_eq!(field(&invite, "CSeq"), "1 INVITE");
        sim.finish();
    }
}

fn ringing_over_tcp() -> (Sim, Alice, Peer, Packet) {
    let (sim, alice, bob) = stage(config());
    alice.dial(offer_to("sip:bob@192.0.2.2;transport=tcp"));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "180", "", "");
    sim.settle();
    (sim, alice, bob, invite)
}

#[test]
fn ringing_call_outlives_its_connection_and_can_still_be_answered() {
    let (sim, alice, bob, invite) = ringing_over_tcp();
    bob.close();
    sim.advance(seconds(1));
    answer(&bob.over(Transport::Tcp), &invite, "");

    assert_eq!(alice.event_names(), ["Progress", "AnswerReceived", "Answered"]);
    sim.finish();
}

#[test]
fn ringing_call_outlives_its_connection_and_can_still_be_cancelled() {
    let (sim, alice, bob, invite) = ringing_over_tcp();
    bob.reset_connections();
    sim.advance(seconds(1));
    alice.hang_up();
    let cancel = accept(&bob, "CANCEL");
    bob.respond(&cancel, "487", "CSeq: 1 INVITE", "");

    assert_same(&invite, &bob.expect("ACK"), &["Via"]);
    sim.finish();
}

#[test]
fn ringing_call_fails_if_its_server_is_gone_or_keeps_closing() {
    for (gone, closings) in [(true, 1), (false, 2)] {
        let (sim, alice, bob, _) = ringing_over_tcp();
        bob.refuse_connections(gone);
        for _ in 0..closings {
            assert_eq!(alice.ended(), []);
            bob.close();
            sim.advance(seconds(1));
        }
        assert!(matches!(alice.ended()[..], [EndReason::Failed(Failure::Transport(_))]));
        sim.finish();
    }
}

#[test]
fn ack_is_repeated_on_a_new_connection_if_its_own_has_closed() {
    let (sim, _alice, bob, invite) = ringing_over_tcp();
    let ack = answer(&bob, &invite, "");
    bob.close();
    sim.advance(seconds(1));

    assert_eq!(answer(&bob, &invite, "").text(), ack.text());
    sim.finish();
}

#[test]
fn caller_behind_a_nat_asks_for_rport_and_hears_its_answer() {
    let private = Listener::new(Transport::Udp, "10.0.0.2:5060".parse().unwrap());
    let (sim, alice, bob) = stage(config().listen(private));
    alice.behind_nat([203, 0, 113, 1].into());
    let invite = call(&alice, &bob);
    let (via, port) = (field(&invite, "Via"), invite.source().port());
    let stamped = via.replace(";rport", &format!(";received=203.0.113.1;rport={port}"));
    answer(&bob, &invite, &format!("Via: {stamped}"));

    assert_ne!(via, stamped);
    sim.finish();
}

#[test]
fn tied_dialog_keeps_to_its_flow_whatever_the_contact_says() {
    let (sim, alice, bob) = stage(config().tie_to_flow(true));
    connect(&alice, &bob, "Contact: <sip:bob@10.0.0.9>");
    alice.hang_up();

    assert_eq!(request_uri(&accept(&bob, "BYE")), "sip:bob@10.0.0.9");
    sim.finish();
}
