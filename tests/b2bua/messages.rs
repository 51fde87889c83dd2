//! A MESSAGE outside a call.

use sansip_sim::Packet;

use crate::flow::{Flow, Order, at_each_pace};

/// Alice writes to that Request-URI, and the next hops are Bob's and Carol's hosts.
fn write(flow: &Flow, uri: &str, headers: &str) -> Packet {
    for peer in [&flow.bob, &flow.carol] {
        flow.b2bua.input(Order::NextHop(peer.uri().with_user("")));
    }
    let headers = format!("Content-Type: text/plain\n{headers}");
    flow.alice.request(&flow.b2bua, &format!("MESSAGE {uri}"), &headers, "Lunch?")
}

#[test]
fn message_and_its_response_cross_with_one_hop_less() {
    for status in ["202", "404"] {
        at_each_pace(|flow| {
            write(flow, "sip:bob@192.0.2.2", "Max-Forwards: 9\nSubject: Today\nX-Secret: 1");
            let message = flow.bob.expect("MESSAGE");
            assert_eq!(message.uri().unwrap().to_string(), "sip:bob@172.16.0.2");
            assert_eq!(message.from().uri().to_string(), "sip:alice@172.16.0.2");
            let fields = ["Max-Forwards", "Subject", "X-Secret"].map(|name| message.field(name));
            assert_eq!(fields, [Some("8".into()), Some("Today".into()), None]);
            assert_eq!(message.body(), b"Lunch?");
            flow.bob.respond(&message, status, "", "");
            flow.alice.expect(status);
            flow.carol.expect_nothing();
        });
    }
}

#[test]
fn next_target_gets_it_only_after_a_503() {
    at_each_pace(|flow| {
        write(flow, "sip:bob@192.0.2.2", "");
        flow.bob.respond(&flow.bob.expect("MESSAGE"), "503", "", "");
        flow.carol.respond(&flow.carol.expect("MESSAGE"), "503", "", "");
        flow.alice.expect("500");
    });
}

#[test]
fn message_follows_no_redirect_and_ends_with_its_hops() {
    at_each_pace(|flow| {
        write(flow, "sip:bob@192.0.2.2", "");
        let contact = format!("Contact: <{}>", flow.carol.uri());
        flow.bob.respond(&flow.bob.expect("MESSAGE"), "302", &contact, "");
        flow.alice.expect("480");
        write(flow, "sip:bob@192.0.2.2", "Max-Forwards: 0");
        flow.alice.expect("483");
        flow.carol.expect_nothing();
    });
}

#[test]
fn number_stays_a_number() {
    for (called, sent) in [
        ("sip:+15550100@192.0.2.2;user=phone;x=1", "sip:+15550100@172.16.0.2;user=phone"),
        ("tel:+15550100", "sip:+15550100@172.16.0.2;user=phone"),
        (
            "tel:100;phone-context=a.example",
            "sip:100;phone-context=a.example@172.16.0.2;user=phone",
        ),
        ("sip:100@192.0.2.2", "sip:100@172.16.0.2"),
    ] {
        at_each_pace(|flow| {
            write(flow, called, "");
            let message = flow.bob.expect("MESSAGE");
            assert_eq!(
                [message.uri().unwrap(), message.to().uri()].map(|it| it.to_string()),
                [sent; 2]
            );
        });
    }
}
