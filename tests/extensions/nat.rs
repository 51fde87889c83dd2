//! What a registration teaches us: our public address, and who we are.

use sansip::Registration;

use crate::*;

const OWN: &str = "<sip:alice@192.0.2.1:5060>";
const PUBLIC: &str = "<sip:alice@203.0.113.7:40000>";

fn register(corrects: bool) -> (Sim, Alice, Peer) {
    let sim = Sim::new(0);
    let alice = sim.manual("alice", Config::default().snapshots(true));
    let registrar = sim.peer("registrar");
    let account = Registration::new(registrar.uri_of("alice")).keep_alive(false);
    alice.must(|cx| cx.register(account.use_public_address(corrects)));
    (sim, alice, registrar)
}

/// Responds to the next REGISTER as if it had come from that port of a NAT. Gives its contacts.
fn see_at(registrar: &Peer, status: &str, port: u16) -> Vec<String> {
    let register = registrar.expect("REGISTER");
    let seen = format!(";rport={port};received=203.0.113.7");
    let via = field(&register, "Via").replace(";rport", &seen);
    let contact = register.field("Contact").unwrap();
    registrar.respond(
        &register,
        status,
        &format!("Via: {via}\nContact: {contact};expires=600"),
        "",
    );
    register.fields("Contact")
}

fn public_address(sim: &Sim, alice: &Alice) -> Option<String> {
    sim.settle();
    take!(alice, Registered { public_address } => public_address.map(|it| it.to_string()))
}

#[test]
fn nat_is_reported_and_by_default_not_corrected() {
    let (sim, alice, registrar) = register(false);
    assert_eq!(see_at(&registrar, "200", 40000), [OWN]);
    assert_eq!(public_address(&sim, &alice).unwrap(), "203.0.113.7:40000");
    assert_eq!(see_at(&registrar, "200", 40000), [OWN]);
    sim.finish();
}

#[test]
fn public_address_replaces_our_contact_at_the_registrar_and_in_calls_through_it() {
    let (sim, alice, registrar) = register(true);
    see_at(&registrar, "200", 40000);
    assert_eq!(see_at(&registrar, "200", 40000), [PUBLIC, &format!("{OWN};expires=0")]);
    assert_eq!(public_address(&sim, &alice).unwrap(), "203.0.113.7:40000");
    assert!(alice.events().is_empty());

    alice.migrate();
    assert_eq!(field(&call_out(&alice, &registrar, ""), "Contact"), PUBLIC);
    assert_eq!(field(&call_in(&alice, &registrar, ""), "Contact"), PUBLIC);
    assert_eq!(field(&call_out(&alice, &sim.peer("neighbour"), ""), "Contact"), OWN);
    assert_eq!(see_at(&registrar, "200", 40000), [PUBLIC]);
    registrar.expect_nothing();
    sim.finish();
}

#[test]
fn public_address_that_keeps_changing_costs_one_register_a_refresh() {
    let (sim, _alice, registrar) = register(true);
    for port in [1000, 2000] {
        see_at(&registrar, "200", port);
        assert!(see_at(&registrar, "200", port + 1)[0].contains(&port.to_string()));
        registrar.expect_nothing();
    }
    sim.finish();
}

#[test]
fn registrar_that_refuses_the_public_address_keeps_our_own() {
    let (sim, alice, registrar) = register(true);
    see_at(&registrar, "200", 40000);
    see_at(&registrar, "403", 40000);
    assert_eq!(see_at(&registrar, "200", 40000), [OWN]);
    registrar.expect_nothing();
    assert_eq!(alice.event_names(), ["Registered"]);
    sim.finish();
}

#[test]
fn source_port_of_a_connection_is_no_sign_of_a_nat() {
    let sim = Sim::new(0);
    let (alice, registrar) = (sim.manual("alice", Config::default()), sim.peer("registrar"));
    let account = Registration::new(registrar.uri_of("alice").with_param("transport", Some("tcp")));
    alice.must(|cx| cx.register(account.use_public_address(true)));
    let register = registrar.expect("REGISTER");
    let seen = format!(";rport={};received=192.0.2.1", register.source().port());
    let via = format!("Via: {}", field(&register, "Via").replace(";rport", &seen));
    registrar.respond(&register, "200", &via, "");
    assert_eq!(public_address(&sim, &alice), None);
    sim.finish();
}

#[test]
fn requests_are_from_our_account_if_there_is_just_one() {
    let (sim, alice, registrar) = register(false);
    let from = || {
        alice.dial(Invite::to(registrar.uri()));
        sim.settle();
        alice.last("INVITE").from().uri().to_string()
    };
    assert_eq!(from(), "sip:alice@192.0.2.2");
    let second = alice.must(|cx| cx.register(Registration::new(registrar.uri_of("desk"))));
    assert_eq!(from(), "sip:anonymous@anonymous.invalid");
    alice.must(|cx| cx.unregister(second));
    assert_eq!(from(), "sip:alice@192.0.2.2");
    sim.finish();
}
