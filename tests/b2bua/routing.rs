//! Where a call goes, and what its caller hears if nobody answers.

use sansip::b2bua::{Party, Route, Target};
use sansip::{EndReason, Failure, Reply, Status};

use crate::flow::{Answer, Order, at_each_pace, carries, seconds, set_up};

#[test]
fn one_target_gets_the_offer_and_its_answer_comes_back() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        assert_eq!(up.invite.uri().unwrap().to_string(), "sip:bob@172.16.0.2");
        carries(&up.invite, &flow.alice, 1);
        assert_eq!(flow.desk(|desk| desk.calls[0].called_user()).unwrap(), "100");
    });
}

#[test]
fn rejection_reaches_the_caller_with_its_headers() {
    at_each_pace(|flow| {
        flow.route(Route::reject(
            Reply::new(Status::BUSY_HERE).retry_after(std::time::Duration::from_secs(9)),
        ));
        flow.dial("");
        assert_eq!(flow.rejected("486").field("Retry-After").unwrap(), "9");
        assert_eq!(flow.outcome(), (486, Party::B2bua, EndReason::Rejected(Status::BUSY_HERE)));
    });
}

#[test]
fn route_that_cannot_be_followed_fails_the_call() {
    at_each_pace(|flow| {
        let broken = Target::new(flow.bob.uri()).header("X-Note", "a\r\nVia: b");
        for (route, status) in [
            (Route::reject(Status::OK), "500"),
            (Route::at_once(Vec::<Target>::new()), "404"),
            (Route::to(broken), "500"),
        ] {
            flow.route(route);
            flow.dial("");
            flow.rejected(status);
        }
        flow.bob.expect_nothing();
    });
}

#[test]
fn route_that_never_comes_is_a_503_and_a_late_one_is_ignored() {
    at_each_pace(|flow| {
        flow.never_route();
        flow.dial("");
        flow.rejected("503");
        assert_eq!(flow.record().setup(), seconds(30));
        flow.b2bua
            .input(Order::Now(Answer::Routed(flow.record().bridge(), Route::to(flow.bob.uri()))));
        flow.bob.expect_nothing();
    });
}

#[test]
fn callee_that_never_responds_is_a_408() {
    at_each_pace(|flow| {
        flow.dial("");
        flow.rejected("408");
        assert_eq!(flow.outcome(), (408, Party::Callee, EndReason::Failed(Failure::Timeout)));
    });
}

#[test]
fn failure_crosses_with_its_phrase_and_reason() {
    at_each_pace(|flow| {
        flow.dial("");
        let headers = "Reason: Q.850;cause=17\nRetry-After: 60";
        flow.bob.respond(&flow.bob.expect("INVITE"), "486 At Lunch", headers, "");
        let busy = flow.rejected("486");
        assert_eq!(busy.phrase(), "At Lunch");
        assert_eq!(busy.field("Reason").unwrap(), "Q.850;cause=17");
        assert_eq!(busy.field("Retry-After").unwrap(), "60");
        assert_eq!(flow.told(&flow.bob), ["INVITE", "ACK"]);
    });
}

#[test]
fn failure_that_concerns_only_our_leg_is_mapped() {
    at_each_pace(|flow| {
        for (status, headers, mapped) in [
            ("401", "WWW-Authenticate: Digest realm=\"172.16.0.2\", nonce=\"n\"", "403"),
            ("380", "", "480"),
            ("421", "Require: precondition", "500"),
            ("503", "Retry-After: 600", "503"),
        ] {
            flow.dial("");
            flow.bob.respond(&flow.bob.wait_for("INVITE"), status, headers, "");
            let response = flow.rejected(mapped);
            assert_eq!((response.field("Require"), response.field("Retry-After")), (None, None));
        }
    });
}

#[test]
fn redirect_is_followed_out_of_the_callers_sight() {
    for review in [false, true] {
        set_up(
            |config| config.review_retries(review),
            |b2bua| b2bua,
            |flow| {
                flow.decide(sansip::b2bua::RedirectDecision::Follow);
                flow.dial("");
                let contact = format!("Contact: <{}>", flow.carol.uri());
                flow.bob.respond(&flow.bob.expect("INVITE"), "302", &contact, "");
                flow.answer(&flow.carol, flow.carol.expect("INVITE"), "");
                assert_eq!(flow.told(&flow.alice), ["200 INVITE"]);
            },
        );
    }
}

