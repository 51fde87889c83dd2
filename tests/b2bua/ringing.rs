//! Provisional responses, early media and late offers, with PRACK on either side, both or neither.

use sansip::b2bua::Party;

use crate::flow::{ABLE, RELIABLY, at_each_pace, carries, prack, sdp};

#[test]
fn early_media_crosses_whoever_has_prack() {
    for (alices, bobs) in [("", ""), (ABLE, ""), ("", RELIABLY), ("Require: 100rel", RELIABLY)] {
        at_each_pace(|flow| {
            flow.dial(alices);
            let invite = flow.bob.expect("INVITE");
            flow.bob.respond(&invite, "183 Listen", bobs, &sdp(&flow.bob, 1));
            if !bobs.is_empty() {
                flow.bob.respond(&flow.bob.expect("PRACK"), "200", "", "");
            }
            let early = flow.alice.wait_for("183");
            carries(&early, &flow.bob, 1);
            assert_eq!(early.phrase(), "Listen");
            assert_eq!(early.field("RSeq").is_some(), !alices.is_empty());
            if !alices.is_empty() {
                prack(&flow.alice, &early, "");
            }

            let repeated = if bobs.is_empty() { sdp(&flow.bob, 1) } else { String::new() };
            flow.bob.respond(&invite, "200", "", &repeated);
            let ok = flow.alice.wait_for("200 INVITE");
            assert_eq!(ok.to_tag(), early.to_tag());
            match alices {
                "" => carries(&ok, &flow.bob, 1),
                _ => assert_eq!(ok.body(), b""),
            }
        });
    }
}

#[test]
fn fork_that_answers_is_not_the_one_that_rang() {
    at_each_pace(|flow| {
        flow.dial("");
        let invite = flow.bob.expect("INVITE");
        flow.bob.respond(&invite, "183", "", &sdp(&flow.bob, 1));
        let early = flow.alice.wait_for("183");
        let other = flow.bob.tagged("tag-b2");
        other.respond(&invite, "200", "", &sdp(&flow.bob, 2));
        let ok = flow.alice.wait_for("200 INVITE");
        carries(&ok, &flow.bob, 2);
        assert_ne!(ok.to_tag(), early.to_tag(), "a dialog has one answer (RFC 3261 §13.2.1)");

        flow.alice.ack(&ok, "", "");
        flow.alice.request_in(&ok, "BYE", "", "");
        assert_eq!(flow.bob.wait_for("BYE").to_tag().unwrap(), "tag-b2");
    });
}

#[test]
fn each_callees_early_media_has_a_dialog_and_the_winners_is_rewritten_last() {
    at_each_pace(|flow| {
        flow.route_to_both();
        flow.dial("");
        let [(invite, bobs), (_, carols)] = [&flow.bob, &flow.carol].map(|peer| {
            let invite = peer.expect("INVITE");
            peer.respond(&invite, "183", "", &sdp(peer, 1));
            let early = flow.alice.wait_for("183");
            carries(&early, peer, 1);
            (invite, early)
        });
        assert_ne!(bobs.to_tag(), carols.to_tag());
        assert_eq!(flow.answer(&flow.bob, invite, "").ok.to_tag(), bobs.to_tag());
        let branches =
            flow.desk(|desk| desk.rewrites.iter().map(|it| it.callee()).collect::<Vec<_>>());
        assert_eq!(branches, [None, None, Some(0), Some(1), Some(0)]);
    });
}

#[test]
fn forks_beyond_the_limit_have_no_early_media_but_can_answer() {
    at_each_pace(|flow| {
        flow.dial("");
        let invite = flow.bob.expect("INVITE");
        for fork in 0..20 {
            let bob = flow.bob.tagged(&format!("fork-{fork}"));
            bob.respond(&invite, "183", "", &sdp(&bob, 20 - fork));
            flow.settle();
        }
        assert_eq!(
            flow.alice.received("183").iter().filter(|it| !it.body().is_empty()).count(),
            16
        );
        flow.answer(&flow.bob.tagged("fork-19"), invite, "");
    });
}

#[test]
fn early_dialog_that_the_caller_ends_is_ended_at_its_callee() {
    at_each_pace(|flow| {
        flow.route_to_both();
        flow.dial("");
        let [(_, bobs), (invite, _)] = [&flow.bob, &flow.carol].map(|peer| {
            let invite = peer.expect("INVITE");
            peer.respond(&invite, "183", "", &sdp(peer, 1));
            (invite, flow.alice.wait_for("183"))
        });
        flow.alice.request_in(&bobs, "BYE", "", "");
        assert_eq!(flow.told(&flow.bob), ["INVITE", "BYE"]);
        flow.answer(&flow.carol, invite, "");
    });
}

