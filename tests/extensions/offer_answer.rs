//! The six patterns of RFC 6337 §2.2, with Alice first as the caller and then as the callee.

use sansip::{Change, EndReason, Error, Reply, Status};

use crate::*;

fn progress(version: u32) -> Reply {
    Reply::new(Status::SESSION_PROGRESS).sdp(sdp("alice", version))
}

fn dial_without_offer(alice: &Alice, bob: &Peer) -> Packet {
    alice.dial(Invite::to(bob.uri()));
    bob.expect("INVITE")
}

/// Bob's call has had Alice's answer in a reliable 183, which this gives.
pub(crate) fn answered_early(alice: &Alice, bob: &Peer) -> Packet {
    ring_in(alice, bob, &format!("Supported: 100rel\n{ALLOWS_UPDATE}"));
    alice.progress(progress(1));
    bob.expect("183")
}

#[test]
fn pattern_1_has_the_offer_in_the_invite_and_the_answer_in_the_2xx() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "200", "", &sdp("bob", 1));
    assert_eq!([body(&invite), body(&bob.expect("ACK"))], [sdp("alice", 1), "".into()]);
    assert_eq!(answer_received(&alice), sdp("bob", 1));

    assert_eq!(body(&call_in(&alice, &bob, "")), sdp("alice", 1));
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn pattern_2_has_the_offer_in_the_2xx_and_the_answer_in_the_ack() {
    let (sim, alice, bob) = plain();
    bob.respond(&dial_without_offer(&alice, &bob), "200", "", &sdp("bob", 1));
    bob.expect_nothing();
    alice.accept_offer(sdp("alice", 1));
    assert_eq!(body(&bob.expect("ACK")), sdp("alice", 1));

    bob.request(&alice, "INVITE", "", "");
    sim.settle();
    alice.answer(sdp("alice", 2));
    bob.ack(&bob.expect("200 INVITE"), "", &sdp("bob", 2));
    sim.settle();
    assert_eq!(answer_received(&alice), sdp("bob", 2));
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn pattern_3_has_the_answer_in_a_reliable_1xx_and_none_in_the_2xx() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "183", &reliably(1), &sdp("bob", 1));
    assert_eq!(body(&accept(&bob, "PRACK")), "");
    assert_eq!(answer_received(&alice), sdp("bob", 1));
    bob.respond(&invite, "200", "", "");
    bob.expect("ACK");
    assert_eq!(alice.event_names(), ["Progress", "Answered"]);

    prack(&bob, &answered_early(&alice, &bob), "");
    bob.expect("200 PRACK");
    alice.answer(sdp("alice", 1));
    assert_eq!(body(&acknowledge(&bob, "200 INVITE")), "");
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn pattern_4_has_the_offer_in_the_first_reliable_1xx_and_the_answer_in_the_prack() {
    let (sim, alice, bob) = plain();
    let invite = dial_without_offer(&alice, &bob);
    bob.respond(&invite, "183", &reliably(1), &sdp("bob", 1));
    bob.expect_nothing();
    alice.accept_offer(sdp("alice", 1));
    assert_eq!(body(&accept(&bob, "PRACK")), sdp("alice", 1));
    bob.respond(&invite, "200", "", &sdp("bob", 1));
    assert_eq!(body(&bob.expect("ACK")), "");

    bob.request(&alice, "INVITE", "Require: 100rel", "");
    sim.settle();
    // A 180 would have to be reliable, and has no offer.
    alice.ring();
    alice.progress(progress(2));
    prack(&bob, &bob.expect("183"), &sdp("bob", 2));
    assert_eq!(body(&bob.expect("200 PRACK")), "");
    assert_eq!(answer_received(&alice), sdp("bob", 2));
    alice.answer(Status::OK);
    assert_eq!(body(&acknowledge(&bob, "200 INVITE")), "");
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn pattern_5_has_the_offer_in_the_prack_and_the_answer_in_its_2xx() {
    let (sim, alice, bob) = plain();
    prack(&bob, &answered_early(&alice, &bob), &sdp("bob", 2));
    bob.expect_nothing();
    alice.accept_offer(sdp("alice", 2));
    assert_eq!(body(&bob.expect("200 PRACK")), sdp("alice", 2));
    alice.answer(Status::OK);
    assert_eq!(body(&acknowledge(&bob, "200 INVITE")), "");
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn pattern_6_has_the_offer_in_an_update_and_the_answer_in_its_2xx() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "183", &reliably(1), &sdp("bob", 1));
    accept(&bob, "PRACK");
    alice.events();
    alice.change(Change::offer(sdp("alice", 2)));
    let update = bob.expect("UPDATE");
    assert_eq!(body(&update), sdp("alice", 2));
    bob.respond(&update, "200", "", &sdp("bob", 2));
    bob.request_in(&invite, "UPDATE", "", &sdp("bob", 3));
    sim.settle();
    assert_eq!(answer_received(&alice), sdp("bob", 2));
    alice.accept_offer(sdp("alice", 3));
    assert_eq!(body(&bob.expect("200 UPDATE")), sdp("alice", 3));
    bob.respond(&invite, "200", "", "");
    bob.expect("ACK");
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn first_description_is_the_answer_and_no_offer_goes_out_until_a_reliable_one() {
    let (sim, alice, bob) = plain();
    let (invite, call) = (dial(&alice, &bob), alice.call());
    bob.respond(&invite, "183", ALLOWS_UPDATE, &sdp("bob", 1));
    sim.settle();
    assert_eq!(alice.act(|cx| cx.change(call, Change::offer(sdp("alice", 2)))), Err(Error::Busy));
    bob.respond(&invite, "183", &reliably(1), &sdp("bob", 2));
    accept(&bob, "PRACK");
    bob.respond(&invite, "200", "", &sdp("bob", 3));
    bob.expect("ACK");
    assert_eq!(answer_received(&alice), sdp("bob", 1));
    assert_eq!(alice.event_names(), ["Progress", "Progress", "Answered"]);
    sim.finish();
}

#[test]
fn all_responses_to_one_invite_have_the_same_description() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "");
    alice.progress(progress(1));
    let call = alice.call();
    assert_eq!(alice.act(|cx| cx.answer(call, sdp("alice", 2))), Err(Error::DescriptionChanged));
    alice.answer(Status::OK);
    assert_eq!(body(&bob.expect("183")), body(&acknowledge(&bob, "200 INVITE")));
    sim.finish();
}

