//! The races of RFC 5407 §3. Bob takes whichever part has to cope with the race, and where both
//! have to, each part is a test.

use std::time::Duration;

use insta::assert_snapshot;
use sansip_endpoint::{Change, Config, EndReason, Event, Failure, Invite, Transfer};
use sansip_message::Status;
use sansip_sim::sdp;

use crate::*;

/// Bob has called, and Alice rings.
fn ringing_out(alice: &Peer, bob: &Bob) -> Packet {
    bob.dial(Invite::to(alice.uri()).offer(sdp("bob", 1)));
    let invite = alice.expect("INVITE");
    pending(alice, alice.respond(&invite, "180", "", ""));
    invite
}

/// The ladder of a race after which Bob has nothing more to say, and nothing left.
#[track_caller]
fn ladder(sim: &Sim, alice: &Peer) -> String {
    sim.advance(seconds(40));
    alice.expect_nothing();
    let ladder = sim.ladder();
    sim.finish();
    ladder
}

/// §3.1.1.
#[test]
fn copy_of_the_invite_that_crosses_the_ok_starts_no_second_call() {
    let (sim, alice, bob) = plain();
    let invite = call(&alice, &bob, "");
    sim.drop("180");
    bob.ring();
    sim.advance(Duration::from_millis(490));
    alice.resend(&invite);
    bob.answer(sdp("bob", 1));
    acknowledge(&alice, &alice.expect("200"));
    assert_eq!(bob.event_names(), ["Incoming", "Confirmed"]);
    assert_snapshot!(ladder(&sim, &alice));
}

/// §3.1.2.
#[test]
fn cancel_that_crosses_our_ok_gets_200_and_ends_nothing() {
    let (sim, alice, bob) = plain();
    let invite = call(&alice, &bob, "");
    bob.ring();
    alice.expect("180");
    alice.cancel(&invite, "");
    bob.answer(sdp("bob", 1));
    let ok = outcome(&alice, "200 INVITE");
    alice.expect("200 CANCEL");
    alice.request_in(&ok, "BYE", "", "");
    alice.expect("200 BYE");
    assert_eq!(bob.ended(), [EndReason::PeerHungUp]);
    assert_snapshot!(ladder(&sim, &alice));
}

/// §3.1.2.
#[test]
fn ok_that_crosses_our_cancel_gets_ack_and_bye() {
    let (sim, alice, bob) = plain();
    let invite = ringing_out(&alice, &bob);
    bob.hang_up();
    alice.respond(&invite, "200", "", &sdp("alice", 1));
    agree(&alice, "CANCEL", "");
    alice.expect("ACK");
    agree(&alice, "BYE", "");
    assert_snapshot!(ladder(&sim, &alice));
}

/// §3.1.3.
#[test]
fn early_bye_that_crosses_our_ok_ends_the_call() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    bob.ring();
    alice.request_in(&alice.expect("180"), "BYE", "", "");
    bob.answer(sdp("bob", 1));
    outcome(&alice, "200 INVITE");
    alice.expect("200 BYE");
    assert_eq!(bob.event_names(), ["Incoming", "Ended"]);
    assert_snapshot!(ladder(&sim, &alice));
}

/// §3.1.3.
#[test]
fn ok_that_crosses_our_early_bye_gets_its_ack_and_starts_no_session() {
    let (sim, alice, bob) = plain();
    let invite = ringing_out(&alice, &bob);
    let [Event::Progress { fork: Some(fork), .. }] = bob.events()[..] else { panic!() };
    bob.must(|cx| cx.hang_up(fork));
    alice.respond(&invite, "200", "", &sdp("alice", 1));
    agree(&alice, "BYE", "");
    alice.expect("ACK");
    assert_snapshot!(ladder(&sim, &alice));
    assert_eq!(bob.event_names(), ["ForkEnded", "Ended"]);
}

/// Alice's ACK is lost, and Bob is about to repeat his 200.
fn lose_ack(sim: &Sim, alice: &Peer, ok: &Packet, answer: &str) -> Packet {
    sim.drop("ACK");
    let ack = alice.ack(ok, "", answer);
    sim.advance_to(ok.time() + Duration::from_millis(495));
    ack
}

/// §3.1.4.
#[test]
fn reinvite_that_overtakes_the_ack_is_accepted_and_the_late_ack_counts() {
    let (sim, alice, bob) = plain();
    let ok = answered(&alice, &bob, "");
    let ack = lose_ack(&sim, &alice, &ok, "");
    alice.request_in(&ok, "INVITE", "", &sdp("alice", 2));
    assert_eq!(alice.expect("200").text(), ok.text());
    alice.resend(&ack);
    bob.accept_offer(sdp("bob", 2));
    assert_eq!(field(&outcome(&alice, "200"), "CSeq"), "2 INVITE");
    assert_eq!(bob.event_names(), ["Incoming", "Confirmed"]);
    assert_snapshot!(ladder(&sim, &alice));
}