#[test]
fn late_offer_goes_in_the_200_and_its_answer_in_the_ack() {
    at_each_pace(|flow| {
        flow.dial_with("", "");
        let invite = flow.bob.expect("INVITE");
        assert_eq!(invite.body(), b"");
        assert!(!invite.text().contains("100rel"), "Alice could not take an early offer");
        flow.bob.respond(&invite, "200", "", &sdp(&flow.bob, 1));
        let ok = flow.alice.wait_for("200 INVITE");
        carries(&ok, &flow.bob, 1);
        flow.bob.expect_nothing();
        flow.alice.ack(&ok, "", &sdp(&flow.alice, 1));
        carries(&flow.bob.expect("ACK"), &flow.alice, 1);
        let kinds = flow.desk(|desk| {
            desk.rewrites.iter().map(|it| (it.author(), it.is_offer())).collect::<Vec<_>>()
        });
        assert_eq!(kinds, [(Party::Callee, true), (Party::Caller, false)]);
    });
}

#[test]
fn late_offer_goes_in_a_reliable_183_and_its_answer_in_the_prack() {
    at_each_pace(|flow| {
        flow.dial_with(ABLE, "");
        let invite = flow.bob.expect("INVITE");
        flow.bob.respond(&invite, "183", RELIABLY, &sdp(&flow.bob, 1));
        let early = flow.alice.wait_for("183");
        carries(&early, &flow.bob, 1);
        prack(&flow.alice, &early, &sdp(&flow.alice, 1));
        let answer = flow.bob.expect("PRACK");
        carries(&answer, &flow.alice, 1);
        flow.bob.respond(&answer, "200", "", "");
        flow.bob.respond(&invite, "200", "", "");
        assert_eq!(flow.alice.wait_for("200 INVITE").body(), b"");
    });
}

#[test]
fn late_offer_that_the_caller_never_answers_ends_both_legs() {
    at_each_pace(|flow| {
        flow.dial_with("", "");
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", "", &sdp(&flow.bob, 1));
        flow.alice.ack(&flow.alice.wait_for("200 INVITE"), "", "");
        assert!(flow.bob.expect("ACK").text().contains("m=audio 0 "));
        flow.bob.expect("BYE");
        flow.alice.expect("BYE");
    });
}

#[test]
fn update_crosses_in_the_early_dialog() {
    at_each_pace(|flow| {
        flow.dial(ABLE);
        let invite = flow.bob.expect("INVITE");
        flow.bob.respond(&invite, "183", RELIABLY, &sdp(&flow.bob, 1));
        flow.bob.respond(&flow.bob.expect("PRACK"), "200", "", "");
        let early = flow.alice.wait_for("183");
        prack(&flow.alice, &early, "");
        flow.alice.request_in(&early, "UPDATE", "", &sdp(&flow.alice, 2));
        let update = flow.bob.expect("UPDATE");
        carries(&update, &flow.alice, 2);
        flow.bob.respond(&update, "200", "", &sdp(&flow.bob, 2));
        carries(&flow.alice.wait_for("200 UPDATE"), &flow.bob, 2);

        // Another fork makes the endpoint report the winner's answer once more.
        flow.bob.tagged("tag-b2").respond(&invite, "180", "", "");
        flow.bob.respond(&invite, "200", "", "");
        let ok = flow.alice.wait_for("200 INVITE");
        assert_eq!((ok.to_tag(), ok.body()), (early.to_tag(), &b""[..]));
        assert_eq!(flow.desk(|desk| desk.rewrites.len()), 4);
    });
}

#[test]
fn offer_in_a_prack_does_not_end_the_call_if_the_callee_cannot_take_it_yet() {
    at_each_pace(|flow| {
        flow.dial(ABLE);
        let invite = flow.bob.expect("INVITE");
        flow.bob.respond(&invite, "183", "", &sdp(&flow.bob, 1));
        prack(&flow.alice, &flow.alice.wait_for("183"), &sdp(&flow.alice, 2));
        carries(&flow.alice.expect("200 PRACK"), &flow.bob, 1);

        flow.bob.respond(&invite, "200", "", &sdp(&flow.bob, 1));
        flow.alice.ack(&flow.alice.expect("200 INVITE"), "", "");
        flow.alice.respond(&flow.alice.expect("INVITE"), "200", "", &sdp(&flow.alice, 2));
        carries(&flow.bob.wait_for("INVITE"), &flow.alice, 2);
    });
}
