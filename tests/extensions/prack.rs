//! RFC 3262.

use sansip::{EndReason, Error, Reply, Status};

use crate::*;

fn early_media() -> Reply {
    Reply::new(Status::SESSION_PROGRESS).sdp(sdp("alice", 1))
}

#[test]
fn required_100rel_makes_every_provisional_but_100_reliable() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "Require: 100rel");
    let trying = bob.expect("100");
    assert_eq!([field(&trying, "Require"), field(&trying, "RSeq")], ["", ""]);
    alice.progress(Reply::new(Status::RINGING).reliable(false));
    let ringing = bob.expect("180");
    assert_eq!(field(&ringing, "Require"), "100rel");
    assert!((1..1 << 31).contains(&field(&ringing, "RSeq").parse::<u32>().unwrap()));
    sim.finish();
}

#[test]
fn required_100rel_gets_420_where_it_is_off() {
    let (sim, alice, bob) = pair(Config::default().prack(false));
    bob.request(&alice, "INVITE", "Require: 100rel", &sdp("bob", 1));
    assert_eq!(field(&acknowledge(&bob, "420"), "Unsupported"), "100rel");
    sim.finish();
}

#[test]
fn caller_without_100rel_gets_no_reliable_response() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "Supported: timer");
    alice.progress(early_media().reliable(true));
    let progress = bob.expect("183");
    assert_eq!([field(&progress, "Require"), field(&progress, "RSeq")], ["", ""]);
    sim.finish();
}

#[test]
fn reliable_response_is_repeated_without_a_cap_and_then_the_invite_gets_5xx() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "Supported: 100rel");
    alice.progress(early_media());
    let copies: [_; 7] = std::array::from_fn(|_| bob.expect("183"));
    let times = copies.each_ref().map(|copy| (copy.time() - copies[0].time()).as_millis());
    assert_eq!(times, [0, 500, 1500, 3500, 7500, 15_500, 31_500]);
    assert!(copies.iter().all(|copy| copy.text() == copies[0].text()));
    assert_eq!(gap(&copies[0], &acknowledge(&bob, "5xx")), 32);
    assert_eq!(alice.ended(), [EndReason::NoPrack]);
    sim.finish();
}

#[test]
fn only_a_prack_that_matches_gets_200_and_stops_the_repeats() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "Require: 100rel");
    alice.ring();
    let ringing = bob.expect("180");
    let rseq: u32 = field(&ringing, "RSeq").parse().unwrap();
    for rack in
        [format!("{} 1 INVITE", rseq + 1), format!("{rseq} 2 INVITE"), format!("{rseq} 1 BYE")]
    {
        bob.request_in(&ringing, "PRACK", &format!("RAck: {rack}"), "");
        bob.expect("481 PRACK");
    }
    prack(&bob, &ringing, "");
    bob.expect("200 PRACK");
    prack(&bob, &ringing, "");
    bob.expect("481 PRACK");
    sim.advance(seconds(59));
    bob.expect_nothing();
    // A proxy's Timer C must not run out.
    assert_eq!(gap(&ringing, &bob.expect("180")), 60);
    sim.finish();
}

#[test]
fn second_reliable_response_waits_for_the_prack_and_has_the_next_rseq() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "Require: 100rel");
    alice.ring();
    alice.progress(early_media());
    let ringing = bob.expect("180");
    bob.expect_nothing();
    prack(&bob, &ringing, "");
    bob.expect("200 PRACK");
    let rseq = |response| field(response, "RSeq").parse::<u32>().unwrap();
    assert_eq!(rseq(&bob.expect("183")), rseq(&ringing) + 1);
    sim.finish();
}

#[test]
fn ok_waits_for_the_prack_of_a_session_description() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "Supported: 100rel");
    alice.progress(early_media());
    alice.answer(Status::OK);
    let progress = bob.expect("183");
    bob.expect("183");
    prack(&bob, &progress, "");
    bob.expect("200 PRACK");
    assert_eq!(body(&acknowledge(&bob, "200 INVITE")), "");
    sim.finish();
}

#[test]
fn ok_ends_the_reliable_responses_but_the_prack_is_still_taken() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "Require: 100rel");
    alice.ring();
    alice.progress(Status::QUEUED);
    alice.answer(sdp("alice", 1));
    let ringing = bob.expect("180");
    acknowledge(&bob, "200 INVITE");
    sim.advance(seconds(5));
    prack(&bob, &ringing, "");
    bob.expect("200 PRACK");
    let call = alice.call();
    assert_eq!(alice.act(|cx| cx.ring(call)), Err(Error::NotRinging));
    sim.advance(seconds(60));
    bob.expect_nothing();
    sim.finish();
}

