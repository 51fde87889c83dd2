//! INFO, and requests that belong to no call.

use crate::flow::{at_each_pace, sdp};

const DTMF: &str = "Content-Type: application/dtmf-relay";

#[test]
fn info_crosses_from_either_side_and_its_response_comes_back() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        for (from, dialog, to, status) in
            [(&flow.alice, &up.ok, &flow.bob, "200"), (&flow.bob, &up.invite, &flow.alice, "415")]
        {
            from.request_in(dialog, "INFO", DTMF, "Signal=5");
            let info = to.expect("INFO");
            assert_eq!(info.body(), b"Signal=5");
            assert_eq!(info.field("Content-Type").unwrap(), "application/dtmf-relay");
            from.expect_nothing();
            to.respond(&info, status, "Content-Type: text/plain", "heard");
            assert_eq!(from.expect(status).body(), b"heard");
        }
    });
}

#[test]
fn sdp_outside_an_offer_or_answer_does_not_cross() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(&up.ok, "INFO", "", &sdp(&flow.alice, 2));
        let info = flow.bob.expect("INFO");
        assert_eq!(info.body(), b"");
        flow.bob.respond(&info, "200", "", &sdp(&flow.bob, 2));
        assert_eq!(flow.alice.expect("200 INFO").body(), b"");
    });
}

#[test]
fn info_that_finds_the_other_end_gone_ends_the_call() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(&up.ok, "INFO", DTMF, "Signal=5");
        flow.alice.wait_for("BYE");
        assert!(flow.alice.received("408").is_empty(), "RFC 4320 §4.2");
    });
}

#[test]
fn request_outside_a_call_is_not_relayed() {
    at_each_pace(|flow| {
        flow.alice.request(&flow.b2bua, "MESSAGE", "Content-Type: text/plain", "hello");
        flow.alice.expect("501");
        flow.bob.expect_nothing();
    });
}
