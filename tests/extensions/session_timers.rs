//! RFC 4028.

use sansip::{Change, Credentials, EndReason, Failure, Method, Request};

use crate::*;

/// The headers with which Bob's 2xx starts a timer.
fn timer(expires: &str) -> String {
    format!("Require: timer\nSession-Expires: {expires}\n{ALLOWS_UPDATE}")
}

fn intervals(message: &Packet) -> [String; 2] {
    [field(message, "Session-Expires"), field(message, "Min-SE")]
}

#[test]
fn invite_asks_for_half_an_hour_and_leaves_the_refresher_open() {
    let (sim, alice, bob) = plain();
    let invite = call_out(&alice, &bob, "");
    assert_eq!(intervals(&invite), ["1800", ""]);
    assert_eq!([field(&invite, "Require"), field(&invite, "Proxy-Require")], ["", ""]);
    sim.finish();
}

#[test]
fn configured_intervals_are_raised_to_90_s_and_to_the_minimum() {
    for (interval, minimum, expected) in [(10, 10, ["90", ""]), (100, 300, ["300", "300"])] {
        let config = Config::default().session_interval(seconds(interval), seconds(minimum));
        let (sim, alice, bob) = pair(config);
        assert_eq!(intervals(&dial(&alice, &bob)), expected);
        sim.finish();
    }
}

#[test]
fn every_request_but_ack_supports_timer() {
    let (sim, alice, bob) = plain();
    call_out(&alice, &bob, "");
    let call = alice.call();
    alice.must(|cx| cx.send_in(call, Request::new(Method::INFO)));
    accept(&bob, "INFO");
    bob.respond(&dial(&alice, &bob), "180", &reliably(1), "");
    sim.finish();
    for method in ["INVITE", "INFO", "PRACK", "CANCEL", "BYE", "ACK"] {
        assert_eq!(field(&alice.last(method), "Supported").contains("timer"), method != "ACK");
    }
}

