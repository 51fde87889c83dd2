//! RFC 3261 §10.2.

use sansip::message::Cause;
use sansip::{Credentials, Error, Failure, Listener, Registration, RegistrationId, Status};
use sansip::{Transport, UriBuf};

use crate::*;

fn registrar() -> (Sim, Alice, Peer) {
    let sim = Sim::new(0);
    let (alice, registrar) = (sim.manual("alice", Config::default()), sim.peer("registrar"));
    sim.dns_addresses("example.com", [registrar.address().ip()]);
    (sim, alice, registrar)
}

fn account(uri: &str) -> Registration {
    Registration::new(uri.parse().unwrap()).credentials(Credentials::new("alice", "secret"))
}

fn register(alice: &Alice) -> RegistrationId {
    alice.must(|cx| cx.register(account("sip:alice@example.com")))
}

/// Grants the next REGISTER's contact so many seconds. Gives that REGISTER.
#[track_caller]
fn grant(registrar: &Peer, seconds: u32) -> Packet {
    let register = registrar.expect("REGISTER");
    let contact = format!("Contact: {};expires={seconds}", register.field("Contact").unwrap());
    registrar.respond(&register, "200", &contact, "");
    register
}

fn challenge(registrar: &Peer, nonce: &str) -> Packet {
    let register = registrar.expect("REGISTER");
    let challenge =
        format!("WWW-Authenticate: Digest realm=\"r\", nonce=\"{nonce}\", qop=\"auth\"");
    registrar.respond(&register, "401", &challenge, "");
    register
}

fn granted(alice: &Alice) -> u64 {
    take!(alice, Registered { expires } => expires.as_secs())
}

#[test]
fn register_names_the_domain_the_address_of_record_and_our_contact() {
    let (sim, alice, registrar) = registrar();
    register(&alice);
    let register = grant(&registrar, 3600);

    assert_eq!(uri(&register), "sip:example.com");
    assert_eq!(field(&register, "To"), "<sip:alice@example.com>");
    assert!(field(&register, "From").starts_with("<sip:alice@example.com>;tag="));
    assert_eq!(field(&register, "Contact"), "<sip:alice@192.0.2.1:5060>");
    assert_eq!(field(&register, "Expires"), "3600");
    sim.finish();
}

#[test]
fn address_of_record_must_be_a_sip_uri() {
    let (sim, alice, registrar) = registrar();
    let number = account("tel:+15550100").registrar(registrar.uri());
    assert_eq!(alice.act(|cx| cx.register(number)), Err(Error::Invalid(Cause::Scheme)));
    registrar.expect_nothing();
    sim.finish();
}

#[test]
fn sips_address_of_record_gets_a_sips_contact() {
    let listener = Listener::new(Transport::Tls, "192.0.2.1:5061".parse().unwrap());
    let (sim, alice, registrar) = pair(Config::default().listen(listener));
    alice.must(|cx| cx.register(account("sips:alice@192.0.2.2")));
    assert_eq!(field(&grant(&registrar, 3600), "Contact"), "<sips:alice@192.0.2.1:5061>");
    sim.finish();
}

