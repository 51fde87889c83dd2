//! Rewrites that fail or never come, and the release of the media.

use sansip::b2bua::{Party, Route};
use sansip::{EndReason, Status};

use crate::flow::{Answer, Flow, Order, at_each_pace, carries, sdp, seconds, set_up};

type Mishap = fn(&Flow);

/// Each way in which a rewrite goes wrong, and the status that it gives.
const MISHAPS: [(Mishap, &str); 4] = [
    (|flow| flow.fail_next_rewrite(Status::NOT_ACCEPTABLE_HERE), "488"),
    (Flow::ignore_next_rewrite, "503"),
    (|flow| flow.fail_next_rewrite(Status::OK), "500"),
    (|flow| flow.b2bua.input(Order::Mishap(Some(Ok(Vec::new())))), "500"),
];

#[test]
fn first_offer_that_cannot_cross_fails_the_call() {
    for (mishap, status) in MISHAPS {
        at_each_pace(|flow| {
            mishap(flow);
            flow.dial("");
            flow.rejected(status);
            flow.bob.expect_nothing();
            assert_eq!(flow.record().ended_by(), Party::B2bua);
        });
    }
}

#[test]
fn first_offer_that_cannot_cross_fails_only_its_target() {
    at_each_pace(|flow| {
        flow.fail_next_rewrite(Status::SERVICE_UNAVAILABLE);
        flow.route(Route::in_turn([flow.bob.uri(), flow.carol.uri()], seconds(10)));
        flow.dial("");
        flow.answer(&flow.carol, flow.carol.expect("INVITE"), "");
        flow.bob.expect_nothing();
    });
}

#[test]
fn first_answer_that_cannot_cross_ends_both_legs() {
    for (mishap, status) in MISHAPS {
        at_each_pace(|flow| {
            flow.dial("");
            let invite = flow.bob.expect("INVITE");
            mishap(flow);
            flow.bob.respond(&invite, "200", "", &sdp(&flow.bob, 1));
            flow.rejected(status);
            assert_eq!(flow.told(&flow.bob), ["INVITE", "ACK", "BYE"]);
            assert_eq!(flow.record().duration(), None);
        });
    }
}

#[test]
fn later_offer_that_cannot_cross_is_refused_and_the_next_crosses() {
    for (mishap, status) in MISHAPS {
        at_each_pace(|flow| {
            let up = flow.connect("", "");
            mishap(flow);
            flow.alice.request_in(&up.ok, "INVITE", "", &sdp(&flow.alice, 2));
            flow.rejected(status);
            flow.alice.request_in(&up.ok, "INVITE", "", &sdp(&flow.alice, 3));
            carries(&flow.bob.expect("INVITE"), &flow.alice, 3);
        });
    }
}

#[test]
fn later_answer_that_cannot_cross_ends_both_legs() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(&up.ok, "INVITE", "", &sdp(&flow.alice, 2));
        let copy = flow.bob.expect("INVITE");
        flow.ignore_next_rewrite();
        flow.bob.respond(&copy, "200", "", &sdp(&flow.bob, 2));
        flow.alice.wait_for("BYE");
        flow.bob.wait_for("BYE");
        let reason = EndReason::Rejected(Status::SERVICE_UNAVAILABLE);
        assert_eq!(flow.outcome(), (200, Party::B2bua, reason));
    });
}

#[test]
fn offer_that_is_cancelled_during_its_rewrite_does_not_cross() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.ignore_next_rewrite();
        let reinvite = flow.alice.request_in(&up.ok, "INVITE", "", &sdp(&flow.alice, 2));
        flow.alice.expect("100");
        flow.alice.cancel(&reinvite, "");
        flow.rejected("487");
        let rewrite = flow.desk(|desk| desk.rewrites[2].id());
        flow.b2bua.input(Order::Now(Answer::Rewritten(rewrite, Ok(b"v=0".into()))));
        flow.bob.expect_nothing();
    });
}

#[test]
fn media_are_released_only_when_the_open_rewrite_is_done() {
    at_each_pace(|flow| {
        flow.ignore_next_rewrite();
        let invite = flow.dial("");
        flow.alice.expect("100");
        flow.alice.cancel(&invite, "");
        assert_eq!(flow.outcome(), (487, Party::Caller, EndReason::Cancelled));
        assert_eq!(flow.desk(|desk| desk.releases.len()), 0);

        let rewrite = flow.desk(|desk| desk.rewrites[0].id());
        flow.b2bua.input(Order::Now(Answer::Rewritten(rewrite, Ok(b"v=0".into()))));
        assert_eq!(flow.desk(|desk| desk.releases.len()), 1);
        flow.bob.expect_nothing();
    });
}

#[test]
fn rewrite_is_given_up_after_the_rewrite_timeout() {
    set_up(
        |config| config,
        |b2bua| b2bua.rewrite_timeout(seconds(2)),
        |flow| {
            let up = flow.connect("", "");
            flow.ignore_next_rewrite();
            let asked = flow.alice.request_in(&up.ok, "INVITE", "", &sdp(&flow.alice, 2));
            let refusal = flow.alice.wait_for("503");
            assert_eq!((refusal.time() - asked.time()).as_secs(), 2);
            flow.alice.ack(&refusal, "", "");
        },
    );
}
