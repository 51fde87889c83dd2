//! Later offers and answers.

use sansip::sdp::Direction::{Inactive, RecvOnly, SendOnly, SendRecv};
use sansip::sim::{Host, Manual, Sim};

use crate::{agreed, body, placed, reinvite, theirs, version};

fn hold(alice: &Host<Manual>) {
    let call = alice.call();
    alice.must(|cx| cx.hold(call));
}

#[test]
fn peers_hold_and_move_are_reported_and_its_refresh_is_not() {
    let sim = Sim::new(0);
    let (alice, bob, invite) = placed(&sim);
    for (offer, media, events) in [
        (theirs(1, 6000, "8"), (6000, SendRecv), 0),
        (theirs(2, 6000, "8|a=sendonly"), (6000, RecvOnly), 1),
        (theirs(2, 6002, "8"), (6002, SendRecv), 1),
    ] {
        reinvite(&bob, &invite, &offer, "200");
        assert_eq!(
            (agreed(&alice), alice.event_names()),
            (media, vec!["MediaChanged".into(); events])
        );
    }
}

#[test]
fn offer_that_does_not_suit_gets_488_and_leaves_the_session() {
    let sim = Sim::new(0);
    let (alice, bob, invite) = placed(&sim);
    let refusal = reinvite(&bob, &invite, &theirs(2, 7000, "18"), "488");
    assert!(refusal.field("Warning").unwrap().starts_with("305 "));
    assert_eq!(
        (agreed(&alice), alice.event_names()),
        ((6000, SendRecv), vec!["OfferRefused".into()])
    );
}

#[test]
fn refused_hold_is_rolled_back_and_its_version_is_not_used_again() {
    let sim = Sim::new(0);
    let (alice, bob, invite) = placed(&sim);
    hold(&alice);
    let refused = bob.expect("INVITE");
    assert!(body(&refused).contains("a=sendonly"));
    bob.respond(&refused, "488 Not Here", "", "");
    bob.expect("ACK");
    assert_eq!(alice.event_names(), ["ChangeFailed"]);
    bob.request_in(&invite, "INVITE", "", "");
    let ok = bob.expect("200");
    assert!(body(&ok).contains("a=sendrecv"));
    assert_eq!(version(&ok), version(&refused) + 1);
}

#[test]
fn hold_that_loses_a_glare_is_made_anew_also_after_a_migration() {
    for migrates in [false, true] {
        let sim = Sim::new(0);
        let (alice, bob, invite) = placed(&sim);
        hold(&alice);
        bob.respond(&bob.expect("INVITE"), "491 Request Pending", "", "");
        bob.expect("ACK");
        if migrates {
            alice.migrate();
        }
        let ok = reinvite(&bob, &invite, &theirs(2, 6002, "8|a=sendonly"), "200");
        assert_eq!(agreed(&alice), (6002, RecvOnly));
        let again = bob.wait_for("INVITE");
        assert!(body(&again).contains("a=sendonly"));
        assert_eq!(version(&again), version(&ok) + 1);
        bob.respond(&again, "200 OK", "", &theirs(3, 6002, "8|a=inactive"));
        bob.expect("ACK");
        assert_eq!(agreed(&alice), (6002, Inactive));
        assert_eq!(alice.event_names(), ["MediaChanged", "MediaChanged", "ChangeSucceeded"]);

        // Our hold lasts through the peer's resume.
        reinvite(&bob, &invite, &theirs(4, 6002, "8"), "200");
        assert_eq!(agreed(&alice), (6002, SendOnly));
    }
}

#[test]
fn hold_waits_for_an_ack_with_or_without_its_answer() {
    for answer in [theirs(2, 6000, "8"), String::new()] {
        let sim = Sim::new(0);
        let (alice, bob, invite) = placed(&sim);
        bob.request_in(&invite, "INVITE", "", "");
        let ok = bob.expect("200");
        hold(&alice);
        bob.ack(&ok, "", &answer);
        let held = bob.expect("INVITE");
        assert!(body(&held).contains("a=sendonly"));
        bob.respond(&held, "200 OK", "", &theirs(3, 6000, "8|a=recvonly"));
        bob.expect("ACK");
        assert_eq!(alice.event_names(), ["MediaChanged", "ChangeSucceeded"]);
    }
}

#[test]
fn hold_that_fails_after_its_answer_is_undone_and_has_one_outcome() {
    let sim = Sim::new(0);
    let (alice, bob, _) = placed(&sim);
    hold(&alice);
    let held = bob.expect("INVITE");
    bob.respond(
        &held,
        "183 Progress",
        "Require: 100rel\nRSeq: 1",
        &theirs(2, 6000, "8|a=recvonly"),
    );
    bob.respond(&bob.expect("PRACK"), "200 OK", "", "");
    bob.respond(&held, "488 Not Here", "", "");
    let undone = bob.wait_for("INVITE");
    assert!(body(&undone).contains("a=sendrecv"));
    bob.respond(&undone, "200 OK", "", &theirs(3, 6000, "8"));
    sim.settle();
    assert_eq!(alice.event_names(), ["MediaChanged", "ChangeFailed", "MediaChanged"]);
    assert_eq!(agreed(&alice), (6000, SendRecv));
}

#[test]
fn stored_sample_goes_on_with_its_hold() {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.manual("alice", sansip::Config::default()), sim.peer("bob"));
    let snapshot =
        sansip::Snapshot::parse(include_bytes!("../snapshots/v2/about-to-hold.bin")).unwrap();
    let call = snapshot.calls().next().unwrap();
    alice.act(|cx| cx.import(snapshot, std::time::Duration::ZERO)).unwrap();
    let remote = alice.endpoint(|endpoint| endpoint.media(call)?.audio()?.remote());
    assert_eq!(remote, Some(([192, 0, 2, 200], 6002).into()));
    assert!(body(&bob.wait_for("INVITE")).contains("a=sendonly"));
}
