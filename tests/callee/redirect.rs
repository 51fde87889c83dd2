//! The redirect server: §8.3.

use sansip_endpoint::{Config, RedirectServer};
use sansip_message::Status;
use sansip_sim::{Host, Peer, Sim};

use crate::*;

/// A server whose location service takes a second to name these targets.
fn server(targets: &'static [&str]) -> (Sim, Peer, Host<RedirectServer>) {
    let (sim, alice, server) = server_without_service();
    let found = || targets.iter().map(|target| target.parse().unwrap());
    server.outside(seconds(1), move |lookup| Some(lookup.found(found())));
    (sim, alice, server)
}

fn server_without_service() -> (Sim, Peer, Host<RedirectServer>) {
    let sim = Sim::new(4);
    let alice = sim.peer("alice");
    let server = sim.host("server", Config::default().redirect_server(), RedirectServer::new());
    (sim, alice, server)
}

#[test]
fn redirect_server_names_the_locations_when_they_come_and_keeps_the_transaction() {
    const TARGETS: [&str; 2] = ["<sip:a@192.0.2.7>;q=0.5;expires=60", "<tel:+15550100>"];
    let (sim, alice, server) = server(&TARGETS);
    alice.request(&server, "INVITE", "", "");
    alice.expect("100");
    assert_eq!(alice.expect("302").fields("Contact"), TARGETS);
    outcome(&alice, "302");
    sim.finish();
    assert_eq!(server.sent(), ["100 INVITE", "302 INVITE", "302 INVITE"]);
}

#[test]
fn redirect_server_never_names_the_request_uri() {
    let (sim, alice, server) = server(&["<sip:a@EXAMPLE.com>", "<sip:%61@example.com>;q=1"]);
    alice.request(&server, "OPTIONS sip:a@example.com", "", "");
    alice.expect("404");
    alice.request(&server, "OPTIONS sip:a@example.com;transport=tcp", "", "");
    assert_eq!(alice.expect("302").fields("Contact").len(), 2);
    sim.finish();
}

#[test]
fn redirect_server_ignores_methods_extensions_and_bodies_that_it_does_not_know() {
    let (sim, alice, server) = server(&["<sip:a@192.0.2.7>"]);
    for method in ["DANCE", "REGISTER", "BYE", "INVITE"] {
        alice.request(&server, method, "Require: x\nContent-Type: a/b\nAccept: a/b", "body");
        assert_eq!(field(&alice.wait_for("302"), "CSeq"), format!("1 {method}"));
    }
    sim.finish();
}

#[test]
fn redirect_server_agrees_to_any_cancel_and_drops_a_location_that_comes_after_it() {
    let (sim, alice, server) = server(&["<sip:a@192.0.2.7>"]);
    alice.request(&server, "CANCEL", "", "");
    alice.expect("200 CANCEL");
    alice.cancel(&alice.request(&server, "INVITE", "", ""), "");
    alice.expect("200 CANCEL");
    outcome(&alice, "487");
    sim.advance(seconds(2));
    alice.expect_nothing();
    sim.finish();
}

#[test]
fn location_service_may_refuse_but_cannot_accept() {
    let (sim, alice, server) = server_without_service();
    pending(&alice, alice.request(&server, "INVITE", "", ""));
    let lookup = server.outputs().remove(0);
    assert_eq!(lookup.uri().to_string(), "sip:server@192.0.2.2:5060");
    server.input(lookup.clone().reply(Status::OK));
    server.input(lookup.reply(Status::GONE));
    outcome(&alice, "410");
    sim.finish();
}

#[test]
fn look_up_that_is_never_answered_fails_like_any_other_decision() {
    let (sim, alice, server) = server_without_service();
    let invite = alice.request(&server, "INVITE", "", "");
    alice.expect("100");
    assert_eq!(between(&invite, &outcome(&alice, "480")), 30_010);
    sim.finish();
}

#[test]
fn look_up_names_who_has_authenticated_the_request() {
    use sansip_endpoint::{Authenticator, Credentials, Invite, Secret};

    let sim = Sim::new(4);
    let alice = sim.manual("alice", Config::default().credentials(Credentials::new("ann", "pw")));
    let users = Authenticator::new("realm").user("ann", Secret::password("pw"));
    let config = Config::default().redirect_server().authenticate(users);
    let server = sim.host("server", config, RedirectServer::new());
    alice.dial(Invite::to(server.uri()));
    sim.settle();
    assert_eq!(server.outputs()[0].authenticated_user(), Some("ann"));
    sim.finish();
}
