//! Writing responses (§8.2.6), the stateless UAS (§8.2.7), and OPTIONS (§11.2).

use sansip_endpoint::{Config, Error, Event, Reply};
use sansip_message::{Body, Method, Status};
use sansip_sim::sdp;

use crate::*;

fn messenger() -> (Sim, Peer, Bob) {
    scene(Config::default().allow(Method::MESSAGE))
}

fn reply(bob: &Bob, reply: impl Into<Reply>) {
    let request = inbound(bob);
    bob.must(|cx| cx.respond(request, reply));
}

#[test]
fn response_copies_via_from_to_call_id_and_cseq_and_adds_a_tag() {
    let (sim, alice, bob) = plain();
    let options = "
        OPTIONS sip:bob@192.0.2.2 SIP/2.0
        Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1;x=y, SIP/2.0/TCP b.example;branch=z9hG4bK2
        v: SIP/2.0/TLS c.example:7;branch=z9hG4bK3;received=192.0.2.9
        f: \"Reed, Ann\"<sip:ann@example.com;p>;tag=A1;q
        t: sip:bob@example.com;r
        i: Case@Matters
        CSeq: 4711 OPTIONS";
    alice.send(&bob, options);
    let ok = alice.expect("200");
    let vias = [
        "SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1;x=y",
        "SIP/2.0/TCP b.example;branch=z9hG4bK2",
        "SIP/2.0/TLS c.example:7;branch=z9hG4bK3;received=192.0.2.9",
    ];
    assert_eq!(ok.fields("Via"), vias);
    assert_eq!(field(&ok, "From"), "\"Reed, Ann\"<sip:ann@example.com;p>;tag=A1;q");
    assert_eq!(field(&ok, "To").strip_prefix("sip:bob@example.com;r;tag=").unwrap().len(), 16);
    assert_eq!([field(&ok, "Call-ID"), field(&ok, "CSeq")], ["Case@Matters", "4711 OPTIONS"]);
    sim.finish();
}

#[test]
fn response_to_a_request_with_a_to_tag_has_the_same_to() {
    let (sim, alice, bob) = plain();
    let options = alice.request_in(&connect(&alice, &bob, ""), "OPTIONS", "", "");
    assert_eq!(field(&alice.expect("200 OPTIONS"), "To"), field(&options, "To"));
    sim.finish();
}

#[test]
fn all_responses_but_the_100_have_one_to_tag_which_no_other_call_has() {
    let (sim, alice, bob) = plain();
    let tags = [Reply::from(sdp("bob", 1)), Status::DECLINE.into()].map(|last| {
        call(&alice, &bob, "");
        assert_eq!(alice.expect("100").to_tag(), None);
        bob.ring();
        bob.progress(Status::QUEUED);
        if last.status().is_success() {
            bob.answer(last)
        } else {
            bob.reject(last)
        }
        let all = [alice.expect("180"), alice.expect("182"), outcome(&alice, "xxx INVITE")];
        let [first, second, third] = all.map(|response| response.to_tag().unwrap().to_string());
        assert_eq!([&second, &third], [&first; 2]);
        first
    });
    assert_ne!(tags[0], tags[1]);
    sim.finish();
}

#[test]
fn timestamp_comes_back_in_the_100_with_the_delay() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "Timestamp: 54.25");
    assert_eq!(field(&alice.expect("100"), "Timestamp"), "54.25 0.200");
    sim.finish();
}

#[test]
fn request_other_than_invite_gets_no_provisional_but_the_late_100_of_rfc_4320() {
    let (sim, alice, bob) = messenger();
    let message = alice.request(&bob, "MESSAGE", "", "");
    assert_eq!(between(&message, &alice.expect("100")), 3510);
    let request = inbound(&bob);
    for status in [Status::RINGING, Status::REQUEST_TIMEOUT] {
        assert_eq!(bob.act(|cx| cx.respond(request, status)), Err(Error::WrongStatus(status)));
    }
    bob.must(|cx| cx.respond(request, Status::OK));
    alice.expect("200 MESSAGE");
    sim.finish();
}

#[test]
fn application_takes_any_method_in_and_outside_a_dialog_and_adds_headers_and_a_body() {
    let (sim, alice, bob) = scene(Config::default().allow(Method::new("DANCE").unwrap()));
    let ok = connect(&alice, &bob, "");
    for inside in [false, true] {
        match inside {
            true => alice.request_in(&ok, "DANCE", "X-Step: left", ""),
            false => alice.request(&bob, "DANCE", "X-Step: left", ""),
        };
        sim.settle();
        let [Event::Request { inbound, fork, request, .. }] = &bob.events()[..] else { panic!() };
        assert_eq!(fork.is_some(), inside);
        assert!(String::from_utf8_lossy(request.as_bytes()).contains("X-Step: left"));
        let body = Body::new("text/plain", "gladly").unwrap();
        let reply = Reply::new(Status::OK).phrase("Olé").header("X-Step", "right").body(body);
        bob.must(|cx| cx.respond(*inbound, reply));
        let ok = alice.expect("200 DANCE");
        assert_eq!([start_line(&ok), field(&ok, "X-Step")], ["SIP/2.0 200 Olé", "right"]);
        assert_eq!((&*field(&ok, "Content-Type"), ok.body()), ("text/plain", &b"gladly"[..]));
    }
    sim.finish();
}

