//! The ACK of a failure (RFC 3261 §17.1.1.3) and CANCEL (§9.1).

use sansip_message::{HeaderName, Headers};
use sansip_time::Timing;
use sansip_transaction::Delivery;

use crate::rig::Way::{Tcp, Udp};
use crate::rig::{BOTH, Client, Clocked, End, changed, request, response};

const INVITE: &str = "INVITE sip:bob@example.com;user=ip SIP/2.0\r\n\
    Via: SIP/2.0/UDP pc.example.com:5062;branch=z9hG4bKone;rport, SIP/2.0/UDP b.example.com\r\n\
    Via: SIP/2.0/UDP c.example.com\r\n\
    Route: <sip:p1.example.com;lr>, <sip:p2.example.com;lr>\r\n\
    Route: <sip:p3.example.com;lr>\r\n\
    From: Ann <sip:ann@example.com>;tag=ann\r\n\
    To: Bob <sip:bob@example.com>\r\n\
    Call-ID: call\r\n\
    CSeq: 7 INVITE\r\n\
    Require: 100rel\r\n\
    Proxy-Require: sec-agree\r\n\
    Contact: <sip:ann@pc.example.com>\r\n\
    Content-Type: application/sdp\r\n\
    Content-Length: 3\r\n\r\nv=0";

fn follower(method: &str, to: &str, more: &str) -> String {
    format!(
        "{method} sip:bob@example.com;user=ip SIP/2.0\r\n\
         Via: SIP/2.0/UDP pc.example.com:5062;branch=z9hG4bKone;rport\r\n\
         Max-Forwards: 70\r\n\
         Route: <sip:p1.example.com;lr>, <sip:p2.example.com;lr>\r\n\
         Route: <sip:p3.example.com;lr>\r\n\
         From: Ann <sip:ann@example.com>;tag=ann\r\n\
         To: {to}\r\n\
         Call-ID: call\r\n\
         CSeq: 7 {method}\r\n\
         {more}Content-Length: 0\r\n\r\n"
    )
}

#[test]
fn ack_of_a_failure_has_the_invites_top_via_routes_and_number_and_the_responses_to() {
    let mut client = Client::sending(INVITE, Udp, Timing::default());
    client.receive(&changed(&response(486, "INVITE"), "CSeq: 7", "CSeq: 99"));
    assert_eq!(client.wire.sent(), [INVITE, &follower("ACK", "<sip:bob@example.com>;tag=bob", "")]);
}

#[test]
fn ack_of_a_failure_repeats_the_invites_credentials() {
    let signature =
        "Authorization: Digest realm=\"a\"\r\nProxy-Authorization: Digest realm=\"b\"\r\n";
    let invite = changed(INVITE, "Contact:", &format!("{signature}Contact:"));
    let mut client = Client::sending(&invite, Udp, Timing::default());
    client.receive(&response(486, "INVITE"));
    assert_eq!(client.wire.sent()[1], follower("ACK", "<sip:bob@example.com>;tag=bob", signature));
}

#[test]
fn cancel_has_the_invites_top_via_routes_to_and_number_and_takes_its_path() {
    for way in BOTH {
        let mut client = Client::sending(INVITE, way, Timing::default());
        assert!(client.passes(180, "INVITE"));
        let cancel = client.cancel(&Headers::new()).unwrap();
        assert_eq!(client.table.flow(cancel), Some(way));
        let expected = follower("CANCEL", "Bob <sip:bob@example.com>", "");
        assert_eq!(client.wire.sent(), [INVITE, &expected]);
    }
}

#[test]
fn cancel_takes_extra_headers_but_never_require_proxy_require_or_another_route() {
    let mut extra = Headers::new();
    extra.push(HeaderName::REQUIRE, "timer").unwrap();
    extra.push(HeaderName::SUBJECT, "never mind").unwrap();
    extra.push(HeaderName::PROXY_REQUIRE, "timer").unwrap();
    extra.push(HeaderName::ROUTE, "<sip:p4.example.com;lr>").unwrap();
    let mut client = Client::sending(INVITE, Udp, Timing::default());
    assert!(client.passes(100, "INVITE"));
    client.cancel(&extra).unwrap();
    let expected = follower("CANCEL", "Bob <sip:bob@example.com>", "Subject: never mind\r\n");
    assert_eq!(client.wire.sent()[1], expected);
}

#[test]
fn cancel_is_sent_only_for_an_invite_between_its_provisional_and_final_responses() {
    let rows: [(_, &[u16]); 4] =
        [("INVITE", &[]), ("INVITE", &[180, 200]), ("INVITE", &[180, 486]), ("BYE", &[100])];
    for (method, codes) in rows {
        let mut client = Client::new(method, Udp);
        assert!(codes.iter().all(|&code| client.passes(code, method)));
        client.wire.sent();
        assert_eq!(client.cancel(&Headers::new()), None);
        assert!(client.wire.is_silent());
    }
}

#[test]
fn cancel_and_invite_complete_independently() {
    let mut client = Client::new("INVITE", Udp);
    assert!(client.passes(180, "INVITE"));
    let cancel = client.cancel(&Headers::new()).unwrap();
    assert_eq!(client.table.len(), 2);
    assert!(client.passes(487, "INVITE"));
    let sent = client.at(500).wire.sent();
    let methods = Vec::from_iter(sent.iter().filter_map(|text| text.split(' ').next()));
    assert_eq!(methods, ["INVITE", "CANCEL", "ACK", "CANCEL"]);
    assert_eq!(client.receive(&response(200, "CANCEL")), Delivery::Passed(cancel));
    assert_eq!(client.run_out(), End::Quiet(32_000));
}

#[test]
fn cancelled_invite_without_a_final_response_is_destroyed_64_t1_after_its_one_cancel() {
    let mut client = Client::sending(&request("INVITE"), Tcp, Timing::default());
    assert!(client.passes(180, "INVITE"));
    client.at(1000).cancel(&Headers::new()).unwrap();
    assert_eq!(client.receive(&response(200, "CANCEL")), Delivery::Last("canceller"));
    assert!(client.at(2000).passes(183, "INVITE"));
    assert_eq!(client.cancel(&Headers::new()), None);
    assert_eq!(client.run_out(), End::Timeout(33_000));
}

#[test]
fn an_invite_times_out_after_a_cancel_that_is_sent_as_a_message() {
    use crate::rig::parse;
    let (now, send) = (sansip_time::Instant::ZERO, &mut |_, _: &[u8]| {});
    let mut clients = sansip_transaction::Clients::new(Timing::default(), [0; 16]);
    clients.send(now, &parse(&request("INVITE")), Tcp, "INVITE", send).unwrap();
    clients.receive(now, &parse(&response(180, "INVITE")), send);
    assert_eq!(clients.next_deadline(), None);

    clients.send(now, &parse(&request("CANCEL")), Tcp, "CANCEL", send).unwrap();
    clients.receive(now, &parse(&response(200, "CANCEL")), send);
    let later = now + Timing::default().timeout();
    assert_eq!((0..2).find_map(|_| clients.expire(later, send)), Some("INVITE"));
    assert!(clients.is_empty());
}
