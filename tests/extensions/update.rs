//! RFC 3311, and the crossings of RFC 6337 §4.

use sansip::{Change, EndReason, Error, Failure, Status};

use crate::offer_answer::answered_early;
use crate::*;

fn update(alice: &Alice, bob: &Peer) -> Packet {
    alice.change(Change::offer(sdp("alice", 2)).by_update());
    bob.expect("UPDATE")
}

#[track_caller]
fn expect_later(bob: &Peer, label: &str) -> Packet {
    let response = bob.expect(label);
    assert!(field(&response, "Retry-After").parse::<u32>().unwrap() <= 10);
    response
}

#[test]
fn invite_reliable_1xx_and_2xx_allow_update() {
    let (sim, alice, bob) = plain();
    let invite = call_out(&alice, &bob, "");
    let (ok, progress) = (call_in(&alice, &bob, ""), answered_early(&alice, &bob));
    assert!([invite, ok, progress].iter().all(|it| field(it, "Allow").contains("UPDATE")));
    sim.finish();
}

#[test]
fn confirmed_session_changes_by_reinvite_unless_update_is_wanted_and_allowed() {
    let offer = || Change::offer(sdp("alice", 2));
    for (allow, change, method) in [
        (ALLOWS_UPDATE, offer(), "INVITE"),
        (ALLOWS_UPDATE, offer().by_update(), "UPDATE"),
        ("Allow: INVITE, ACK, BYE", offer().by_update(), "INVITE"),
    ] {
        let (sim, alice, bob) = plain();
        call_out(&alice, &bob, allow);
        alice.change(change);
        assert_eq!(body(&bob.expect(method)), sdp("alice", 2));
        sim.finish();
    }
}

#[test]
fn update_and_its_2xx_refresh_the_target_and_a_refused_one_does_not() {
    let (sim, alice, bob) = plain();
    let dialog = call_out(&alice, &bob, ALLOWS_UPDATE);
    bob.request_in(&dialog, "UPDATE", "Contact: <sip:second@192.0.2.2>", "");
    assert_eq!(field(&bob.expect("200 UPDATE"), "Contact"), field(&dialog, "Contact"));
    let ours = update(&alice, &bob);
    assert_eq!(uri(&ours), "sip:second@192.0.2.2");
    bob.respond(&ours, "200", "Contact: <sip:third@192.0.2.2>", &sdp("bob", 2));

    bob.request_in(&dialog, "UPDATE", "Contact: <sip:refused@192.0.2.2>", &sdp("bob", 3));
    sim.settle();
    alice.refuse_offer(Status::NOT_ACCEPTABLE_HERE);
    assert!(bob.expect("488 UPDATE").field("Warning").is_some());
    alice.hang_up();
    assert_eq!(uri(&accept(&bob, "BYE")), "sip:third@192.0.2.2");
    sim.finish();
}

#[test]
fn contact_of_a_callees_early_update_is_that_of_its_2xx_to_the_invite() {
    let (sim, alice, bob) = plain();
    prack(&bob, &answered_early(&alice, &bob), "");
    bob.expect("200 PRACK");
    alice.change(Change::offer(sdp("alice", 2)).header("Contact", "<sip:moved@192.0.2.1>"));
    let update = bob.expect("UPDATE");
    alice.answer(Status::OK);
    assert_eq!(field(&acknowledge(&bob, "200 INVITE"), "Contact"), "<sip:moved@192.0.2.1>");
    bob.respond(&update, "200", "", &sdp("bob", 2));
    sim.finish();
}

#[test]
fn early_update_waits_for_the_prack_transaction_in_both_roles() {
    let (sim, alice, bob) = plain();
    let progress = answered_early(&alice, &bob);
    alice.change(Change::offer(sdp("alice", 2)));
    bob.expect_nothing();
    prack(&bob, &progress, "");
    bob.expect("200 PRACK");
    bob.respond(&bob.expect("UPDATE"), "200", "", &sdp("bob", 2));

    bob.respond(&dial(&alice, &bob), "183", &reliably(1), &sdp("bob", 1));
    let prack = bob.expect("PRACK");
    alice.change(Change::offer(sdp("alice", 2)));
    bob.expect_nothing();
    bob.respond(&prack, "200", "", "");
    bob.expect("UPDATE");
    sim.finish();
}

#[test]
fn no_second_change_starts_while_one_is_open() {
    let offer = || Change::offer(sdp("alice", 2));
    for first in [offer(), offer().by_update(), Change::ask_for_offer()] {
        let (sim, alice, bob) = plain();
        call_out(&alice, &bob, ALLOWS_UPDATE);
        let call = alice.call();
        alice.change(first);
        for second in [offer(), offer().by_update()] {
            assert_eq!(alice.act(|cx| cx.change(call, second)), Err(Error::Busy));
        }
        sim.finish();
    }
}

#[test]
fn offer_that_crosses_ours_gets_491_by_either_method() {
    for (by_update, theirs) in
        [(true, "UPDATE"), (true, "INVITE"), (false, "UPDATE"), (false, "INVITE")]
    {
        let (sim, alice, bob) = plain();
        let dialog = call_out(&alice, &bob, if by_update { ALLOWS_UPDATE } else { "" });
        alice.change(Change::offer(sdp("alice", 2)).by_update());
        bob.expect(if by_update { "UPDATE" } else { "INVITE" });
        bob.request_in(&dialog, theirs, "", &sdp("bob", 2));
        assert_eq!(bob.expect("491").method().as_str(), theirs);
        sim.finish();
    }
}

