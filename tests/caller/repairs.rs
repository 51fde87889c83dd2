//! Odd responses, and those that ask for a change: RFC 3261 §8.1.3.2, §8.1.3.3 and §8.1.3.5.

use sansip_endpoint::DropReason;
use sansip_message::Body;

use crate::*;

fn offer_with_picture(target: UriBuf) -> Invite {
    let parts = [Body::sdp(sdp("alice", 1)), Body::new("image/png", "pixels").unwrap()];
    Invite::to(target).body(Body::multipart("mixed", &parts).unwrap())
}

#[test]
fn unknown_provisional_counts_as_183_and_100_makes_no_dialog() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    bob.respond(&invite, "100", "To: <sip:bob@192.0.2.2>;tag=hop", "");
    sim.advance(seconds(5));
    assert_eq!((alice.events().len(), alice.gauges().dialogs, alice.sent().len()), (0, 0, 1));

    for response in ["170 Odd", "183"] {
        bob.respond(&invite, response, "", "");
        sim.settle();
        let [Event::Progress { status, fork: Some(_), .. }] = alice.events()[..] else { panic!() };
        assert_eq!(status.code(), 183);
    }
    sim.finish();
}

#[test]
fn unknown_final_counts_as_the_x00_of_its_class() {
    for class in 2..=6 {
        for code in [class * 100, class * 100 + 99] {
            let (sim, alice, bob) = stage(config());
            let contact = "Contact: <sip:other@192.0.2.2>";
            bob.respond(&call(&alice, &bob), &format!("{code} Odd"), contact, &sdp("bob", 1));
            bob.expect("ACK");
            match class {
                2 => assert_eq!(alice.event_names(), ["AnswerReceived", "Answered"]),
                3 => assert_eq!(request_uri(&bob.expect("INVITE")), "sip:other@192.0.2.2"),
                _ => assert_eq!(alice.ended(), [failed(code)]),
            }
            sim.finish();
        }
    }
}

#[test]
fn response_with_two_vias_is_discarded() {
    for separator in [", ", "\nVia: "] {
        let (sim, alice, bob) = stage(config());
        let invite = call(&alice, &bob);
        let via = field(&invite, "Via");
        let vias = format!("Via: {via}{separator}SIP/2.0/UDP 192.0.2.9;branch=z9hG4bKx");
        bob.respond(&invite, "486", &vias, "");

        assert_eq!(bob.expect("INVITE").text(), invite.text());
        assert!(matches!(
            alice.events()[..],
            [Event::Dropped { reason: DropReason::ExtraVia, .. }]
        ));
        sim.finish();
    }
}

#[test]
fn final_responses_after_a_failure_are_ignored() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    fail(&bob, &invite, "486", "");
    bob.respond(&invite, "302", "Contact: <sip:other@192.0.2.2>", "");
    bob.respond(&invite, "200", "", &sdp("bob", 1));
    sim.settle();

    assert_eq!(alice.event_names(), ["Ended"]);
    assert_eq!(alice.sent_once(), ["INVITE", "ACK"]);
    sim.finish();
}

#[test]
fn multipart_body_shrinks_to_its_offer_after_413_or_415() {
    for (response, headers) in [("413", ""), ("415", "Accept: application/sdp")] {
        let (sim, alice, bob) = stage(config());
        alice.dial(offer_with_picture(bob.uri()));
        let first = bob.expect("INVITE");
        fail(&bob, &first, response, headers);
        let second = bob.expect("INVITE");

        assert_eq!(body(&second), sdp("alice", 1));
        assert_eq!(field(&second, "Content-Type"), "application/sdp");
        assert_same(&first, &second, &["To", "From", "Call-ID"]);
        assert_eq!(field(&second, "CSeq"), "2 INVITE");
        assert_eq!(retries(&alice), [RetryReason::BodyRefused]);
        fail(&bob, &second, response, headers);
        bob.expect_nothing();
        sim.finish();
    }
}