/// §3.1.5.
#[test]
fn offer_that_overtakes_the_ack_with_the_answer_gets_491() {
    for method in ["INVITE", "UPDATE"] {
        let (sim, alice, bob) = plain();
        pending(&alice, alice.request(&bob, "INVITE", "", ""));
        bob.answer(sdp("bob", 1));
        let ok = alice.expect("200");
        let ack = lose_ack(&sim, &alice, &ok, &sdp("alice", 1));
        alice.request_in(&ok, method, "", &sdp("alice", 2));
        alice.expect("200");
        alice.resend(&ack);
        outcome(&alice, "491");
        assert_snapshot!(
            format!("{}_overtakes_the_answer", method.to_lowercase()),
            ladder(&sim, &alice)
        );
        assert_eq!(bob.event_names()[..4], ["Incoming", "Refused", "AnswerReceived", "Confirmed"]);
    }
}

/// §3.1.6.
#[test]
fn bye_that_overtakes_the_ack_ends_the_call_and_the_late_answer_starts_nothing() {
    let (sim, alice, bob) = plain();
    pending(&alice, alice.request(&bob, "INVITE", "", ""));
    bob.answer(sdp("bob", 1));
    let ok = alice.expect("200");
    let ack = lose_ack(&sim, &alice, &ok, &sdp("alice", 1));
    alice.request_in(&ok, "BYE", "", "");
    alice.expect("200 INVITE");
    alice.resend(&ack);
    alice.expect("200 BYE");
    assert_snapshot!(ladder(&sim, &alice));
    assert_eq!(bob.event_names(), ["Incoming", "Ended"]);
}

/// §3.1.6.
#[test]
fn copy_of_the_ok_that_crosses_our_bye_gets_the_ack_again() {
    let (sim, alice, bob) = plain();
    connect_out(&alice, &bob);
    bob.hang_up();
    alice.resend(&alice.last("200"));
    agree(&alice, "BYE", "");
    alice.expect("ACK");
    assert_snapshot!(ladder(&sim, &alice));
    assert_eq!(bob.event_names(), ["Ended"]);
}

/// §3.2.1.
#[test]
fn byes_that_cross_both_get_200() {
    let (sim, alice, bob) = plain();
    alice.request_in(&connect(&alice, &bob, ""), "BYE", "", "");
    farewell(&alice, &bob);
    alice.expect("200 BYE");
    assert_eq!(bob.ended(), [EndReason::HungUp]);
    assert_snapshot!(ladder(&sim, &alice));
}

/// §3.2.2.
#[test]
fn reinvite_that_crosses_our_bye_gets_481() {
    let (sim, alice, bob) = plain();
    alice.request_in(&connect(&alice, &bob, ""), "INVITE", "", &sdp("alice", 2));
    farewell(&alice, &bob);
    outcome(&alice, "481");
    assert_snapshot!(ladder(&sim, &alice));
}

/// §3.2.2.
#[test]
fn bye_that_crosses_our_reinvite_gets_200_and_the_481_its_ack() {
    let (sim, alice, bob) = plain();
    alice.request_in(&connect(&alice, &bob, ""), "BYE", "", "");
    bob.change(Change::offer(sdp("bob", 2)));
    alice.respond(&alice.expect("INVITE"), "481", "", "");
    alice.expect("200 BYE");
    alice.expect("ACK");
    assert_snapshot!(ladder(&sim, &alice));
    assert_eq!(bob.event_names(), ["Ended"]);
}

/// §3.2.3.
#[test]
fn ok_to_our_reinvite_that_crosses_our_bye_gets_its_ack() {
    let (sim, alice, bob) = plain();
    connect(&alice, &bob, "");
    bob.change(Change::offer(sdp("bob", 2)));
    agree(&alice, "INVITE", &sdp("alice", 2));
    farewell(&alice, &bob);
    assert_eq!(field(&alice.expect("ACK"), "CSeq"), "1 ACK");
    assert_snapshot!(ladder(&sim, &alice));
    assert_eq!(bob.event_names(), ["Ended"]);
}

/// §3.2.4. Bob's BYE waits for the ACK, as RFC 3261 §15 demands, so only the hanging up crosses it.
#[test]
fn ack_that_comes_after_we_have_hung_up_releases_the_bye_and_its_answer_is_ignored() {
    let (sim, alice, bob) = plain();
    pending(&alice, alice.request(&bob, "INVITE", "", ""));
    bob.answer(sdp("bob", 1));
    alice.ack(&alice.expect("200"), "", &sdp("alice", 1));
    farewell(&alice, &bob);
    assert_snapshot!(ladder(&sim, &alice));
    assert_eq!(bob.event_names(), ["Incoming", "Ended"]);
}

