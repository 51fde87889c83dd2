//! The endpoint as a user agent server. Bob is ours; Alice is a script that speaks literal text.
//!
//! A bare § is a section of RFC 3261. `docs/conformance/server.md` maps the rules to these tests.

#![cfg(test)]

mod answer;
mod authentication;
mod backlog;
mod bad_input;
mod bodies;
mod cancel;
mod checks;
mod dialog;
mod ending;
mod fairness;
mod glare;
mod guessing;
mod identity;
mod limits;
mod races;
mod redirect;
mod reinvite;
mod responses;
mod ringing;
mod strangers;
mod transport;

use std::time::Duration;

use sansip_endpoint::{Config, Event, InboundId, Invite, Refusal};
use sansip_sim::{Host, Manual, Packet, Peer, Sim, sdp};

type Bob = Host<Manual>;

/// Alice is at 192.0.2.1, and Bob at 192.0.2.2.
fn scene(config: Config) -> (Sim, Peer, Bob) {
    let sim = Sim::new(4);
    let (alice, bob) = (sim.peer("alice"), sim.manual("bob", config));
    (sim, alice, bob)
}

/// A peer outside the network of Alice and Bob.
fn stranger(sim: &Sim, host: u8) -> Peer {
    sim.peer_at(&format!("stranger{host}"), ([198, 51, 100, host], 5060).into())
}

fn plain() -> (Sim, Peer, Bob) {
    scene(Config::default())
}

/// Alice's request, which has reached Bob and had no response.
#[track_caller]
fn pending(alice: &Peer, request: Packet) -> Packet {
    alice.expect_nothing();
    request
}

/// Alice's INVITE with an offer, which Bob has yet to decide on.
#[track_caller]
fn call(alice: &Peer, bob: &Bob, headers: &str) -> Packet {
    pending(alice, alice.request(bob, "INVITE", headers, &sdp("alice", 1)))
}

/// Bob's 200 to such an INVITE, which Alice has yet to acknowledge.
#[track_caller]
fn answered(alice: &Peer, bob: &Bob, headers: &str) -> Packet {
    call(alice, bob, headers);
    bob.answer(sdp("bob", 1));
    alice.expect("200 INVITE")
}

/// That 200, acknowledged. Bob's events so far are taken.
#[track_caller]
fn connect(alice: &Peer, bob: &Bob, headers: &str) -> Packet {
    let ok = answered(alice, bob, headers);
    acknowledge(alice, &ok);
    assert_eq!(bob.event_names().last().unwrap(), "Confirmed");
    ok
}

/// Bob's INVITE, which Alice has answered. Bob's events so far are taken.
#[track_caller]
fn connect_out(alice: &Peer, bob: &Bob) -> Packet {
    bob.dial(Invite::to(alice.uri()).offer(sdp("bob", 1)));
    let invite = alice.expect("INVITE");
    alice.respond(&invite, "200", "", &sdp("alice", 1));
    alice.expect("ACK");
    bob.events();
    invite
}

#[track_caller]
fn acknowledge(alice: &Peer, response: &Packet) {
    pending(alice, alice.ack(response, "", ""));
}

/// Alice's re-INVITE with that version of her offer, which Bob has yet to decide on.
#[track_caller]
fn reinvite(alice: &Peer, dialog: &Packet, version: u32, headers: &str) -> Packet {
    pending(alice, alice.request_in(dialog, "INVITE", headers, &sdp("alice", version)))
}

/// The next message, a final response, which is acknowledged if it is to an INVITE.
#[track_caller]
fn outcome(alice: &Peer, label: &str) -> Packet {
    let response = alice.expect(label);
    if response.label().ends_with("INVITE") {
        alice.ack(&response, "", "");
    }
    response
}

/// The next message, a request, which gets a 200.
#[track_caller]
fn agree(alice: &Peer, method: &str, body: &str) -> Packet {
    let request = alice.expect(method);
    alice.respond(&request, "200", "", body);
    request
}

/// Bob hangs up, and this is his BYE.
#[track_caller]
fn farewell(alice: &Peer, bob: &Bob) -> Packet {
    bob.hang_up();
    agree(alice, "BYE", "")
}

/// Takes the first event that waits for a decision on a request.
#[track_caller]
fn inbound(bob: &Bob) -> InboundId {
    bob.take(|event| match event {
        Event::Request { inbound, .. }
        | Event::Screen { inbound, .. }
        | Event::SecretWanted { inbound, .. } => Some(inbound),
        _ => None,
    })
}

/// Takes all events, which must be refusals.
#[track_caller]
fn refusals(bob: &Bob) -> Vec<Refusal> {
    let reason = |event| match event {
        Event::Refused { reason, .. } => reason,
        other => panic!("the application has heard of {other:?}"),
    };
    bob.events().into_iter().map(reason).collect()
}

/// The value of a header that must be there.
#[track_caller]
fn field(packet: &Packet, name: &str) -> String {
    packet.field(name).unwrap_or_else(|| panic!("no {name} in {packet:?}"))
}

fn start_line(packet: &Packet) -> String {
    packet.text().lines().next().unwrap().to_owned()
}

/// How many milliseconds after the first each of these was sent.
fn offsets(packets: &[Packet]) -> Vec<u128> {
    packets.iter().map(|packet| between(&packets[0], packet)).collect()
}

fn between(earlier: &Packet, later: &Packet) -> u128 {
    (later.time() - earlier.time()).as_millis()
}

fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}
