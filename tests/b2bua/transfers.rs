//! REFER and its NOTIFYs, blind and attended.

use sansip::b2bua::{Party, Route};
use sansip::{EndReason, UriBuf};
use sansip_sim::{Packet, Pattern, Peer};

use crate::flow::{Flow, Up, at_each_pace, carries, sdp};

const TO_DAVE: &str = "Refer-To: <sip:dave@example.com>\nReferred-By: <sip:alice@10.0.0.1>";

fn notify(peer: &Peer, dialog: &Packet, state: &str, status: &str) {
    let headers =
        format!("Event: refer\nSubscription-State: {state}\nContent-Type: message/sipfrag");
    peer.request_in(dialog, "NOTIFY", &headers, &format!("SIP/2.0 {status}"));
}

fn hear(peer: &Peer, status: &str) -> Packet {
    let notify = peer.wait_for("NOTIFY");
    assert_eq!(notify.body(), format!("SIP/2.0 {status}\r\n").as_bytes());
    peer.respond(&notify, "200", "", "");
    notify
}

fn refer(flow: &Flow, up: &Up, headers: &str) -> Packet {
    flow.alice.request_in(&up.ok, "REFER", headers, "");
    let refer = flow.bob.expect("REFER");
    flow.bob.respond(&refer, "202", "", "");
    flow.alice.expect("202");
    hear(&flow.alice, "100 Trying");
    refer
}

#[test]
fn blind_transfer_is_reported_even_after_the_call_has_ended() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        let copy = refer(flow, &up, &format!("{TO_DAVE}\nPriority: urgent"));
        assert_eq!(copy.field("Refer-To").unwrap(), "<sip:dave@example.com>");
        assert_eq!(copy.field("Priority").unwrap(), "urgent");
        notify(&flow.bob, &up.invite, "active;expires=60", "180 Ringing");
        hear(&flow.alice, "180 Ringing");

        flow.alice.request_in(&up.ok, "BYE", "", "");
        flow.bob.respond(&flow.bob.wait_for("BYE"), "200", "", "");
        notify(&flow.bob, &up.invite, "terminated;reason=noresource", "200 OK");
        let last = hear(&flow.alice, "200 OK");
        assert!(last.field("Subscription-State").unwrap().starts_with("terminated"));
    });
}

#[test]
fn refused_transfer_is_refused_without_harm_to_the_call() {
    for (bobs, alices) in [("603", "603"), ("404", "403")] {
        at_each_pace(|flow| {
            let up = flow.connect("", "");
            flow.bob.request_in(&up.invite, "REFER", "Refer-To: <sip:dave@example.com>", "");
            flow.alice.respond(&flow.alice.expect("REFER"), bobs, "", "");
            flow.bob.expect(alices);
        });
    }
}

#[test]
fn transfer_that_is_never_reported_on_fails() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        refer(flow, &up, TO_DAVE);
        hear(&flow.alice, "408 Request Timeout");
    });
}

/// Alice consults Carol, and asks Bob to take her place. Gives what Bob then sends.
fn consult(flow: &Flow) -> (Up, Up, String, String) {
    let with_bob = flow.connect("Subject: first", "");
    flow.route(Route::to(flow.carol.uri()));
    flow.dial("Subject: second");
    let with_carol = flow.answer(&flow.carol, flow.carol.expect("INVITE"), "");
    let (id, ours) = (with_carol.ok.call_id(), with_carol.ok.to_tag().unwrap());
    let target =
        format!("<sip:192.0.2.2?Replaces={id}%3Bto-tag%3D{ours}%3Bfrom-tag%3Dtag-a&Subject=a%20b>");
    let copy = refer(flow, &with_bob, &format!("Refer-To: {target}"));

    let target: UriBuf = copy.field("Refer-To").unwrap().trim_matches(['<', '>']).parse().unwrap();
    assert!(target.to_string().ends_with("&Subject=a%20b"), "{target}");
    let replaces = target.as_uri().headers().next().unwrap().1.into_owned();
    let start = format!("INVITE {}", target.as_uri().to_request_uri());
    (with_bob, with_carol, start, format!("Replaces: {}", String::from_utf8(replaces).unwrap()))
}

#[test]
fn attended_transfer_takes_over_the_far_leg() {
    at_each_pace(|flow| {
        let (alice, bob, carol) = (&flow.alice, &flow.bob, &flow.carol);
        let (with_bob, with_carol, start, replaces) = consult(flow);
        bob.request(&flow.b2bua, &start, &replaces, &sdp(bob, 2));
        let invite = carol.expect("INVITE");
        carries(&invite, bob, 2);
        let (id, ours) = (with_carol.invite.call_id(), with_carol.invite.from_tag().unwrap());
        assert_eq!(invite.fields("Replaces"), [format!("{id};to-tag=tag-c;from-tag={ours}")]);

        carol.respond(&invite, "200", "", &sdp(carol, 2));
        let ok = bob.wait_for("200 INVITE");
        carries(&ok, carol, 2);
        bob.ack(&ok, "", "");
        let consultation = with_carol.ok.call_id().to_string();
        alice.respond(&alice.expect(Pattern::new("BYE").containing(&consultation)), "200", "", "");
        carol.respond(
            &carol.wait_for(Pattern::new("BYE").containing(&id.to_string())),
            "200",
            "",
            "",
        );
        assert_eq!(flow.outcome(), (200, Party::Caller, EndReason::Replaced));

        notify(bob, &with_bob.invite, "terminated;reason=noresource", "200 OK");
        hear(alice, "200 OK");
        alice.request_in(&with_bob.ok, "BYE", "", "");
        flow.settle();
        assert_eq!(flow.b2bua.application(|b2bua| b2bua.bridges().len()), 1);
    });
}

#[test]
fn attended_transfer_that_the_target_declines_leaves_both_calls_up() {
    at_each_pace(|flow| {
        let (.., start, replaces) = consult(flow);
        flow.bob.request(&flow.b2bua, &start, &replaces, &sdp(&flow.bob, 2));
        flow.carol.respond(&flow.carol.expect("INVITE"), "603", "", "");
        flow.bob.wait_for("603");
        assert_eq!(flow.b2bua.application(|b2bua| b2bua.bridges().len()), 2);
    });
}

#[test]
fn alias_of_a_dialog_that_is_altered_or_has_ended_replaces_nothing() {
    at_each_pace(|flow| {
        let (_, with_carol, start, replaces) = consult(flow);
        let fails = |replaces: &str| {
            flow.bob.request(&flow.b2bua, &start, replaces, &sdp(&flow.bob, 2));
            flow.bob.ack(&flow.bob.wait_for("481"), "", "");
        };
        let (head, last) = replaces.split_at(replaces.len() - 1);
        fails(&format!("{head}{}", if last == "0" { 1 } else { 0 }));
        flow.alice.request_in(&with_carol.ok, "BYE", "", "");
        flow.settle();
        fails(&replaces);
    });
}
