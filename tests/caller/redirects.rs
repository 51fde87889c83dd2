//! 3xx: RFC 3261 §8.1.3.4.

use crate::*;

#[test]
fn targets_are_tried_in_q_order_and_each_attempt_is_reported() {
    let (sim, alice, bob) = stage(config());
    let contacts = "
        Contact: <sip:low@192.0.2.2>;q=0.1, <sip:mid@192.0.2.2>;q=0.5
        m: <sip:top@192.0.2.2>, <mailto:bob@example.net>, <broken";
    fail(&bob, &call(&alice, &bob), "300", contacts);
    let top = bob.expect("INVITE");
    fail(&bob, &top, "486", "");
    // The second is silent.
    let low = bob.wait_for(sansip_sim::Pattern::new("INVITE").containing("sip:low@"));
    answer(&bob, &low, "");

    let attempt = |event| match event {
        Event::Retry { reason: RetryReason::Redirected, target, failure, .. } => {
            Some((target.to_string(), failure))
        }
        _ => None,
    };
    let expected = [("top", status(300)), ("mid", status(486)), ("low", Failure::Timeout)];
    assert_eq!(
        alice.events().into_iter().filter_map(attempt).collect::<Vec<_>>(),
        expected.map(|(user, failure)| (format!("sip:{user}@192.0.2.2"), failure))
    );
    sim.finish();
}

#[test]
fn redirected_request_is_the_same_but_for_its_uri_branch_and_number() {
    let (sim, alice, bob) = stage(config());
    let carol = sim.peer("carol");
    alice.dial(offer_to(bob.uri()).header("Subject", "lunch"));
    let first = bob.expect("INVITE");
    fail(&bob, &first, "301", "Contact: <sip:carol@192.0.2.3;user=ip;x=y>;expires=60");
    let second = carol.expect("INVITE");

    assert_eq!(request_uri(&second), "sip:carol@192.0.2.3;user=ip;x=y");
    assert_same(&first, &second, &["To", "From", "Call-ID", "Subject", "Contact"]);
    assert_eq!((body(&first), "2 INVITE".to_owned()), (body(&second), field(&second, "CSeq")));
    assert_ne!(first.via().branch(), second.via().branch());
    sim.finish();
}

#[test]
fn headers_of_a_target_apply_to_that_target_alone() {
    let (sim, alice, bob) = stage(config());
    alice.dial(offer_to(bob.uri()).header("Subject", "old").header("Call-Info", "<http://a>"));
    let contacts = "
        Contact: <sip:a@192.0.2.2;method=INVITE?Subject=new&Call-Info=%3Chttp://b%3E&Route=x>
        Contact: <sip:no@192.0.2.2;method=BYE>, <sip:no@192.0.2.2?Require=x>, <sip:b@192.0.2.2>";
    fail(&bob, &bob.expect("INVITE"), "302", contacts);
    let a = bob.expect("INVITE");
    fail(&bob, &a, "404", "");
    let b = bob.expect("INVITE");

    assert_eq!([request_uri(&a), request_uri(&b)], ["sip:a@192.0.2.2", "sip:b@192.0.2.2"]);
    assert_eq!([a.fields("Subject"), b.fields("Subject")], [["new"], ["old"]]);
    assert_eq!(a.fields("Call-Info"), ["<http://a>", "<http://b>"]);
    assert_eq!((b.fields("Call-Info").len(), a.field("Route")), (1, None));
    sim.finish();
}

#[test]
fn no_uri_is_tried_twice() {
    let (sim, alice, bob) = stage(config());
    fail(&bob, &call(&alice, &bob), "302", "Contact: <sip:a@192.0.2.2>, <sip:%61@192.0.2.2>");
    fail(&bob, &bob.expect("INVITE"), "302", "Contact: <sip:bob@192.0.2.2>, <SIP:a@192.0.2.2>");
    bob.expect_nothing();

    assert_eq!(alice.ended(), [failed(302)]);
    sim.finish();
}

#[test]
fn endless_redirects_stop_at_the_limit() {
    let (sim, alice, bob) = stage(config());
    send_options(&alice, bob.uri());
    for hop in 0..=10 {
        let contact = format!("Contact: <sip:u{hop}@192.0.2.2>");
        bob.respond(&bob.expect("OPTIONS"), "302", &contact, "");
    }
    bob.expect_nothing();

    assert_eq!(outcome(&alice), Err(status(302)));
    assert_eq!(alice.counters().targets_ignored, 1);
    sim.finish();
}

