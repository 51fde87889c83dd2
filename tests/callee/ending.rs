//! Ending a session: §15 and §15.1.2.

use sansip_endpoint::{Change, Config, EndReason, Error, Gauges, HangUp, Refusal};
use sansip_message::header::Reason;
use sansip_message::{Method, Status};
use sansip_sim::sdp;

use crate::*;

#[test]
fn bye_gets_200_and_frees_the_dialog_without_the_application() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    let bye = alice.request_in(&ok, "BYE", "", "");
    alice.expect("200 BYE");
    assert_eq!((bob.ended(), bob.gauges().dialogs), (vec![EndReason::PeerHungUp], 0));
    alice.resend(&bye);
    alice.expect("200 BYE");
    alice.request_in(&ok, "BYE", "", "");
    alice.expect("481 BYE");
    sim.advance(seconds(32));
    assert_eq!(bob.gauges(), Gauges::default());
    sim.finish();
}

#[test]
fn bye_without_tags_gets_481() {
    let (sim, alice, bob) = plain();
    alice.request_in(&connect(&alice, &bob, ""), "BYE", "To: <sip:bob@192.0.2.2:5060>", "");
    alice.expect("481");
    assert_eq!(refusals(&bob), [Refusal::NoDialog]);
    sim.finish();
}

#[test]
fn bye_in_an_early_dialog_gets_200_and_the_invite_487() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    bob.ring();
    alice.request_in(&alice.expect("180"), "BYE", "", "");
    alice.expect("200 BYE");
    outcome(&alice, "487 INVITE");
    assert_eq!(bob.ended(), [EndReason::PeerHungUp]);
    sim.finish();
}

#[test]
fn requests_that_are_pending_when_either_side_hangs_up_get_487() {
    for by_peer in [true, false] {
        let (sim, alice, bob) = scene(Config::default().allow(Method::INFO));
        let ok = connect(&alice, &bob, "");
        alice.request_in(&ok, "INFO", "", "");
        reinvite(&alice, &ok, 2, "");
        let info = inbound(&bob);
        if by_peer {
            alice.request_in(&ok, "BYE", "", "");
            alice.expect("200 BYE");
        } else {
            bob.hang_up();
        }
        outcome(&alice, "487 INVITE");
        alice.expect("487 INFO");
        assert_eq!(bob.event_names(), ["OfferReceived", "Ended"]);
        assert_eq!(bob.act(|cx| cx.respond(info, Status::OK)), Err(Error::NoSuchRequest));
        sim.finish();
    }
}

#[test]
fn our_bye_waits_for_the_ack_and_keeps_its_headers() {
    let (sim, alice, bob) = plain();
    let (ok, id) = (answered(&alice, &bob, ""), bob.call());
    bob.must(|cx| cx.hang_up_with(id, HangUp::new().reason(Reason::q850(16))));
    assert_eq!(bob.ended(), [EndReason::HungUp]);
    alice.expect("200");
    alice.ack(&ok, "", "");
    assert_eq!(field(&agree(&alice, "BYE", ""), "Reason"), "Q.850;cause=16");
    sim.finish();
}

#[test]
fn our_bye_goes_without_the_ack_once_the_ok_has_timed_out() {
    let (sim, alice, bob) = plain();
    let ok = answered(&alice, &bob, "");
    bob.hang_up();
    assert_eq!(between(&ok, &alice.wait_for("BYE")), 32_000);
    assert_eq!(bob.ended(), [EndReason::HungUp]);
    sim.finish();
}

#[test]
fn peers_bye_makes_the_one_that_waits_for_the_ack_needless() {
    let (sim, alice, bob) = plain();
    let ok = answered(&alice, &bob, "");
    bob.hang_up();
    alice.request_in(&ok, "BYE", "", "");
    alice.expect("200 BYE");
    sim.finish();
    assert_eq!(bob.sent_once(), ["200 INVITE", "200 BYE"]);
}

#[test]
fn reinvite_that_gets_only_a_100_before_the_peers_bye_is_freed() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    bob.change(Change::offer(sdp("bob", 2)));
    alice.respond(&alice.expect("INVITE"), "100", "", "");
    alice.request_in(&ok, "BYE", "", "");
    alice.expect("200 BYE");
    sim.advance(seconds(33));
    assert_eq!((bob.gauges(), bob.event_names()), (Gauges::default(), vec!["Ended".to_owned()]));
    sim.finish();
}

#[test]
fn shutdown_ends_each_call_as_its_state_demands_and_turns_new_ones_away() {
    let (sim, alice, bob) = plain();
    connect(&alice, &bob, "");
    call(&alice, &bob, "");
    bob.stop();
    sim.settle();
    alice.ack(&bob.last("503"), "", "");
    alice.respond(&bob.last("BYE"), "200", "", "");
    assert_eq!(alice.take_all().len(), 2);
    alice.request(&bob, "INVITE", "", "");
    acknowledge(&alice, &alice.expect("503"));
    assert_eq!(bob.ended(), [EndReason::ShutDown; 2]);
    assert!(bob.endpoint(|endpoint| endpoint.is_settled()));
    sim.finish();
}
