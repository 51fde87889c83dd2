//! Offers, answers and the ACK of a 2xx: RFC 3261 §13.2.1 and §13.2.2.4.

use sansip_endpoint::{Change, Error};

use crate::*;

/// Alice's INVITE had no offer, and Bob's 200, which this gives, has one.
fn late_offer() -> (Sim, Alice, Peer, Packet) {
    let (sim, alice, bob) = stage(config());
    alice.dial(Invite::to(bob.uri()));
    let invite = bob.expect("INVITE");
    assert_eq!(body(&invite), "");
    bob.respond(&invite, "183", "", &sdp("unreliable", 1));
    let ok = bob.respond(&invite, "200", "", &sdp("bob", 1));
    bob.expect_nothing();
    (sim, alice, bob, ok)
}

#[test]
fn later_description_that_differs_only_in_its_origin_is_ignored() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    bob.respond(&invite, "183", "", &sdp("first", 1));
    bob.respond(&invite, "180", "", &sdp("second", 1));

    assert_eq!(body(&answer(&bob, &invite, "")), "");
    assert_eq!(answers(&alice), [sdp("first", 1)]);
    sim.finish();
}

#[test]
fn offer_in_the_2xx_is_answered_in_the_ack_and_in_each_copy_of_it() {
    let (sim, alice, bob, ok) = late_offer();
    bob.resend(&ok);
    bob.expect_nothing();
    let (offer, text) = alice.take(|event| match event {
        Event::OfferReceived { offer, description, .. } => Some((offer, description)),
        _ => None,
    });
    assert_eq!(alice.act(|cx| cx.accept_offer(offer, Status::OK)), Err(Error::DescriptionMissing));
    alice.must(|cx| cx.accept_offer(offer, sdp("alice", 1)));
    let ack = bob.expect("ACK");
    bob.resend(&ok);

    assert_eq!(text.as_bytes(), sdp("bob", 1).as_bytes());
    assert_eq!((body(&ack), bob.expect("ACK").text()), (sdp("alice", 1), ack.text()));
    assert_eq!(alice.event_names(), ["Progress", "Answered"]);
    sim.finish();
}

#[test]
fn offer_in_a_2xx_that_is_refused_dropped_or_never_decided_gets_a_valid_answer_and_a_bye() {
    for how in ["refused", "hung up", "undecided"] {
        let (sim, alice, bob, _) = late_offer();
        match how {
            "refused" => alice.refuse_offer(Status::NOT_ACCEPTABLE_HERE),
            "hung up" => alice.hang_up(),
            _ => {}
        }
        let (ack, bye) = (bob.expect("ACK"), accept(&bob, "BYE"));

        let answer = body(&ack);
        assert!(answer.starts_with("v=0\r\no=") && answer.contains("\r\nm=audio 0 RTP/AVP 0\r\n"));
        assert_eq!((ack.time(), alice.ended().len()), (bye.time(), 1));
        sim.finish();
    }
}

#[test]
fn no_new_offer_is_made_while_one_is_open() {
    let change = |alice: &Alice| {
        let call = alice.call();
        alice.act(|cx| cx.change(call, Change::offer(sdp("alice", 2))))
    };
    let (sim, alice, bob) = stage(config());
    bob.respond(&call(&alice, &bob), "183", "Allow: UPDATE", &sdp("bob", 1));
    sim.settle();
    assert_eq!(change(&alice), Err(Error::Busy));
    sim.finish();

    let (sim, alice, ..) = late_offer();
    assert_eq!(change(&alice), Err(Error::Busy));
    sim.finish();
}

#[test]
fn disposition_decides_what_is_the_answer_also_inside_multipart() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    bob.respond(&invite, "183", "Content-Disposition: render", &sdp("shown", 1));
    let parts = format!(
        "--x\r\nContent-Type: application/isup\r\n\
         Content-Disposition: signal;handling=optional\r\n\r\n01\r\n\
         --x\r\nContent-Type: application/sdp\r\nContent-Disposition: early-session\r\n\r\n{}\r\n\
         --x\r\nContent-Type: application/sdp\r\n\r\n{}\r\n--x--\r\n",
        sdp("early", 1),
        sdp("bob", 1)
    );
    bob.respond(&invite, "200", "Content-Type: multipart/mixed;boundary=x", &parts);
    bob.expect("ACK");

    assert_eq!(answers(&alice), [sdp("bob", 1)]);
    sim.finish();
}

#[test]
fn copy_of_a_2xx_gets_its_own_ack_during_a_re_invite_and_after_the_bye() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    let ack = answer(&bob, &invite, "").text();
    alice.change(Change::offer(sdp("alice", 2)));
    let again = bob.expect("INVITE");
    assert_eq!(answer(&bob, &invite, "").text(), ack);
    let second_ack = answer(&bob, &again, "");
    alice.hang_up();
    accept(&bob, "BYE");
    sim.advance(seconds(31));

    assert_eq!(answer(&bob, &invite, "").text(), ack);
    assert_eq!(answer(&bob, &again, "").text(), second_ack.text());
    assert_eq!(field(&second_ack, "CSeq"), "2 ACK");
    bob.expect_nothing();
    sim.finish();
}

#[test]
fn ack_has_the_invites_number_after_a_prack_and_goes_where_dns_says() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    bob.respond(&invite, "180", "Require: 100rel\nRSeq: 7", "");
    assert_eq!(field(&accept(&bob, "PRACK"), "CSeq"), "2 PRACK");
    let desk = sim.peer("desk");
    sim.dns_addresses("desk.example.net", [desk.address().ip()]);
    bob.respond(&invite, "200", "Contact: <sip:bob@desk.example.net>", &sdp("bob", 1));
    sim.advance(Duration::from_millis(10));
    alice.hang_up();

    assert_eq!(field(&desk.expect("ACK"), "CSeq"), "1 ACK");
    assert_eq!(field(&accept(&desk, "BYE"), "CSeq"), "3 BYE");
    sim.finish();
}