#[test]
fn description_in_a_failure_is_no_answer() {
    let (sim, alice, bob) = plain();
    call_out(&alice, &bob, "");
    alice.change(Change::offer(sdp("alice", 2)));
    bob.respond(&bob.expect("INVITE"), "488", "", &sdp("bob", 2));
    bob.expect("ACK");
    assert_eq!(alice.event_names(), ["ChangeFailed"]);
    sim.finish();
}

#[test]
fn refused_offer_in_a_response_is_answered_and_then_the_dialog_ends() {
    for (status, headers, carrier) in [("200", "".into(), "ACK"), ("183", reliably(1), "PRACK")] {
        let (sim, alice, bob) = plain();
        bob.respond(&dial_without_offer(&alice, &bob), status, &headers, &sdp("bob", 1));
        sim.settle();
        alice.refuse_offer(Status::NOT_ACCEPTABLE_HERE);
        assert!(body(&bob.wait_for(carrier)).contains("m=audio 0 "));
        bob.wait_for("BYE");
        assert_eq!(alice.ended(), [EndReason::OfferUnacceptable]);
        sim.finish();
    }
}

#[test]
fn refused_offer_in_a_prack_is_answered_and_then_the_invite_fails() {
    let (sim, alice, bob) = plain();
    prack(&bob, &answered_early(&alice, &bob), &sdp("bob", 2));
    sim.settle();
    alice.refuse_offer(Status::NOT_ACCEPTABLE_HERE);
    assert!(body(&bob.expect("200 PRACK")).contains("m=audio 0 "));
    acknowledge(&bob, "488 INVITE");
    sim.finish();
}

#[test]
fn reinvite_that_fails_after_its_answer_is_followed_by_a_new_offer() {
    let (sim, alice, bob) = plain();
    call_out(&alice, &bob, "");
    alice.change(Change::offer(sdp("alice", 2)));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "183", &reliably(1), &sdp("bob", 2));
    accept(&bob, "PRACK");
    bob.respond(&invite, "488", "", "");
    bob.expect("ACK");
    alice.accept_offer(sdp("alice", 3));
    assert_eq!(body(&bob.expect("INVITE")), sdp("alice", 3));
    sim.finish();
}

#[test]
fn offer_in_a_prack_that_crosses_our_update_is_answered_and_ours_is_made_anew() {
    for (status, answer) in [("491", String::new()), ("200", sdp("bob", 3))] {
        let (sim, alice, bob) = plain();
        prack(&bob, &answered_early(&alice, &bob), "");
        bob.expect("200 PRACK");
        alice.change(Change::offer(sdp("alice", 2)));
        alice.progress(Reply::new(Status::RINGING).reliable(true));
        let update = bob.expect("UPDATE");
        prack(&bob, &bob.expect("180"), &sdp("bob", 2));
        sim.settle();
        alice.accept_offer(sdp("alice", 3));
        assert_eq!(body(&bob.expect("200 PRACK")), sdp("alice", 3));

        bob.respond(&update, status, "", &answer);
        sim.advance(seconds(3));
        alice.accept_offer(sdp("alice", 4));
        assert_eq!(body(&bob.expect("UPDATE")), sdp("alice", 4));
        assert!(!alice.event_names().contains(&"ChangeFailed".to_owned()));
        sim.finish();
    }
}

#[test]
fn update_that_is_accepted_after_giving_way_has_one_outcome_if_it_is_not_made_anew() {
    let offer = || Change::offer(sdp("alice", 2));
    for change in [offer(), offer().without_retry()] {
        let (sim, alice, bob) = plain();
        prack(&bob, &answered_early(&alice, &bob), "");
        bob.expect("200 PRACK");
        alice.change(change);
        alice.progress(Reply::new(Status::RINGING).reliable(true));
        let update = bob.expect("UPDATE");
        prack(&bob, &bob.expect("180"), &sdp("bob", 2));
        sim.settle();
        alice.accept_offer(sdp("alice", 3));
        bob.respond(&update, "200", "", &sdp("bob", 3));
        sim.advance(seconds(31));

        let outcomes = alice.event_names().into_iter().filter(|name| name.starts_with("Change"));
        assert_eq!(Vec::from_iter(outcomes), ["ChangeFailed"]);
        sim.finish();
    }
}
