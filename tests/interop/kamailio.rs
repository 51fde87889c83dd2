//! Registering at Kamailio, and calls through it.

use serde_json::json;

use crate::harness::{Kamailio, Lab, PASSWORD, Sansip};

/// Alice calls, holds, resumes and hangs up; then she calls again, and bob hangs up.
fn calls_pass_through(alice_uses: &str, bob_uses: &str) {
    let lab = Lab::new();
    let mut kamailio = Kamailio::start(&lab, "MD5");

    let mut bob = kamailio.bob("bob", bob_uses, "");
    let mut alice =
        kamailio.call_bob("alice", alice_uses, "--calls 1 --hold-after 0s --hold-for 0s");
    alice.expect("retry", json!({ "status": 407 }));
    let transport = bob_uses.to_uppercase();
    bob.expect("incoming", json!({ "from": "sip:alice@example.test", "transport": transport }));
    bob.expect("media", json!({ "audio": { "direction": "recvonly" } }));
    bob.expect("media", json!({ "audio": { "direction": "sendrecv" } }));
    bob.is_hung_up_on();
    alice.succeeds();
    for method in ["ACK", "INVITE", "BYE"] {
        kamailio.routes(method, alice_uses);
    }
    bob.stop();
    bob.expect("unregistered", json!({ "error": null }));

    let mut bob = kamailio.bob("hasty-bob", bob_uses, "--hangup-after 0s");
    let mut alice = kamailio.call_bob("patient-alice", alice_uses, "");
    bob.hangs_up();
    alice.is_hung_up_on();
    alice.succeeds();
    bob.stop();
    bob.expect("stats", json!({ "counters": { "byes_unanswered": 0 } }));
}

#[test]
#[ignore = "needs kamailio"]
fn calls_follow_the_recorded_route_over_udp() {
    calls_pass_through("udp", "udp");
}

#[test]
#[ignore = "needs kamailio"]
fn calls_follow_the_recorded_route_over_tcp() {
    calls_pass_through("tcp", "tcp");
}

#[test]
#[ignore = "needs kamailio"]
fn calls_follow_the_recorded_route_over_tls() {
    calls_pass_through("tls", "tls");
}

#[test]
#[ignore = "needs kamailio"]
fn calls_follow_the_recorded_route_over_websocket() {
    calls_pass_through("ws", "ws");
}

/// Kamailio records two routes when it changes the transport (RFC 5658).
#[test]
#[ignore = "needs kamailio"]
fn calls_follow_a_double_route_from_secure_websocket_to_udp() {
    calls_pass_through("wss", "udp");
}

#[test]
#[ignore = "needs kamailio"]
fn fork_that_answers_wins_and_the_other_is_cancelled() {
    let lab = Lab::new();
    let mut kamailio = Kamailio::start(&lab, "MD5");
    let mut desk = kamailio.bob("desk", "udp", "--ring-for 1h");
    let mut mobile = kamailio.bob("mobile", "tcp", "--ring-for 3s");

    let mut alice = kamailio.call_bob("alice", "udp", "--calls 1");
    alice.expect("retry", json!({ "status": 407 }));
    alice.expect("progress", json!({ "status": 180 }));
    alice.expect("progress", json!({ "status": 180 }));
    alice.expect("answered", json!({}));
    alice.succeeds();

    mobile.is_hung_up_on();
    desk.expect("ended", json!({ "reason": sansip::EndReason::Cancelled.to_string() }));
    kamailio.routes("BYE", "udp");
}

#[test]
#[ignore = "needs kamailio"]
fn two_forks_that_both_answer_are_both_hung_up() {
    let lab = Lab::new();
    let kamailio = Kamailio::start(&lab, "MD5");
    // Each sends its 180 and 200 together, so no CANCEL can come between them.
    let mut forks = ["desk", "mobile"].map(|name| kamailio.bob(name, "udp", ""));

    let mut alice = kamailio.call_bob("alice", "udp", "--calls 1 --linger 1h");
    forks.iter_mut().for_each(Sansip::is_hung_up_on);
    alice.expect("summary", json!({ "answered": 1, "completed": 1 }));
    alice.stop();
}

#[test]
#[ignore = "needs kamailio"]
fn registration_with_sha_256_lasts_as_long_as_granted_and_ends_at_exit() {
    let lab = Lab::new();
    let kamailio = Kamailio::start(&lab, "SHA-256");
    let route = kamailio.options("udp");
    let arguments = format!("register sip:bob@example.test {route} --password {PASSWORD}");
    let mut bob = Sansip::start(&lab, "bob", &arguments);
    bob.expect("registered", json!({ "expires": 600 }));
    bob.stop();

    kamailio.call_bob("alice", "udp", "").expect("ended", json!({ "status": 404 }));
}

#[test]
#[ignore = "needs kamailio"]
fn wrong_password_fails_the_registration() {
    let lab = Lab::new();
    let kamailio = Kamailio::start(&lab, "MD5");
    let route = kamailio.options("udp");
    let arguments = format!("register sip:bob@example.test {route} --password wrong --once");
    let mut bob = Sansip::start(&lab, "bob", &arguments);
    bob.expect("registration_failed", json!({ "status": 401 }));
    assert_eq!(bob.wait_for_exit().code(), Some(1));
}
