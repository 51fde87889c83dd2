//! The scripted peer.

use sansip_endpoint::{EndReason, Transport};
use sansip_message::Status;
use sansip_sim::{Sim, sdp};

use crate::{invite, manuals, over_tcp};

#[test]
fn literal_text_gets_line_ends_and_a_length() {
    let sim = Sim::new(0);
    let (a, b) = (sim.peer("a"), sim.peer("b"));
    a.send(
        &b,
        "
        MESSAGE sip:b@192.0.2.2 SIP/2.0
        Subject: one
          two

        hello
        ",
    );
    sim.settle();
    let sent = "MESSAGE sip:b@192.0.2.2 SIP/2.0\r\nSubject: one\r\n  two\r\n\
        Content-Length: 7\r\n\r\nhello\r\n";
    assert_eq!(b.received_bytes(), [sent.as_bytes()]);
}

#[test]
fn given_headers_replace_and_remove_the_usual_ones() {
    let sim = Sim::new(0);
    let (a, b) = (sim.peer("a"), sim.peer("b"));
    a.request(&b, "INVITE tel:1", "i: own\nContact:\nSupported:", "v=0");
    insta::assert_snapshot!(b.expect("INVITE").text());
}

#[test]
fn peer_places_cancels_and_ends_calls_on_either_transport() {
    for transport in [Transport::Udp, Transport::Tcp] {
        let sim = Sim::new(0);
        let ([bob], alice) = (manuals(&sim, ["bob"]), sim.peer("alice").over(transport));
        alice.check_invariants();

        let first = alice.request(&bob, "INVITE", "", &sdp("alice", 1));
        alice.expect("100");
        alice.cancel(&first, "");
        alice.ack(&alice.wait_for("487 INVITE"), "", "");

        alice.request(&bob, "INVITE", "", &sdp("alice", 1));
        sim.settle();
        bob.answer(sdp("bob", 1));
        let ok = alice.wait_for("200 INVITE");
        alice.ack(&ok, "", "");
        assert_eq!(alice.request_in(&ok, "BYE", "", "").cseq().number, 2);
        assert_eq!(alice.expect("200 BYE").transport(), transport);
        sim.finish();

        assert_eq!(bob.ended(), [EndReason::Cancelled, EndReason::PeerHungUp]);
        assert_eq!(bob.counters().dropped().count(), 0);
        alice.expect_nothing();
    }
}

#[test]
fn peer_answers_as_two_forks_from_two_addresses() {
    let sim = Sim::new(0);
    let ([alice], bob) = (manuals(&sim, ["alice"]), sim.peer("bob"));
    let other = bob.at("198.51.100.7:5070".parse().unwrap()).tagged("other");
    alice.dial(invite(bob.uri()));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "200", "", &sdp("bob", 1));
    other.respond(&invite, "200 Me Too", "", &sdp("other", 1));

    assert_eq!(bob.expect("ACK").destination(), bob.address());
    assert_eq!(other.expect("ACK").destination(), other.address());
    assert_eq!(other.expect("BYE").to_tag().unwrap(), "other");
    sim.finish();
}

#[test]
fn peer_responds_on_the_connection_of_the_request() {
    let sim = Sim::new(0);
    let ([alice], bob) = (manuals(&sim, ["alice"]), sim.peer("bob"));
    alice.dial(invite(over_tcp(bob.uri())));
    bob.respond(&bob.expect("INVITE"), "486", "", "");
    bob.expect("ACK");
    assert_eq!(bob.connections(), 1);
    assert_eq!(
        alice.ended(),
        [EndReason::Failed(sansip_endpoint::Failure::Status(Status::BUSY_HERE))]
    );
    sim.finish();
}

#[test]
#[should_panic(expected = "bob expected BYE, but got this")]
fn unexpected_message_fails_the_test() {
    let sim = Sim::new(0);
    let ([alice], bob) = (manuals(&sim, ["alice"]), sim.peer("bob"));
    alice.dial(invite(bob.uri()));
    bob.expect("BYE");
}
