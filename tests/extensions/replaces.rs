//! Carol takes Bob's place in a call with Alice: RFC 3891.

use sansip::{Authenticator, EndReason, Status};

use crate::*;

/// The header for the dialog that began with this INVITE or response of Alice's.
fn replaces(dialog: &Packet) -> String {
    let tag = if dialog.is_request() { dialog.from_tag() } else { dialog.to_tag() };
    format!("Replaces: {};to-tag={};from-tag=bob", dialog.call_id(), tag.unwrap())
}

fn trio() -> (Sim, Alice, Peer, Peer) {
    let (sim, alice, bob) = transferring();
    let carol = sim.peer("carol");
    (sim, alice, bob, carol)
}

fn answer(alice: &Alice, carol: &Peer) {
    alice.answer(sdp("alice", 1));
    acknowledge(carol, "200 INVITE");
}

#[track_caller]
fn expect_refusal(alice: &Alice, carol: &Peer, headers: &str, status: &str) {
    carol.request(alice, "INVITE", headers, &sdp("carol", 1));
    acknowledge(carol, status);
}

#[test]
fn blind_target_gets_a_plain_call_that_names_the_transferor() {
    let (sim, alice, bob) = transferring();
    ring_in(&alice, &bob, "Referred-By: <sip:carol@192.0.2.3>");
    let invite = take!(alice, Incoming { invite } => invite);
    assert_eq!(invite.header(sansip::HeaderName::REFERRED_BY).unwrap(), "<sip:carol@192.0.2.3>");
    answer(&alice, &bob);
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn attended_target_ends_the_old_call_only_once_the_application_answers_the_new() {
    let (sim, alice, bob, carol) = trio();
    let (dialog, old) = (call_in(&alice, &bob, ""), alice.call());
    ring_in(&alice, &carol, &format!("Require: replaces\n{}", replaces(&dialog)));
    assert_eq!(take!(alice, Replacement { replaces } => replaces), old);
    bob.expect_nothing();
    answer(&alice, &carol);
    accept(&bob, "BYE");
    assert_eq!(alice.ended(), [EndReason::Replaced]);
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn rejected_replacement_leaves_the_old_call_alone() {
    let (sim, alice, bob, carol) = trio();
    ring_in(&alice, &carol, &replaces(&call_out(&alice, &bob, "")));
    alice.reject(Status::FORBIDDEN);
    acknowledge(&carol, "403");
    bob.expect_nothing();
    assert_eq!(alice.gauges().calls, 1);
    sim.finish();
}

#[test]
fn replacement_is_challenged_before_the_application_hears_of_it() {
    let config = Config::default().transfers(true).authenticate(Authenticator::new("r"));
    let (sim, alice, bob) = pair(config);
    expect_refusal(&alice, &sim.peer("carol"), &replaces(&call_out(&alice, &bob, "")), "401");
    assert_eq!(alice.event_names(), ["Refused"]);
    sim.finish();
}

#[test]
fn replaces_that_is_repeated_incomplete_contradicted_or_not_in_an_invite_gets_400() {
    let (sim, alice, bob, carol) = trio();
    let good = replaces(&call_out(&alice, &bob, ""));
    for headers in [
        format!("{good}\n{good}"),
        format!("{good};to-tag=other"),
        good.replace(";from-tag=bob", ""),
        format!("{good}\n{}", good.replace("Replaces", "Join")),
    ] {
        expect_refusal(&alice, &carol, &headers, "400");
    }
    carol.request(&alice, "OPTIONS", &good, "");
    carol.expect("400");
    sim.finish();
}

#[test]
fn replaces_that_matches_no_session_gets_481() {
    let (sim, alice, bob, carol) = trio();
    let good = replaces(&call_out(&alice, &bob, ""));
    let swapped =
        good.replace("to-tag", "x").replace("from-tag", "to-tag").replace(";x=", ";from-tag=");
    for headers in [good.replace(": ", ": x"), good.replace("=bob", "=other"), swapped] {
        expect_refusal(&alice, &carol, &headers, "481");
    }
    sim.finish();
}

#[test]
fn call_that_is_ending_gets_603_and_an_answered_one_486_if_early_only() {
    let (sim, alice, bob, carol) = trio();
    let good = replaces(&call_out(&alice, &bob, ""));
    expect_refusal(&alice, &carol, &format!("{good};early-only"), "486");
    alice.hang_up();
    expect_refusal(&alice, &carol, &good, "603");
    sim.finish();
}

#[test]
fn early_dialog_is_replaced_with_a_cancel_only_if_we_started_it() {
    let (sim, alice, bob, carol) = trio();
    ring_in(&alice, &bob, "");
    alice.ring();
    expect_refusal(&alice, &carol, &replaces(&bob.expect("180")), "481");

    let invite = dial(&alice, &bob);
    bob.respond(&invite, "180", "", "");
    ring_in(&alice, &carol, &format!("{};early-only", replaces(&invite)));
    answer(&alice, &carol);
    assert_eq!(accept(&bob, "CANCEL").call_id(), invite.call_id());
    assert_eq!(alice.ended(), [EndReason::Replaced]);
    sim.finish();
}

#[test]
fn replacement_of_a_fork_that_has_lost_meanwhile_spares_the_winner() {
    let (sim, alice, bob, carol) = trio();
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "180", "", "");
    ring_in(&alice, &carol, &replaces(&invite));
    bob.tagged("winner").respond(&invite, "200", "", &sdp("bob", 1));
    bob.expect("ACK");
    answer(&alice, &carol);
    bob.expect_nothing();
    sim.finish();
}

#[test]
fn tag_of_zero_matches_a_peer_without_a_tag() {
    let (sim, alice, bob, carol) = trio();
    let dialog = call_in(&alice, &bob, "From: <sip:bob@192.0.2.2>");
    ring_in(&alice, &carol, &replaces(&dialog).replace("=bob", "=0"));
    assert_eq!(alice.event_names(), ["Replacement"]);
    sim.finish();
}
