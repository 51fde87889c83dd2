//! The checks of §8.2.1 to §8.2.4, and their order.

use sansip_endpoint::{Config, Error, Event, Refusal, Reply};
use sansip_message::{Method, Status};
use sansip_sim::sdp;

use crate::authentication::{Login, users};
use crate::*;

#[test]
fn checks_run_in_the_order_of_the_rfc() {
    let (sim, alice, bob) =
        scene(Config::default().authenticate(users()).screen(true).require("x"));
    alice.request(&bob, "PUBLISH tel:+15550100", "Require: y", "");
    let mut login = Login::to(&alice.expect("401"));

    // Each request has the fault that it is refused for, and all those that are checked later.
    let mut attempt = |start: &str, headers: &[&str], screened: Option<bool>, status| {
        let credentials = login.next(start.split(' ').next().unwrap(), "");
        alice.request(&bob, start, &format!("{credentials}\n{}", headers.join("\n")), "v=0");
        sim.settle();
        match screened {
            Some(true) => admit(&bob),
            Some(false) => respond(&bob, Status::NOT_FOUND),
            None => {}
        }
        outcome(&alice, status);
    };
    let faults = ["Call-ID: same", "Require: y", "Content-Type: a/b", "Accept: a/b"];
    attempt("PUBLISH tel:+15550100", &faults, None, "405");
    attempt("INVITE tel:+15550100", &faults, None, "416");
    attempt("INVITE", &faults, Some(true), "420");
    attempt("INVITE", &faults, Some(false), "404");
    attempt("INVITE", &faults, Some(true), "482");
    attempt("INVITE", &faults[2..], Some(true), "415");
    attempt("INVITE", &faults[3..], Some(true), "406");
    attempt("INVITE", &[], Some(true), "421");
    assert_eq!(bob.counters().calls_received, 0);
    sim.finish();
}

fn admit(bob: &Bob) {
    let request = inbound(bob);
    bob.must(|cx| cx.admit(request));
}

fn respond(bob: &Bob, status: Status) {
    let request = inbound(bob);
    bob.must(|cx| cx.respond(request, status));
}

#[test]
fn known_method_gets_405_and_unknown_one_501_each_with_allow() {
    let (sim, alice, bob) = scene(Config::default().prack(false).allow(Method::MESSAGE));
    for (method, status) in [("REGISTER", "405"), ("DANCE", "501"), ("invite", "501")] {
        alice.request(&bob, method, "", "");
        let allow = field(&alice.expect(status), "Allow");
        assert_eq!(allow, "INVITE, ACK, CANCEL, BYE, OPTIONS, UPDATE, MESSAGE");
    }
    assert_eq!(refusals(&bob), [Refusal::Method; 3]);
    sim.finish();
}

#[test]
fn unknown_headers_and_broken_ones_that_are_not_needed_are_ignored() {
    let (sim, alice, bob) = plain();
    let broken = ["Date: soon", "Expires: never", "Reply-To: <<", "Accept: sdp", "Supported: ;"];
    for header in broken {
        call(&alice, &bob, &format!("X-Mood: good\n{header}"));
        let invite = bob.take(|event| match event {
            Event::Incoming { invite, .. } => Some(invite),
            _ => None,
        });
        assert!(String::from_utf8_lossy(invite.as_bytes()).contains("X-Mood: good"));
        bob.answer(sdp("bob", 1));
        outcome(&alice, "200 INVITE");
    }
    sim.finish();
}

#[test]
fn to_of_any_scheme_and_any_user_is_accepted() {
    let (sim, alice, bob) = plain();
    for to in ["<tel:+15550100>", "<sip:stranger@example.org>", "<urn:service:sos>"] {
        let ok = connect(&alice, &bob, &format!("To: {to}"));
        assert!(field(&ok, "To").starts_with(&format!("{to};tag=")));
    }
    sim.finish();
}

#[test]
fn request_uri_of_another_scheme_gets_416_unless_it_is_accepted() {
    let (sim, alice, bob) = scene(Config::default().accept_scheme("tel"));
    alice.request(&bob, "OPTIONS urn:service:sos", "", "");
    alice.expect("416");
    alice.request(&bob, "OPTIONS TEL:+15550100", "", "");
    alice.expect("200");
    assert_eq!(refusals(&bob), [Refusal::Scheme]);
    sim.finish();
}

