//! Malformed messages get a 400 or 505, or are dropped with a reason. Other calls never notice.

use sansip_endpoint::{DropReason, Event, Gauges, Refusal, Transport};

use crate::*;

const OPTIONS: &str = "OPTIONS sip:bob@192.0.2.2 SIP/2.0\r
Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r
From: <sip:alice@192.0.2.1>;tag=a\r
To: <sip:bob@192.0.2.2>\r
Call-ID: 1\r
CSeq: 1 OPTIONS\r
Content-Length: 0\r
\r
";

#[test]
fn malformed_request_gets_a_stateless_400_or_505_that_names_the_cause() {
    let (sim, alice, bob) = plain();
    for (good, bad, status, cause) in [
        ("2.2 SIP/2.0", "2.2 SIP/3.0", "505", "line 1"),
        ("OPTIONS sip:bob@192.0.2.2", "OPTIONS <sip:bob@192.0.2.2>", "400", "line 1"),
        ("1 OPTIONS", "1 INVITE", "400", "CSeq"),
        ("Length: 0", "Length: 99", "400", "Content-Length"),
        ("Length: 0", "Length: -1", "400", "Content-Length"),
    ] {
        alice.send_bytes(&bob, OPTIONS.replace(good, bad));
        let refusal = alice.expect(status);
        assert!(field(&refusal, "Warning").contains(cause), "{refusal:?}");
        assert!(refusal.to_tag().is_some());
        assert_eq!((refusals(&bob), bob.gauges()), (vec![Refusal::Malformed], Gauges::default()));
    }
    sim.finish();
}

#[test]
fn what_cannot_be_answered_is_dropped_with_a_reason() {
    let (sim, alice, bob) = plain();
    let response = OPTIONS.replace("OPTIONS sip:bob@192.0.2.2 SIP/2.0", "SIP/2.0 200 OK");
    let ack = OPTIONS.replace("OPTIONS", "ACK");
    for (text, expected) in [
        ("\u{1}\u{2} hello", DropReason::Malformed),
        (&ack.replace("Length: 0", "Length: 99"), DropReason::Malformed),
        (&response.replace("Length: 0", "Length: 99"), DropReason::Malformed),
        (&ack, DropReason::StrayAck),
        (&response, DropReason::ForeignVia),
    ] {
        alice.send_bytes(&bob, text);
        alice.expect_nothing();
        let [Event::Dropped { reason, .. }] = bob.events()[..] else { panic!("{text}") };
        assert_eq!(reason, expected);
    }
    alice.send_bytes(&bob, "\r\n\r\n");
    sim.finish();
    assert_eq!((bob.events().len(), alice.received_bytes().len()), (0, 0));
}

#[test]
fn call_does_not_notice_a_bye_whose_headers_are_cut_short() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    sim.drop("BYE");
    let bye = alice.request_in(&ok, "BYE", "Content-Type: application/sdp", "v=0");
    for end in bye.text().find("Content-Type").unwrap()..bye.text().find("\r\n\r\n").unwrap() {
        alice.send_bytes(&bob, &bye.as_bytes()[..end]);
    }
    alice.take_all();
    assert_eq!(bob.ended(), []);
    farewell(&alice, &bob);
    sim.finish();
}

#[test]
fn bad_request_on_a_stream_spoils_nothing_after_it_unless_its_end_is_unknown() {
    let (sim, alice, bob) = plain();
    let (alice, options) = (alice.over(Transport::Tcp), OPTIONS.replace("UDP", "TCP"));
    alice.send_bytes(&bob, options.replace("1 OPTIONS", "1 INVITE") + &options);
    alice.expect("400");
    alice.expect("200");
    alice.send_bytes(&bob, options.replace("Length: 0", "Length: many"));
    alice.expect("400");
    sim.settle();
    assert_eq!(bob.gauges(), Gauges::default());
    sim.finish();
}