/// §3.2.4.
#[test]
fn bye_that_crosses_our_ack_gets_200() {
    let (sim, alice, bob) = plain();
    let invite = ringing_out(&alice, &bob);
    alice.respond(&invite, "200", "", &sdp("alice", 1));
    sim.advance(Duration::from_millis(10));
    alice.request_in(&invite, "BYE", "", "");
    alice.expect("ACK");
    alice.expect("200 BYE");
    assert_eq!(bob.ended(), [EndReason::PeerHungUp]);
    assert_snapshot!(ladder(&sim, &alice));
}

/// Bob's change crosses Alice's re-INVITE, and each gets a 491. Bob owns the Call-ID, so Alice
/// tries again first, and his offer must then be made anew.
fn crossover(change: Change, method: &str) -> String {
    let (sim, alice, bob) = plain();
    let invite = ringing_out(&alice, &bob);
    alice.respond(&invite, "200", "Allow: INVITE, UPDATE", &sdp("alice", 1));
    alice.expect("ACK");
    bob.change(change);
    alice.request_in(&invite, "INVITE", "", &sdp("alice", 2));
    alice.respond(&alice.expect(method), "491", "", "");
    outcome(&alice, "491 INVITE");
    sim.advance(seconds(1));
    assert_eq!(alice.take_all().len(), usize::from(method == "INVITE"), "the ACK of the 491");

    reinvite(&alice, &invite, 2, "");
    bob.accept_offer(sdp("bob", 2));
    outcome(&alice, "200 INVITE");
    sim.advance(seconds(3));
    bob.accept_offer(sdp("bob", 3));
    assert_eq!(agree(&alice, method, &sdp("alice", 3)).body(), sdp("bob", 3).as_bytes());
    assert_eq!(alice.take_all().len(), usize::from(method == "INVITE"), "the ACK of the 200");
    assert_eq!(bob.event_names().last().unwrap(), "ChangeSucceeded");
    ladder(&sim, &alice)
}

/// §3.3.1.
#[test]
fn reinvites_that_cross_both_get_491_and_succeed_in_turn() {
    assert_snapshot!(crossover(Change::offer(sdp("bob", 2)), "INVITE"));
}

/// §3.3.2.
#[test]
fn update_and_reinvite_that_cross_both_get_491_and_succeed_in_turn() {
    assert_snapshot!(crossover(Change::offer(sdp("bob", 2)).by_update(), "UPDATE"));
}

/// §3.3.2.
#[test]
fn update_that_crosses_our_reinvite_gets_491_only_if_it_has_an_offer() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    bob.change(Change::offer(sdp("bob", 2)));
    alice.request_in(&ok, "UPDATE", "", "");
    alice.request_in(&ok, "UPDATE", "", &sdp("alice", 2));
    alice.respond(&alice.expect("INVITE"), "491", "", "");
    alice.expect("200 UPDATE");
    alice.expect("491 UPDATE");
    alice.expect("ACK");
    agree(&alice, "INVITE", &sdp("alice", 2));
    alice.expect("ACK");
    assert_snapshot!(ladder(&sim, &alice));
}

/// §3.3.3.
#[test]
fn refer_that_crosses_our_bye_gets_481() {
    let (sim, alice, bob) = scene(Config::default().transfers(true));
    alice.request_in(&connect(&alice, &bob, ""), "REFER", "Refer-To: <sip:carol@192.0.2.3>", "");
    farewell(&alice, &bob);
    alice.expect("481 REFER");
    assert_snapshot!(ladder(&sim, &alice));
    assert_eq!(bob.event_names(), ["Ended", "Refused"]);
}

/// §3.3.3.
#[test]
fn our_refer_that_crosses_the_bye_has_its_outcome_after_the_call() {
    let (sim, alice, bob) = scene(Config::default().transfers(true));
    alice.request_in(&connect(&alice, &bob, ""), "BYE", "", "");
    let (id, carol) = (bob.call(), Transfer::to("sip:carol@192.0.2.3".parse().unwrap()));
    bob.must(|cx| cx.transfer(id, carol));
    alice.respond(&alice.expect("REFER"), "481", "", "");
    alice.expect("200 BYE");
    assert_snapshot!(ladder(&sim, &alice));
    let [Event::Ended { .. }, Event::TransferEnded { result, .. }] = bob.events()[..] else {
        panic!()
    };
    assert_eq!(result, Err(Failure::Status(Status::CALL_DOES_NOT_EXIST)));
}