#[test]
fn screening_application_gives_403_or_404_and_no_call_begins() {
    let (sim, alice, bob) = scene(Config::default().screen(true));
    for (status, label) in [(Status::FORBIDDEN, "403"), (Status::NOT_FOUND, "404")] {
        call(&alice, &bob, "");
        let request = inbound(&bob);
        assert_eq!(
            bob.act(|cx| cx.respond(request, Status::OK)),
            Err(Error::WrongStatus(Status::OK))
        );
        assert_eq!(bob.act(|cx| cx.verify(request, None)), Err(Error::NoSuchRequest));
        bob.must(|cx| cx.respond(request, status));
        outcome(&alice, label);
        assert_eq!(bob.act(|cx| cx.admit(request)), Err(Error::NoSuchRequest));
    }
    assert!(bob.events().is_empty());
    sim.finish();
}

#[test]
fn request_that_nobody_decides_on_gets_500_before_its_sender_gives_up() {
    let (sim, alice, bob) = scene(Config::default().screen(true));
    let options = alice.request(&bob, "OPTIONS", "", "");
    assert_eq!(between(&options, &alice.wait_for("500")), 30_010);
    inbound(&bob);
    assert_eq!(refusals(&bob), [Refusal::Undecided]);
    sim.finish();
}

#[test]
fn request_that_comes_by_a_second_way_gets_482_and_the_first_goes_on() {
    let (sim, alice, bob) = plain();
    let first = call(&alice, &bob, "Call-ID: forked");
    alice.request(&bob, "INVITE sip:robert@192.0.2.2", "Call-ID: forked", &sdp("alice", 1));
    outcome(&alice, "482");
    bob.answer(sdp("bob", 1));
    assert_eq!(field(&outcome(&alice, "200"), "Via"), field(&first, "Via"));

    alice.request(&bob, "INVITE", "Call-ID: forked", &sdp("alice", 1));
    outcome(&alice, "482");
    assert_eq!(bob.counters().calls_received, 1);
    sim.finish();
}

#[test]
fn request_with_another_from_tag_or_cseq_is_not_merged() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "Call-ID: same");
    call(&alice, &bob, "Call-ID: same\nCSeq: 2 INVITE");
    call(&alice.tagged("other"), &bob, "Call-ID: same");
    assert_eq!(bob.gauges().calls, 3);
    sim.finish();
}

#[test]
fn unsupported_lists_just_the_required_options_that_we_lack() {
    let (sim, alice, bob) = scene(Config::default().support("ours"));
    alice.request(&bob, "INVITE", "Require: a, timer\nRequire: OURS,b\nProxy-Require: c", "");
    assert_eq!(field(&outcome(&alice, "420"), "Unsupported"), "a, b");
    assert_eq!(refusals(&bob), [Refusal::Extension]);
    connect(&alice, &bob, "Require: ours\nProxy-Require: c");
    sim.finish();
}

#[test]
fn require_is_ignored_in_cancel_and_in_the_ack_of_a_failure() {
    let (sim, alice, bob) = plain();
    let unknown = "Require: a\nProxy-Require: b";
    alice.cancel(&call(&alice, &bob, ""), unknown);
    alice.expect("200 CANCEL");
    alice.ack(&alice.expect("487"), unknown, "");
    sim.advance(seconds(40));
    alice.expect_nothing();
    sim.finish();
}

#[test]
fn extension_that_we_need_is_named_in_the_require_of_a_421() {
    let (sim, alice, bob) = scene(Config::default().require("a").require("b"));
    alice.request(&bob, "INVITE", "Supported: a", "");
    assert_eq!(field(&outcome(&alice, "421"), "Require"), "b");
    connect(&alice, &bob, "Supported: a\nRequire: b");
    sim.finish();
}

#[test]
fn extension_is_applied_only_if_supported_and_is_then_named_in_require() {
    let (sim, alice, bob) = plain();
    for (supported, in_180, in_200) in
        [("other", None, None), ("100rel, timer", Some("100rel"), Some("timer"))]
    {
        call(&alice, &bob, &format!("Supported: {supported}"));
        bob.progress(Reply::new(Status::RINGING).reliable(true));
        let ringing = alice.expect("180");
        assert_eq!(ringing.field("Require").as_deref(), in_180);
        assert_eq!(ringing.field("RSeq").is_some(), in_180.is_some());
        bob.answer(sdp("bob", 1));
        assert_eq!(outcome(&alice, "200").field("Require").as_deref(), in_200);
    }
    sim.finish();
}