#[test]
fn invite_is_sent_again_with_the_largest_min_se_of_each_422() {
    let (sim, alice, bob) = plain();
    let first = dial(&alice, &bob);
    let mut invite = first.clone();
    for minimum in ["3600", "4000"] {
        bob.respond(&invite, "422", &format!("Min-SE: {minimum}"), "");
        bob.expect("ACK");
        invite = bob.expect("INVITE");
        assert_eq!(intervals(&invite), [minimum, minimum]);
    }
    assert!(["Call-ID", "From", "To"].iter().all(|it| field(&invite, it) == field(&first, it)));
    assert_eq!(invite.cseq().number, first.cseq().number + 2);

    let ok = bob.respond(&invite, "200", &timer("4000;refresher=uac"), &sdp("bob", 1));
    bob.expect("ACK");
    assert_eq!(gap(&ok, &accept(&bob, "UPDATE")), 2000);
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn a_422_that_asks_for_nothing_new_fails_the_call() {
    for headers in ["Min-SE: 1800", "Min-SE: soon", ""] {
        let (sim, alice, bob) = plain();
        bob.respond(&dial(&alice, &bob), "422", headers, "");
        sim.finish();
        assert_eq!(alice.sent(), ["INVITE", "ACK"]);
    }
}

#[test]
fn refresher_sends_an_update_without_an_offer_at_each_half_interval() {
    let (sim, alice, bob) = plain();
    let mut last = call_out(&alice, &bob, &timer("90;refresher=uac"));
    for _ in 0..3 {
        let update = bob.expect("UPDATE");
        assert_eq!((gap(&last, &update), body(&update)), (45, "".into()));
        assert_eq!(intervals(&update), ["90;refresher=uac", ""]);
        assert_eq!(field(&update, "Supported"), field(&last, "Supported"));
        bob.respond(&update, "200", &timer("90;refresher=uac"), "");
        last = update;
    }
    sim.finish();
}

#[test]
fn refresh_by_reinvite_repeats_the_latest_description_byte_for_byte() {
    let (sim, alice, bob) = plain();
    let dialog = call_out(&alice, &bob, "x: 600;refresher=uac");
    bob.request_in(&dialog, "INVITE", "Supported: timer\nx: 600;refresher=uas", &sdp("bob", 2));
    sim.settle();
    alice.accept_offer(sdp("alice", 2));
    let ok = acknowledge(&bob, "200 INVITE");
    let refresh = bob.expect("INVITE");
    assert_eq!((gap(&ok, &refresh), body(&refresh)), (300, sdp("alice", 2)));
    sim.finish();
}

#[test]
fn other_side_hangs_up_shortly_before_the_expiry_unless_it_is_refreshed() {
    for (interval, patience) in [(1800, 1768), (90, 60)] {
        let (sim, alice, bob) = plain();
        let dialog = call_out(&alice, &bob, &timer(&format!("{interval};refresher=uas")));
        sim.advance(seconds(interval / 2));
        let headers = format!("Supported: timer\nSession-Expires: {interval};refresher=uac");
        bob.request_in(&dialog, "UPDATE", &headers, "");
        let ok = bob.expect("200 UPDATE");
        assert_eq!(gap(&ok, &accept(&bob, "BYE")), patience);
        assert_eq!(alice.ended(), [EndReason::SessionExpired]);
        sim.finish();
    }
}

#[test]
fn change_of_the_application_is_a_refresh_that_keeps_the_roles() {
    let (sim, alice, bob) = plain();
    call_out(&alice, &bob, &timer("600;refresher=uas"));
    sim.advance(seconds(500));
    alice.change(Change::offer(sdp("alice", 2)));
    let invite = bob.expect("INVITE");
    assert_eq!(field(&invite, "Session-Expires"), "600;refresher=uas");
    bob.respond(&invite, "200", &timer("600;refresher=uas"), &sdp("bob", 2));
    bob.expect("ACK");
    assert_eq!(gap(&invite, &accept(&bob, "BYE")), 568);
    sim.finish();
}

#[test]
fn tiny_interval_in_a_2xx_cannot_make_us_flood() {
    let (sim, alice, bob) = plain();
    let invite = call_out(&alice, &bob, &timer("2;refresher=uac"));
    assert_eq!(gap(&invite, &accept(&bob, "UPDATE")), 5);
    sim.finish();
}

#[test]
fn too_short_an_interval_gets_422_with_our_minimum() {
    let (sim, alice, bob) = pair(Config::default().session_interval(seconds(1800), seconds(600)));
    let headers = "Supported: timer\nSession-Expires: 599";
    bob.request(&alice, "INVITE", headers, &sdp("bob", 1));
    assert_eq!(intervals(&acknowledge(&bob, "422")), ["", "600"]);
    bob.request_in(&call_in(&alice, &bob, ""), "UPDATE", headers, "");
    assert_eq!(intervals(&bob.expect("422 UPDATE")), ["", "600"]);
    sim.finish();
}

#[test]
fn ok_grants_the_interval_and_the_refresher_of_table_2() {
    for (headers, granted, require) in [
        ("", "", ""),
        ("x: 600", "600;refresher=uas", ""),
        ("k: timer", "1800;refresher=uac", "timer"),
        ("k: timer\nMin-SE: 3600", "3600;refresher=uac", "timer"),
        ("k: timer\nx: 90", "90;refresher=uac", "timer"),
        ("k: timer\nx: 600;refresher=uac", "600;refresher=uac", "timer"),
        ("k: timer\nx: 600 ; Refresher = UAS", "600;refresher=uas", "timer"),
        ("k: timer\nx: 7200", "1800;refresher=uac", "timer"),
        ("k: timer\nx: 7200\nMin-SE: 3600;x", "3600;refresher=uac", "timer"),
    ] {
        let (sim, alice, bob) = plain();
        let ok = call_in(&alice, &bob, headers);
        assert_eq!(intervals(&ok), [granted, ""], "{headers}");
        assert_eq!(field(&ok, "Require"), require, "{headers}");
        sim.finish();
    }
}

#[test]
fn callee_that_is_the_refresher_refreshes_as_uac_with_the_min_se_that_it_got() {
    let (sim, alice, bob) = plain();
    let headers = format!("k: timer\nx: 600;refresher=uas\nMin-SE: 300\n{ALLOWS_UPDATE}");
    let ok = call_in(&alice, &bob, &headers);
    let update = accept(&bob, "UPDATE");
    assert_eq!(
        (gap(&ok, &update), intervals(&update)),
        (300, ["600;refresher=uac", "300"].map(String::from))
    );
    sim.finish();
}

#[test]
fn min_se_of_a_422_in_the_dialog_is_kept_though_the_retry_fails() {
    for (minimum, expected) in
        [(900, ["900;refresher=uac", "900"]), (300, ["600;refresher=uac", "300"])]
    {
        let (sim, alice, bob) = plain();
        call_out(&alice, &bob, &timer("600;refresher=uac"));
        bob.respond(&bob.expect("UPDATE"), "422", &format!("Min-SE: {minimum}"), "");
        bob.take().map(|retry| bob.respond(&retry, "500", "", ""));
        assert_eq!(intervals(&accept(&bob, "UPDATE")), expected);
        sim.finish();
    }
}

#[test]
fn min_se_of_a_refresh_is_kept_though_it_crosses_ours() {
    let (sim, alice, bob) = plain();
    let dialog = call_out(&alice, &bob, &timer("600;refresher=uac"));
    alice.change(Change::offer(sdp("alice", 2)).by_update());
    let ours = bob.expect("UPDATE");
    bob.request_in(&dialog, "UPDATE", "k: timer\nx: 600\nMin-SE: 500", &sdp("bob", 2));
    bob.expect("491");
    bob.respond(&ours, "200", &timer("600;refresher=uac"), &sdp("bob", 2));
    assert_eq!(field(&accept(&bob, "UPDATE"), "Min-SE"), "500");
    sim.finish();
}

#[test]
fn refresh_that_gets_481_or_408_or_nothing_is_followed_by_a_bye() {
    for (status, code, after) in [(Some("481"), 481, 0), (Some("408"), 408, 0), (None, 408, 32)] {
        let (sim, alice, bob) = plain();
        call_out(&alice, &bob, &timer("600;refresher=uac"));
        let update = bob.expect("UPDATE");
        status.map(|status| bob.respond(&update, status, "", ""));
        assert_eq!(gap(&update, &bob.wait_for("BYE")), after);
        let lost = |failure: Failure| failure.status().code() == code;
        assert!(matches!(alice.ended()[..], [EndReason::DialogLost(failure)] if lost(failure)));
        sim.finish();
    }
}

#[test]
fn refresh_answers_a_challenge_but_is_not_tried_without_end() {
    let (sim, alice, bob) = pair(Config::default().credentials(Credentials::new("alice", "x")));
    let invite = call_out(&alice, &bob, &timer("600;refresher=uac"));
    let challenge = "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\"";
    bob.respond(&bob.expect("UPDATE"), "401", challenge, "");
    for _ in 0..2 {
        let update = bob.expect("UPDATE");
        assert!(update.field("Authorization").is_some());
        bob.respond(&update, "500", "", "");
    }
    assert_eq!(gap(&invite, &accept(&bob, "BYE")), 600);
    assert_eq!(alice.ended(), [EndReason::SessionExpired]);
    sim.finish();
}

#[test]
fn peer_without_timers_is_checked_on_and_any_response_of_its_own_keeps_the_call() {
    for connect in [call_out, call_in] {
        let (sim, alice, bob) = plain();
        let mut last = connect(&alice, &bob, "");
        for (status, answer) in [("200", sdp("bob", 1)), ("488", "".into()), ("501", "".into())] {
            let check = bob.expect("INVITE");
            assert_eq!((gap(&last, &check), body(&check)), (900, sdp("alice", 1)));
            last = bob.respond(&check, status, "", &answer);
            bob.expect("ACK");
        }
        assert_eq!(gap(&last, &bob.wait_for("BYE")), 932);
        sim.finish();
    }
}

#[test]
fn timers_that_are_off_are_neither_offered_nor_granted() {
    let (sim, alice, bob) = pair(Config::default().session_timers(false));
    let (invite, ok) = (call_out(&alice, &bob, ""), call_in(&alice, &bob, "k: timer\nx: 90"));
    assert_eq!([intervals(&invite), intervals(&ok)], [["", ""], ["", ""]]);
    sim.advance(seconds(24 * 3600));
    bob.expect_nothing();
    sim.finish();
}
