//! Our re-INVITEs: RFC 3261 §14.1 and RFC 6141.

use sansip_endpoint::{Change, Error};

use crate::*;

fn hold() -> String {
    sdp("alice", 2) + "a=sendonly\r\n"
}

/// Alice has a call with Bob, and puts it on hold. These are her INVITE and her re-INVITE.
fn holding(headers: &str) -> (Sim, Alice, Peer, [Packet; 2]) {
    let (sim, alice, bob) = stage(config());
    let invite = connect(&alice, &bob, headers);
    alice.change(Change::offer(hold()));
    let again = bob.expect("INVITE");
    (sim, alice, bob, [invite, again])
}

fn next_request_uri(alice: &Alice, bob: &Peer) -> String {
    send_info(alice);
    request_uri(&accept(bob, "INFO"))
}

#[test]
fn hold_and_resume_keep_our_contact_and_the_route_set() {
    let (sim, alice, bob, [invite, held]) = holding("Record-Route: <sip:192.0.2.2;lr>");
    let ack = answer(&bob, &held, "Record-Route: <sip:other.example.net;lr>");
    alice.change(Change::offer(sdp("alice", 3)));
    let resumed = bob.expect("INVITE");

    assert_eq!([body(&held), body(&resumed)], [hold(), sdp("alice", 3)]);
    assert_same(&invite, &resumed, &["Contact", "From", "Call-ID"]);
    for request in [&held, &ack, &resumed, &answer(&bob, &resumed, "")] {
        assert_eq!(request.fields("Route"), ["<sip:192.0.2.2;lr>"]);
    }
    assert_eq!(alice.event_names(), ["AnswerReceived", "ChangeSucceeded"].repeat(2));
    sim.finish();
}

#[test]
fn re_invite_without_an_offer_has_its_answer_in_the_ack() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "");
    alice.change(Change::ask_for_offer());
    let again = bob.expect("INVITE");
    bob.respond(&again, "200", "", &sdp("bob", 2));
    bob.expect_nothing();
    alice.accept_offer(sdp("alice", 2));

    assert_eq!([body(&again), body(&bob.expect("ACK"))], [String::new(), sdp("alice", 2)]);
    sim.finish();
}

#[test]
fn target_is_refreshed_by_a_2xx_or_a_reliable_1xx_and_by_nothing_else() {
    let (sim, alice, bob, [_, again]) = holding("");
    let contact = |user| format!("Contact: <sip:{user}@192.0.2.2>");
    bob.respond(&again, "180", &contact("unreliable"), "");
    fail(&bob, &again, "488", &contact("failure"));
    send_info(&alice);
    bob.respond(&bob.expect("INFO"), "200", &contact("info"), "");
    sim.settle();
    assert_eq!(next_request_uri(&alice, &bob), "sip:bob@192.0.2.2:5060");

    alice.change(Change::offer(hold()));
    let again = bob.expect("INVITE");
    bob.respond(&again, "183", &(contact("reliable") + "\nRequire: 100rel\nRSeq: 1"), "");
    assert_eq!(request_uri(&accept(&bob, "PRACK")), "sip:reliable@192.0.2.2");
    assert_eq!(request_uri(&answer(&bob, &again, &contact("ok"))), "sip:ok@192.0.2.2");
    assert_eq!(next_request_uri(&alice, &bob), "sip:ok@192.0.2.2");
    sim.finish();
}

#[test]
fn no_re_invite_starts_while_ours_is_in_progress() {
    let (sim, alice, bob, [_, again]) = holding("");
    bob.respond(&again, "100", "", "");
    let call = alice.call();

    assert_eq!(alice.act(|cx| cx.change(call, Change::ask_for_offer())), Err(Error::Busy));
    bob.expect_nothing();
    sim.finish();
}

#[test]
fn re_invite_waits_for_the_ack_of_the_peers() {
    for accepted in [true, false] {
        let (sim, alice, bob) = stage(config());
        let invite = connect(&alice, &bob, "");
        bob.request_in(&invite, "INVITE", "", &sdp("bob", 2));
        sim.settle();
        match accepted {
            true => alice.accept_offer(sdp("alice", 2)),
            false => alice.refuse_offer(Status::NOT_ACCEPTABLE_HERE),
        }
        alice.change(Change::offer(sdp("alice", 3)));
        sim.advance(seconds(3));
        assert_eq!(alice.packets("INVITE").len(), 1);

        bob.ack(bob.take_all().last().unwrap(), "", "");
        assert_eq!(body(&bob.expect("INVITE")), sdp("alice", 3));
        sim.finish();
    }
}

#[test]
fn refused_change_leaves_the_session_as_it_was() {
    let (sim, alice, bob, [_, again]) = holding("Session-Expires: 100;refresher=uac");
    bob.respond(&again, "183", "", &sdp("bob", 2));
    fail(&bob, &again, "488", "");
    assert_eq!(alice.event_names(), ["ChangeFailed"]);

    // The session timer's refresh repeats what stands.
    assert_eq!(body(&bob.expect("INVITE")), sdp("alice", 1));
    sim.finish();
}

