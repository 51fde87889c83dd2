//! The callee's dialog (§12.1.1), and requests inside it (§12.2.2).

use sansip_endpoint::{Config, Listener, Refusal, Reply, Request, Transport};
use sansip_message::{Method, Status};
use sansip_sim::sdp;

use crate::*;

/// Alice listens at the proxies' addresses too, so that she sees what is sent to them.
fn with_proxies(config: Config) -> (Sim, Peer, Bob) {
    let (sim, alice, bob) = scene(config);
    for proxy in ["192.0.2.11:5060", "192.0.2.12:5060"] {
        _ = alice.at(proxy.parse().unwrap());
    }
    (sim, alice, bob)
}

const RECORDED: &str = "Record-Route: <sip:192.0.2.11;lr;a=b>;c=d, \"Core\" <sip:192.0.2.12;lr>
Record-Route: <sip:far.example;lr>";

#[test]
fn responses_that_make_a_dialog_copy_record_route_and_have_a_contact() {
    let (sim, alice, bob) = with_proxies(Config::default());
    let invite = call(&alice, &bob, RECORDED);
    bob.ring();
    bob.answer(sdp("bob", 1));
    for response in [alice.expect("180"), outcome(&alice, "200")] {
        assert_eq!(response.fields("Record-Route"), invite.fields("Record-Route"));
        assert_eq!(response.fields("Contact"), ["<sip:bob@192.0.2.2:5060>"]);
    }
    sim.finish();
}

#[test]
fn contact_has_the_advertised_name_or_is_the_applications_own() {
    let listener = Listener::new(Transport::Udp, "192.0.2.2:5060".parse().unwrap());
    let (sim, alice, bob) =
        scene(Config::default().listen(listener.advertise("pbx.example", Some(5080)).unwrap()));
    assert_eq!(field(&connect(&alice, &bob, ""), "Contact"), "<sip:bob@pbx.example:5080>");

    call(&alice, &bob, "");
    bob.answer(Reply::from(sdp("bob", 1)).contact("<sip:desk@example.com>".parse().unwrap()));
    let ok = outcome(&alice, "200");
    reinvite(&alice, &ok, 2, "");
    bob.accept_offer(sdp("bob", 2));
    for response in [ok, outcome(&alice, "200")] {
        assert_eq!(response.fields("Contact"), ["<sip:desk@example.com>"]);
    }
    sim.finish();
}

#[test]
fn callee_keeps_the_order_of_the_route_set_and_sends_to_its_first_entry() {
    let (sim, alice, bob) = with_proxies(Config::default());
    connect(&alice, &bob, RECORDED);
    let bye = farewell(&alice, &bob);
    assert_eq!(start_line(&bye), "BYE sip:alice@192.0.2.1:5060 SIP/2.0");
    let routes = "<sip:192.0.2.11;lr;a=b>;c=d, \"Core\" <sip:192.0.2.12;lr>, <sip:far.example;lr>";
    assert_eq!(bye.fields("Route").join(", "), routes);
    assert_eq!(bye.destination().to_string(), "192.0.2.11:5060");
    sim.finish();
}

#[test]
fn strict_router_becomes_the_request_uri_and_the_target_the_last_route() {
    let (sim, alice, bob) = with_proxies(Config::default());
    connect(&alice, &bob, "Record-Route: <sip:192.0.2.11>, <sip:192.0.2.12;lr>");
    let bye = farewell(&alice, &bob);
    assert_eq!(start_line(&bye), "BYE sip:192.0.2.11 SIP/2.0");
    assert_eq!(bye.fields("Route").join(", "), "<sip:192.0.2.12;lr>, <sip:alice@192.0.2.1:5060>");
    assert_eq!(bye.destination().to_string(), "192.0.2.11:5060");
    sim.finish();
}

#[test]
fn empty_route_set_overrides_the_outbound_proxy() {
    let (sim, alice, bob) =
        with_proxies(Config::default().proxy("sip:192.0.2.11".parse().unwrap()));
    connect(&alice, &bob, "");
    let bye = farewell(&alice, &bob);
    assert_eq!((bye.field("Route"), bye.destination()), (None, alice.address()));
    sim.finish();
}

#[test]
fn our_requests_swap_the_addresses_keep_the_call_id_and_count_by_themselves() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "From: Ann <sip:ann@example.com>;tag=A\nCSeq: 4711 INVITE");
    let id = bob.call();
    bob.must(|cx| cx.send_in(id, Request::new(Method::INFO)));
    let (info, bye) = (agree(&alice, "INFO", ""), farewell(&alice, &bob));
    assert_eq!([field(&info, "CSeq"), field(&bye, "CSeq")], ["1 INFO", "2 BYE"]);
    assert_eq!(field(&bye, "To"), "Ann <sip:ann@example.com>;tag=A");
    assert_eq!((field(&bye, "From"), bye.call_id()), (field(&ok, "To"), ok.call_id()));
    sim.finish();
}