#[test]
fn global_failure_ends_the_search() {
    let (sim, alice, bob) = stage(config());
    fail(&bob, &call(&alice, &bob), "302", "Contact: <sip:a@192.0.2.2>, <sip:b@192.0.2.2>");
    fail(&bob, &bob.expect("INVITE"), "603", "");
    bob.expect_nothing();

    assert_eq!(alice.ended(), [failed(603)]);
    sim.finish();
}

#[test]
fn contact_of_305_380_or_a_failure_is_not_followed() {
    for code in [305, 380, 485] {
        let (sim, alice, bob) = stage(config());
        fail(&bob, &call(&alice, &bob), &code.to_string(), "Contact: <sip:a@192.0.2.2>");
        bob.expect_nothing();

        assert_eq!(alice.ended(), [failed(code)]);
        sim.finish();
    }
}

#[test]
fn step_down_from_sips_happens_only_if_the_application_agrees() {
    for (response, agrees) in [("302", true), ("302", false), ("416", true), ("416", false)] {
        let (sim, alice, bob) = stage(config_with_tls());
        alice.dial(offer_to("sips:bob@192.0.2.2"));
        fail(&bob, &bob.expect("INVITE"), response, "Contact: <sip:bob@192.0.2.2>");
        bob.expect_nothing();
        if agrees {
            assert_eq!(decide(&alice, RetryDecision::Proceed).0, RetryReason::SteppedDown);
            assert_eq!(request_uri(&bob.expect("INVITE")), "sip:bob@192.0.2.2");
        } else {
            sim.advance(seconds(30));
            bob.expect_nothing();
            assert_eq!(alice.ended(), [failed(response.parse().unwrap())]);
        }
        sim.finish();
    }
}

#[test]
fn decision_that_comes_too_late_does_not_approve_the_next_target() {
    let (sim, alice, bob) = stage(config_with_tls().review_retries(true));
    alice.dial(offer_to("sips:bob@192.0.2.2"));
    fail(&bob, &bob.expect("INVITE"), "302", "Contact: <sips:a@192.0.2.2>, <sip:b@192.0.2.2>");
    let (secure, ..) = proposal(&alice);
    sim.advance(seconds(30));

    assert!(alice.act(|cx| cx.decide_retry(secure, RetryDecision::Proceed)).is_err());
    bob.expect_nothing();
    assert_eq!(decide(&alice, RetryDecision::Skip).0, RetryReason::SteppedDown);
    sim.finish();
}

#[test]
fn decision_on_one_challenge_does_not_answer_the_next() {
    let (sim, alice, bob) = stage(Config::default().review_retries(true));
    let challenge = |realm| format!("WWW-Authenticate: Digest realm=\"{realm}\", nonce=\"1\"");
    let password = || RetryDecision::Credentials(Credentials::new("alice", PASSWORD));
    fail(&bob, &call(&alice, &bob), "401", &challenge("ours"));
    let (first, ..) = proposal(&alice);
    alice.must(|cx| cx.decide_retry(first, password()));
    fail(&bob, &bob.expect("INVITE"), "401", &challenge("theirs"));

    assert!(alice.act(|cx| cx.decide_retry(first, password())).is_err());
    assert!(matches!(decide(&alice, RetryDecision::Skip).0, RetryReason::Challenged { .. }));
    sim.finish();
}

#[test]
fn application_can_veto_any_target() {
    let (sim, alice, bob) = stage(config().review_retries(true));
    fail(&bob, &call(&alice, &bob), "302", "Contact: <sip:a@192.0.2.2>, <sip:b@192.0.2.2>");
    let (first, _, target) = proposal(&alice);
    assert!(alice.act(|cx| cx.decide_retry(first, RetryDecision::Body(None))).is_err());
    alice.must(|cx| cx.decide_retry(first, RetryDecision::Skip));
    decide(&alice, RetryDecision::Proceed);

    assert_eq!(target, "sip:a@192.0.2.2");
    assert_eq!(request_uri(&bob.expect("INVITE")), "sip:b@192.0.2.2");
    assert!(alice.act(|cx| cx.decide_retry(first, RetryDecision::Proceed)).is_err());
    sim.finish();
}

#[test]
fn redirect_inside_a_dialog_keeps_the_route_set_and_the_remote_target() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "Record-Route: <sip:192.0.2.2;lr>");
    send_info(&alice);
    bob.respond(&bob.expect("INFO"), "302", "Contact: <sip:other@192.0.2.9>", "");
    let info = accept(&bob, "INFO");
    alice.hang_up();

    assert_eq!(request_uri(&info), "sip:other@192.0.2.9");
    assert_eq!([field(&info, "Route"), field(&info, "CSeq")], ["<sip:192.0.2.2;lr>", "3 INFO"]);
    assert_eq!(request_uri(&accept(&bob, "BYE")), "sip:bob@192.0.2.2:5060");
    sim.finish();
}
