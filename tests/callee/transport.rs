//! Where a server's responses and later requests go: §18.2, RFC 3581, and SIPS (§12.1.1).

use sansip_endpoint::{Config, Listener, Transport};
use sansip_message::Status;
use sansip_sim::sdp;

use crate::*;

fn from_port(alice: &Peer, port: u16) -> Peer {
    alice.at((alice.address().ip(), port).into())
}

fn listening(transports: &[(Transport, u16)]) -> Config {
    transports.iter().fold(Config::default(), |config, &(transport, port)| {
        config.listen(Listener::new(transport, ([192, 0, 2, 2], port).into()))
    })
}

#[test]
fn response_goes_to_the_source_address_and_to_the_via_port_unless_rport_is_asked_or_forced() {
    for (forced, rport, added, port) in [
        (false, "", ";received=192.0.2.1", 5070),
        (false, ";rport", ";rport=51000;received=192.0.2.1", 51000),
        (true, "", ";rport=51000;received=192.0.2.1", 51000),
    ] {
        let (sim, alice, bob) = scene(Config::default().transport(|it| it.force_rport(forced)));
        let via = "SIP/2.0/UDP 10.0.0.7:5070;branch=z9hG4bK1";
        from_port(&alice, 51000).request(&bob, "OPTIONS", &format!("Via: {via}{rport}"), "");
        let ok = alice.expect("200");
        assert_eq!(field(&ok, "Via"), format!("{via}{added}"));
        assert_eq!(ok.destination(), (alice.address().ip(), port).into());
        sim.finish();
    }
}

#[test]
fn response_leaves_from_the_socket_that_the_request_reached() {
    let (sim, alice, _bob) = scene(listening(&[(Transport::Udp, 5060), (Transport::Udp, 5080)]));
    let options = alice.request(([192, 0, 2, 2], 5080), "OPTIONS", "", "");
    assert_eq!(alice.expect("200").source(), options.destination());
    sim.finish();
}

#[test]
fn call_that_is_tied_to_its_flow_reaches_a_phone_behind_a_nat() {
    let (sim, alice, bob) =
        scene(Config::default().tie_to_flow(true).transport(|it| it.force_rport(true)));
    alice.behind_nat([198, 51, 100, 1].into());
    let ok = connect(&alice, &bob, "");
    assert_eq!(ok.destination().ip().to_string(), "198.51.100.1");
    assert_eq!(farewell(&alice, &bob).destination(), ok.destination());
    sim.finish();
}

#[test]
fn tied_call_follows_the_caller_to_the_flow_of_a_refresh_that_we_accept() {
    for (method, body, accepted) in
        [("INVITE", "v=0", true), ("UPDATE", "", true), ("INVITE", "v=0", false)]
    {
        let (sim, alice, bob) = scene(Config::default().tie_to_flow(true));
        let (ok, moved) = (connect(&alice, &bob, ""), from_port(&alice, 51000));
        moved.request_in(&ok, method, "Contact: <sip:alice@10.0.0.7>", body);
        sim.settle();
        match (method, accepted) {
            ("INVITE", true) => bob.accept_offer(sdp("bob", 2)),
            ("INVITE", false) => bob.refuse_offer(Status::NOT_ACCEPTABLE_HERE),
            _ => {}
        }
        outcome(&moved, "xxx");
        let expected = if accepted { moved.address() } else { alice.address() };
        assert_eq!(farewell(&alice, &bob).destination(), expected);
        sim.finish();
    }
}

#[test]
fn responses_use_the_requests_connection_and_a_new_one_only_when_it_has_closed() {
    let (sim, alice, bob) = plain();
    let alice = alice.over(Transport::Tcp);
    call(&alice, &bob, "");
    bob.ring();
    assert_eq!(alice.expect("180").destination(), bob.received("INVITE")[0].source());
    assert_eq!(bob.connections(), 1);
    alice.close();
    sim.settle();
    bob.answer(sdp("bob", 1));
    let ok = outcome(&alice, "200");
    assert_eq!((ok.transport(), ok.destination()), (Transport::Tcp, alice.address()));
    sim.finish();
}

#[test]
fn tied_call_sends_its_bye_on_the_connection_of_a_carrier_that_takes_no_other() {
    let (sim, alice, bob) = scene(listening(&[(Transport::Tls, 5061)]).tie_to_flow(true));
    alice.refuse_connections(true);
    let ok = connect(&alice.over(Transport::Tls), &bob, "");
    let bye = farewell(&alice, &bob);
    assert_eq!((bye.transport(), bye.destination()), (Transport::Tls, ok.destination()));
    sim.finish();
}

#[test]
fn invite_of_many_kilobytes_is_taken_over_udp() {
    let (sim, alice, bob) = plain();
    let ok = connect(&alice, &bob, &format!("Subject: {}", "long ".repeat(1600)));
    assert_eq!(ok.transport(), Transport::Udp);
    sim.finish();
}

#[test]
fn contact_is_sips_if_the_request_uri_the_top_record_route_or_else_the_contact_is() {
    let (sim, alice, bob) = scene(listening(&[(Transport::Tls, 5061)]));
    let alice = alice.over(Transport::Tls);
    for (start, headers, sips) in [
        ("INVITE", "", false),
        ("INVITE sips:bob@192.0.2.2", "", true),
        ("INVITE", "Record-Route: <sips:192.0.2.1;lr>, <sip:192.0.2.9;lr>", true),
        ("INVITE", "Contact: <sips:alice@192.0.2.1>", true),
        ("INVITE", "Record-Route: <sip:192.0.2.1;lr>\nContact: <sips:alice@192.0.2.1>", false),
    ] {
        pending(&alice, alice.request(&bob, start, headers, ""));
        bob.ring();
        assert_eq!(field(&alice.expect("180"), "Contact").starts_with("<sips:"), sips, "{headers}");
    }
    sim.finish();
}

#[test]
fn secure_dialog_keeps_to_tls_whatever_the_contact_says() {
    let (sim, alice, bob) = scene(listening(&[(Transport::Tls, 5061), (Transport::Udp, 5060)]));
    let (secure, contact) = (alice.over(Transport::Tls), "Contact: <sip:alice@192.0.2.1>");
    pending(&alice, secure.request(&bob, "INVITE sips:bob@192.0.2.2", contact, &sdp("alice", 1)));
    bob.answer(sdp("bob", 1));
    outcome(&alice, "200");
    assert_eq!(farewell(&alice, &bob).transport(), Transport::Tls);
    sim.finish();
}
