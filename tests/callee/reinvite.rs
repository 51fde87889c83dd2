//! Changing a session: §14 and RFC 6141.

use sansip_endpoint::{Change, EndReason, Error, Event, Failure, Reply};
use sansip_message::Status;
use sansip_sim::sdp;

use crate::*;

#[test]
fn each_offer_of_a_hold_and_resume_goes_to_the_application_and_its_answer_into_the_ok() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    for (version, ours, theirs) in [(2, "recvonly", "sendonly"), (3, "sendrecv", "sendrecv")] {
        let offered = format!("{}a={theirs}\r\n", sdp("alice", version));
        let answer = format!("{}a={ours}\r\n", sdp("bob", version));
        pending(&alice, alice.request_in(&ok, "INVITE", "", &offered));
        let [Event::OfferReceived { offer, description, .. }] = &bob.events()[..] else { panic!() };
        assert_eq!(description.as_bytes(), offered.as_bytes());
        assert_eq!(
            bob.act(|cx| cx.accept_offer(*offer, Status::OK)),
            Err(Error::DescriptionMissing)
        );
        bob.must(|cx| cx.accept_offer(*offer, &*answer));
        assert_eq!(outcome(&alice, "200").body(), answer.as_bytes());
        assert_eq!(bob.act(|cx| cx.accept_offer(*offer, &*answer)), Err(Error::NoSuchOffer));
    }
    sim.finish();
}

#[test]
fn reinvite_without_an_offer_gets_one_in_the_ok_and_the_ack_has_the_answer() {
    let (sim, alice, bob) = plain();
    pending(&alice, alice.request_in(&connect(&alice, &bob, ""), "INVITE", "", ""));
    let [Event::OfferWanted { offer, .. }] = bob.events()[..] else { panic!() };
    bob.must(|cx| cx.accept_offer(offer, sdp("bob", 2)));
    let ok = alice.expect("200");
    assert_eq!(ok.body(), sdp("bob", 2).as_bytes());
    pending(&alice, alice.ack(&ok, "", &sdp("alice", 2)));
    assert_eq!(bob.event_names(), ["AnswerReceived"]);
    sim.finish();
}

#[test]
fn refused_reinvite_gets_488_with_a_warning_and_leaves_the_session_as_it_was() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "Allow: INVITE, ACK, BYE");
    reinvite(&alice, &ok, 2, "Allow: UPDATE\nSession-Expires: 90\nSupported: timer");
    bob.refuse_offer(Reply::new(Status::NOT_ACCEPTABLE_HERE).sdp(sdp("other", 1)));
    assert!(field(&outcome(&alice, "488"), "Warning").starts_with("399 "));

    // The session timer's refresh shows the interval, the method and the description that hold.
    let refresh = agree(&alice, "INVITE", &sdp("alice", 1));
    assert_eq!((between(&ok, &refresh), refresh.body()), (900_000, ok.body()));
    alice.expect("ACK");
    sim.finish();
}

#[test]
fn offer_that_nobody_decides_on_gets_500_and_the_call_goes_on() {
    let (sim, alice, bob) = plain();
    reinvite(&alice, &connect(&alice, &bob, ""), 2, "");
    alice.expect("100");
    outcome(&alice, "500");
    assert_eq!(bob.event_names(), ["OfferReceived", "OfferWithdrawn"]);
    farewell(&alice, &bob);
    sim.finish();
}

#[test]
fn ok_to_a_reinvite_that_is_never_acknowledged_leads_to_a_bye() {
    let (sim, alice, bob) = plain();
    reinvite(&alice, &connect(&alice, &bob, ""), 2, "");
    bob.accept_offer(sdp("bob", 2));
    assert_eq!(between(&alice.expect("200"), &alice.wait_for("BYE")), 32_000);
    assert_eq!(bob.ended(), [EndReason::NoAck]);
    sim.finish();
}

#[test]
fn later_reinvite_makes_up_for_the_missing_ack_of_an_earlier_one() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    reinvite(&alice, &ok, 2, "");
    bob.accept_offer(sdp("bob", 2));
    alice.expect("200");
    reinvite(&alice, &ok, 3, "Contact: <sip:moved@192.0.2.1>");
    bob.accept_offer(sdp("bob", 3));
    outcome(&alice, "200");
    sim.advance(seconds(40));
    assert_eq!(bob.ended(), []);
    sim.finish();
}

