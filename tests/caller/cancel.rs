//! Giving a call up before its answer: RFC 3261 §9.1 and §13.2.1.

use sansip_endpoint::{Change, HangUp};
use sansip_message::header::Reason;

use crate::*;

#[test]
fn cancel_repeats_its_invite_and_requires_nothing() {
    let (sim, alice, bob) = stage(config().proxy(uri("sip:192.0.2.2")).proxy(uri("sip:core")));
    let call = alice.dial(offer_to(bob.uri()).header("Require", "a").header("Proxy-Require", "b"));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "180", "Require: 100rel\nRSeq: 1\nContact: <sip:else@192.0.2.2>", "");
    accept(&bob, "PRACK");
    let farewell = HangUp::new().reason(Reason::q850(16)).header("Require", "c");
    alice.must(|cx| cx.hang_up_with(call, farewell));
    let cancel = accept(&bob, "CANCEL");
    fail(&bob, &invite, "487", "");

    assert_eq!(request_uri(&cancel), request_uri(&invite));
    assert_same(&invite, &cancel, &["Via", "To", "From", "Call-ID", "Route", "Max-Forwards"]);
    assert_eq!([field(&cancel, "CSeq"), field(&cancel, "Reason")], ["1 CANCEL", "Q.850;cause=16"]);
    assert!(!cancel.text().contains("Require:") && body(&cancel).is_empty());
    sim.finish();
}

#[test]
fn cancel_waits_for_a_provisional_response_and_is_sent_once() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    alice.hang_up();
    sim.advance(seconds(5));
    assert_eq!(alice.sent_once(), ["INVITE"]);

    for response in ["100", "180", "183"] {
        bob.respond(&invite, response, "", "");
    }
    bob.wait_for("CANCEL");
    sim.finish();
    assert_eq!(alice.sent_once(), ["INVITE", "CANCEL"]);
    assert_eq!(alice.event_names(), ["Ended"]);
}

#[test]
fn cancel_goes_where_the_invite_went_whatever_dns_says_by_then() {
    let (sim, alice, bob) = stage(config());
    let spare = failover::spare_server(&sim);
    alice.dial(offer_to("sip:bob@example.net"));
    fail(&bob, &bob.expect("INVITE"), "503", "");
    let invite = spare.expect("INVITE");
    sim.dns_addresses("two.example.net", [at(2).ip()]);
    for _ in 0..6 {
        spare.respond(&invite, "180", "", "");
        sim.advance(seconds(60));
    }
    alice.hang_up();

    assert_eq!(accept(&spare, "CANCEL").destination(), invite.destination());
    sim.finish();
}

#[test]
fn invite_is_destroyed_64_t1_after_its_cancel_however_much_the_peer_rings() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    bob.respond(&invite, "180", "", "");
    alice.hang_up();
    accept(&bob, "CANCEL");
    sim.advance(seconds(31));
    bob.respond(&invite, "180", "", "");
    sim.settle();
    assert_eq!(alice.gauges().transactions, 1);

    sim.advance(seconds(1));
    assert_eq!(alice.gauges(), Default::default());
    sim.finish();
}

#[test]
fn ok_that_crosses_the_cancel_or_comes_in_its_place_gets_ack_and_bye() {
    for rang in [true, false] {
        let (sim, alice, bob) = stage(config());
        let invite = call(&alice, &bob);
        alice.hang_up();
        if rang {
            bob.respond(&invite, "180", "", "");
            bob.respond(&bob.expect("CANCEL"), "481", "", "");
        }
        answer(&bob, &invite, "");
        assert_eq!(field(&accept(&bob, "BYE"), "CSeq"), "2 BYE");
        bob.expect_nothing();

        assert_eq!(alice.event_names(), ["Ended"]);
        sim.finish();
    }
}

#[test]
fn expires_leads_to_cancel_unless_the_call_is_answered() {
    for answered in [false, true] {
        let (sim, alice, bob) = stage(config());
        alice.dial(offer_to(bob.uri()).expires(seconds(20)));
        let invite = bob.expect("INVITE");
        assert_eq!(field(&invite, "Expires"), "20");
        bob.respond(&invite, "180", "", "");
        if answered {
            answer(&bob, &invite, "");
            sim.advance(seconds(60));
            assert_eq!((alice.ended(), bob.take().is_none()), (vec![], true));
        } else {
            assert_eq!(accept(&bob, "CANCEL").time() - invite.time(), seconds(20));
            assert_eq!(alice.ended(), [EndReason::Unanswered]);
        }
        sim.finish();
    }
}

#[test]
fn expires_that_a_redirect_sets_leads_to_cancel_but_never_later_than_our_own() {
    for (theirs, lasts) in [(5, 5), (500, 20)] {
        let (sim, alice, bob) = stage(config());
        alice.dial(offer_to(bob.uri()).expires(seconds(20)));
        let contact = format!("Contact: <sip:a@192.0.2.2?Expires={theirs}>");
        fail(&bob, &bob.expect("INVITE"), "302", &contact);
        bob.respond(&bob.expect("INVITE"), "180", "", "");

        let elapsed = bob.expect("CANCEL").time() - sansip_endpoint::Instant::ZERO;
        assert_eq!(elapsed.as_secs(), lasts);
        sim.finish();
    }
}

#[test]
fn call_that_hears_nothing_more_after_ringing_is_cancelled() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    bob.respond(&invite, "180", "", "");

    assert_eq!((bob.expect("CANCEL").time() - invite.time()).as_secs(), 200);
    assert_eq!(alice.ended(), [EndReason::Failed(Failure::Timeout)]);
    sim.finish();
}

#[test]
fn only_an_invite_is_ever_cancelled() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "Allow: UPDATE");
    alice.change(Change::offer(sdp("alice", 2)).by_update());
    bob.respond(&bob.expect("UPDATE"), "100", "", "");
    sim.settle();
    let call = alice.call();
    alice.must(|cx| cx.cancel_change(call));
    sim.finish();

    assert_eq!(alice.sent_once(), ["INVITE", "ACK", "UPDATE", "BYE"]);
}