#[test]
fn body_is_not_shrunk_to_a_type_that_the_415_does_not_accept() {
    let (sim, alice, bob) = stage(config());
    alice.dial(offer_with_picture(bob.uri()));
    fail(&bob, &bob.expect("INVITE"), "415", "Accept: text/plain");

    assert_eq!(alice.ended(), [failed(415)]);
    sim.finish();
}

#[test]
fn application_is_asked_for_a_new_body_and_may_give_none() {
    let (sim, alice, bob) = stage(config().review_retries(true));
    fail(&bob, &call(&alice, &bob), "415", "Accept-Language: fr");
    let (reason, _) = decide(&alice, RetryDecision::Body(Some(Body::sdp(sdp("alice", 2)))));
    let second = bob.expect("INVITE");
    fail(&bob, &second, "413", "");
    decide(&alice, RetryDecision::Body(None));
    let third = bob.expect("INVITE");
    bob.respond(&third, "200", "", &sdp("bob", 1));
    sim.settle();
    alice.accept_offer(sdp("alice", 3));

    assert_eq!(reason, RetryReason::BodyRefused);
    let bodies = [second, third, bob.expect("ACK")].map(|request| body(&request));
    assert_eq!(bodies, [sdp("alice", 2), String::new(), sdp("alice", 3)]);
    sim.finish();
}

#[test]
fn tel_uri_becomes_a_sip_uri_after_416() {
    let (sim, alice, proxy) = stage(config().proxy(uri("sip:192.0.2.2")));
    alice.dial(offer_to("tel:+15550100"));
    let first = proxy.expect("INVITE");
    fail(&proxy, &first, "416", "");
    let second = proxy.expect("INVITE");
    fail(&proxy, &second, "416", "");

    assert_eq!(request_uri(&second), "sip:+15550100@example.com;user=phone");
    assert_same(&first, &second, &["To", "From", "Call-ID", "Route"]);
    assert_eq!(alice.ended(), [failed(416)]);
    sim.finish();
}

#[test]
fn unsupported_extensions_are_left_out_after_420() {
    let (sim, alice, bob) = stage(config());
    alice.dial(offer_to(bob.uri()).header("Require", "a, b").header("Proxy-Require", "c"));
    fail(&bob, &bob.expect("INVITE"), "420", "Unsupported: A, c");
    let second = bob.expect("INVITE");
    fail(&bob, &second, "420", "Unsupported: a");

    assert_eq!(
        (second.field("Require").unwrap(), second.field("Proxy-Require")),
        ("b".into(), None)
    );
    assert_eq!(retries(&alice), [RetryReason::Repaired]);
    assert_eq!(alice.ended(), [failed(420)]);
    sim.finish();
}

#[test]
fn retries_stop_once_the_user_has_hung_up() {
    let challenge = r#"WWW-Authenticate: Digest realm="r", nonce="n""#;
    for (response, headers) in
        [("302", "Contact: <sip:a@192.0.2.2>"), ("401", challenge), ("413", ""), ("503", "")]
    {
        let (sim, alice, bob) = stage(config());
        failover::spare_server(&sim);
        alice.dial(offer_with_picture(uri("sip:bob@example.net")));
        let invite = bob.expect("INVITE");
        alice.hang_up();
        fail(&bob, &invite, response, headers);
        sim.finish();

        assert_eq!(alice.sent(), ["INVITE", "ACK"]);
        assert_eq!(alice.event_names(), ["Ended"]);
    }
}

#[test]
fn hanging_up_during_a_look_up_or_a_proposal_sends_nothing_more() {
    let (sim, alice, bob) = stage(config().review_retries(true));
    sim.dns_addresses("example.net", [at(2).ip()]);
    alice.dial(offer_to("sip:bob@example.net"));
    alice.hang_up();
    bob.expect_nothing();

    fail(&bob, &call(&alice, &bob), "302", "Contact: <sip:a@192.0.2.2>");
    let (proposal, ..) = proposal(&alice);
    alice.hang_up();
    assert!(alice.act(|cx| cx.decide_retry(proposal, RetryDecision::Proceed)).is_err());
    sim.finish();
    assert_eq!(alice.sent(), ["INVITE", "ACK"]);
}
