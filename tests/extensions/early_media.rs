//! Audio goes where the peer last said, also where RFC 3261 §13.2.1 has that ignored.

use sansip::{Change, EndReason, Event};

use crate::*;

fn at_port(port: u16, version: u32) -> String {
    sdp("bob", version).replace(" 4000 ", &format!(" {port} "))
}

/// Takes all events, and gives the port of each answer.
fn ports(sim: &Sim, alice: &Alice) -> Vec<u16> {
    sim.settle();
    let port = |event| {
        let Event::AnswerReceived { description, .. } = event else { return None };
        String::from_utf8_lossy(description.as_bytes()).split("m=audio ").nth(1)?[..4].parse().ok()
    };
    alice.events().into_iter().filter_map(port).collect()
}

#[test]
fn later_response_that_changes_the_answer_is_followed() {
    for headers in [String::new(), reliably(1)] {
        let (sim, alice, bob) = plain();
        let invite = dial(&alice, &bob);
        bob.respond(&invite, "183", "", &at_port(4000, 1));
        bob.respond(&invite, "183", &headers, &at_port(4050, 1));
        bob.respond(&invite, "200", "", &at_port(4100, 2));
        assert_eq!(ports(&sim, &alice), [4000, 4050, 4100]);
        sim.finish();
    }
}

#[test]
fn new_version_alone_or_an_overtaken_response_changes_nothing() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "183", &reliably(1), &at_port(4000, 1));
    bob.respond(&invite, "183", "", &at_port(4050, 1));
    bob.respond(&invite, "200", "", &at_port(4000, 2));
    assert_eq!(ports(&sim, &alice), [4000]);
    sim.finish();
}

#[test]
fn ok_that_repeats_the_first_answer_does_not_undo_an_update() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "183", &reliably(1), &at_port(4000, 1));
    accept(&bob, "PRACK");
    alice.change(Change::offer(sdp("alice", 2)));
    bob.respond(&bob.expect("UPDATE"), "200", "", &at_port(4100, 2));
    bob.respond(&invite, "200", "", &at_port(4000, 1));
    assert_eq!(ports(&sim, &alice), [4000, 4100]);
    sim.finish();
}

#[test]
fn answer_without_a_to_tag_counts_until_the_ok_brings_another() {
    for (last, expected) in [(at_port(4100, 2), [4000, 4100]), (String::new(), [4000, 4000])] {
        let (sim, alice, bob) = plain();
        let invite = dial(&alice, &bob);
        bob.respond(&invite, "183", "To: <sip:bob@192.0.2.2>", &at_port(4000, 1));
        bob.respond(&invite, "200", "", &last);
        assert_eq!(ports(&sim, &alice), expected);
        assert_eq!(alice.ended(), []);
        sim.finish();
    }
}

#[test]
fn answer_of_another_fork_does_not_count() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    bob.tagged("desk").respond(&invite, "183", "", &at_port(4000, 1));
    bob.respond(&invite, "200", "", "");
    bob.wait_for("BYE");
    assert_eq!(alice.ended(), [EndReason::NoSession]);
    sim.finish();
}

#[test]
fn description_that_changes_after_its_exchange_is_followed() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "183", &reliably(1), &at_port(4000, 1));
    accept(&bob, "PRACK");
    bob.respond(&invite, "183", "", &at_port(4010, 2));
    sim.settle();
    alice.change(Change::offer(sdp("alice", 2)));
    bob.respond(&bob.expect("UPDATE"), "200", "", &at_port(4020, 3));
    bob.respond(&invite, "200", "", &at_port(4030, 4));
    bob.expect("ACK");
    assert_eq!(ports(&sim, &alice), [4000, 4010, 4020, 4030]);

    alice.change(Change::offer(sdp("alice", 3)));
    let again = bob.expect("INVITE");
    bob.respond(&again, "183", &reliably(7), &at_port(4040, 5));
    accept(&bob, "PRACK");
    bob.respond(&again, "200", "", &at_port(4050, 5));
    assert_eq!(ports(&sim, &alice), [4040, 4050]);
    sim.finish();
}

#[test]
fn ok_that_moves_an_offer_of_its_own_is_followed() {
    for (last, expected) in [(at_port(4100, 2), &[4100][..]), (at_port(4000, 2), &[])] {
        let (sim, alice, bob) = plain();
        alice.dial(sansip::Invite::to(bob.uri()));
        let invite = bob.expect("INVITE");
        bob.respond(&invite, "183", &reliably(1), &at_port(4000, 1));
        sim.settle();
        let offer = alice.take(|it| {
            if let Event::OfferReceived { offer, .. } = it { Some(offer) } else { None }
        });
        alice.must(|cx| cx.accept_offer(offer, sdp("alice", 1)));
        accept(&bob, "PRACK");
        bob.respond(&invite, "200", "", &last);
        assert_eq!(ports(&sim, &alice), expected);
        sim.finish();
    }
}

#[test]
fn answer_without_a_content_type_counts() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    sim.drop("200");
    let ok = bob.respond(&invite, "200", "", &at_port(4100, 1)).text();
    assert!(ok.contains("Content-Type: application/sdp\r\n"));
    bob.send_bytes(&alice, ok.replace("Content-Type: application/sdp\r\n", ""));
    assert_eq!(ports(&sim, &alice), [4100]);
    sim.finish();
}

#[test]
fn early_dialog_without_a_tag_gets_no_bye_until_it_is_answered() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "183", "To: <sip:bob@example.com>", &at_port(4000, 1));
    sim.settle();
    let fork = alice
        .take(|it| if let Event::AnswerReceived { fork, .. } = it { Some(fork) } else { None });
    alice.must(|cx| cx.hang_up(fork));
    bob.expect_nothing();
    bob.respond(&invite, "200", "To: <sip:bob@example.com>", "");
    bob.expect("ACK");
    accept(&bob, "BYE");
    sim.finish();
}
