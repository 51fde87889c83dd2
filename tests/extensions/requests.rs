//! INFO, MESSAGE, Reason (RFC 3326), and what we say that we can do.

use sansip::message::header::Reason;
use sansip::{Body, Dtmf, Event, HangUp, Method, Request, Status};

use crate::*;

#[test]
fn key_press_travels_in_an_info_each_way() {
    let (sim, alice, bob) = pair(Config::default().allow(Method::INFO).accept(Dtmf::MEDIA_TYPE));
    let (dialog, call) = (call_out(&alice, &bob, ""), alice.call());
    let press = Dtmf::new('5').unwrap().to_body();
    alice.must(|cx| cx.send_in(call, Request::new(Method::INFO).body(press)));
    let info = accept(&bob, "INFO");
    assert_eq!(field(&info, "Content-Type"), "application/dtmf-relay");
    assert_eq!(body(&info), "Signal=5\r\nDuration=250\r\n");

    bob.request_in(&dialog, "INFO", "c: Application/DTMF-Relay", "Signal= #\nDuration= 160");
    sim.settle();
    assert_eq!(take!(alice, Response { result } => result), Ok(Status::OK));
    let (inbound, info) = take!(alice, Request { inbound, request } => (inbound, request));
    assert_eq!(Dtmf::parse(info.body()).unwrap().key(), '#');
    alice.must(|cx| cx.respond(inbound, Status::OK));
    bob.expect("200 INFO");
    sim.finish();
}

#[test]
fn refused_info_leaves_the_call_standing() {
    for status in ["405", "415", "501"] {
        let (sim, alice, bob) = plain();
        let (_, call) = (call_out(&alice, &bob, ""), alice.call());
        alice.must(|cx| cx.send_in(call, Request::new(Method::INFO)));
        bob.respond(&bob.expect("INFO"), status, "", "");
        bob.expect_nothing();
        assert_eq!(alice.event_names(), ["Response"]);
        sim.finish();
    }
}

#[test]
fn message_travels_each_way_without_a_dialog() {
    let (sim, alice, bob) = pair(Config::default().allow(Method::MESSAGE).accept("text/plain"));
    let text = Body::new("text/plain;charset=UTF-8", "Grüße").unwrap();
    let request = Request::new(Method::MESSAGE).to(bob.uri()).body(text);
    alice.must(|cx| cx.send(request));
    let message = accept(&bob, "MESSAGE");
    assert_eq!([body(&message), field(&message, "Contact")], ["Grüße", ""]);

    bob.request(&alice, "MESSAGE", "c: text/html", "<p>");
    assert!(field(&bob.expect("415"), "Accept").contains("text/plain"));
    bob.request(&alice, "MESSAGE", "c: text/plain", "hello");
    sim.settle();
    let (inbound, message) = take!(alice, Request { inbound, request } => (inbound, request));
    assert_eq!(message.body(), b"hello");
    alice.must(|cx| cx.respond(inbound, Status::OK));
    assert_eq!((field(&bob.expect("200"), "Contact"), alice.gauges().dialogs), ("".into(), 0));
    sim.finish();
}

#[test]
fn bye_and_cancel_carry_one_reason_for_each_protocol() {
    for (status, answer, method) in [("200", sdp("bob", 1), "BYE"), ("180", "".into(), "CANCEL")] {
        let (sim, alice, bob) = plain();
        bob.respond(&dial(&alice, &bob), status, "", &answer);
        sim.settle();
        let (call, sip) = (alice.call(), Reason::sip(Status::OK).with_text("Said \"yes\""));
        let farewell = HangUp::new().reason(Reason::q850(31)).reason(sip).reason(Reason::q850(16));
        alice.must(|cx| cx.hang_up_with(call, farewell));
        let reasons = bob.wait_for(method).fields("Reason");
        assert_eq!(reasons, [r#"SIP;cause=200;text="Said \"yes\"""#, "Q.850;cause=16"]);
        sim.finish();
    }
}

#[test]
fn ended_gives_the_reasons_of_a_bye_a_cancel_and_a_rejection() {
    let (sim, alice, bob) = plain();
    let reason = "Reason: ;broken, Q.850 ;cause=16 ;text=\"Normal, really\"";
    let check = || {
        bob.take_all();
        let ended = alice.take(|event| matches!(event, Event::Ended { .. }).then_some(event));
        let reasons: Vec<_> = ended.peer_reasons().collect();
        assert_eq!(reasons, [Reason::q850(16).with_text("Normal, really")]);
    };
    bob.request_in(&call_out(&alice, &bob, ""), "BYE", reason, "");
    check();
    bob.respond(&dial(&alice, &bob), "486", reason, "");
    check();
    bob.cancel(&ring_in(&alice, &bob, ""), reason);
    check();
    sim.finish();
}

#[test]
fn allow_supported_and_allow_events_say_just_what_is_on() {
    let bare = || Config::default().prack(false).update(false).session_timers(false);
    for (config, methods, options, events) in [
        (bare(), "", "", ""),
        (bare().prack(true), ", PRACK", "100rel", ""),
        (bare().update(true), ", UPDATE", "", ""),
        (bare().session_timers(true), "", "timer", ""),
        (bare().transfers(true), ", REFER, NOTIFY, SUBSCRIBE", "replaces, norefersub", "refer"),
        (bare().allow(Method::INFO), ", INFO", "", ""),
    ] {
        let (sim, alice, bob) = pair(config);
        let (invite, ok) = (call_out(&alice, &bob, ""), call_in(&alice, &bob, ""));
        bob.request(&alice, "OPTIONS", "", "");
        for message in [invite, ok, bob.expect("200 OPTIONS")] {
            assert_eq!(
                field(&message, "Allow"),
                format!("INVITE, ACK, CANCEL, BYE, OPTIONS{methods}")
            );
            assert_eq!(
                [field(&message, "Supported"), field(&message, "Allow-Events")],
                [options, events]
            );
        }
        for method in
            ["PRACK", "UPDATE", "REFER", "INFO"].into_iter().filter(|it| !methods.contains(it))
        {
            bob.request_in(&alice.last("200 INVITE"), method, "", "");
            bob.expect("405");
        }
        sim.finish();
    }
}