#[test]
fn our_reinvite_and_its_ack_use_the_dialogs_routes_and_its_ok_refreshes_the_target() {
    let (sim, alice, bob) = plain();
    connect(&alice, &bob, "Record-Route: <sip:192.0.2.1;lr>");
    bob.change(Change::offer(sdp("bob", 2)).header("Subject", "hold"));
    let invite = alice.expect("INVITE");
    assert_eq!((&*field(&invite, "Subject"), invite.body()), ("hold", sdp("bob", 2).as_bytes()));
    let moved = "Contact: <sip:moved@192.0.2.99>\nRecord-Route: <sip:192.0.2.98;lr>";
    let ok = alice.respond(&invite, "200", moved, &sdp("alice", 2));
    let ack = alice.expect("ACK");
    assert_eq!(start_line(&ack), "ACK sip:moved@192.0.2.99 SIP/2.0");
    assert_eq!([field(&invite, "Route"), field(&ack, "Route")], ["<sip:192.0.2.1;lr>"; 2]);
    alice.resend(&ok);
    assert_eq!(alice.expect("ACK").text(), ack.text());
    assert_eq!(bob.event_names(), ["AnswerReceived", "ChangeSucceeded"]);
    sim.finish();
}

#[test]
fn our_refused_change_leaves_the_session_as_it_was() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    bob.change(Change::offer(sdp("bob", 2)));
    let (invite, moved) = (alice.expect("INVITE"), "Contact: <sip:moved@192.0.2.1>");
    alice.respond(&invite, "183", moved, &sdp("alice", 2));
    alice.respond(&invite, "488", moved, "");
    alice.expect("ACK");
    assert_eq!(bob.event_names(), ["ChangeFailed"]);
    let refresh = alice.expect("INVITE");
    assert_eq!((start_line(&refresh), refresh.body()), (start_line(&invite), ok.body()));
    sim.finish();
}

#[test]
fn our_reinvite_that_gets_481_or_408_or_nothing_ends_the_dialog() {
    for status in [Some(Status::CALL_DOES_NOT_EXIST), Some(Status::REQUEST_TIMEOUT), None] {
        let (sim, alice, bob) = plain();
        connect(&alice, &bob, "");
        bob.change(Change::offer(sdp("bob", 2)));
        let invite = alice.expect("INVITE");
        status.map(|status| alice.respond(&invite, &status.code().to_string(), "", ""));
        alice.wait_for("BYE");
        let failure = status.map_or(Failure::Timeout, Failure::Status);
        assert_eq!(bob.ended(), [EndReason::DialogLost(failure)]);
        sim.finish();
    }
}

#[test]
fn unacceptable_offer_in_the_ok_to_our_reinvite_gets_a_valid_answer_and_a_bye() {
    let (sim, alice, bob) = plain();
    connect(&alice, &bob, "");
    bob.change(Change::ask_for_offer());
    assert_eq!(agree(&alice, "INVITE", &sdp("alice", 2)).body(), b"");
    alice.expect_nothing();
    bob.refuse_offer(Status::NOT_ACCEPTABLE_HERE);
    assert!(alice.expect("ACK").text().contains("m=audio 0 RTP/AVP 0"));
    agree(&alice, "BYE", "");
    assert_eq!(bob.ended(), [EndReason::OfferUnacceptable]);
    sim.finish();
}

#[test]
fn failure_after_a_reliable_answer_leads_to_a_new_offer() {
    let (sim, alice, bob) = plain();
    connect(&alice, &bob, "");
    bob.change(Change::offer(sdp("bob", 2)));
    let invite = alice.expect("INVITE");
    alice.respond(&invite, "183", "Require: 100rel\nRSeq: 1", &sdp("alice", 2));
    agree(&alice, "PRACK", "");
    alice.respond(&invite, "603", "", "");
    alice.expect("ACK");
    bob.accept_offer(sdp("bob", 3));
    assert_eq!(bob.event_names(), ["AnswerReceived", "ChangeFailed"]);
    assert_eq!(agree(&alice, "INVITE", &sdp("alice", 3)).body(), sdp("bob", 3).as_bytes());
    alice.expect("ACK");
    sim.finish();
}
