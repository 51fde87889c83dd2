//! Every loop ends within a few hundred messages: RFC 7332 and RFC 5393.

use std::convert::Infallible;

use sansip::b2bua::{B2bua, Control, Incoming, Logic, Route, configure};
use sansip::{Config, UriBuf};
use sansip_sim::{Packet, Peer, Sim, sdp};

use crate::flow::seconds;

/// It sends every call to its next hops.
#[derive(Clone)]
struct Forwarder {
    hops: Vec<UriBuf>,
    at_once: bool,
    /// Whether it puts a digit before the called user.
    prefixes: bool,
}

impl Logic for Forwarder {
    type Timer = Infallible;
    type Output = Infallible;
    type Input = Infallible;

    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
        let user = call.called_user().unwrap_or_default();
        let targets = self.hops.iter().enumerate().map(|(index, hop)| match self.prefixes {
            true => hop.clone().with_user(format!("{index}{user}")),
            false => hop.clone().with_user(&*user),
        });
        let route = match self.at_once {
            true => Route::at_once(targets),
            false => Route::in_turn(targets, seconds(20)),
        };
        cx.route(call.bridge(), route);
    }
}

/// Alice is at 192.0.2.1. Each B2BUA after her has the next hops with these last bytes.
fn network(sim: &Sim, nodes: &[&[u8]], at_once: bool, prefixes: bool) -> Peer {
    let alice = sim.peer("alice");
    for (index, hops) in nodes.iter().enumerate() {
        let hops = hops.iter().map(|host| format!("sip:192.0.2.{host}").parse().unwrap()).collect();
        let logic = B2bua::new(Forwarder { hops, at_once, prefixes });
        sim.host(&format!("node{index}"), configure(Config::default()), logic);
    }
    alice
}

/// Alice's final response, which must come within so many messages.
#[track_caller]
fn final_response(sim: &Sim, alice: &Peer, most: usize) -> Packet {
    loop {
        sim.advance(seconds(1) / 100);
        assert!(sim.packets("*").len() <= most);
        let is_final = |packet: &Packet| packet.status().is_some_and(|status| status.is_final());
        if let Some(response) = alice.received("*").into_iter().find(is_final) {
            return response;
        }
    }
}

fn dial(alice: &Peer, headers: &str, offer: &str) {
    alice.request(([192, 0, 2, 2], 5060), "INVITE sip:100@192.0.2.2", headers, offer);
}

#[test]
fn loop_of_any_shape_ends_within_a_few_hundred_messages() {
    let shapes: [&[&[u8]]; 7] = [
        &[&[2]],
        &[&[2, 2]],
        &[&[2; 8]],
        &[&[3], &[2]],
        &[&[3, 4], &[2], &[2]],
        &[&[3, 4], &[2, 4], &[2, 3]],
        &[&[3], &[4], &[5], &[6], &[2, 3]],
    ];
    let offer = sdp("alice", 1);
    for shape in shapes {
        for at_once in [false, true] {
            for (prefixes, offer) in [(false, ""), (false, &offer), (true, &offer), (true, "")] {
                let sim = Sim::new(0);
                let alice = network(&sim, shape, at_once, prefixes);
                dial(&alice, "Max-Forwards: 255", offer);
                let case = format!("{shape:?}, at once: {at_once}, prefixes: {prefixes}");
                // A changing number hides the loop until the whole Max-Breadth is spent.
                let most = if prefixes && at_once { 800 } else { 250 };
                let response = final_response(&sim, &alice, most);
                assert!([440, 482, 483].contains(&response.status().unwrap().code()), "{case}");
                alice.ack(&response, "", "");
                sim.finish();
            }
        }
    }
}

#[test]
fn many_calls_between_the_same_users_are_no_loop_whatever_their_hops() {
    for chain in [&[&[3][..]][..], &[&[3], &[4]], &[&[3], &[4], &[5]]] {
        let sim = Sim::new(0);
        let alice = network(&sim, chain, false, false);
        let bob = sim.peer("bob");
        for hops in (40..=70).rev() {
            let session = if chain.len() < 3 { "alike".into() } else { format!("call{hops}") };
            dial(&alice, &format!("Max-Forwards: {hops}"), &sdp(&session, 1));
        }
        let invites = bob.take_all();
        assert_eq!(invites.len(), 31, "{chain:?}");
        invites.iter().for_each(|invite| _ = bob.respond(invite, "486", "", ""));
        sim.finish();
    }
}

#[test]
fn loop_that_fills_a_small_node_does_not_multiply_by_its_503s() {
    for calls in 1..8 {
        let sim = Sim::new(0);
        let alice = sim.peer("alice");
        let hops = vec!["sip:192.0.2.2".parse().unwrap(); 6];
        let config = Config::default().limits(|limits| limits.with_calls_per_source(calls));
        let logic = Forwarder { hops, at_once: false, prefixes: true };
        sim.host("node", configure(config), B2bua::new(logic));
        dial(&alice, "", &sdp("alice", 1));
        alice.ack(&final_response(&sim, &alice, 600), "", "");
        sim.finish();
    }
}

#[test]
fn loop_through_a_relay_that_turns_every_failure_into_a_500_ends_all_the_same() {
    let sim = Sim::new(0);
    let alice = network(&sim, &[&[3; 4]], false, false);
    let (relay, mut asked) = (sim.peer("relay"), Vec::new());
    dial(&alice, "", &sdp("alice", 1));
    while let Some(packet) = relay.take() {
        assert!(sim.packets("*").len() < 400);
        if packet.label() == "INVITE" {
            let hops = packet.field("Max-Forwards").unwrap();
            dial(&relay, &format!("Max-Forwards: {hops}\nFrom: <sip:alice@x>;tag=r"), &sdp("x", 1));
            asked.push(packet);
        } else if packet.status().is_some_and(|status| status.is_failure()) {
            relay.ack(&packet, "", "");
            relay.respond(&asked.pop().unwrap(), "500", "", "");
        }
    }
    assert!(asked.is_empty() && alice.received("500").len() == 1);
    sim.finish();
}

#[test]
fn call_that_passes_twice_is_no_loop() {
    let sim = Sim::new(0);
    let alice = network(&sim, &[&[3]], false, false);
    let server = sim.peer("server");
    dial(&alice, "", &sdp("alice", 1));
    let first = server.expect("INVITE");
    let headers = ["From", "Max-Forwards", "Max-Breadth"];
    let headers = headers.map(|name| format!("{name}: {}", first.field(name).unwrap())).join("\n");
    server.request(([192, 0, 2, 2], 5060), "INVITE sip:100@192.0.2.2", &headers, &sdp("alice", 1));
    assert_eq!(server.wait_for("INVITE").field("Max-Forwards").unwrap(), "68");
    sim.finish();
}
