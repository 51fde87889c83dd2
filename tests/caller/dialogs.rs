//! A caller's dialog, its requests and its end: RFC 3261 §12.1.2, §12.2.1 and §15.1.1.

use crate::*;

/// The ACK and the BYE of a call whose 200 has these headers, as they reach 192.0.2.2.
fn ack_and_bye(config: Config, headers: &str) -> [Packet; 2] {
    let (sim, alice, bob) = stage(config);
    let ack = answer(&bob, &call(&alice, &bob), headers);
    alice.hang_up();
    let bye = accept(&bob, "BYE");
    sim.finish();
    [ack, bye]
}

#[test]
fn requests_in_a_dialog_have_its_addresses_and_count_up_by_one() {
    let (sim, alice, bob) = stage(config());
    let invite = connect(&alice, &bob, "Contact: <sip:desk@192.0.2.2:5070;x=y>;expires=9");
    send_info(&alice);
    accept(&bob, "INFO");
    alice.hang_up();
    accept(&bob, "BYE");

    let requests = &alice.packets("*")[1..];
    let numbers = requests.iter().map(|request| field(request, "CSeq")).collect::<Vec<_>>();
    assert_eq!(numbers, ["1 ACK", "2 INFO", "3 BYE"]);
    for request in requests {
        assert_eq!(request_uri(request), "sip:desk@192.0.2.2:5070;x=y");
        assert_eq!((request.destination().port(), request.field("Route")), (5070, None));
        assert_eq!(field(request, "To"), "<sip:bob@192.0.2.2>;tag=bob");
        assert_same(&invite, request, &["From", "Call-ID", "Max-Forwards"]);
        assert_ne!(request.via().branch(), invite.via().branch());
    }
    sim.finish();
}

#[test]
fn route_set_is_the_recorded_values_reversed_and_the_request_uri_is_the_contact() {
    let headers = "
        Record-Route: <sip:far.example.net;lr>;rr=1
        Record-Route: <sip:mid.example.net;lr;x=y>, <sip:192.0.2.2;lr>
        Contact: <sip:bob@192.0.2.99>";
    for request in ack_and_bye(config(), headers) {
        assert_eq!(request_uri(&request), "sip:bob@192.0.2.99");
        assert_eq!(
            request.fields("Route").join(" "),
            "<sip:192.0.2.2;lr> <sip:mid.example.net;lr;x=y> <sip:far.example.net;lr>;rr=1"
        );
    }
}

#[test]
fn empty_route_set_replaces_the_preloaded_route() {
    for request in ack_and_bye(config().proxy(uri("sip:192.0.2.2:5080")), "") {
        assert_eq!((request.field("Route"), request.destination()), (None, at(2)));
    }
}

#[test]
fn strict_router_is_the_request_uri_and_the_target_the_last_route() {
    let headers = "
        Record-Route: <sip:far.example.net;lr>, <sip:192.0.2.2;x=y;method=INFO?a=b>
        Contact: <sip:bob@192.0.2.99>";
    for request in ack_and_bye(config(), headers) {
        assert_eq!(request_uri(&request), "sip:192.0.2.2;x=y");
        assert_eq!(request.fields("Route"), ["<sip:far.example.net;lr>", "<sip:bob@192.0.2.99>"]);
    }
}

#[test]
fn ok_without_a_tag_or_a_contact_still_makes_a_dialog() {
    for request in ack_and_bye(config(), "To: <sip:bob@192.0.2.2>\nContact:") {
        assert_eq!(field(&request, "To"), "<sip:bob@192.0.2.2>");
        assert_eq!(request_uri(&request), "sip:bob@192.0.2.2");
    }
}

#[test]
fn peers_first_request_may_have_any_number() {
    let (sim, alice, bob) = stage(config());
    let invite = connect(&alice, &bob, "");
    bob.request_in(&invite, "BYE", "CSeq: 0 BYE", "");
    bob.expect("200 BYE");

    assert_eq!(alice.ended(), [EndReason::PeerHungUp]);
    assert_eq!(alice.gauges().dialogs, 0);
    sim.finish();
}

