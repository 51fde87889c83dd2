//! When a challenge is answered, and who gets credentials: RFC 3261 §22.1 to §22.3.

use crate::digests::Signature;
use crate::*;

fn www(realm: &str, nonce: &str) -> String {
    format!(r#"WWW-Authenticate: Digest realm="{realm}", qop="auth", nonce="{nonce}""#)
}

pub(crate) fn proxy_challenge(realm: &str, nonce: &str) -> String {
    www(realm, nonce).replace("WWW", "Proxy")
}

/// The peer challenges an INVITE, and this is the next.
#[track_caller]
fn challenge(peer: &Peer, invite: &Packet, challenge: &str) -> Packet {
    fail(peer, invite, if challenge.starts_with("WWW") { "401" } else { "407" }, challenge);
    peer.expect("INVITE")
}

fn nonce_and_count(request: &Packet) -> [String; 2] {
    ["nonce", "nc"].map(|name| Signature::of(request).get(name))
}

#[test]
fn challenged_invite_goes_again_with_the_next_number_and_its_ack_has_its_credentials() {
    let (sim, alice, bob) = stage(config().proxy(uri("sip:192.0.2.2")));
    let first = call(&alice, &bob);
    let both = format!("{}\n{}", proxy_challenge("edge", "1"), www("home", "2"));
    let hop_ack = fail(&bob, &first, "407", &both);
    let second = bob.expect("INVITE");
    let ack = answer(&bob, &second, "");

    assert_same(&first, &hop_ack, &["Via", "Route"]);
    assert_same(&first, &second, &["To", "From", "Call-ID", "Route"]);
    assert_eq!([&second, &ack].map(|request| field(request, "CSeq")), ["2 INVITE", "2 ACK"]);
    assert_eq!(Signature::of(&second).get("realm"), "home");
    assert_eq!(Signature::checked(&second, "Proxy-Authorization", PASSWORD).len(), 1);
    assert_same(&second, &ack, &["Authorization", "Proxy-Authorization"]);
    assert!(matches!(retries(&alice)[..], [RetryReason::Challenged { .. }]));
    sim.finish();
}

#[test]
fn cancel_follows_the_retried_invite() {
    let (sim, alice, bob) = stage(config());
    let second = challenge(&bob, &call(&alice, &bob), &www("r", "1"));
    bob.respond(&second, "180", "", "");
    alice.hang_up();
    let cancel = bob.expect("CANCEL");
    bob.respond(&cancel, "401", &www("r", "2"), "");
    bob.expect_nothing();

    assert_same(&second, &cancel, &["Via"]);
    assert_eq!(field(&cancel, "CSeq"), "2 CANCEL");
    sim.finish();
}

#[test]
fn refused_credentials_are_not_tried_again() {
    let (sim, alice, bob) = stage(config());
    let second = challenge(&bob, &call(&alice, &bob), &www("r", "1"));
    fail(&bob, &second, "401", &(www("r", "2") + ", stale=false"));
    bob.expect_nothing();

    assert_eq!(alice.ended(), [failed(401)]);
    sim.finish();
}

#[test]
fn credentials_that_our_proxy_has_refused_are_not_tried_for_the_next_target() {
    let (sim, alice, proxy) = stage(config().proxy(uri("sip:192.0.2.2")));
    let contacts = "Contact: <sip:a@192.0.2.2>, <sip:b@192.0.2.2>";
    fail(&proxy, &call(&alice, &proxy), "302", contacts);
    let signed = challenge(&proxy, &proxy.expect("INVITE"), &proxy_challenge("r", "1"));
    let next = challenge(&proxy, &signed, &proxy_challenge("r", "2"));
    fail(&proxy, &next, "407", &proxy_challenge("r", "3"));

    assert_eq!(request_uri(&next), "sip:b@192.0.2.2");
    assert_eq!((next.field("Proxy-Authorization"), alice.ended()), (None, vec![failed(407)]));
    sim.finish();
}

#[test]
fn stale_nonce_is_replaced_but_not_for_ever() {
    let (sim, alice, bob) = stage(config());
    let mut invite = call(&alice, &bob);
    for nonce in ["1", "2", "3", "4", "5"] {
        invite = challenge(&bob, &invite, &(www("r", nonce) + ", stale=TRUE"));
        assert_eq!(nonce_and_count(&invite), [nonce, "00000001"]);
    }
    fail(&bob, &invite, "401", &(www("r", "6") + ", stale=true"));

    assert_eq!(alice.ended(), [failed(401)]);
    sim.finish();
}

#[test]
fn later_requests_reuse_the_nonce_and_answer_once_if_it_is_refused() {
    let (sim, alice, bob) = stage(config());
    answer(&bob, &challenge(&bob, &call(&alice, &bob), &www("r", "1")), "");
    alice.hang_up();
    let first = bob.expect("BYE");
    bob.respond(&first, "401", &www("r", "2"), "");
    let second = bob.expect("BYE");
    bob.respond(&second, "401", &www("r", "3"), "");
    bob.expect_nothing();

    assert_eq!(nonce_and_count(&first), ["1", "00000002"]);
    assert_eq!(nonce_and_count(&second), ["2", "00000001"]);
    assert_eq!(field(&second, "CSeq"), "4 BYE");
    assert_eq!(call(&alice, &bob).field("Authorization"), None);
    sim.finish();
}

#[test]
fn credentials_that_got_as_far_as_a_repair_have_not_been_refused() {
    let (sim, alice, bob) = stage(config());
    fail(&bob, &challenge(&bob, &call(&alice, &bob), &www("r", "1")), "422", "Min-SE: 3600");
    let fourth = challenge(&bob, &bob.expect("INVITE"), &www("r", "2"));

    assert_eq!(nonce_and_count(&fourth), ["2", "00000001"]);
    sim.finish();
}

#[test]
fn retry_stays_with_its_server_and_the_next_server_may_challenge_anew() {
    let (sim, alice, bob) = stage(config());
    let spare = failover::spare_server(&sim);
    alice.dial(offer_to("sip:bob@example.net"));
    fail(&bob, &challenge(&bob, &bob.expect("INVITE"), &www("r", "1")), "503", "");
    let fourth = challenge(&spare, &spare.expect("INVITE"), &www("r", "2"));

    assert_eq!(nonce_and_count(&fourth), ["2", "00000001"]);
    sim.finish();
}

#[test]
fn next_nonce_of_a_success_is_used_for_the_next_request_but_not_the_ack() {
    for (asked, info, header) in [
        (www("r", "1"), "Authentication-Info", "Authorization"),
        (proxy_challenge("r", "1"), "Proxy-Authentication-Info", "Proxy-Authorization"),
    ] {
        let (sim, alice, bob) = stage(config());
        let invite = challenge(&bob, &call(&alice, &bob), &asked);
        let ack = answer(&bob, &invite, &format!(r#"{info}: qop=auth, nextnonce="2""#));
        alice.hang_up();
        let bye = &Signature::checked(&accept(&bob, "BYE"), header, PASSWORD)[0];

        assert_same(&invite, &ack, &[header]);
        assert_eq!([bye.get("nonce"), bye.get("nc")], ["2", "00000001"]);
        sim.finish();
    }
}

#[test]
fn each_realm_gets_its_own_credentials() {
    let work = Credentials::new("a.smith", PASSWORD).realm("work");
    let (sim, alice, bob) = stage(config().credentials(work));
    let both = format!("{}\n{}", www("home", "1"), www("work", "2"));
    let invite = challenge(&bob, &call(&alice, &bob), &both);

    let signatures = Signature::checked(&invite, "Authorization", PASSWORD);
    let users = signatures.iter().map(|it| [it.get("realm"), it.get("username")]);
    assert_eq!(users.collect::<Vec<_>>(), [["home", "alice"], ["work", "a.smith"]]);
    sim.finish();
}

#[test]
fn re_invite_is_challenged_inside_its_dialog() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "");
    alice.change(sansip_endpoint::Change::offer(sdp("alice", 2)));
    let first = bob.expect("INVITE");
    let second = challenge(&bob, &first, &www("r", "1"));
    let ack = answer(&bob, &second, "");

    assert_same(&first, &second, &["To", "From", "Call-ID"]);
    assert_eq!(nonce_and_count(&second), ["1", "00000001"]);
    assert_same(&second, &ack, &["Authorization"]);
    assert_eq!(field(&ack, "CSeq"), "3 ACK");
    assert_eq!(alice.event_names(), ["Retry", "AnswerReceived", "ChangeSucceeded"]);
    sim.finish();
}

#[test]
fn application_is_shown_the_realm_and_its_credentials_serve_the_whole_call() {
    let (sim, alice, bob) = stage(Config::default().review_retries(true));
    let given = |password| RetryDecision::Credentials(Credentials::new("alice", password));
    fail(&bob, &call(&alice, &bob), "401", &www("lab", "1"));
    let (reason, _) = decide(&alice, given("typo"));
    fail(&bob, &bob.expect("INVITE"), "401", &www("lab", "2"));
    decide(&alice, given(PASSWORD));
    answer(&bob, &bob.expect("INVITE"), "");
    alice.hang_up();
    bob.respond(&bob.expect("BYE"), "401", &www("lab", "3"), "");

    assert!(matches!(reason, RetryReason::Challenged { realm, .. } if realm == "lab"));
    assert_eq!(nonce_and_count(&accept(&bob, "BYE")), ["3", "00000001"]);
    sim.finish();
}

#[test]
fn given_credentials_go_only_to_the_realm_that_they_name() {
    let (sim, alice, bob) = stage(Config::default().review_retries(true));
    fail(&bob, &call(&alice, &bob), "401", &format!("{}\n{}", www("a", "1"), www("b", "2")));
    decide(&alice, RetryDecision::Credentials(Credentials::new("alice", PASSWORD).realm("b")));

    assert_eq!(Signature::of(&bob.expect("INVITE")).get("realm"), "b");
    sim.finish();
}

/// Bob has challenged Alice and then sent her to Carol, and this is the INVITE that Carol gets.
fn redirected(config: Config) -> (Sim, Alice, Peer, Packet) {
    let (sim, alice, bob) = stage(config);
    let carol = sim.peer("carol");
    let signed = challenge(&bob, &call(&alice, &bob), &www("r", "1"));
    fail(&bob, &signed, "302", "Contact: <sip:carol@192.0.2.3>");
    let invite = carol.expect("INVITE");
    assert!(!invite.text().contains("Authorization"));
    (sim, alice, carol, invite)
}

#[test]
fn host_that_a_redirect_named_gets_credentials_only_if_that_is_configured() {
    for trusted in [false, true] {
        let (sim, _alice, carol, invite) = redirected(config().trust_redirects(trusted));
        fail(&carol, &invite, "401", &www("r", "2"));

        assert_eq!(carol.take().map(|it| Signature::of(&it).get("nonce")).is_some(), trusted);
        sim.finish();
    }
}

#[test]
fn host_that_a_redirect_named_gains_no_trust_by_redirecting_to_itself_in_the_dialog() {
    let (sim, alice, carol, invite) = redirected(config());
    answer(&carol, &invite, "");
    alice.hang_up();
    carol.respond(&carol.expect("BYE"), "302", "Contact: <sip:again@192.0.2.3>", "");
    carol.respond(&carol.expect("BYE"), "401", &www("r", "2"), "");

    carol.expect_nothing();
    sim.finish();
}

#[test]
fn host_that_a_redirect_named_cannot_pose_as_our_proxy_by_recording_a_route() {
    let bound = Credentials::new("alice", PASSWORD).realm("r");
    let (sim, alice, carol, invite) = redirected(Config::default().credentials(bound));
    answer(&carol, &invite, "Record-Route: <sip:192.0.2.3;lr>");
    alice.hang_up();
    carol.respond(&carol.expect("BYE"), "407", &proxy_challenge("r", "2"), "");

    carol.expect_nothing();
    sim.finish();
}

#[test]
fn our_own_proxy_is_still_answered_after_a_redirect() {
    let bound = Credentials::new("alice", PASSWORD).realm("edge");
    let (sim, alice, proxy) =
        stage(Config::default().credentials(bound).proxy(uri("sip:192.0.2.2")));
    fail(&proxy, &call(&alice, &proxy), "302", "Contact: <sip:carol@example.net>");
    let invite = challenge(&proxy, &proxy.expect("INVITE"), &proxy_challenge("edge", "1"));

    assert_eq!(Signature::checked(&invite, "Proxy-Authorization", PASSWORD).len(), 1);
    sim.finish();
}