#[test]
fn next_target_rings_when_one_has_rung_too_long() {
    at_each_pace(|flow| {
        flow.route(Route::in_turn([flow.bob.uri(), flow.carol.uri()], seconds(10)));
        flow.dial("");
        flow.bob.respond(&flow.bob.expect("INVITE"), "180", "", "");
        flow.sim.advance(seconds(9));
        flow.carol.expect_nothing();
        flow.bob.expect("CANCEL");
        let up = flow.answer(&flow.carol, flow.carol.expect("INVITE"), "");
        flow.alice.request_in(&up.ok, "BYE", "", "");
        assert_eq!(flow.record().target(), Some(&flow.carol.uri()));
    });
}

#[test]
fn last_target_that_rings_too_long_is_a_480() {
    at_each_pace(|flow| {
        flow.route(Route::to(flow.bob.uri()).ring_timeout(seconds(10)));
        flow.dial("");
        flow.bob.respond(&flow.bob.expect("INVITE"), "180", "", "");
        flow.rejected("480");
        flow.bob.expect("CANCEL");
        assert_eq!(flow.outcome(), (480, Party::Callee, EndReason::Unanswered));
    });
}

#[test]
fn first_answer_wins_and_the_rest_are_cancelled() {
    at_each_pace(|flow| {
        flow.route_to_both();
        flow.dial("");
        flow.bob.respond(&flow.bob.expect("INVITE"), "180", "", "");
        flow.answer(&flow.carol, flow.carol.expect("INVITE"), "");
        assert!(flow.bob.expect("CANCEL").field("Reason").unwrap().starts_with("SIP;cause=200"));
    });
}

#[test]
fn caller_gets_the_most_telling_failure() {
    at_each_pace(|flow| {
        for (bobs, carols) in [("486", Some("500")), ("500", None)] {
            flow.route_to_both();
            flow.dial("");
            flow.bob.respond(&flow.bob.wait_for("INVITE"), bobs, "", "");
            let invite = flow.carol.wait_for("INVITE");
            carols.map(|status| flow.carol.respond(&invite, status, "", ""));
            flow.rejected(bobs);
        }
    });
}

#[test]
fn global_failure_ends_the_search() {
    at_each_pace(|flow| {
        let both = Route::at_once([flow.bob.uri(), flow.carol.uri()]);
        flow.route(both.then(Route::to(flow.bob.uri())));
        flow.dial("");
        flow.carol.respond(&flow.carol.expect("INVITE"), "180", "", "");
        flow.bob.respond(&flow.bob.expect("INVITE"), "603", "", "");
        flow.rejected("603");
        assert_eq!(flow.told(&flow.carol), ["INVITE", "CANCEL"]);
        assert_eq!(flow.told(&flow.bob), ["INVITE", "ACK"]);
    });
}

/// RFC 7332 §5 and §6.
#[test]
fn hops_go_down_and_breadth_is_kept() {
    at_each_pace(|flow| {
        for (given, hops, breadth) in [
            ("Max-Forwards: 1\nMax-Breadth: 7", "0", "7"),
            ("Max-Forwards: 70\nMax-Breadth: 1000", "69", "60"),
            ("Max-Forwards:", "70", "60"),
        ] {
            flow.dial(given);
            let invite = flow.bob.wait_for("INVITE");
            assert_eq!(invite.fields("Max-Forwards"), [hops]);
            assert_eq!(invite.fields("Max-Breadth"), [breadth]);
            flow.bob.respond(&invite, "486", "", "");
            flow.rejected("486");
        }
    });
}

#[test]
fn call_without_hops_or_breadth_is_not_routed() {
    at_each_pace(|flow| {
        for (given, status) in [("Max-Forwards: 0", "483"), ("Max-Breadth: 0", "440")] {
            flow.dial(given);
            flow.rejected(status);
        }
        assert!(flow.desk(|desk| desk.calls.is_empty()));
    });
}

/// RFC 5393 §5.3.3.
#[test]
fn targets_share_the_breadth_and_those_beyond_it_wait() {
    at_each_pace(|flow| {
        flow.route_to_both();
        flow.dial("Max-Breadth: 5");
        for (peer, share) in [(&flow.bob, "2"), (&flow.carol, "3")] {
            let invite = peer.expect("INVITE");
            assert_eq!(invite.fields("Max-Breadth"), [share]);
            peer.respond(&invite, "486", "", "");
        }
        flow.rejected("486");

        flow.route_to_both();
        flow.dial("Max-Breadth: 1");
        let invite = flow.bob.wait_for("INVITE");
        assert_eq!(flow.told(&flow.carol), ["INVITE", "ACK"]);
        flow.bob.respond(&invite, "486", "", "");
        assert_eq!(flow.carol.wait_for("INVITE").fields("Max-Breadth"), ["1"]);
    });
}
