//! An INVITE that is not answered: §13.3.1 to §13.3.1.3.

use sansip_endpoint::{Config, EndReason, Error, HangUp, Reply};
use sansip_message::Status;
use sansip_sim::sdp;

use crate::*;

#[test]
fn latest_provisional_response_is_repeated_each_minute() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    bob.ring();
    sim.advance(seconds(130));
    bob.progress(Status::QUEUED);
    sim.advance(seconds(130));
    assert_eq!(offsets(&bob.packets("1xx")), [0, 60_000, 120_000, 130_000, 190_000, 250_000]);
    assert_eq!(bob.sent_once(), ["180 INVITE", "182 INVITE"]);
    sim.finish();
}

#[test]
fn silent_application_gets_a_183_sent_each_minute_and_a_480_in_the_end() {
    let (sim, alice, bob) =
        scene(Config::default().limits(|it| it.with_ring_timeout(seconds(150))));
    call(&alice, &bob, "");
    alice.ack(&alice.wait_for("480"), "", "");
    assert_eq!(bob.sent(), ["100 INVITE", "183 INVITE", "183 INVITE", "480 INVITE"]);
    assert_eq!(offsets(&bob.packets("*")), [0, 59_800, 119_800, 149_800]);
    assert_eq!(bob.ended(), [EndReason::Unanswered]);
    sim.finish();
}

#[test]
fn invitation_that_expires_gets_487() {
    let (sim, alice, bob) = plain();
    for expires in [0, 5, 90] {
        let invite = alice.request(&bob, "INVITE", &format!("Expires: {expires}"), "");
        let terminated = alice.wait_for("487");
        assert_eq!(between(&invite, &terminated), expires * 1000 + 10);
        acknowledge(&alice, &terminated);
    }
    assert_eq!(bob.ended(), [EndReason::Unanswered; 3]);
    sim.finish();
}

#[test]
fn expires_ends_a_pending_reinvite_but_never_an_answered_call() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "Expires: 1");
    reinvite(&alice, &ok, 2, "Expires: 5");
    alice.expect("100");
    outcome(&alice, "487");
    assert_eq!(bob.event_names(), ["OfferReceived", "OfferWithdrawn"]);
    farewell(&alice, &bob);
    sim.finish();
}

#[test]
fn redirect_names_its_targets_and_is_repeated_until_its_ack() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "Record-Route: <sip:192.0.2.11;lr>");
    let targets = ["<sip:bob@home.example>;q=0.9", "<sips:bob@work.example>"];
    bob.reject(Reply::redirect(targets.map(|target| target.parse().unwrap())));
    assert_eq!(alice.expect("302").fields("Contact"), targets);
    assert_eq!(outcome(&alice, "302").field("Record-Route"), None);
    sim.advance(seconds(40));
    alice.expect_nothing();
    sim.finish();
}

#[test]
fn hanging_up_while_it_rings_gives_486_or_the_chosen_status_and_never_a_bye() {
    let (sim, alice, bob) = plain();
    for (how, label) in
        [(HangUp::new(), "486"), (HangUp::new().reject_with(Status::BUSY_EVERYWHERE), "600")]
    {
        call(&alice, &bob, "");
        bob.ring();
        alice.expect("180");
        let id = bob.call();
        bob.must(|cx| cx.hang_up_with(id, how.header("Subject", "later")));
        assert_eq!(field(&outcome(&alice, label), "Subject"), "later");
    }
    assert_eq!(bob.ended(), [EndReason::HungUp; 2]);
    sim.finish();
    assert!(bob.packets("BYE").is_empty());
}

#[test]
fn refused_offer_gets_488_with_a_warning() {
    let (sim, alice, bob) = plain();
    let refusal = || Reply::new(Status::NOT_ACCEPTABLE_HERE);
    for (reply, warning) in [
        (refusal(), "399 sansip \"The offer is not acceptable\""),
        (refusal().warning(305, "Only Opus"), "305 sansip \"Only Opus\""),
    ] {
        call(&alice, &bob, "");
        bob.reject(reply);
        assert_eq!(outcome(&alice, "488").fields("Warning"), [warning]);
    }
    sim.finish();
}

#[test]
fn command_with_the_wrong_status_or_at_the_wrong_time_fails_and_changes_nothing() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    let (id, wrong) = (bob.call(), |status| Err(Error::WrongStatus(status)));
    let state = || bob.endpoint(|endpoint| format!("{endpoint:?}"));
    let before = state();
    assert_eq!(bob.act(|cx| cx.progress(id, Status::TRYING)), wrong(Status::TRYING));
    assert_eq!(bob.act(|cx| cx.progress(id, Status::OK)), wrong(Status::OK));
    assert_eq!(bob.act(|cx| cx.answer(id, Status::GONE)), wrong(Status::GONE));
    assert_eq!(bob.act(|cx| cx.reject(id, Status::OK)), wrong(Status::OK));
    assert_eq!(
        bob.act(|cx| cx.hang_up_with(id, HangUp::new().reject_with(Status::OK))),
        wrong(Status::OK)
    );
    assert_eq!(bob.act(|cx| cx.cancel_change(id)), Err(Error::NoSuchOffer));
    assert_eq!(state(), before);

    bob.answer(sdp("bob", 1));
    let before = state();
    assert_eq!(bob.act(|cx| cx.ring(id)), Err(Error::NotRinging));
    assert_eq!(bob.act(|cx| cx.answer(id, sdp("bob", 1))), Err(Error::NotRinging));
    assert_eq!(bob.act(|cx| cx.reject(id, Status::GONE)), Err(Error::NotRinging));
    assert_eq!(state(), before);
    outcome(&alice, "200");
    sim.finish();
}

#[test]
fn further_early_dialog_has_its_own_tag_and_answer_and_ends_when_another_is_answered() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    bob.progress(Reply::new(Status::SESSION_PROGRESS).sdp(sdp("music", 1)));
    let (early, id) = (alice.expect("183"), bob.call());
    let second = bob.must(|cx| cx.fork(id));
    bob.must(|cx| cx.answer(second, sdp("bob", 1)));
    let ok = outcome(&alice, "200");
    assert_ne!(ok.to_tag(), early.to_tag());
    alice.request_in(&early, "BYE", "", "");
    alice.expect("481");
    assert_eq!(farewell(&alice, &bob).from_tag(), ok.to_tag());
    sim.finish();
}