#[test]
fn offer_while_theirs_is_unanswered_gets_500_by_either_method() {
    for (first, second) in
        [("UPDATE", "UPDATE"), ("UPDATE", "INVITE"), ("INVITE", "UPDATE"), ("INVITE", "INVITE")]
    {
        let (sim, alice, bob) = plain();
        let dialog = call_out(&alice, &bob, "");
        bob.request_in(&dialog, first, "", &sdp("bob", 2));
        let request = bob.request_in(&dialog, second, "", &sdp("bob", 3));
        assert_eq!(expect_later(&bob, "500").cseq(), request.cseq());
        alice.accept_offer(sdp("alice", 2));
        assert_eq!(body(&bob.expect("200")), sdp("alice", 2));
        sim.finish();
    }
}

#[test]
fn update_without_an_offer_gets_500_behind_an_update_and_200_behind_a_reinvite() {
    for (first, status) in [("UPDATE", "500 UPDATE"), ("INVITE", "200 UPDATE")] {
        let (sim, alice, bob) = plain();
        let dialog = call_out(&alice, &bob, "");
        bob.request_in(&dialog, first, "", &sdp("bob", 2));
        bob.request_in(&dialog, "UPDATE", "", "");
        assert_eq!(bob.expect(status).field("Retry-After").is_some(), first == "UPDATE");
        alice.accept_offer(sdp("alice", 2));
        assert_eq!(body(&bob.expect("200")), sdp("alice", 2));
        sim.finish();
    }
}

#[test]
fn update_that_overtakes_the_answer_to_an_offer_in_a_response_is_refused() {
    let (sim, alice, bob) = plain();
    let dialog = call_out(&alice, &bob, "");
    bob.request_in(&dialog, "INVITE", "", "");
    sim.settle();
    alice.accept_offer(sdp("alice", 2));
    let ok = bob.expect("200 INVITE");
    bob.request_in(&dialog, "UPDATE", "", &sdp("bob", 3));
    bob.expect("491 UPDATE");
    bob.ack(&ok, "", &sdp("bob", 2));
    sim.settle();

    alice.change(Change::ask_for_offer());
    bob.respond(&bob.expect("INVITE"), "183", &reliably(1), &sdp("bob", 3));
    bob.request_in(&dialog, "UPDATE", "", &sdp("bob", 4));
    expect_later(&bob, "500 UPDATE");
    sim.finish();
}

#[test]
fn update_is_sent_again_after_a_491_and_the_owner_of_the_call_id_waits_longer() {
    for (owner, window) in [(true, 2100..=4000), (false, 0..=2000)] {
        let (sim, alice, bob) = plain();
        (if owner { call_out } else { call_in })(&alice, &bob, ALLOWS_UPDATE);
        let mut update = update(&alice, &bob);
        for _ in 0..4 {
            let glare = bob.respond(&update, "491", "", "");
            update = bob.expect("UPDATE");
            assert!(window.contains(&((update.time() - glare.time()).as_millis() - 10)));
            assert_eq!(body(&update), sdp("alice", 2));
        }
        bob.respond(&update, "491", "", "");
        bob.request_in(&update, "BYE", "", "");
        sim.advance(seconds(5));
        assert_eq!(alice.sent().last().unwrap(), "200 BYE");
        sim.finish();
    }
}

#[test]
fn refused_update_leaves_the_session_as_it_was() {
    let (sim, alice, bob) = plain();
    call_out(&alice, &bob, ALLOWS_UPDATE);
    bob.respond(&update(&alice, &bob), "488", "", "");
    sim.settle();
    let failure = take!(alice, ChangeFailed { failure } => failure);
    assert_eq!(failure, Failure::Status(Status::NOT_ACCEPTABLE_HERE));

    bob.respond(&bob.expect("UPDATE"), "405", "", "");
    assert_eq!(body(&bob.expect("INVITE")), sdp("alice", 1));
    sim.finish();
}

#[test]
fn update_that_gets_481_or_408_or_nothing_ends_the_call() {
    for status in [Some("481"), Some("408"), None] {
        let (sim, alice, bob) = plain();
        call_out(&alice, &bob, ALLOWS_UPDATE);
        let update = update(&alice, &bob);
        status.map(|status| bob.respond(&update, status, "", ""));
        assert!(gap(&update, &bob.wait_for("BYE")) <= 32);
        assert!(matches!(alice.ended()[..], [EndReason::DialogLost(_)]));
        sim.finish();
    }
}

#[test]
fn update_that_the_application_leaves_undecided_gets_504_in_time() {
    let (sim, alice, bob) = plain();
    let dialog = call_out(&alice, &bob, "");
    let update = bob.request_in(&dialog, "UPDATE", "", &sdp("bob", 2));
    assert!(gap(&update, &bob.wait_for("504 UPDATE")) < 32);
    assert_eq!(alice.event_names(), ["OfferReceived", "OfferWithdrawn"]);
    sim.finish();
}