#[test]
fn secure_dialog_stays_on_tls_with_a_sips_contact_whatever_the_peers_contact() {
    let (sim, alice, bob) = stage(config_with_tls());
    alice.dial(offer_to("sips:bob@192.0.2.2"));
    let ack = answer(&bob, &bob.expect("INVITE"), "Contact: <sip:bob@192.0.2.2>");
    alice.change(sansip_endpoint::Change::offer(sdp("alice", 2)));
    let again = bob.expect("INVITE");

    assert_eq!([ack.transport(), again.transport()], [Transport::Tls; 2]);
    assert!(field(&again, "Contact").starts_with("<sips:"));
    sim.finish();
}

#[test]
fn dialog_ends_with_a_bye_after_481_408_or_silence() {
    for failure in [status(481), status(408), Failure::Timeout] {
        for method in ["INFO", "INVITE"] {
            let (sim, alice, bob) = stage(config());
            connect(&alice, &bob, "");
            match method {
                "INFO" => _ = send_info(&alice),
                _ => alice.change(sansip_endpoint::Change::offer(sdp("alice", 2))),
            }
            if let Failure::Status(status) = failure {
                bob.respond(&bob.expect(method), &status.code().to_string(), "", "");
            }
            bob.wait_for("BYE");

            assert_eq!(alice.ended(), [EndReason::DialogLost(failure)]);
            sim.finish();
        }
    }
}

#[test]
fn unanswered_session_refresh_ends_the_call() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "Session-Expires: 100;refresher=uac\nRequire: timer");
    bob.expect("INVITE");
    bob.wait_for("BYE");

    assert_eq!(alice.ended().len(), 1);
    sim.finish();
}

#[test]
fn session_ends_as_the_bye_leaves_and_the_dialog_whatever_the_response() {
    for response in [Some("200"), Some("481"), Some("408"), Some("500"), None] {
        let (sim, alice, bob) = stage(config());
        connect(&alice, &bob, "");
        alice.hang_up();
        assert_eq!(alice.ended(), [EndReason::HungUp]);
        let bye = bob.expect("BYE");
        match response {
            Some(response) => drop(bob.respond(&bye, response, "", "")),
            None => sim.advance(seconds(32)),
        }
        sim.settle();

        assert_eq!((alice.gauges().dialogs, alice.gauges().closing_calls), (0, 0));
        assert_eq!(alice.sent_once(), ["INVITE", "ACK", "BYE"]);
        sim.finish();
    }
}

#[test]
fn request_pending_at_the_hang_up_has_its_outcome_before_the_end() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "");
    send_info(&alice);
    let info = bob.expect("INFO");
    alice.hang_up();
    bob.respond(&info, "401", r#"WWW-Authenticate: Digest realm="r", nonce="n""#, "");
    accept(&bob, "BYE");
    bob.expect_nothing();

    assert_eq!(alice.event_names(), ["Response", "Ended"]);
    sim.finish();
}

#[test]
fn request_that_our_own_later_one_overtook_goes_again() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "");
    send_info(&alice);
    send_info(&alice);
    let first = bob.expect("INFO");
    accept(&bob, "INFO");
    bob.respond(&first, "500", "", "");

    assert_eq!(field(&accept(&bob, "INFO"), "CSeq"), "4 INFO");
    assert_eq!(retries(&alice), [RetryReason::Overtaken]);
    sim.finish();
}

#[test]
fn callees_first_request_in_a_dialog_is_number_one() {
    let (sim, alice, bob) = stage(config());
    bob.ack(&answer_bobs_call(&sim, &alice, &bob), "", "");
    send_info(&alice);

    assert_eq!(field(&accept(&bob, "INFO"), "CSeq"), "1 INFO");
    sim.finish();
}

#[test]
fn callee_says_bye_neither_while_ringing_nor_before_the_ack() {
    let (sim, alice, bob) = stage(config());
    bob.request(&alice, "INVITE", "", &sdp("bob", 1));
    sim.settle();
    alice.ring();
    alice.hang_up();
    bob.ack(&bob.wait_for("486"), "", "");

    let ok = answer_bobs_call(&sim, &alice, &bob);
    alice.hang_up();
    sim.advance(seconds(10));
    assert_eq!(alice.packets("BYE").len(), 0);
    bob.ack(&ok, "", "");
    bob.wait_for("BYE");
    sim.finish();
}
