//! A call that goes on from a snapshot.

use std::time::Duration;

use sansip_endpoint::{EndReason, Event, Request, Snapshot};
use sansip_message::Method;
use sansip_sim::{Manual, Sim, sdp};

use crate::{config, established, export, restart_from};

#[test]
fn cseq_passes_those_sent_after_the_last_save() {
    let sim = Sim::new(0);
    let (alice, bob, _) = established(&sim, config());
    let (call, saved, mut last) = (alice.call(), export(&sim, &alice), 0);
    for _ in 0..20 {
        alice.must(|cx| cx.send_in(call, Request::new(Method::INFO)));
        last = bob.respond(&bob.expect("INFO"), "200 OK", "", "").cseq().number;
        sim.settle();
    }
    restart_from(&alice, &saved, Duration::from_secs(1));
    alice.must(|cx| cx.hang_up(call));
    assert!(bob.expect("BYE").cseq().number > last);
}

#[test]
fn time_away_counts_against_the_timers() {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.manual("alice", config()), sim.peer("bob"));
    alice.dial(sansip_endpoint::Invite::to(bob.uri()).offer(sdp("alice", 1)));
    restart_from(&alice, &export(&sim, &alice), Duration::from_secs(30));
    sim.advance(Duration::from_millis(1999));
    assert_eq!(alice.ended(), []);
    sim.advance(Duration::from_millis(1));
    assert_eq!(alice.ended().len(), 1);
}

#[test]
fn change_of_the_session_is_worth_saving() {
    let sim = Sim::new(0);
    let (alice, bob, invite) = established(&sim, config());
    let saves = || alice.event_names().iter().filter(|name| *name == "ExportWanted").count();
    assert!(saves() > 0);
    bob.request_in(&invite, "UPDATE", "", &sdp("bob", 2));
    sim.settle();
    let offer = alice.take(|event| match event {
        Event::OfferReceived { offer, .. } => Some(offer),
        _ => None,
    });
    alice.events();
    alice.must(|cx| cx.accept_offer(offer, sdp("alice", 2)));
    assert_eq!(saves(), 1);
}

#[test]
fn each_new_attempt_of_a_request_is_worth_saving() {
    let sim = Sim::new(0);
    let (alice, bob, _) = established(&sim, config());
    let call = alice.call();
    alice.must(|cx| cx.change(call, sansip_endpoint::Change::offer(sdp("alice", 2))));
    let first = bob.expect("INVITE");
    alice.events();
    bob.respond(&first, "422 Session Interval Too Small", "Min-SE: 3600", "");
    bob.expect("ACK");
    bob.expect("INVITE");
    assert!(alice.event_names().contains(&"ExportWanted".to_owned()));
}

#[test]
fn request_for_an_unknown_dialog_waits_for_the_search() {
    for (is_found, response) in [(true, "200 BYE"), (false, "481 BYE")] {
        let sim = Sim::new(0);
        let (alice, bob, invite) = established(&sim, config().recover_dialogs(true));
        let (call, saved) = (alice.call(), export(&sim, &alice));
        alice.restart(Manual::default());
        bob.request_in(&invite, "BYE", "", "");
        bob.expect_nothing();

        let (inbound, missing) = alice.take(|event| match event {
            Event::UnknownDialog { inbound, missing, .. } => Some((inbound, missing)),
            _ => None,
        });
        assert_eq!(missing, call);
        if is_found {
            alice.act(|cx| cx.import(Snapshot::parse(&saved).unwrap(), Duration::ZERO)).unwrap();
        }
        alice.must(|cx| cx.admit(inbound));
        bob.expect(response);
        sim.finish();
    }
}

#[test]
fn call_that_is_handed_over_ends_in_silence() {
    let sim = Sim::new(0);
    let (alice, bob, _) = established(&sim, config());
    let call = alice.call();
    alice.must(|cx| cx.hand_over(call));
    sim.finish();
    bob.expect_nothing();
    assert_eq!(alice.ended(), [EndReason::HandedOver]);
}
