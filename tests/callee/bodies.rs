//! Bodies: §8.2.3, and the 406 of §21.4.7.

use sansip_endpoint::{Config, Event, Refusal};
use sansip_message::{Message, Method};
use sansip_sim::sdp;

use crate::*;

const MIXED: &str = "Content-Type: multipart/mixed;boundary=b";

fn parts(parts: &[(&str, &str)]) -> String {
    let part = |(headers, body): &(&str, &str)| format!("--b\r\n{headers}\r\n\r\n{body}\r\n");
    parts.iter().map(part).collect::<String>() + "--b--\r\n"
}

/// The request that the application has just been given.
fn delivered(bob: &Bob) -> Message<'static> {
    bob.take(|event| match event {
        Event::Incoming { invite: request, .. } | Event::Request { request, .. } => Some(request),
        _ => None,
    })
}

#[test]
fn unknown_type_encoding_or_language_gets_415_with_what_we_accept() {
    let config = Config::default().accept("text/*").accept_encoding("gzip").accept_language("de");
    let (sim, alice, bob) = scene(config);
    for header in ["Content-Type: image/png", "Content-Encoding: gzip, br", "Content-Language: fr"]
    {
        alice.request(&bob, "INVITE", header, &sdp("alice", 1));
        let refusal = outcome(&alice, "415");
        let types = "application/sdp, multipart/mixed, multipart/alternative, text/*";
        assert_eq!(field(&refusal, "Accept"), types);
        assert_eq!(field(&refusal, "Accept-Encoding"), "identity, gzip");
        assert_eq!(field(&refusal, "Accept-Language"), "de");
    }
    assert_eq!(refusals(&bob), [Refusal::Content; 3]);
    for header in ["Content-Type: Text/Plain;charset=utf-8", "e: GZIP", "Content-Language: de-CH"] {
        call(&alice, &bob, header);
    }
    assert_eq!(bob.gauges().calls, 3);
    sim.finish();
}

#[test]
fn optional_body_of_an_unknown_type_is_ignored() {
    let (sim, alice, bob) = plain();
    let headers = "Content-Type: image/png\nContent-Disposition: icon;handling=optional";
    pending(&alice, alice.request(&bob, "INVITE", headers, "PNG"));
    assert_eq!(delivered(&bob).session_description(), None);
    sim.finish();
}

#[test]
fn sdp_beside_an_optional_isup_part_is_the_offer_but_a_required_part_gets_415() {
    let (sim, alice, bob) = plain();
    let offer = sdp("alice", 1);
    let body = |handling| {
        let isup = "Content-Type: application/isup\r\nContent-Disposition: signal;handling=";
        parts(&[(&format!("{isup}{handling}"), "IAM"), ("Content-Type: application/sdp", &offer)])
    };
    pending(&alice, alice.request(&bob, "INVITE", MIXED, &body("optional")));
    assert_eq!(delivered(&bob).session_description(), Some(offer.as_bytes()));
    alice.request(&bob, "INVITE", MIXED, &body("required"));
    outcome(&alice, "415");
    sim.finish();
}

#[test]
fn one_alternative_that_we_understand_is_enough() {
    let (sim, alice, bob) = plain();
    let (header, offer) = ("Content-Type: multipart/alternative;boundary=b", sdp("alice", 1));
    let both =
        [("Content-Type: application/sdpng", "<x/>"), ("Content-Type: application/sdp", &offer)];
    alice.request(&bob, "INVITE", header, &parts(&both[..1]));
    outcome(&alice, "415");
    pending(&alice, alice.request(&bob, "INVITE", header, &parts(&both)));
    assert_eq!(delivered(&bob).session_description(), Some(offer.as_bytes()));
    sim.finish();
}

#[test]
fn sdp_with_another_disposition_or_with_no_bytes_is_no_offer() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "Content-Disposition: render");
    assert_eq!(delivered(&bob).session_description(), None);
    pending(&alice, alice.request(&bob, "INVITE", "Content-Type: application/sdp", ""));
    assert_eq!(delivered(&bob).session_description(), None);
    sim.finish();
}

#[test]
fn body_without_a_type_or_without_its_parts_gets_400_that_says_why() {
    let (sim, alice, bob) = plain();
    for (header, why) in [("", "Content-Type"), ("Content-Type: multipart/mixed", "multipart")] {
        alice.request(&bob, "INVITE", header, "words");
        assert!(field(&outcome(&alice, "400"), "Warning").contains(why));
    }
    assert_eq!(refusals(&bob), [Refusal::Malformed; 2]);
    sim.finish();
}

#[test]
fn body_is_bytes_and_ends_where_content_length_or_the_datagram_does() {
    let (sim, alice, bob) = scene(Config::default().allow(Method::MESSAGE).accept("*/*"));
    let (body, cases) = (b"\xff\0\r\n\x80", [("", 5), ("l: 5\r\n", 5), ("l: 2\r\n", 2)]);
    for (number, (length, kept)) in cases.into_iter().enumerate() {
        let head = format!(
            "MESSAGE sip:bob@192.0.2.2 SIP/2.0\r\nv: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK{number}\r\n\
             f: <sip:a@b>;tag=a\r\nt: <sip:c@d>\r\ni: {number}\r\nCSeq: 1 MESSAGE\r\n\
             c: application/octet-stream\r\n{length}\r\n"
        );
        alice.send_bytes(&bob, [head.as_bytes(), body].concat());
        sim.settle();
        assert_eq!(delivered(&bob).body(), &body[..kept]);
    }
    sim.finish();
}

#[test]
fn invite_that_does_not_accept_sdp_gets_406() {
    let (sim, alice, bob) = plain();
    for accept in ["text/plain", "", "application/sdp;q=0", "*/*, application/sdp;q=0"] {
        alice.request(&bob, "INVITE", &format!("Accept: {accept}"), "");
        assert!(field(&outcome(&alice, "406"), "Warning").contains("application/sdp"));
    }
    assert_eq!(refusals(&bob), [Refusal::Accept; 4]);
    for accept in ["*/*", "application/*", "text/plain, Application/SDP;level=1"] {
        call(&alice, &bob, &format!("Accept: {accept}"));
    }
    assert_eq!(bob.gauges().calls, 3);
    sim.finish();
}