#[test]
fn failure_after_a_reliable_answer_leads_to_a_new_offer() {
    let (sim, alice, bob, [_, again]) = holding("");
    bob.respond(&again, "183", "Require: 100rel\nRSeq: 1", &sdp("bob", 2));
    accept(&bob, "PRACK");
    fail(&bob, &again, "488", "");
    alice.accept_offer(sdp("alice", 3));

    assert_eq!(body(&bob.expect("INVITE")), sdp("alice", 3));
    assert_eq!(alice.event_names(), ["AnswerReceived", "ChangeFailed"]);
    sim.finish();
}

/// Each wait of Alice's while Bob fails her re-INVITE, until she gives up.
fn waits(alice: &Alice, bob: &Peer, response: &str, headers: &str) -> Vec<u128> {
    alice.change(Change::offer(hold()));
    let mut ack = fail(bob, &bob.expect("INVITE"), response, headers);
    let mut waits = Vec::new();
    while !alice.event_names().contains(&"ChangeFailed".to_owned()) {
        let again = bob.expect("INVITE");
        assert_eq!(body(&again), hold());
        waits.push((again.time() - ack.time()).as_millis());
        ack = fail(bob, &again, response, headers);
    }
    assert_eq!(waits.len(), 5);
    waits
}

#[test]
fn after_491_the_owner_of_the_call_id_waits_2_to_4_s_and_the_other_up_to_2() {
    for (owner, range) in [(true, 2100..=4000), (false, 0..=2000)] {
        let (sim, alice, bob) = stage(config());
        if owner {
            connect(&alice, &bob, "");
        } else {
            bob.ack(&answer_bobs_call(&sim, &alice, &bob), "", "");
        }
        let waits = (0..8).flat_map(|_| waits(&alice, &bob, "491", "")).collect::<Vec<_>>();

        assert!(waits.iter().all(|wait| range.contains(wait) && wait % 10 == 0), "{waits:?}");
        assert!(waits.iter().max().unwrap() - waits.iter().min().unwrap() > 1000);
        sim.finish();
    }
}

#[test]
fn after_500_the_change_waits_for_its_retry_after() {
    let (sim, alice, bob) = stage(config());
    connect(&alice, &bob, "");
    assert_eq!(waits(&alice, &bob, "500", "Retry-After: 7"), [7000; 5]);
    sim.finish();
}

#[test]
fn change_is_not_tried_again_after_the_hang_up() {
    let (sim, alice, bob, [_, again]) = holding("");
    fail(&bob, &again, "491", "");
    sim.finish();
    assert_eq!(alice.sent_once(), ["INVITE", "ACK", "INVITE", "ACK", "BYE"]);
}

#[test]
fn cancelled_re_invite_ends_as_the_peer_says_and_the_call_stays() {
    for (response, event) in [("487", "ChangeFailed"), ("200", "ChangeSucceeded")] {
        let (sim, alice, bob, [_, again]) = holding("");
        let call = alice.call();
        alice.must(|cx| cx.cancel_change(call));
        bob.respond(&again, "100", "", "");
        assert_same(&again, &accept(&bob, "CANCEL"), &["Via", "To"]);
        bob.respond(&again, response, "", &sdp("bob", 2));
        bob.expect("ACK");
        bob.expect_nothing();

        assert_eq!(alice.event_names().last().unwrap(), event);
        sim.finish();
    }
}

#[test]
fn re_invite_left_at_100_is_freed_64_t1_after_the_peers_bye() {
    let (sim, alice, bob, [invite, again]) = holding("");
    bob.respond(&again, "100", "", "");
    bob.request_in(&invite, "BYE", "", "");
    bob.expect("200 BYE");
    sim.advance(seconds(32));

    assert_eq!(alice.gauges(), Default::default());
    sim.finish();
}

#[test]
fn ok_for_a_re_invite_that_the_bye_overtook_is_still_acknowledged() {
    let (sim, alice, bob, [_, again]) = holding("");
    alice.hang_up();
    accept(&bob, "BYE");

    assert_eq!(field(&answer(&bob, &again, ""), "CSeq"), "2 ACK");
    bob.expect_nothing();
    assert_eq!(alice.event_names(), ["Ended"]);
    sim.finish();
}

#[test]
fn change_whose_2xx_lacks_the_answer_only_fails_and_leaves_the_session() {
    let offer = || Change::offer(sdp("alice", 2));
    for (change, method) in [(offer(), "INVITE"), (offer().by_update(), "UPDATE")] {
        let (sim, alice, bob) = stage(config());
        answer(&bob, &call(&alice, &bob), "Allow: UPDATE");
        alice.events();
        alice.change(change);
        bob.respond(&bob.expect(method), "200", "", "");
        sim.settle();
        assert_eq!(alice.event_names(), ["ChangeFailed"]);
        let ours = alice.endpoint(|it| Some(it.local_description(it.calls().next()?)?.to_vec()));
        assert_eq!(ours, Some(sdp("alice", 1).into_bytes()));
        sim.finish();
    }
}
