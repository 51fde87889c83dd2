//! Address, rate and authentication come before anything is spent on a request.

use sansip_endpoint::{Authenticator, Gauges, Transport};

use crate::authentication::{Login, REALM, users};
use crate::*;

const METHODS: [&str; 7] = ["REGISTER", "INVITE", "OPTIONS", "BYE", "CANCEL", "PUBLISH", "ODD"];

/// The most by which a refusal is larger than its request.
const SLACK: usize = 512;

fn closed() -> Config {
    Config::default().allow_source("192.0.2.0/24".parse().unwrap())
}

fn header_names(packet: &Packet) -> Vec<String> {
    packet.headers().map(|(name, _)| name.to_string()).collect()
}

#[test]
fn any_request_from_outside_gets_a_403_that_says_and_keeps_nothing() {
    let eager = closed().user_agent("bob/1").screen(true).recover_dialogs(true);
    let (sim, _, bob) = scene(eager.authenticate(users().look_up_users()));
    let stranger = stranger(&sim, 1);
    for method in METHODS {
        for headers in ["", "To: <sip:bob@192.0.2.2>;tag=0123456789abcd00", "Require: x"] {
            stranger.request(&bob, method, headers, "");
            let names = header_names(&stranger.expect("403"));
            assert_eq!(names, ["Via", "From", "To", "Call-ID", "CSeq", "Content-Length"]);
        }
    }
    assert_eq!(refusals(&bob), [Refusal::Address; 21]);
    assert_eq!(bob.gauges(), Gauges::default());
    assert_eq!((bob.endpoint(|it| it.next_deadline()), bob.queries()), (None, vec![]));
}

#[test]
fn flood_from_outside_takes_no_place_from_an_allowed_caller() {
    let (sim, alice, bob) = scene(closed().limits(|limits| limits.with_transactions(8)));
    let stranger = stranger(&sim, 1);
    (0..300).for_each(|_| _ = stranger.request(&bob, "REGISTER", "", ""));
    sim.settle();
    assert_eq!((refusals(&bob).len(), bob.gauges()), (100, Gauges::default()));
    connect(&alice, &bob, "");
    sim.finish();
}

#[test]
fn connection_from_outside_is_closed_before_it_is_read() {
    let (sim, _, bob) = scene(closed());
    let stranger = stranger(&sim, 1).over(Transport::Tcp);
    stranger.request(&bob, "OPTIONS", "", "");
    stranger.expect_nothing();
    assert_eq!((stranger.connections(), bob.gauges()), (0, Gauges::default()));
}

#[test]
fn stranger_cannot_cancel_or_probe_the_transaction_of_an_allowed_caller() {
    let (sim, alice, bob) = scene(closed());
    let (invite, stranger) = (call(&alice, &bob, ""), stranger(&sim, 1));
    stranger.send_bytes(&bob, invite.text().replace("INVITE", "CANCEL"));
    stranger.send_bytes(&bob, invite.as_bytes());
    sim.settle();
    assert_eq!(bob.sent(), ["403 CANCEL", "403 INVITE"]);
    assert_eq!(bob.gauges().calls, 1);
    sim.finish();
}

#[test]
fn peer_that_we_have_called_is_served_in_its_dialog_but_cannot_call() {
    let (sim, _, bob) = scene(closed());
    let callee = stranger(&sim, 1);
    let invite = connect_out(&callee, &bob);
    callee.request(&bob, "INVITE", "", "");
    outcome(&callee, "403 INVITE");
    callee.request_in(&invite, "BYE", "", "");
    callee.expect("200 BYE");
    sim.finish();
}

#[test]
fn without_a_password_no_method_gets_a_transaction_or_learns_what_we_support() {
    let config = Config::default().user_agent("bob/1").screen(true);
    let (_sim, alice, bob) = scene(config.authenticate(users()));
    for method in ["REGISTER", "INVITE", "OPTIONS", "PUBLISH", "ODD"] {
        alice.request(&bob, method, "Require: x", "");
        let mut names = header_names(&alice.expect("401"));
        names.retain(|name| name != "WWW-Authenticate");
        assert_eq!(names, ["Via", "From", "To", "Call-ID", "CSeq", "Content-Length"]);
    }
    assert_eq!(
        (refusals(&bob), bob.gauges()),
        (vec![Refusal::Unauthenticated; 5], Gauges::default())
    );
}

#[test]
fn nonce_that_is_not_ours_causes_no_look_up() {
    let config = Config::default().authenticate(Authenticator::new(REALM).look_up_users());
    let (_sim, alice, bob) = scene(config);
    alice.request(&bob, "OPTIONS", "", "");
    let line = Login::to(&alice.expect("401")).next("OPTIONS", "");
    alice.request(&bob, "OPTIONS", &line.replacen("nonce=\"", "nonce=\"0", 1), "");
    alice.expect("401");
    assert_eq!((refusals(&bob).len(), bob.gauges()), (2, Gauges::default()));
}

#[test]
fn request_for_an_unknown_dialog_causes_no_look_up_before_its_password() {
    let (_sim, alice, bob) = scene(Config::default().recover_dialogs(true).authenticate(users()));
    alice.request(&bob, "BYE", "To: <sip:bob@192.0.2.2>;tag=0123456789abcd00", "");
    alice.expect("401");
    assert_eq!(refusals(&bob), [Refusal::Unauthenticated]);
}

#[test]
fn refusal_is_never_much_larger_than_its_request() {
    let short = "OPTIONS sip:b SIP/2.0\r\nv:SIP/2.0/UDP a;rport\r\nf:<a:b>\r\nt:<a:b>\r\ni:a\r\n";
    let requests = [
        format!("{short}CSeq:1 OPTIONS\r\n\r\n"),
        format!("{short}CSeq:1 OPTIONS\r\n{}\r\n", "v:SIP/2.0/UDP a\r\n".repeat(60)),
        format!("{short}CSeq:1 OPTIONS\r\nv:{}SIP/2.0/UDP a\r\n\r\n", "SIP/2.0/UDP a,".repeat(60)),
        format!("{short}CSeq:1 OPTIONS\r\n{}\r\n", "Timestamp:1\r\n".repeat(60)),
        format!("{short}CSeq:1 INVITE\r\n{}\r\n", "v:a\r\n".repeat(100)),
    ];
    for config in [closed(), Config::default().authenticate(users())] {
        let (sim, _, bob) = scene(config);
        let stranger = stranger(&sim, 1);
        for request in &requests {
            stranger.send_bytes(&bob, request);
            for response in stranger.take_all() {
                assert!(response.as_bytes().len() <= request.len() + SLACK, "{response:?}");
            }
        }
        assert!(bob.sent().len() >= 4, "{}", sim.ladder());
    }
}

#[test]
fn source_beyond_its_rate_gets_503_before_a_challenge_and_its_call_goes_on() {
    let config = Config::default().transport(|transport| transport.max_rate_per_address(3));
    let (sim, alice, bob) = scene(config.authenticate(users()));
    let invite = connect_out(&alice, &bob);
    (0..5).for_each(|_| _ = alice.request(&bob, "OPTIONS", "", ""));
    let statuses =
        alice.take_all().iter().map(|it| it.status().unwrap().code()).collect::<Vec<_>>();
    assert_eq!(statuses, [401, 401, 401, 503, 503]);
    assert_eq!(refusals(&bob)[3..], [Refusal::Rate; 2]);

    let other = stranger(&sim, 1);
    other.request(&bob, "OPTIONS", "", "");
    other.expect("401");
    alice.request_in(&invite, "BYE", "", "");
    alice.expect("200 BYE");
    sim.finish();
}
