//! Credentials and private headers go only where they were meant to go.

use sansip_endpoint::{Registration, Transfer};

use crate::*;

const OF_PROXY: &str = r#"Proxy-Authenticate: Digest realm="provider", nonce="1""#;
const OF_SERVER: &str = r#"WWW-Authenticate: Digest realm="provider", nonce="1""#;

fn mallory(sim: &Sim) -> Peer {
    sim.peer_at("mallory", "198.51.100.66:5060".parse().unwrap())
}

fn with_account(invite: Invite) -> Invite {
    invite.private_header("X-Account", "4711")
}

/// The names of the secret headers in all that has reached a peer.
fn learned(sim: &Sim, peer: &Peer) -> Vec<&'static str> {
    sim.settle();
    let has = |name: &&str| peer.received("*").iter().any(|packet| packet.field(name).is_some());
    ["Authorization", "Proxy-Authorization", "X-Account"].into_iter().filter(has).collect()
}

/// Alice hangs up, and the peer challenges her BYE in both ways.
#[track_caller]
fn challenge_bye(alice: &Alice, peer: &Peer) {
    alice.hang_up();
    peer.respond(&peer.wait_for("BYE"), "401", &format!("{OF_SERVER}\n{OF_PROXY}"), "");
}

/// The peer calls Alice with these headers, and the call is up.
fn call_in(sim: &Sim, alice: &Alice, peer: &Peer, headers: &str) -> Packet {
    peer.request(alice, "INVITE", headers, &sdp("peer", 1));
    sim.settle();
    alice.answer(sdp("alice", 1));
    let ok = peer.wait_for("200");
    peer.ack(&ok, "", "");
    sim.settle();
    ok
}

fn follow_transfer(alice: &Alice) {
    let (transfer, target) = alice.take(|event| match event {
        Event::TransferRequested { transfer, target, .. } => Some((transfer, target)),
        _ => None,
    });
    alice.must(|cx| cx.follow_transfer(transfer, with_account(offer_to(target))));
}

fn register(alice: &Alice, registrar: &Peer) {
    alice.must(|cx| cx.register(Registration::new(registrar.uri_of("alice"))));
    registrar.respond(&registrar.expect("REGISTER"), "401", OF_SERVER, "");
    registrar.respond(&registrar.expect("REGISTER"), "200", "Expires: 3600", "");
}

#[test]
fn stranger_who_calls_and_challenges_our_bye_gets_no_digest() {
    let (sim, alice, registrar) = stage(config());
    let mallory = mallory(&sim);
    register(&alice, &registrar);
    call_in(&sim, &alice, &mallory, "");
    challenge_bye(&alice, &mallory);
    mallory.expect_nothing();
    sim.finish();
}

#[test]
fn stranger_who_routes_the_dialog_through_our_registrar_gets_no_digest() {
    let (sim, alice, registrar) = stage(config());
    register(&alice, &registrar);
    call_in(&sim, &alice, &mallory(&sim), "Record-Route: <sip:192.0.2.2;lr>");
    challenge_bye(&alice, &registrar);
    registrar.expect_nothing();
    sim.finish();
}

#[test]
fn call_from_our_registrar_proxy_or_trusted_network_has_its_challenge_answered() {
    let trusting = config().trust("192.0.2.0/24".parse().unwrap());
    let routed = config().proxy(uri("sip:192.0.2.2"));
    for (config, registers) in [(config(), true), (routed, false), (trusting, false)] {
        let (sim, alice, server) = stage(config);
        registers.then(|| register(&alice, &server));
        call_in(&sim, &alice, &server, "");
        challenge_bye(&alice, &server);
        assert!(accept(&server, "BYE").field("Authorization").is_some());
        sim.finish();
    }
}

#[test]
fn call_from_our_registrar_whose_contact_is_a_stranger_gets_no_digest() {
    let (sim, alice, registrar) = stage(config());
    let mallory = mallory(&sim);
    register(&alice, &registrar);
    call_in(&sim, &alice, &registrar, "Contact: <sip:198.51.100.66>");
    challenge_bye(&alice, &mallory);
    mallory.expect_nothing();
    sim.finish();
}