#[test]
fn text_from_the_application_never_becomes_a_header() {
    let (sim, alice, bob) = scene(Config::default().user_agent("a\r\nX-Extra: 1"));
    call(&alice, &bob, "");
    let (busy, id) = (|| Reply::new(Status::BUSY_HERE), bob.call());
    assert!(bob.act(|cx| cx.reject(id, busy().header("Subject", "a\r\nX-Extra: 1"))).is_err());
    assert_eq!(
        bob.act(|cx| cx.reject(id, busy().header("v", "a"))),
        Err(Error::ReservedHeader("Via"))
    );
    bob.reject(busy().phrase("a\r\nX-Extra: 1").warning(399, "a\"\r\nX-Extra: 1"));
    assert!(!outcome(&alice, "486").text().contains("\nX-Extra"));
    sim.finish();
}

#[test]
fn stateless_response_is_sent_once_keeps_nothing_and_has_the_same_tag_for_each_copy() {
    let (sim, alice, bob) = plain();
    let invite = call(&alice, &bob, "");
    let refuse = || {
        sim.settle();
        bob.reject(Reply::new(Status::BUSY_HERE).stateless());
        assert_eq!(bob.gauges(), Default::default());
        alice.expect("486")
    };
    let first = refuse();
    sim.advance(seconds(40));
    alice.resend(&invite);
    assert_eq!(refuse().text(), first.text());
    call(&alice, &bob, "");
    assert_ne!(refuse().to_tag(), first.to_tag());

    bob.events();
    acknowledge(&alice, &first);
    assert!(bob.events().is_empty());
    assert_eq!(bob.sent(), ["486 INVITE"; 3]);
    sim.finish();
}

#[test]
fn stateless_is_chosen_for_each_request_and_not_after_a_provisional_response() {
    let (sim, alice, bob) = messenger();
    for (answer, kept) in [(Reply::new(Status::OK).stateless(), 0), (Status::OK.into(), 1)] {
        pending(&alice, alice.request(&bob, "MESSAGE", "", ""));
        reply(&bob, answer);
        alice.expect("200");
        assert_eq!(bob.gauges().transactions, kept);
    }
    call(&alice, &bob, "");
    alice.expect("100");
    let (id, busy) = (bob.call(), Reply::new(Status::BUSY_HERE).stateless());
    assert_eq!(bob.act(|cx| cx.reject(id, busy)), Err(Error::NotStateless));
    assert_eq!(bob.gauges().calls, 1);
    sim.finish();
}

#[test]
fn options_gets_200_with_all_that_we_can_do() {
    let (sim, alice, bob) = plain();
    alice.request(&bob, "OPTIONS", "Max-Forwards: 0", "");
    let ok = alice.expect("200");
    for (name, value) in [
        ("Allow", "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE"),
        ("Supported", "100rel, timer"),
        ("Accept", "application/sdp, multipart/mixed, multipart/alternative"),
        ("Accept-Encoding", "identity"),
        ("Accept-Language", "*"),
    ] {
        assert_eq!(field(&ok, name), value);
    }
    assert!(bob.events().is_empty());
    sim.finish();
}

#[test]
fn options_gets_the_503_that_an_invite_would() {
    let (sim, alice, bob) = scene(Config::default().limits(|limits| limits.with_calls(1)));
    connect(&alice, &bob, "");
    for method in ["INVITE", "OPTIONS"] {
        alice.request(&bob, method, "", "");
        outcome(&alice, "503");
    }
    sim.finish();
}

#[test]
fn application_may_answer_options_itself_as_busy_or_with_its_media() {
    let (sim, alice, bob) = scene(Config::default().allow(Method::OPTIONS));
    pending(&alice, alice.request(&bob, "OPTIONS", "", ""));
    reply(&bob, Status::BUSY_HERE);
    alice.expect("486");
    pending(&alice, alice.request(&bob, "OPTIONS", "", ""));
    reply(&bob, sdp("bob", 1));
    let ok = alice.expect("200");
    assert_eq!(ok.body(), sdp("bob", 1).as_bytes());
    assert_eq!(field(&ok, "Allow").matches("OPTIONS").count(), 1);
    sim.finish();
}
