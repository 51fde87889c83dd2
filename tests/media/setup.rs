//! The first offer and answer.

use std::time::Duration;

use sansip::sdp::{Capabilities, Direction::SendRecv, NegotiationError};
use sansip::sim::{Host, Manual, Packet, Peer, Sim};
use sansip::{Config, EndReason, Error, Event, Invite, Listener, Refusal, Status, Transport};

use crate::{agreed, body, capabilities, config, theirs};

fn called(sim: &Sim, config: Config, offer: &str) -> (Peer, Host<Manual>, Packet) {
    let (alice, bob) = (sim.peer("alice"), sim.manual("bob", config));
    let invite = alice.request(&bob, "INVITE", "", offer);
    sim.settle();
    (alice, bob, invite)
}

fn accept(bob: &Host<Manual>) {
    let call = bob.call();
    bob.must(|cx| cx.accept(call));
}

#[test]
fn offer_is_answered_and_the_media_is_reported_once() {
    let sim = Sim::new(0);
    let (alice, bob, _) = called(&sim, config(), &theirs(1, 6000, "9 8"));
    accept(&bob);
    let ok = alice.expect("200");
    assert!(body(&ok).contains("m=audio 4000 RTP/AVP 8\r\n"));
    alice.ack(&ok, "", "");
    sim.settle();
    assert_eq!(bob.event_names(), ["Incoming", "MediaChanged", "Confirmed"]);
    assert_eq!(agreed(&bob), (6000, SendRecv));
}

#[test]
fn offer_without_a_common_codec_gets_488_with_a_warning_and_is_no_call() {
    let sim = Sim::new(0);
    let (alice, bob, _) = called(&sim, config(), &theirs(1, 6000, "18"));
    assert_eq!(alice.expect("488").field("Warning").unwrap(), "305 sansip \"no codec in common\"");
    assert!(matches!(bob.events()[..], [Event::Refused { reason: Refusal::Media, .. }]));
}

#[test]
fn late_offer_takes_its_answer_from_the_ack_and_an_unusable_one_ends_the_call() {
    for (formats, events) in
        [("0", ["MediaChanged", "Confirmed"]), ("18", ["AnswerRefused", "Ended"])]
    {
        let sim = Sim::new(0);
        let (alice, bob, _) = called(&sim, config(), "");
        accept(&bob);
        let ok = alice.expect("200");
        assert!(body(&ok).contains("m=audio 4000 RTP/AVP 0 8 101\r\n"));
        alice.ack(&ok, "", &theirs(1, 6000, formats));
        sim.settle();
        assert_eq!(bob.event_names()[1..], events);
        assert_eq!(bob.packets("BYE").len(), usize::from(formats == "18"));
    }
}

#[test]
fn only_a_183_of_the_application_starts_early_media() {
    let sim = Sim::new(0);
    let (alice, bob, _) = called(&sim, config(), &theirs(1, 6000, "0"));
    sim.advance(Duration::from_secs(61));
    bob.ring();
    assert_eq!((body(&bob.last("183")), body(&bob.last("180"))), Default::default());
    bob.progress(Status::SESSION_PROGRESS);
    assert_eq!(bob.event_names(), ["Incoming", "MediaChanged"]);
    accept(&bob);
    assert_eq!(body(&alice.wait_for("200")), body(&bob.last("183")));
    assert_eq!(bob.event_names(), [""; 0]);
}

#[test]
fn call_can_have_capabilities_of_its_own_until_it_has_sent_sdp() {
    let sim = Sim::new(0);
    let (alice, bob, _) = called(&sim, Config::default(), &theirs(1, 6000, "0"));
    let (call, v6) = (bob.call(), Capabilities::telephony("[2001:db8::1]:4000".parse().unwrap()));
    assert_eq!(bob.act(|cx| cx.accept(call)), Err(Error::DescriptionMissing));
    let refusal = Error::Unacceptable(NegotiationError::AddressType);
    assert_eq!(bob.act(|cx| cx.set_media(call, v6)), Err(refusal));
    bob.must(|cx| cx.set_media(call, capabilities(5000).with_host_name("pbx.test").unwrap()));
    bob.progress(Status::SESSION_PROGRESS);
    assert!(body(&alice.wait_for("183")).contains("c=IN IP4 pbx.test\r\nt=0 0\r\nm=audio 5000 "));
    assert_eq!(bob.act(|cx| cx.set_media(call, capabilities(1))), Err(Error::DescriptionChanged));
}

