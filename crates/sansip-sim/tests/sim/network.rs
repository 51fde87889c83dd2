//! The clock, the scripted steps, streams, DNS, the NAT and restarts.

use sansip_endpoint::{Config, EndReason, Failure, RedirectServer, Transport};
use sansip_message::Status;
use sansip_sim::{Faults, Pattern, Sim, sdp};
use sansip_transport::{Error, Srv};

use crate::{connect, invite, manuals, over_tcp, seconds};

#[test]
fn held_cancel_is_crossed_by_the_answer() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    alice.dial(invite(bob.uri()));
    sim.settle();
    bob.ring();
    sim.settle();
    alice.hang_up();
    let cancel = sim.hold("CANCEL");
    bob.answer(sdp("bob", 1));
    sim.settle();
    sim.release(cancel);
    sim.finish();

    assert_eq!(alice.sent(), ["INVITE", "CANCEL", "ACK", "BYE"]);
    insta::assert_snapshot!(sim.ladder());
}

#[test]
fn dropped_message_is_marked_and_so_is_the_timer_that_repeats_it() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    sim.drop("INVITE");
    sim.duplicate(Pattern::new("4xx INVITE").sent_by(&bob));
    alice.dial(invite(bob.uri()));
    sim.advance(seconds(1));
    bob.reject(Status::BUSY_HERE);
    sim.finish();

    assert_eq!(alice.sent(), ["INVITE", "INVITE", "ACK", "ACK"]);
    assert_eq!(alice.sent_once(), ["INVITE", "ACK"]);
    assert_eq!(alice.last("INVITE").time().as_micros(), 500_000);
    insta::assert_snapshot!(sim.ladder());
}

#[test]
fn partition_lets_nothing_pass_until_it_heals() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    sim.partition(&alice, &bob);
    alice.dial(invite(bob.uri()));
    sim.advance(seconds(32));
    assert_eq!(alice.ended(), [EndReason::Failed(Failure::Timeout)]);
    assert!(bob.received("*").is_empty());

    sim.heal();
    connect(&sim, &alice, &bob, bob.uri());
    sim.finish();
}

#[test]
fn stream_that_is_cut_anywhere_carries_the_call() {
    for seed in 0..20 {
        let sim = Sim::new(seed);
        let [alice, bob] = manuals(&sim, ["alice", "bob"]);
        sim.set_faults(Faults::none().splits(1.0).loss(1.0));
        connect(&sim, &alice, &bob, over_tcp(bob.uri()));
        assert_eq!((alice.connections(), alice.last("ACK").transport()), (1, Transport::Tcp));
        assert_eq!(sim.finish().connected_ends(), 2);
        assert_eq!(bob.connections(), 0);
    }
}

#[test]
fn refused_and_reset_connections_reach_the_caller() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    bob.refuse_connections(true);
    alice.dial(invite(over_tcp(bob.uri())));
    sim.settle();
    bob.refuse_connections(false);
    sim.set_faults(Faults::none().resets(1.0));
    alice.dial(invite(over_tcp(bob.uri())));
    sim.settle();

    let failed = |error| EndReason::Failed(Failure::Transport(error));
    assert_eq!(alice.ended(), [failed(Error::Refused), failed(Error::Reset)]);
    sim.finish();
}

#[test]
fn call_fails_over_to_the_second_srv_target() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    let targets = [Srv::new(1, 0, 5060, "dead.example"), Srv::new(2, 0, 5060, "bob.example")];
    sim.dns_srv("_sip._udp.example.com", targets);
    sim.dns_addresses("dead.example", [[192, 0, 2, 99].into()]);
    sim.dns_addresses("bob.example", [bob.address().ip()]);
    sim.bounce("INVITE");

    connect(&sim, &alice, &bob, "sip:bob@example.com".parse().unwrap());
    let tried = alice.packets("INVITE").into_iter().map(|invite| invite.destination().to_string());
    assert_eq!(tried.collect::<Vec<_>>(), ["192.0.2.99:5060", "192.0.2.2:5060"]);
    sim.finish();
}

#[test]
fn nat_lets_replies_in_until_its_mapping_expires() {
    let sim = Sim::new(0);
    let alice = sim.manual("alice", Config::default());
    let bob = sim.peer("bob");
    alice.behind_nat([203, 0, 113, 1].into());
    alice.dial(invite(bob.uri()));
    let invite = bob.expect("INVITE");
    assert_eq!(invite.source().to_string(), "203.0.113.1:20001");
    bob.respond(&invite, "200", "", &sdp("bob", 1));
    bob.expect("ACK");

    bob.request(&alice, "OPTIONS", "", "");
    sim.advance(seconds(121));
    bob.request_in(&invite, "BYE", "", "");
    bob.expect_nothing();
    sim.finish();
}

#[test]
fn restarted_host_has_forgotten_its_call() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    connect(&sim, &alice, &bob, bob.uri());
    bob.restart(Default::default());
    let endings = sim.finish();

    assert_eq!(bob.sent().last().unwrap(), "481 BYE");
    assert_eq!(endings.ways().collect::<Vec<_>>(), [("hung up", 1), ("lost in a crash", 1)]);
}

#[test]
fn outside_world_answers_after_its_delay() {
    let sim = Sim::new(0);
    let server = sim.host("server", Config::default().redirect_server(), RedirectServer::new());
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    let target = bob.uri();
    server.outside(seconds(3), move |lookup| Some(lookup.found([target.clone().into()])));
    alice.dial(invite(server.uri_of("bob")));
    sim.advance(seconds(4));

    assert_eq!(server.last("302").time().as_micros(), 3_010_000);
    assert_eq!(bob.event_names(), ["Incoming"]);
    sim.finish();
}

#[test]
fn pattern_tells_senders_and_receivers_apart_wherever_it_is_used() {
    let sim = Sim::new(0);
    let [alice, bob, carol] = manuals(&sim, ["alice", "bob", "carol"]);
    sim.drop(Pattern::new("INVITE").sent_by(&alice).sent_to(&carol));
    for (caller, callee) in [(&alice, &bob), (&alice, &carol), (&bob, &carol)] {
        caller.dial(invite(callee.uri()));
    }
    sim.settle();

    let invites = || Pattern::new("INVITE");
    assert_eq!(sim.packets(invites().sent_by(&alice)).len(), 2);
    assert_eq!(alice.packets(invites().sent_to(&bob)).len(), 1);
    assert_eq!([&alice, &bob].map(|from| carol.received(invites().sent_by(from)).len()), [0, 1]);
    sim.finish();
}