#[test]
fn challenge_and_423_are_met_and_the_minimum_holds_for_refreshes() {
    let (sim, alice, registrar) = registrar();
    let account = account("sip:alice@example.com").expires(seconds(60)).keep_alive(false);
    let id = alice.must(|cx| cx.register(account));
    let first = challenge(&registrar, "n1");
    let signed = registrar.expect("REGISTER");
    registrar.respond(&signed, "423", "Min-Expires: 600", "");
    let (raised, refresh) = (grant(&registrar, 600), grant(&registrar, 600));
    sim.settle();
    alice.must(|cx| cx.unregister(id));
    let removal = accept(&registrar, "REGISTER");

    let all = [&first, &signed, &raised, &refresh, &removal];
    assert_eq!(all.map(|it| field(it, "Expires")), ["60", "60", "600", "600", "0"]);
    assert_eq!(all.map(|it| it.cseq().number - first.cseq().number), [0, 1, 2, 3, 4]);
    assert!(all.iter().all(|it| it.call_id() == first.call_id() && it.to_tag().is_none()));
    assert!(field(&refresh, "Authorization").contains("nc=00000003"));
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn expiry_is_that_of_our_own_contact_and_other_bindings_are_left_alone() {
    for (ours, headers, expected) in [
        (";expires=300", "Expires: 900", 300),
        ("", "Expires: 900", 900),
        ("", "", 3600),
        (";expires=soon", "Expires: 7200", 3600),
    ] {
        let (sim, alice, registrar) = registrar();
        register(&alice);
        let others = "<sip:desk#7@192.0.2.8>;langs=\"de,it\";expires=5, <broken";
        let headers = format!("m: {others}\nm: <sip:%61lice@192.0.2.1:5060>{ours}\n{headers}");
        let ok = registrar.respond(&registrar.expect("REGISTER"), "200", &headers, "");

        let refresh = grant(&registrar, 3600);
        assert_eq!(granted(&alice), expected, "{headers}");
        assert!((expected / 2..expected - 60).contains(&gap(&ok, &refresh)));
        assert_eq!(field(&refresh, "Contact"), "<sip:alice@192.0.2.1:5060>");
        sim.finish();
    }
}

#[test]
fn record_route_in_the_response_is_ignored() {
    let (sim, alice, registrar) = registrar();
    register(&alice);
    registrar.respond(&registrar.expect("REGISTER"), "200", "Record-Route: <sip:192.0.2.9;lr>", "");
    let refresh = grant(&registrar, 60);
    assert_eq!((field(&refresh, "Route"), uri(&refresh)), ("".into(), "sip:example.com".into()));
    sim.finish();
}

#[test]
fn challenge_in_compact_form_with_a_folded_line_is_answered() {
    let (sim, alice, registrar) = registrar();
    register(&alice);
    let first = registrar.expect("REGISTER");
    let [via, from, id, cseq] = ["Via", "From", "Call-ID", "CSeq"].map(|name| field(&first, name));
    let challenge = format!(
        "SIP/2.0 401 Unauthorized\r\nv: {via}\r\nf: {from}\r\nt: <sip:alice@example.com>;tag=r\r\n\
         i: {id}\r\nCSeq: {cseq}\r\nWWW-Authenticate: Digest realm=\"r\",\r\n nonce=\"n1\"\r\n\
         l: 0\r\n\r\n"
    );
    registrar.send_bytes(&alice, challenge);
    assert!(field(&grant(&registrar, 60), "Authorization").contains("nonce=\"n1\""));
    sim.finish();
}

#[test]
fn refresh_whose_cached_nonce_is_refused_without_stale_is_signed_anew() {
    let (sim, alice, registrar) = registrar();
    register(&alice);
    challenge(&registrar, "n1");
    grant(&registrar, 60);
    assert!(field(&challenge(&registrar, "n2"), "Authorization").contains("\"n1\""));
    assert!(field(&grant(&registrar, 60), "Authorization").contains("\"n2\""));
    sim.settle();
    assert!(!alice.event_names().contains(&"RegistrationFailed".to_owned()));
    sim.finish();
}

#[test]
fn wrong_password_is_reported_and_not_tried_again_for_a_long_time() {
    let (sim, alice, registrar) = registrar();
    register(&alice);
    challenge(&registrar, "n1");
    let refused = challenge(&registrar, "n2");
    assert!(gap(&refused, &grant(&registrar, 60)) >= 900);
    let failure = take!(alice, RegistrationFailed { failure } => failure);
    assert_eq!(failure, Failure::Status(Status::UNAUTHORIZED));
    sim.finish();
}

#[test]
fn waits_after_timeouts_double_with_jitter_up_to_half_an_hour() {
    let (sim, alice, _) = registrar();
    register(&alice);
    sim.advance(seconds(3 * 3600));
    let wait = || take!(alice, RegistrationFailed { retry_in } => retry_in);
    let waits: [_; 13] = std::array::from_fn(|_| wait());

    for (failures, wait) in waits.into_iter().enumerate() {
        let longest = seconds((2 << failures).min(1800));
        assert!((longest / 2..=longest).contains(&wait), "{waits:?}");
    }
    assert_ne!(waits[11], waits[12]);
    sim.finish();
}

#[test]
fn retry_after_sets_the_wait() {
    let (sim, alice, registrar) = registrar();
    register(&alice);
    let busy = registrar.respond(&registrar.expect("REGISTER"), "503", "Retry-After: 120 (x)", "");
    assert!((120..=122).contains(&gap(&busy, &grant(&registrar, 60))));
    sim.finish();
}

#[test]
fn removal_waits_for_the_register_in_flight_and_names_only_our_contact() {
    let (sim, alice, registrar) = registrar();
    let id = register(&alice);
    let register = registrar.expect("REGISTER");
    alice.must(|cx| cx.unregister(id));
    registrar.expect_nothing();
    registrar.respond(&register, "200", "", "");

    let removal = accept(&registrar, "REGISTER");
    assert_eq!(field(&removal, "Contact"), field(&register, "Contact"));
    assert_eq!(field(&removal, "Expires"), "0");
    sim.finish();
    assert_eq!(alice.event_names(), ["Unregistered"]);
}

#[test]
fn many_accounts_have_their_own_call_ids_and_are_all_removed_at_shutdown() {
    let (sim, alice, registrar) = registrar();
    for user in 0..50 {
        alice.must(|cx| cx.register(account(&format!("sip:u{user}@example.com"))));
    }
    let ids = || -> std::collections::BTreeSet<_> {
        let named = |it: Packet| (field(&it, "Call-ID"), field(&it, "Contact"));
        (0..50).map(|_| named(accept(&registrar, "REGISTER"))).collect()
    };
    let registered = ids();
    sim.settle();
    alice.act(|cx| cx.shut_down());
    assert_eq!((registered.len(), ids()), (50, registered));
    assert_eq!(alice.packets(sansip_sim::Pattern::new("*").containing("Expires: 0")).len(), 50);
    sim.settle();
    assert!(alice.endpoint(sansip::Endpoint::is_settled));
    sim.finish();
}

#[test]
fn keep_alives_hold_a_nat_open_for_a_call() {
    let (sim, alice, registrar) = registrar();
    alice.behind_nat([203, 0, 113, 7].into());
    register(&alice);
    let register = grant(&registrar, 3600);
    sim.advance(seconds(1000));
    registrar.request(register.source(), "INVITE", "", &sdp("bob", 1));
    sim.settle();
    assert_eq!(alice.event_names(), ["Registered", "Incoming"]);
    sim.finish();
}

/// An account over TCP, whose registrar is spared the keep-alives that it would have to answer.
fn register_over_tcp(alice: &Alice) {
    let registrar: UriBuf = "sip:192.0.2.2;transport=tcp".parse().unwrap();
    let account = account("sip:alice@example.com").registrar(registrar).keep_alive(false);
    alice.must(|cx| cx.register(account));
}

#[test]
fn flow_that_breaks_now_and_then_is_registered_again_at_once_each_time() {
    let (sim, alice, registrar) = registrar();
    register_over_tcp(&alice);
    let mut last = grant(&registrar, 3600);
    for _ in 0..8 {
        sim.advance(seconds(600));
        registrar.reset_connections();
        let again = grant(&registrar, 3600);
        assert!((601..=602).contains(&gap(&last, &again)), "{}", gap(&last, &again));
        last = again;
    }
    sim.finish();
}

#[test]
fn flow_that_breaks_as_soon_as_it_is_registered_backs_off() {
    let (sim, alice, registrar) = registrar();
    register_over_tcp(&alice);
    let registers: [_; 8] = std::array::from_fn(|_| {
        let register = grant(&registrar, 3600);
        sim.settle();
        registrar.reset_connections();
        register
    });
    assert!(gap(&registers[6], &registers[7]) >= 64);
    sim.finish();
}

#[test]
fn new_contact_removes_the_old_binding_in_the_same_request() {
    let (sim, alice, registrar) = registrar();
    let move_to = |transport: &str| {
        let register = registrar.expect("REGISTER");
        let contact = format!("Contact: <sip:192.0.2.2:5070;transport={transport}>");
        registrar.respond(&register, "302", &contact, "");
    };
    alice.must(|cx| cx.register(account("sip:alice@example.com").keep_alive(false)));
    grant(&registrar, 60);
    move_to("tcp");
    let (udp, tcp) = ("<sip:alice@192.0.2.1:5060>", "<sip:alice@192.0.2.1:5060;transport=tcp>");
    assert_eq!(field(&grant(&registrar, 60), "Contact"), format!("{tcp}, {udp};expires=0"));
    assert_eq!(field(&grant(&registrar, 60), "Contact"), format!("{udp}, {tcp};expires=0"));
    assert_eq!(field(&grant(&registrar, 60), "Contact"), udp);
    sim.finish();
}
