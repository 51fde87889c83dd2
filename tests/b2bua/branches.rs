//! What the logic hears so that it can keep a media relay true.

use sansip::Status;
use sansip::b2bua::Route;

use crate::flow::{ABLE, Answer, Flow, Order, RELIABLY, at_each_pace, sdp, seconds};

fn failed_offers(flow: &Flow) -> Vec<u32> {
    flow.settle();
    flow.desk(|desk| desk.failed_offers.clone())
}

fn released_branches(flow: &Flow) -> Vec<u32> {
    flow.settle();
    flow.desk(|desk| desk.released_branches.clone())
}

/// Each rewrite's branch, and the host of its target if it has one.
fn branches(flow: &Flow) -> Vec<String> {
    let name = |it: &sansip::b2bua::Rewrite| {
        let host = it.target().map(|uri| format!(" {}", uri.as_uri().host().unwrap()));
        format!("{}{}", it.branch(), host.unwrap_or_default())
    };
    flow.desk(|desk| desk.rewrites.iter().map(name).collect())
}

#[test]
fn offer_that_is_refused_or_cancelled_or_whose_rewrite_times_out_is_reported_once() {
    at_each_pace(|flow| {
        let (up, Flow { alice, bob, .. }) = (flow.connect("", ""), flow);
        alice.request_in(&up.ok, "INVITE", "", &sdp(alice, 2));
        bob.respond(&bob.wait_for("INVITE"), "488", "", "");
        flow.rejected("488");
        assert_eq!(failed_offers(flow), [0]);

        let asked = alice.request_in(&up.ok, "INVITE", "", &sdp(alice, 3));
        let relayed = bob.wait_for("INVITE");
        bob.respond(&relayed, "180", "", "");
        alice.cancel(&asked, "");
        flow.rejected("487");
        bob.respond(&bob.wait_for("CANCEL"), "200", "", "");
        assert_eq!(failed_offers(flow), [0], "Bob may still accept it");
        bob.respond(&relayed, "487", "", "");
        assert_eq!(failed_offers(flow), [0; 2]);

        flow.ignore_next_rewrite();
        alice.request_in(&up.ok, "INVITE", "", &sdp(alice, 4));
        flow.sim.advance(seconds(5));
        flow.rejected("503");
        assert_eq!(failed_offers(flow), [0; 3]);
    });
}

#[test]
fn refusal_of_glare_or_of_a_request_for_an_offer_undoes_nothing() {
    at_each_pace(|flow| {
        let (up, Flow { alice, bob, .. }) = (flow.connect("", ""), flow);
        alice.request_in(&up.ok, "INVITE", "", "");
        bob.respond(&bob.wait_for("INVITE"), "488", "", "");
        flow.rejected("488");

        alice.request_in(&up.ok, "INVITE", "", &sdp(alice, 2));
        let relayed = bob.wait_for("INVITE");
        bob.request_in(&up.invite, "INVITE", "", &sdp(bob, 2));
        bob.ack(&bob.wait_for("491"), "", "");
        bob.respond(&relayed, "200", "", &sdp(bob, 3));
        alice.ack(&alice.wait_for("200 INVITE"), "", "");
        assert_eq!(failed_offers(flow), []);
    });
}

#[test]
fn each_target_has_a_branch_and_only_the_losers_are_released() {
    at_each_pace(|flow| {
        let Flow { bob, carol, .. } = flow;
        flow.route(Route::to(bob.uri()).then(Route::at_once([bob.uri(), carol.uri()])));
        flow.fail_next_rewrite(Status::SERVICE_UNAVAILABLE);
        flow.dial("");
        let (bobs, carols) = (bob.wait_for("INVITE"), carol.wait_for("INVITE"));
        bob.respond(&bobs, "183", "", &sdp(bob, 1));
        assert_eq!(released_branches(flow), [0]);
        flow.answer(carol, carols, "");
        assert_eq!(branches(flow), ["0 172.16.0.2", "1 172.16.0.2", "2 172.16.0.3", "1", "2"]);
        assert_eq!(released_branches(flow), [0, 1]);
    });
}

#[test]
fn without_an_offer_from_the_caller_each_callee_opens_a_branch() {
    at_each_pace(|flow| {
        let Flow { bob, carol, .. } = flow;
        flow.route_to_both();
        flow.dial_with(ABLE, "");
        let invites = [bob, carol].map(|callee| {
            let invite = callee.wait_for("INVITE");
            callee.respond(&invite, "183", RELIABLY, &sdp(callee, 1));
            invite
        });
        flow.settle();
        bob.respond(&invites[0], "486", "", "");
        assert_eq!(released_branches(flow), [0]);
        assert_eq!(branches(flow), ["0 172.16.0.2", "1 172.16.0.3"]);
    });
}

#[test]
fn last_target_that_fails_leads_only_to_the_release_of_the_call() {
    at_each_pace(|flow| {
        flow.dial("");
        flow.bob.respond(&flow.bob.wait_for("INVITE"), "486", "", "");
        flow.rejected("486");
        assert_eq!((released_branches(flow), flow.desk(|desk| desk.releases.len())), (vec![], 1));
    });
}

#[test]
fn calls_that_renegotiate_pause_for_different_times_so_that_two_b2buas_fall_out_of_step() {
    at_each_pace(|flow| {
        let pauses = [0, 1].map(|call| {
            flow.connect("", "");
            flow.b2bua
                .input(Order::Now(Answer::Renegotiate(flow.desk(|it| it.calls[call].bridge()))));
            let times = [&flow.alice, &flow.bob].map(|end| {
                end.respond(&end.wait_for("INVITE"), "491", "", "");
                flow.sim.now()
            });
            flow.b2bua.input(Order::Now(Answer::End(flow.desk(|it| it.calls[call].bridge()))));
            for end in [&flow.alice, &flow.bob] {
                end.respond(&end.wait_for("BYE"), "200", "", "");
            }
            times[1] - times[0]
        });
        assert!(pauses.iter().all(|pause| (seconds(5)..seconds(8)).contains(pause)), "{pauses:?}");
        assert_ne!(pauses[0], pauses[1]);
    });
}
