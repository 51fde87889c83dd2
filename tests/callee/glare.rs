//! One INVITE at a time in a dialog: §14.1 and §14.2.

use std::collections::BTreeSet;

use sansip_endpoint::{Change, Error, Event, Failure};
use sansip_message::Status;
use sansip_sim::sdp;

use crate::*;

/// Bob's re-INVITE has got this failure, and he has acknowledged it.
fn turned_down(alice: &Peer, bob: &Bob, status: &str, headers: &str) -> Packet {
    bob.change(Change::offer(sdp("bob", 2)));
    alice.respond(&alice.expect("INVITE"), status, headers, "");
    alice.expect("ACK")
}

#[test]
fn second_invite_before_the_final_response_gets_500_with_a_random_retry_after() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    reinvite(&alice, &ok, 2, "");
    alice.expect("100");
    let waits = BTreeSet::from_iter((0..100).map(|_| {
        alice.request_in(&ok, "INVITE", "", &sdp("alice", 3));
        field(&outcome(&alice, "500"), "Retry-After").parse::<u32>().unwrap()
    }));
    assert_eq!(waits, BTreeSet::from_iter(0..=10));
    bob.accept_offer(sdp("bob", 2));
    assert_eq!(field(&outcome(&alice, "200"), "CSeq"), "2 INVITE");
    sim.finish();
}

#[test]
fn reinvite_in_an_early_dialog_gets_500_with_retry_after() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    bob.ring();
    alice.request_in(&alice.expect("180"), "INVITE", "", &sdp("alice", 2));
    assert!(outcome(&alice, "500").field("Retry-After").is_some());
    bob.answer(sdp("bob", 1));
    acknowledge(&alice, &alice.expect("200"));
    assert_eq!(bob.event_names(), ["Incoming", "Refused", "Confirmed"]);
    sim.finish();
}

#[test]
fn invite_while_ours_is_in_progress_gets_491_with_or_without_offers() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    for change in [Change::offer(sdp("bob", 2)), Change::ask_for_offer()] {
        bob.change(change);
        let ours = alice.expect("INVITE");
        for body in [&*sdp("alice", 2), ""] {
            alice.request_in(&ok, "INVITE", "", body);
            outcome(&alice, "491");
        }
        alice.respond(&ours, "488", "", "");
        alice.expect("ACK");
    }
    sim.finish();
}

#[test]
fn retry_after_491_waits_longer_if_we_own_the_call_id() {
    for (owner, range) in [(true, 2100..=4000), (false, 0..=2000)] {
        let (sim, alice, bob) = plain();
        _ = if owner { connect_out(&alice, &bob) } else { connect(&alice, &bob, "") };
        let waits = BTreeSet::from_iter((0..40).map(|_| {
            let ack = turned_down(&alice, &bob, "491", "");
            let again = agree(&alice, "INVITE", &sdp("alice", 2));
            assert_eq!(again.cseq().number, ack.cseq().number + 1);
            assert_eq!(again.body(), sdp("bob", 2).as_bytes());
            alice.expect("ACK");
            between(&ack, &again)
        }));
        assert!(waits.len() > 20, "{waits:?}");
        assert!(waits.iter().all(|wait| range.contains(wait) && wait % 10 == 0), "{waits:?}");
        sim.finish();
    }
}

#[test]
fn retry_after_500_waits_as_asked_and_retries_are_bounded() {
    let (sim, alice, bob) = plain();
    connect(&alice, &bob, "");
    let mut ack = turned_down(&alice, &bob, "500", "Retry-After: 7");
    for _ in 0..5 {
        let again = alice.expect("INVITE");
        assert_eq!(between(&ack, &again), 7000);
        alice.respond(&again, "500", "Retry-After: 7", "");
        ack = alice.expect("ACK");
    }
    assert_eq!(bob.event_names(), ["ChangeFailed"]);
    farewell(&alice, &bob);
    sim.finish();
}

#[test]
fn no_retry_follows_once_the_call_has_ended() {
    let (sim, alice, bob) = plain();
    connect_out(&alice, &bob);
    turned_down(&alice, &bob, "491", "");
    farewell(&alice, &bob);
    sim.advance(seconds(10));
    alice.expect_nothing();
    sim.finish();
}

#[test]
fn change_whose_new_offer_never_comes_is_reported_as_failed() {
    for refuses in [true, false] {
        let (sim, alice, bob) = plain();
        let invite = connect_out(&alice, &bob);
        turned_down(&alice, &bob, "491", "");
        reinvite(&alice, &invite, 2, "");
        bob.accept_offer(sdp("bob", 2));
        outcome(&alice, "200");
        sim.advance(seconds(4));
        if refuses {
            bob.refuse_offer(Status::NOT_ACCEPTABLE_HERE);
        }
        sim.advance(seconds(30));
        let Some(Event::ChangeFailed { failure, .. }) = bob.events().pop() else { panic!() };
        assert_eq!(failure, Failure::Abandoned);
        farewell(&alice, &bob);
        sim.finish();
    }
}

#[test]
fn second_change_is_refused_while_an_exchange_is_open_in_either_direction() {
    let (sim, alice, bob) = plain();
    let (ok, id) = (connect(&alice, &bob, ""), bob.call());
    let change = || bob.act(|cx| cx.change(id, Change::offer(sdp("bob", 3))));
    reinvite(&alice, &ok, 2, "");
    assert_eq!(change(), Err(Error::Busy));
    bob.accept_offer(sdp("bob", 2));
    acknowledge(&alice, &alice.expect("200"));
    assert_eq!([change(), change()], [Ok(()), Err(Error::Busy)]);
    agree(&alice, "INVITE", &sdp("alice", 3));
    alice.expect("ACK");
    sim.finish();
}

#[test]
fn our_reinvite_waits_for_the_ack_of_our_final_response_whatever_gave_it() {
    for (headers, status) in
        [("", "200"), ("", "488"), ("Require: x", "420"), ("CSeq: 0 INVITE", "500")]
    {
        let (sim, alice, bob) = plain();
        alice.request_in(&connect(&alice, &bob, ""), "INVITE", headers, &sdp("alice", 2));
        sim.settle();
        match status {
            "200" => bob.accept_offer(sdp("bob", 2)),
            "488" => bob.refuse_offer(Status::NOT_ACCEPTABLE_HERE),
            _ => {}
        }
        alice.expect(status);
        bob.change(Change::offer(sdp("bob", 3)));
        outcome(&alice, status);
        agree(&alice, "INVITE", &sdp("alice", 3));
        alice.expect("ACK");
        sim.finish();
    }
}
