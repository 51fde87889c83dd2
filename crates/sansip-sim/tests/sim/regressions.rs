//! Faults of the endpoint that random runs have found, each as a script.

use sansip_endpoint::{Change, Config, EndReason, Event, Failure};
use sansip_sim::{Host, Manual, Peer, Sim, sdp};
use sansip_transport::Error;

use crate::{invite, manuals, over_tcp};

#[test]
fn ringing_call_outlives_its_connection() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    for answers in [true, false] {
        alice.dial(invite(over_tcp(bob.uri())));
        sim.settle();
        bob.ring();
        sim.settle();
        alice.reset_connections();
        if answers {
            bob.answer(sdp("bob", 1))
        } else {
            alice.hang_up()
        }
        sim.settle();
    }
    assert_eq!(alice.sent(), ["INVITE", "ACK", "INVITE", "CANCEL", "ACK"]);
    assert_eq!(bob.ended(), [EndReason::Cancelled]);
    sim.finish();
}

#[test]
fn ringing_call_fails_at_once_if_its_server_has_gone() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    alice.dial(invite(over_tcp(bob.uri())));
    sim.settle();
    bob.ring();
    sim.settle();
    bob.crash();
    sim.settle();
    assert_eq!(alice.ended(), [EndReason::Failed(Failure::Transport(Error::Refused))]);
    sim.finish();
}

#[test]
fn ack_is_repeated_after_the_flow_of_a_tied_call_has_closed() {
    let sim = Sim::new(0);
    let alice = sim.manual("alice", Config::default().tie_to_flow(true));
    let [bob] = manuals(&sim, ["bob"]);
    sim.bounce("ACK");
    alice.dial(invite(over_tcp(bob.uri())));
    sim.settle();
    bob.answer(sdp("bob", 1));
    sim.advance(crate::seconds(1));
    assert_eq!(bob.event_names(), ["Incoming", "Confirmed"]);
    sim.finish();
}

/// Alice has called a peer that knows no UPDATE.
fn call_without_update(sim: &Sim) -> (Host<Manual>, Peer) {
    let (alice, bob) = (sim.manual("alice", Config::default()), sim.peer("bob"));
    alice.dial(invite(bob.uri()));
    bob.respond(&bob.expect("INVITE"), "200", "", &sdp("bob", 1));
    bob.expect("ACK");
    alice.events();
    (alice, bob)
}

fn answers(host: &Host<Manual>) -> Vec<String> {
    let answer = |event| match event {
        Event::AnswerReceived { description, .. } => {
            String::from_utf8(description.as_bytes().to_vec()).ok()
        }
        _ => None,
    };
    host.events().into_iter().filter_map(answer).collect()
}

#[test]
fn answer_to_a_refresh_is_reported_if_it_has_changed() {
    let sim = Sim::new(0);
    let (alice, bob) = call_without_update(&sim);
    for version in [1, 2, 2] {
        bob.respond(&bob.expect("INVITE"), "200", "", &sdp("bob", version));
        bob.expect("ACK");
    }
    assert_eq!(answers(&alice), [sdp("bob", 2)]);
    sim.finish();
}

#[test]
fn changed_answer_to_a_refresh_overtakes_a_queued_change() {
    let overtaken = [
        (Change::offer(sdp("alice", 2)), ["AnswerReceived", "Updated", "OfferWanted"]),
        (
            Change::offer(sdp("alice", 2)).without_retry(),
            ["ChangeFailed", "AnswerReceived", "Updated"],
        ),
    ];
    for (change, events) in overtaken {
        let sim = Sim::new(0);
        let (alice, bob) = call_without_update(&sim);
        let refresh = bob.expect("INVITE");
        alice.change(change);
        bob.respond(&refresh, "200", "", &sdp("bob", 2));
        bob.expect("ACK");
        bob.expect_nothing();
        assert_eq!(alice.event_names(), events);
        sim.finish();
    }
}

#[test]
fn success_of_a_refresh_is_not_that_of_the_change_behind_it() {
    let sim = Sim::new(0);
    let (alice, bob) = call_without_update(&sim);
    let refresh = bob.expect("INVITE");
    alice.change(Change::offer(sdp("alice", 2)));
    bob.respond(&refresh, "200", "", &sdp("bob", 1));
    bob.expect("ACK");
    assert_eq!(alice.event_names(), ["Updated"]);
    bob.respond(&bob.expect("INVITE"), "200", "", &sdp("bob", 2));
    bob.expect("ACK");
    assert_eq!(alice.event_names(), ["AnswerReceived", "ChangeSucceeded"]);
    sim.finish();
}

#[test]
fn request_that_is_lost_with_its_connection_in_a_migration_goes_again() {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.manual("alice", Config::default().snapshots(true)), sim.peer("bob"));
    alice.dial(invite(over_tcp(bob.uri())));
    let contact = format!("Contact: <{}>", over_tcp(bob.uri()));
    bob.respond(&bob.expect("INVITE"), "200", &contact, &sdp("bob", 1));
    bob.expect("ACK");
    alice.hang_up();
    let first = bob.expect("BYE");
    alice.migrate();
    let again = bob.expect("BYE");
    assert_eq!(again.text(), first.text());
    assert_ne!(again.source(), first.source());
    sim.finish();
}
