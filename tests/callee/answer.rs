//! The 2xx and its ACK: §13.3.1.4.

use sansip_endpoint::{EndReason, Error, Event, Reply, Transport};
use sansip_message::Status;
use sansip_sim::sdp;

use crate::*;

#[test]
fn ok_has_allow_supported_and_the_answer() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    let id = bob.call();
    assert_eq!(bob.act(|cx| cx.answer(id, Status::OK)), Err(Error::DescriptionMissing));
    bob.answer(sdp("bob", 1));
    let ok = outcome(&alice, "200");
    assert_eq!(field(&ok, "Allow"), "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE");
    assert_eq!(field(&ok, "Supported"), "100rel, timer");
    assert_eq!(field(&ok, "Content-Type"), "application/sdp");
    assert_eq!(ok.body(), sdp("bob", 1).as_bytes());
    sim.finish();
}

#[test]
fn ok_repeats_the_answer_of_an_unreliable_183_and_cannot_change_it() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    bob.progress(Reply::new(Status::SESSION_PROGRESS).sdp(sdp("bob", 1)));
    let (early, id) = (alice.expect("183"), bob.call());
    assert_eq!(bob.act(|cx| cx.answer(id, sdp("bob", 2))), Err(Error::DescriptionChanged));
    bob.answer(Status::OK);
    assert_eq!(outcome(&alice, "200").body(), early.body());
    sim.finish();
}

#[test]
fn invite_without_an_offer_gets_one_in_the_ok_and_the_ack_has_the_answer() {
    let (sim, alice, bob) = plain();
    pending(&alice, alice.request(&bob, "INVITE", "", ""));
    let (id, early) = (bob.call(), Reply::new(Status::SESSION_PROGRESS).sdp(sdp("bob", 1)));
    assert_eq!(bob.act(|cx| cx.progress(id, early)), Err(Error::NoPlaceForOffer));
    assert_eq!(bob.act(|cx| cx.answer(id, Status::OK)), Err(Error::DescriptionMissing));
    bob.answer(sdp("bob", 1));
    alice.resend(&alice.ack(&alice.expect("200"), "", &sdp("alice", 1)));
    sim.settle();
    let [_, Event::AnswerReceived { description, .. }, Event::Confirmed { .. }] = &bob.events()[..]
    else {
        panic!()
    };
    assert_eq!(description.as_bytes(), sdp("alice", 1).as_bytes());
    sim.finish();
}

#[test]
fn sdp_in_an_ack_that_owes_no_answer_is_ignored() {
    let (sim, alice, bob) = plain();
    pending(&alice, alice.ack(&answered(&alice, &bob, ""), "", &sdp("alice", 2)));
    assert_eq!(bob.event_names(), ["Incoming", "Confirmed"]);
    sim.finish();
}

#[test]
fn ok_is_repeated_on_every_transport_until_a_bye_follows_at_64_t1() {
    for transport in [Transport::Udp, Transport::Tcp] {
        let (sim, alice, bob) = plain();
        let ok = answered(&alice.over(transport), &bob, "");
        let bye = alice.wait_for("BYE");
        alice.respond(&bye, "200", "", "");
        sim.finish();
        let times = [0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];
        assert_eq!(offsets(&bob.packets("200")), times);
        assert_eq!(bob.sent_once(), ["200 INVITE", "BYE"]);
        assert_eq!((between(&ok, &bye), bob.ended()), (32_000, vec![EndReason::NoAck]));
    }
}

#[test]
fn only_the_ack_with_the_invites_number_and_dialog_stops_the_ok() {
    let (sim, alice, bob) = plain();
    let ok = answered(&alice, &bob, "");
    for wrong in ["CSeq: 2 ACK", "Call-ID: other", "From: <sip:a@b>;tag=other"] {
        alice.ack(&ok, wrong, "");
        alice.expect("200");
    }
    alice.ack(&ok, "", "");
    sim.advance(seconds(40));
    alice.expect_nothing();
    assert_eq!(bob.event_names(), ["Incoming", "Dropped", "Dropped", "Confirmed"]);
    sim.finish();
}

#[test]
fn ack_that_has_the_invites_branch_or_none_counts() {
    let (sim, alice, bob) = plain();
    for via in ["Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bKsame", "Via: SIP/2.0/UDP 192.0.2.1"] {
        alice.ack(&answered(&alice, &bob, via), via, "");
        sim.advance(seconds(40));
        alice.expect_nothing();
        assert_eq!(bob.event_names(), ["Incoming", "Confirmed"]);
    }
    sim.finish();
}