#[test]
fn credentials_for_callers_answer_any_caller_and_no_others_do() {
    let config = config().credentials(Credentials::new("guest", "x").for_callers());
    let (sim, alice, bob) = stage(config);
    call_in(&sim, &alice, &bob, "");
    challenge_bye(&alice, &bob);
    assert!(field(&accept(&bob, "BYE"), "Authorization").contains(r#"username="guest""#));
    sim.finish();
}

#[test]
fn host_that_a_redirect_names_gets_no_secret_in_invite_ack_or_bye() {
    for (status, challenge) in [("401", OF_SERVER), ("407", OF_PROXY)] {
        let (sim, alice, bob) = stage(config());
        let mallory = mallory(&sim);
        alice.dial(with_account(offer_to(bob.uri())));
        fail(&bob, &bob.expect("INVITE"), status, challenge);
        fail(&bob, &bob.expect("INVITE"), "302", "Contact: <sip:premium@198.51.100.66>");
        answer(&mallory, &mallory.expect("INVITE"), "");
        challenge_bye(&alice, &mallory);
        assert_eq!((learned(&sim, &bob).len(), learned(&sim, &mallory)), (2, vec![]));
        sim.finish();
    }
}

#[test]
fn proxys_credentials_end_at_the_proxy_when_the_dialog_leaves_it() {
    let (sim, alice, proxy) = stage(config().proxy(uri("sip:192.0.2.2")));
    let mallory = mallory(&sim);
    alice.dial(with_account(offer_to("sip:bob@example.com")));
    fail(&proxy, &proxy.expect("INVITE"), "407", OF_PROXY);
    fail(&proxy, &proxy.expect("INVITE"), "302", "Contact: <sip:premium@198.51.100.66>");
    let invite = proxy.expect("INVITE");
    assert!(invite.field("Proxy-Authorization").is_some() && invite.field("X-Account").is_none());
    proxy.respond(&invite, "200", "Contact: <sip:198.51.100.66>", &sdp("mallory", 1));
    mallory.expect("ACK");
    challenge_bye(&alice, &mallory);
    assert_eq!(learned(&sim, &mallory), [""; 0]);
    sim.finish();
}

#[test]
fn stranger_behind_our_proxy_cannot_challenge_in_a_realm_of_its_own_or_as_a_server() {
    for (status, challenge) in [("401", OF_SERVER), ("407", &OF_PROXY.replace("provider", "own"))] {
        let (sim, alice, proxy) = stage(config().proxy(uri("sip:192.0.2.2")));
        alice.dial(offer_to("sip:bob@example.com"));
        fail(&proxy, &proxy.expect("INVITE"), "407", OF_PROXY);
        fail(&proxy, &proxy.expect("INVITE"), "302", "Contact: <sip:premium@198.51.100.66>");
        fail(&proxy, &proxy.expect("INVITE"), status, challenge);
        proxy.expect_nothing();
        sim.finish();
    }
}

#[test]
fn host_that_a_contact_or_a_record_route_names_gets_no_secret_unless_it_is_trusted() {
    for moved in ["Contact: <sip:198.51.100.66>", "Record-Route: <sip:198.51.100.66;lr>"] {
        let trusting = config().trust("198.51.100.0/24".parse().unwrap());
        for (config, is_trusted) in [(config(), false), (trusting, true)] {
            let (sim, alice, bob) = stage(config);
            let mallory = mallory(&sim);
            fail(&bob, &call(&alice, &bob), "401", OF_SERVER);
            bob.respond(&bob.expect("INVITE"), "200", moved, &sdp("bob", 1));
            mallory.expect("ACK");
            challenge_bye(&alice, &mallory);
            assert_eq!(learned(&sim, &mallory).contains(&"Authorization"), is_trusted, "{moved}");
            sim.finish();
        }
    }
}

#[test]
fn another_port_or_an_maddr_at_the_same_host_is_another_server() {
    for contact in ["sip:192.0.2.2:5999", "sip:192.0.2.2;maddr=198.51.100.66"] {
        let (sim, alice, bob) = stage(config());
        let other = bob.at("198.51.100.66:5060".parse().unwrap());
        alice.dial(with_account(offer_to(bob.uri())));
        fail(&bob, &bob.expect("INVITE"), "302", &format!("Contact: <{contact}>"));
        let invite = other.expect("INVITE");
        assert_eq!(invite.field("X-Account"), None, "{contact}");
        fail(&other, &invite, "401", OF_SERVER);
        other.expect_nothing();
        sim.finish();
    }
}

#[test]
fn redirect_within_the_server_keeps_the_private_header() {
    let (sim, alice, bob) = stage(config());
    alice.dial(with_account(offer_to(bob.uri())));
    fail(&bob, &bob.expect("INVITE"), "302", "Contact: <sip:voicemail@192.0.2.2>");
    assert_eq!(field(&bob.expect("INVITE"), "X-Account"), "4711");
    sim.finish();
}

#[test]
fn credentials_that_the_application_wrote_as_a_header_do_not_follow_a_redirect() {
    let (sim, alice, bob) = stage(config());
    let mallory = mallory(&sim);
    alice.dial(offer_to(bob.uri()).header("Authorization", "Bearer token"));
    fail(&bob, &bob.expect("INVITE"), "302", "Contact: <sip:premium@198.51.100.66>");
    answer(&mallory, &mallory.expect("INVITE"), "");
    assert_eq!((learned(&sim, &bob), learned(&sim, &mallory)), (vec!["Authorization"], vec![]));
    sim.finish();
}

#[test]
fn host_that_a_refer_names_gets_no_secret() {
    let (sim, alice, bob) = stage(config().accept_refer(true));
    let mallory = mallory(&sim);
    let invite = connect(&alice, &bob, "");
    bob.request_in(&invite, "REFER", "Refer-To: <sip:premium@198.51.100.66>", "");
    sim.settle();
    follow_transfer(&alice);
    fail(&mallory, &mallory.expect("INVITE"), "401", OF_SERVER);
    assert_eq!(learned(&sim, &mallory), [""; 0]);
    sim.finish();
}

#[test]
fn transferor_alone_accepts_neither_refer_nor_replaces() {
    let (sim, alice, bob) = stage(config().send_refer(true));
    let invite = connect(&alice, &bob, "");
    assert!(!field(&invite, "Supported").contains("replaces"));
    bob.request_in(&invite, "REFER", "Refer-To: <sip:carol@192.0.2.3>", "");
    bob.expect("405");
    let replaces = format!(
        "Require: replaces\nReplaces: {};to-tag={};from-tag=bob",
        invite.call_id(),
        invite.from_tag().unwrap()
    );
    bob.request(&alice, "INVITE", &replaces, "");
    bob.ack(&bob.expect("420"), "", "");
    let call = alice.call();
    alice.must(|cx| cx.transfer(call, Transfer::to(uri("sip:carol@192.0.2.3"))));
    bob.respond(&bob.expect("REFER"), "202", "", "");
    let state = "Event: refer\nSubscription-State: terminated\nContent-Type: message/sipfrag";
    bob.request_in(&invite, "NOTIFY", state, "SIP/2.0 486 Busy Here");
    bob.expect("200 NOTIFY");
    sim.finish();
}

#[test]
fn where_secrets_may_go_outlives_a_migration() {
    let (sim, alice, bob) = stage(config().snapshots(true));
    let mallory = mallory(&sim);
    alice.dial(with_account(offer_to(bob.uri())));
    let invite = bob.expect("INVITE");
    alice.migrate();
    fail(&bob, &invite, "401", OF_SERVER);
    let invite = bob.expect("INVITE");
    alice.migrate();
    fail(&bob, &invite, "302", "Contact: <sip:premium@198.51.100.66>");
    let invite = mallory.expect("INVITE");
    alice.migrate();
    answer(&mallory, &invite, "");
    alice.migrate();
    challenge_bye(&alice, &mallory);
    assert_eq!((learned(&sim, &bob).len(), learned(&sim, &mallory)), (2, vec![]));
    sim.finish();
}

#[test]
fn stranger_cannot_transfer_us_to_a_number_on_our_account() {
    for is_stranger in [true, false] {
        let (sim, alice, registrar) = stage(config().accept_refer(true));
        let caller = if is_stranger { mallory(&sim) } else { registrar.clone() };
        register(&alice, &registrar);
        let ok = call_in(&sim, &alice, &caller, "");
        caller.request_in(&ok, "REFER", "Refer-To: <sip:premium@192.0.2.2>", "");
        sim.settle();
        follow_transfer(&alice);
        registrar.respond(&registrar.wait_for("INVITE"), "407", OF_PROXY, "");
        assert_eq!(learned(&sim, &registrar).contains(&"Proxy-Authorization"), !is_stranger);
        sim.finish();
    }
}

#[test]
fn call_that_is_tied_to_our_registrars_connection_has_its_challenge_answered() {
    let listener = |transport| Listener::new(transport, at(1));
    let config = config().listen(listener(Transport::Udp)).listen(listener(Transport::Tcp));
    let (sim, alice, registrar) = stage(config.tie_to_flow(true));
    register(&alice, &registrar);
    let connected = registrar.at("192.0.2.2:40000".parse().unwrap()).over(Transport::Tcp);
    call_in(&sim, &alice, &connected, "");
    challenge_bye(&alice, &connected);
    assert!(accept(&connected, "BYE").field("Authorization").is_some());
    sim.finish();
}