#[test]
fn sdp_of_the_application_makes_the_call_its_own() {
    let sim = Sim::new(0);
    let (alice, bob, _) = called(&sim, config(), &theirs(1, 6000, "0"));
    bob.answer(theirs(9, 9000, "0"));
    let ok = alice.expect("200");
    alice.ack(&ok, "", "");
    alice.request_in(&ok, "INVITE", "", &theirs(2, 6002, "0"));
    sim.settle();
    assert_eq!(bob.event_names(), ["Incoming", "Confirmed", "OfferReceived"]);
    let call = bob.call();
    assert_eq!(bob.act(|cx| cx.hold(call)), Err(Error::NoMedia));
}

#[test]
fn unspecified_address_never_reaches_the_wire() {
    let anywhere = || Config::default().media(Capabilities::telephony(([0; 4], 4000).into()));
    let wildcard = || anywhere().listen(Listener::new(Transport::Udp, ([0; 4], 5060).into()));
    let sim = Sim::new(0);
    let (alice, bob, _) = called(&sim, wildcard(), &theirs(1, 6000, "0"));
    accept(&bob);
    assert!(body(&alice.expect("200")).contains("c=IN IP4 192.0.2.2\r\n"));
    let invite = Invite::to(alice.uri());
    assert_eq!(bob.act(|cx| cx.dial(invite.clone())), Err(Error::NoMediaAddress));
    sim.manual("carol", anywhere()).dial(invite);
    assert!(body(&alice.wait_for("INVITE")).contains("c=IN IP4 192.0.2.3\r\n"));
}

#[test]
fn offer_in_the_200_is_answered_in_the_ack_or_declined() {
    for (formats, line, events) in [
        ("8", "m=audio 4000 RTP/AVP 8", ["MediaChanged", "Answered"]),
        ("18", "m=audio 0 RTP/AVP 18", ["OfferRefused", "Ended"]),
    ] {
        let sim = Sim::new(0);
        let (alice, bob) = (sim.manual("alice", config()), sim.peer("bob"));
        alice.dial(Invite::to(bob.uri()).late_offer());
        let invite = bob.expect("INVITE");
        assert_eq!(body(&invite), "");
        bob.respond(&invite, "200 OK", "", &theirs(1, 6000, formats));
        assert!(body(&bob.expect("ACK")).contains(line));
        assert_eq!(alice.event_names(), events);
    }
}

#[test]
fn each_fork_has_its_media_and_the_winners_is_reported_last() {
    for migrates in [false, true] {
        let sim = Sim::new(0);
        let (alice, bob) = (sim.manual("alice", config()), sim.peer("bob"));
        alice.dial(Invite::to(bob.uri()));
        let invite = bob.expect("INVITE");
        for (tag, port, formats) in
            [("desk", 6000, "0"), ("mobile", 7000, "8"), ("fax", 8000, "18")]
        {
            if migrates {
                alice.migrate();
            }
            bob.tagged(tag).respond(&invite, "183 Progress", "", &theirs(1, port, formats));
            sim.settle();
        }
        let early = ["MediaChanged", "Progress"].repeat(2);
        assert_eq!(
            alice.event_names(),
            [&early[..], &["AnswerRefused", "Progress", "ForkEnded"]].concat()
        );
        bob.tagged("desk").respond(&invite, "200 OK", "", &theirs(1, 6000, "0"));
        sim.settle();
        assert_eq!(alice.event_names(), ["ForkEnded", "MediaChanged", "Answered"]);
        assert_eq!(agreed(&alice), (6000, SendRecv));
    }
}

#[test]
fn unusable_answer_is_acknowledged_and_hung_up_without_a_word_of_success() {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.manual("alice", config()), sim.peer("bob"));
    alice.dial(Invite::to(bob.uri()));
    bob.respond(&bob.expect("INVITE"), "200 OK", "", &theirs(1, 0, "0"));
    sim.settle();
    assert_eq!(alice.sent(), ["INVITE", "ACK", "BYE"]);
    assert_eq!(alice.event_names(), ["AnswerRefused", "Ended"]);
    assert_eq!(alice.ended(), [EndReason::AnswerUnacceptable]);
}
