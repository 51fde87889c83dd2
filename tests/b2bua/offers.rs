//! Later offers: re-INVITE and UPDATE from either side, and session timers on one side only.

use sansip::EndReason;
use sansip::b2bua::Party;

use crate::flow::{ABLE, at_each_pace, carries, sdp, seconds};

#[test]
fn change_crosses_from_either_side_whoever_has_update() {
    for (method, theirs, across) in
        [("INVITE", ABLE, "INVITE"), ("UPDATE", ABLE, "UPDATE"), ("UPDATE", "", "INVITE")]
    {
        at_each_pace(|flow| {
            let up = flow.connect(theirs, theirs);
            let ends =
                [(&flow.alice, &up.ok, &flow.bob, 2), (&flow.bob, &up.invite, &flow.alice, 3)];
            for (from, dialog, to, version) in ends {
                from.request_in(dialog, method, "", &sdp(from, version));
                let copy = to.wait_for(across);
                carries(&copy, from, version);
                to.respond(&copy, "200", "", &sdp(to, version));
                let ok = from.wait_for(format!("200 {method}").as_str());
                carries(&ok, to, version);
                if method == "INVITE" {
                    from.ack(&ok, "", "");
                }
                flow.settle();
            }
        });
    }
}

#[test]
fn reinvite_without_an_offer_fetches_the_other_ends() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(&up.ok, "INVITE", "", "");
        let asked = flow.bob.expect("INVITE");
        assert_eq!(asked.body(), b"");
        flow.bob.respond(&asked, "200", "", &sdp(&flow.bob, 2));
        let ok = flow.alice.wait_for("200 INVITE");
        carries(&ok, &flow.bob, 2);
        flow.alice.ack(&ok, "", &sdp(&flow.alice, 2));
        carries(&flow.bob.expect("ACK"), &flow.alice, 2);
    });
}

#[test]
fn refused_change_leaves_the_call_up() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(&up.ok, "INVITE", "", &sdp(&flow.alice, 2));
        flow.bob.respond(&flow.bob.expect("INVITE"), "488 No Video", "", "");
        assert_eq!(flow.rejected("488").phrase(), "No Video");
        flow.sim.advance(seconds(60));
        assert_eq!(flow.told(&flow.alice), ["200 INVITE", "488 INVITE"]);
    });
}

#[test]
fn change_that_finds_the_other_dialog_gone_ends_the_call() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(&up.ok, "INVITE", "", &sdp(&flow.alice, 2));
        flow.bob.respond(&flow.bob.expect("INVITE"), "481", "", "");
        flow.alice.wait_for("BYE");
        assert!(matches!(flow.outcome(), (200, Party::Callee, EndReason::DialogLost(_))));
    });
}

#[test]
fn change_that_is_cancelled_too_late_is_undone() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        let reinvite = flow.alice.request_in(&up.ok, "INVITE", "", &sdp(&flow.alice, 2));
        let copy = flow.bob.expect("INVITE");
        flow.bob.respond(&copy, "100", "", "");
        flow.alice.wait_for("100");
        flow.alice.cancel(&reinvite, "");
        flow.bob.respond(&flow.bob.expect("CANCEL"), "200", "", "");
        flow.bob.respond(&copy, "200", "", &sdp(&flow.bob, 2));
        flow.rejected("487");

        flow.alice.respond(&flow.alice.expect("INVITE"), "200", "", &sdp(&flow.alice, 3));
        let undo = flow.bob.wait_for("INVITE");
        carries(&undo, &flow.alice, 3);
        flow.bob.respond(&undo, "200", "", &sdp(&flow.bob, 3));
        carries(&flow.alice.expect("ACK"), &flow.bob, 3);
    });
}

const WE_REFRESH: &str = "Require: timer\nSession-Expires: 90;refresher=uac";

#[test]
fn session_refresh_stays_on_its_leg() {
    at_each_pace(|flow| {
        let up = flow.connect("Supported: timer\nSession-Expires: 600;refresher=uac", WE_REFRESH);
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", WE_REFRESH, &sdp(&flow.bob, 1));
        flow.alice.request_in(&up.ok, "UPDATE", "Supported: timer\nSession-Expires: 600", "");
        assert_eq!(flow.told(&flow.alice), ["200 INVITE", "200 UPDATE"]);
        assert_eq!(flow.told(&flow.bob), ["INVITE", "ACK", "INVITE", "ACK"]);
    });
}

#[test]
fn answer_that_changes_in_a_refresh_reaches_the_other_end_even_through_a_glare() {
    at_each_pace(|flow| {
        flow.connect("", WE_REFRESH);
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", WE_REFRESH, &sdp(&flow.bob, 2));
        flow.bob.respond(&flow.bob.wait_for("INVITE"), "200", WE_REFRESH, &sdp(&flow.bob, 2));
        let offer = flow.alice.expect("INVITE");
        carries(&offer, &flow.bob, 2);

        // Bob's offer came in a 2xx, so it cannot be refused.
        flow.alice.respond(&offer, "491", "", "");
        carries(&flow.bob.expect("ACK"), &flow.alice, 1);
        flow.alice.respond(&flow.alice.wait_for("INVITE"), "200", "", &sdp(&flow.alice, 2));
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", WE_REFRESH, &sdp(&flow.bob, 3));
        carries(&flow.alice.expect("ACK"), &flow.bob, 3);
        flow.sim.advance(seconds(30));
        flow.alice.expect_nothing();
    });
}

#[test]
fn end_that_never_makes_an_offer_is_not_asked_for_ever() {
    at_each_pace(|flow| {
        flow.connect("", WE_REFRESH);
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", "", &sdp(&flow.bob, 2));
        for peer in [&flow.bob, &flow.alice].repeat(4) {
            peer.respond(&peer.wait_for("INVITE"), "488", "", "");
        }
        flow.sim.advance(seconds(30));
        let offerless = |packet: &sansip_sim::Packet| packet.body().is_empty();
        assert_eq!(flow.b2bua.packets("INVITE").into_iter().filter(offerless).count(), 8);
    });
}

#[test]
fn session_that_expires_on_one_leg_ends_the_other() {
    at_each_pace(|flow| {
        flow.connect("Supported: timer\nSession-Expires: 90;refresher=uac", "");
        flow.bob.expect("BYE");
        assert_eq!(flow.outcome(), (200, Party::Caller, EndReason::SessionExpired));
    });
}
