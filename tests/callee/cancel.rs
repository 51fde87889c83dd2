//! Receiving a CANCEL: §9.2.

use sansip_endpoint::{Config, EndReason, Error, Event, Refusal};
use sansip_message::{Method, Status};
use sansip_sim::sdp;

use crate::*;

#[test]
fn cancel_gets_200_and_its_invite_487_with_the_same_to_tag() {
    let (sim, alice, bob) = plain();
    let invite = call(&alice, &bob, "");
    bob.ring();
    let ringing = alice.expect("180");
    let cancel = alice.cancel(&invite, "Reason: SIP;cause=200");
    let (ok, terminated) = (alice.expect("200 CANCEL"), outcome(&alice, "487 INVITE"));
    assert_eq!([ok.to_tag(), terminated.to_tag()], [ringing.to_tag(); 2]);
    alice.resend(&cancel);
    assert_eq!(alice.expect("200 CANCEL").text(), ok.text());

    let [_, Event::Ended { reason, message, call, .. }] = &bob.events()[..] else { panic!() };
    assert_eq!(*reason, EndReason::Cancelled);
    assert_eq!(message.as_ref().unwrap().as_bytes(), cancel.as_bytes());
    assert_eq!(bob.act(|cx| cx.answer(*call, sdp("bob", 1))), Err(Error::NoSuchCall));
    sim.finish();
}

#[test]
fn cancel_that_matches_no_transaction_gets_481_and_ends_nothing() {
    let (sim, alice, bob) = plain();
    let invite = call(&alice, &bob, "");
    bob.events();
    let via = field(&invite, "Via");
    for other in [format!("{via}x"), via.replace("192.0.2.1", "other.example")] {
        alice.cancel(&invite, &format!("Via: {other}"));
        alice.expect("481 CANCEL");
    }
    assert_eq!(refusals(&bob), [Refusal::NoDialog; 2]);
    sim.finish();
}

#[test]
fn cancel_after_a_failure_gets_200_and_changes_nothing() {
    let (sim, alice, bob) = plain();
    let invite = call(&alice, &bob, "");
    bob.reject(Status::DECLINE);
    let declined = alice.expect("603");
    alice.cancel(&invite, "");
    assert_eq!(alice.expect("200 CANCEL").to_tag(), declined.to_tag());
    outcome(&alice, "603");
    assert_eq!(bob.ended(), [EndReason::Rejected(Status::DECLINE)]);
    sim.finish();
}

#[test]
fn cancel_of_another_method_gets_200_and_leaves_the_request_pending() {
    let (sim, alice, bob) = scene(Config::default().allow(Method::MESSAGE));
    alice.cancel(&alice.request(&bob, "MESSAGE", "", ""), "");
    let cancelled = alice.expect("200 CANCEL");
    let request = inbound(&bob);
    bob.must(|cx| cx.respond(request, Status::OK));
    assert_eq!(alice.expect("200 MESSAGE").to_tag(), cancelled.to_tag());
    sim.finish();
}

#[test]
fn cancel_ends_an_invite_that_is_being_screened() {
    let (sim, alice, bob) = scene(Config::default().screen(true));
    alice.cancel(&call(&alice, &bob, ""), "");
    assert_eq!(alice.expect("200 CANCEL").to_tag(), outcome(&alice, "487").to_tag());
    let request = inbound(&bob);
    assert_eq!(bob.act(|cx| cx.admit(request)), Err(Error::NoSuchRequest));
    assert!(bob.events().is_empty());
    sim.finish();
}

#[test]
fn cancel_of_a_reinvite_withdraws_its_offer_and_the_call_goes_on() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    alice.cancel(&reinvite(&alice, &ok, 2, ""), "");
    alice.expect("200 CANCEL");
    outcome(&alice, "487");
    assert_eq!(bob.event_names(), ["OfferReceived", "OfferWithdrawn"]);
    reinvite(&alice, &ok, 3, "");
    bob.accept_offer(sdp("bob", 2));
    outcome(&alice, "200 INVITE");
    sim.finish();
}

#[test]
fn switch_without_a_branch_can_cancel_and_acknowledge() {
    let (sim, alice, bob) = plain();
    alice.cancel(&call(&alice, &bob, "Via: SIP/2.0/UDP 192.0.2.1"), "");
    alice.expect("200 CANCEL");
    outcome(&alice, "487");
    sim.advance(seconds(40));
    alice.expect_nothing();
    assert_eq!(bob.event_names(), ["Incoming", "Ended"]);
    sim.finish();
}
