//! The races that every B2BUA meets.

use sansip::EndReason;
use sansip::b2bua::Party;

use crate::flow::{at_each_pace, carries, sdp, seconds};

#[test]
fn cancel_crosses_the_200() {
    at_each_pace(|flow| {
        let (alice, bob) = (&flow.alice, &flow.bob);
        let invite = flow.dial("");
        let bobs = bob.expect("INVITE");
        bob.respond(&bobs, "180", "", "");
        alice.wait_for("180");
        alice.cancel(&invite, "");
        bob.respond(&bobs, "200", "", &sdp(bob, 1));
        flow.rejected("487");
        bob.respond(&bob.expect("CANCEL"), "200", "", "");
        bob.respond(&bob.wait_for("BYE"), "200", "", "");

        assert_eq!(flow.told(alice), ["180 INVITE", "200 CANCEL", "487 INVITE"]);
        assert_eq!(flow.told(bob), ["INVITE", "CANCEL", "ACK", "BYE"]);
        assert_eq!(flow.outcome(), (487, Party::Caller, EndReason::Cancelled));
        if let Some(ladder) = flow.ladder() {
            insta::assert_snapshot!(ladder);
        }
    });
}

#[test]
fn cancel_crosses_our_own_200() {
    at_each_pace(|flow| {
        let invite = flow.dial("");
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", "", &sdp(&flow.bob, 1));
        let ok = flow.alice.wait_for("200 INVITE");
        flow.alice.cancel(&invite, "");
        assert_eq!(flow.told(&flow.bob), ["INVITE", "ACK"]);
        flow.alice.ack(&ok, "", "");
        flow.alice.request_in(&ok, "BYE", "", "");
        flow.bob.wait_for("BYE");
        assert_eq!(flow.outcome(), (200, Party::Caller, EndReason::PeerHungUp));
    });
}

#[test]
fn two_targets_answer_at_once() {
    at_each_pace(|flow| {
        let (alice, bob, carol) = (&flow.alice, &flow.bob, &flow.carol);
        flow.route_to_both();
        flow.dial("");
        for (peer, invite) in [bob, carol].map(|peer| (peer, peer.expect("INVITE"))) {
            peer.respond(&invite, "200", "", &sdp(peer, 1));
        }
        let ok = alice.wait_for("200 INVITE");
        carries(&ok, bob, 1);
        alice.ack(&ok, "", "");
        carol.respond(&carol.wait_for("BYE"), "200", "", "");

        assert_eq!(flow.told(alice), ["200 INVITE"]);
        assert_eq!(flow.told(bob), ["INVITE", "ACK"]);
        assert_eq!(flow.told(carol), ["INVITE", "ACK", "BYE"]);
        if let Some(ladder) = flow.ladder() {
            insta::assert_snapshot!(ladder);
        }
    });
}

#[test]
fn both_sides_send_bye() {
    at_each_pace(|flow| {
        let (alice, bob) = (&flow.alice, &flow.bob);
        let up = flow.connect("", "");
        alice.request_in(&up.ok, "BYE", "", "");
        bob.request_in(&up.invite, "BYE", "", "");
        bob.respond(&bob.expect("BYE"), "200", "", "");

        assert_eq!(flow.told(alice), ["200 INVITE", "200 BYE"]);
        assert_eq!(flow.told(bob), ["INVITE", "ACK", "BYE", "200 BYE"]);
        assert_eq!(flow.outcome(), (200, Party::Caller, EndReason::PeerHungUp));
        if let Some(ladder) = flow.ladder() {
            insta::assert_snapshot!(ladder);
        }
    });
}

#[test]
fn glare_across_the_legs() {
    at_each_pace(|flow| {
        let (alice, bob) = (&flow.alice, &flow.bob);
        let up = flow.connect("", "");
        alice.request_in(&up.ok, "INVITE", "", &sdp(alice, 2));
        bob.request_in(&up.invite, "INVITE", "", &sdp(bob, 2));
        if flow.pace.is_zero() {
            bob.respond(&bob.expect("INVITE"), "491", "", "");
            bob.ack(&bob.expect("491"), "", "");
            flow.rejected("491");
            // RFC 3261 §14.1: Bob does not own his Call-ID, so he is the first to try again.
            flow.sim.advance(seconds(1));
            bob.request_in(&up.invite, "INVITE", "", &sdp(bob, 2));
        } else {
            // Bob's offer has come while Alice's was being rewritten, and so it goes first.
            flow.rejected("491");
        }
        let offer = alice.expect("INVITE");
        carries(&offer, bob, 2);
        alice.respond(&offer, "200", "", &sdp(alice, 3));
        let ok = bob.wait_for("200 INVITE");
        carries(&ok, alice, 3);
        bob.ack(&ok, "", "");
        if let Some(ladder) = flow.ladder() {
            insta::assert_snapshot!(ladder);
        }
    });
}

#[test]
fn callee_hangs_up_while_its_answer_is_being_rewritten() {
    at_each_pace(|flow| {
        flow.dial("");
        let invite = flow.bob.expect("INVITE");
        flow.bob.respond(&invite, "200", "", &sdp(&flow.bob, 1));
        flow.bob.expect("ACK");
        flow.bob.request_in(&invite, "INVITE", "", &sdp(&flow.bob, 2));
        flow.bob.request_in(&invite, "BYE", "", "");
        flow.alice.ack(&flow.alice.wait_for("200 INVITE"), "", "");
        flow.alice.wait_for("BYE");
        assert_eq!(flow.outcome(), (200, Party::Callee, EndReason::PeerHungUp));
    });
}