#[test]
fn caller_without_a_from_tag_or_a_contact_has_a_dialog_all_the_same() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "From: <sip:old@192.0.2.1>\nContact:");
    alice.request_in(&ok, "OPTIONS", "", "");
    alice.expect("200");
    let bye = farewell(&alice, &bob);
    assert_eq!(start_line(&bye), "BYE sip:old@192.0.2.1 SIP/2.0");
    assert_eq!(field(&bye, "To"), "<sip:old@192.0.2.1>");
    sim.finish();
}

#[test]
fn request_with_another_call_id_or_tag_gets_481_and_leaves_the_call_alone() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    for method in ["BYE", "INVITE", "OPTIONS"] {
        for other in ["Call-ID: other", "From: <sip:a@b>;tag=other", "To: <sip:c@d>;tag=other"] {
            alice.request_in(&ok, method, other, "");
            alice.expect("481");
        }
    }
    assert_eq!(refusals(&bob), [Refusal::NoDialog; 9]);
    farewell(&alice, &bob);
    sim.finish();
}

#[test]
fn cseq_may_leap_but_a_lower_one_gets_500() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "CSeq: 10 INVITE");
    for (method, number, status) in
        [("BYE", 9, "500"), ("OPTIONS", 50, "200"), ("BYE", 49, "500"), ("OPTIONS", 51, "200")]
    {
        alice.request_in(&ok, method, &format!("CSeq: {number} {method}"), "");
        alice.expect(status);
    }
    assert_eq!(refusals(&bob), [Refusal::OutOfOrder; 2]);
    sim.finish();
}

#[test]
fn callees_first_request_sets_the_remote_cseq_whatever_it_is() {
    let (sim, alice, bob) = plain();
    let invite = connect_out(&alice, &bob);
    for (number, status) in [(0, "200"), (7, "200"), (6, "500")] {
        alice.request_in(&invite, "OPTIONS", &format!("CSeq: {number} OPTIONS"), "");
        alice.expect(status);
    }
    sim.finish();
}

#[test]
fn request_in_a_dialog_is_checked_like_any_other_and_changes_nothing_if_refused() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, "");
    for (method, fault, status) in [
        ("INFO", "", "405"),
        ("UPDATE", "Require: x", "420"),
        ("INVITE", "Content-Type: a/b", "415"),
        ("INVITE", "Accept: a/b", "406"),
    ] {
        let headers = format!("CSeq: 90 {method}\nContact: <sip:moved@192.0.2.1>\n{fault}");
        alice.request_in(&ok, method, &headers, &sdp("alice", 2));
        outcome(&alice, status);
    }
    assert_eq!(refusals(&bob).len(), 4);
    reinvite(&alice, &ok, 2, "CSeq: 2 INVITE\nContact:");
    bob.accept_offer(sdp("bob", 2));
    outcome(&alice, "200");
    assert_eq!(start_line(&farewell(&alice, &bob)), "BYE sip:alice@192.0.2.1:5060 SIP/2.0");
    sim.finish();
}

#[test]
fn accepted_reinvite_or_update_refreshes_the_target_but_not_the_route_set() {
    for method in ["INVITE", "UPDATE"] {
        let (sim, alice, bob) = with_proxies(Config::default());
        let ok = connect(&alice, &bob, "Record-Route: <sip:192.0.2.11;lr>");
        let moved = "Contact: <sip:moved@192.0.2.99>\nRecord-Route: <sip:192.0.2.12;lr>";
        pending(&alice, alice.request_in(&ok, method, moved, &sdp("alice", 2)));
        bob.accept_offer(sdp("bob", 2));
        outcome(&alice, "200");
        let bye = farewell(&alice, &bob);
        assert_eq!(start_line(&bye), "BYE sip:moved@192.0.2.99 SIP/2.0");
        assert_eq!(bye.fields("Route"), ["<sip:192.0.2.11;lr>"]);
        sim.finish();
    }
}

#[test]
fn neither_a_refused_reinvite_nor_an_ack_nor_options_refreshes_the_target() {
    let (sim, alice, bob) = plain();
    let (ok, moved) = (answered(&alice, &bob, ""), "Contact: <sip:moved@192.0.2.1>");
    alice.ack(&ok, moved, "");
    alice.request_in(&ok, "OPTIONS", moved, "");
    alice.expect("200");
    reinvite(&alice, &ok, 2, moved);
    bob.refuse_offer(Status::NOT_ACCEPTABLE_HERE);
    outcome(&alice, "488");
    assert_eq!(start_line(&farewell(&alice, &bob)), "BYE sip:alice@192.0.2.1:5060 SIP/2.0");
    sim.finish();
}

#[test]
fn failure_ends_the_early_dialog() {
    let (sim, alice, bob) = plain();
    call(&alice, &bob, "");
    bob.ring();
    let ringing = alice.expect("180");
    alice.request_in(&ringing, "OPTIONS", "", "");
    alice.expect("200");
    bob.reject(Status::DECLINE);
    outcome(&alice, "603");
    alice.request_in(&ringing, "OPTIONS", "", "");
    alice.expect("481");
    sim.finish();
}