#[test]
fn each_fork_of_a_callee_has_its_own_reliable_responses() {
    let (sim, alice, bob) = plain();
    ring_in(&alice, &bob, "Supported: 100rel");
    let call = alice.call();
    let second = alice.must(|cx| cx.fork(call));
    alice.progress(early_media());
    alice.must(|cx| cx.progress(second, Reply::new(Status::RINGING).sdp(sdp("other", 1))));
    let (first, second) = (bob.expect("183"), bob.expect("180"));
    assert_ne!(first.to_tag(), second.to_tag());
    prack(&bob, &second, "");
    bob.expect("200 PRACK");
    assert_eq!([bob.expect("183").text(), bob.expect("183").text()], [first.text(), first.text()]);
    sim.finish();
}

#[test]
fn invite_supports_100rel_and_a_100_gets_no_prack() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    assert!(field(&invite, "Supported").contains("100rel"));
    bob.respond(&invite, "100", &format!("To: <sip:bob@192.0.2.2>;tag=bob\n{}", reliably(1)), "");
    bob.expect_nothing();
    sim.finish();
}

#[test]
fn prack_goes_in_the_early_dialog_and_ack_and_cancel_keep_the_number_of_the_invite() {
    for cancels in [false, true] {
        let (sim, alice, bob) = plain();
        alice.dial(Invite::to(bob.uri()).offer(sdp("alice", 1)).header("Require", "100rel"));
        let invite = bob.expect("INVITE");
        let number = invite.cseq().number;
        bob.respond(
            &invite,
            "180",
            &format!("Record-Route: <sip:192.0.2.2;lr>\n{}", reliably(7)),
            "",
        );
        let prack = accept(&bob, "PRACK");
        assert_eq!(field(&prack, "RAck"), format!("7 {number} INVITE"));
        assert_eq!((prack.to_tag().unwrap(), prack.cseq().number), ("bob".into(), number + 1));
        assert_eq!(field(&prack, "Route"), "<sip:192.0.2.2;lr>");

        match cancels {
            true => alice.hang_up(),
            false => _ = bob.respond(&invite, "200", "", &sdp("bob", 1)),
        }
        let last = bob.expect(if cancels { "CANCEL" } else { "ACK" });
        assert_eq!(last.cseq().number, number);
        assert_eq!([field(&prack, "Require"), field(&last, "Require")], ["", ""]);
        sim.finish();
    }
}

#[test]
fn copies_and_responses_out_of_order_get_no_prack_and_no_event() {
    let (sim, alice, bob) = plain();
    let invite = dial(&alice, &bob);
    let first = bob.respond(&invite, "180", &reliably(7), "");
    accept(&bob, "PRACK");
    bob.resend(&first);
    let third = bob.respond(&invite, "183", &reliably(9), &sdp("bob", 1));
    bob.expect_nothing();
    assert_eq!(alice.event_names(), ["Progress"]);

    bob.respond(&invite, "181", &reliably(8), "");
    bob.resend(&third);
    assert!(field(&accept(&bob, "PRACK"), "RAck").starts_with("8 "));
    assert!(field(&accept(&bob, "PRACK"), "RAck").starts_with("9 "));
    sim.finish();
}

#[test]
fn prack_goes_to_the_fork_that_asked_and_each_fork_counts_for_itself() {
    let (sim, alice, bob) = plain();
    let other = bob.at("192.0.2.9:5060".parse().unwrap()).tagged("other");
    let invite = dial(&alice, &bob);
    bob.respond(&invite, "180", "", "");
    other.respond(&invite, "180", &reliably(500), "");
    let prack = accept(&other, "PRACK");
    assert_eq!(
        (uri(&prack), prack.to_tag().unwrap()),
        ("sip:other@192.0.2.9:5060".into(), "other".into())
    );
    bob.respond(&invite, "183", &reliably(3), "");
    assert_eq!(accept(&bob, "PRACK").destination(), bob.address());
    sim.finish();
}

#[test]
fn challenged_prack_is_signed_and_sent_again() {
    let credentials = sansip::Credentials::new("alice", "secret");
    let (sim, alice, bob) = pair(Config::default().credentials(credentials));
    bob.respond(&dial(&alice, &bob), "180", &reliably(7), "");
    let first = bob.expect("PRACK");
    bob.respond(&first, "401", "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\"", "");
    let signed = accept(&bob, "PRACK");
    assert!(signed.field("Authorization").is_some());
    assert_eq!(field(&signed, "RAck"), field(&first, "RAck"));
    sim.finish();
}

#[test]
fn reliable_responses_to_each_reinvite_are_counted_anew() {
    let (sim, alice, bob) = plain();
    call_out(&alice, &bob, "");
    for version in [2, 3] {
        alice.change(sansip::Change::offer(sdp("alice", version)));
        let invite = bob.expect("INVITE");
        bob.respond(&invite, "183", &reliably(1), &sdp("bob", version));
        assert_eq!(field(&accept(&bob, "PRACK"), "RAck"), format!("1 {}", invite.cseq()));
        bob.respond(&invite, "200", "", "");
        bob.expect("ACK");
        assert_eq!(answer_received(&alice), sdp("bob", version));
    }
    sim.finish();
}
