//! Registration, PRACK, UPDATE, session timers, transfer, INFO, MESSAGE and Reason.
//!
//! Alice is our endpoint. Her peers are scripted, unless a test says otherwise.

#![allow(clippy::unwrap_used, clippy::panic)]

mod early_media;
mod ghosts;
mod long_call;
mod nat;
mod offer_answer;
mod prack;
mod referee;
mod referrer;
mod registration;
mod replaces;
mod requests;
mod session_timers;
mod update;

use std::time::Duration;

use sansip::{Config, Invite};
use sansip_sim::{Host, Manual, Packet, Peer, Sim, sdp};

type Alice = Host<Manual>;

const ALLOWS_UPDATE: &str = "Allow: INVITE, ACK, CANCEL, BYE, PRACK, UPDATE";

/// Takes the first event of a kind, and gives something made of its fields.
macro_rules! take {
    ($host:expr, $kind:ident { $($field:ident),* } => $value:expr) => {
        $host.take(|event| match event {
            sansip::Event::$kind { $($field,)* .. } => Some($value),
            _ => None,
        })
    };
}
use take;

fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// The whole seconds from the sending of one message to that of another.
fn gap(earlier: &Packet, later: &Packet) -> u64 {
    (later.time() - earlier.time()).as_secs()
}

fn pair(config: Config) -> (Sim, Alice, Peer) {
    let sim = Sim::new(0);
    let config = config.identity("<sip:alice@192.0.2.1>".parse().unwrap());
    let (alice, bob) = (sim.manual("alice", config), sim.peer("bob"));
    (sim, alice, bob)
}

fn plain() -> (Sim, Alice, Peer) {
    pair(Config::default())
}

fn transferring() -> (Sim, Alice, Peer) {
    pair(Config::default().transfers(true))
}

/// Alice calls with an offer. Gives her INVITE.
fn dial(alice: &Alice, peer: &Peer) -> Packet {
    alice.dial(Invite::to(peer.uri()).offer(sdp("alice", 1)));
    peer.expect("INVITE")
}

/// Alice calls, and the peer answers with these headers. Gives her INVITE.
fn call_out(alice: &Alice, peer: &Peer, headers: &str) -> Packet {
    let invite = dial(alice, peer);
    peer.respond(&invite, "200", headers, &sdp("bob", 1));
    peer.expect("ACK");
    alice.events();
    invite
}

/// The peer's INVITE, with an offer and these headers, has reached Alice.
fn ring_in(alice: &Alice, peer: &Peer, headers: &str) -> Packet {
    let invite = peer.request(alice, "INVITE", headers, &sdp("bob", 1));
    peer.expect_nothing();
    invite
}

/// The peer calls with these headers, and Alice answers. Gives her 200.
fn call_in(alice: &Alice, peer: &Peer, headers: &str) -> Packet {
    ring_in(alice, peer, headers);
    alice.answer(sdp("alice", 1));
    let ok = acknowledge(peer, "200 INVITE");
    alice.events();
    ok
}

/// The peer gets this final response to its INVITE, and its ACK arrives.
#[track_caller]
fn acknowledge(peer: &Peer, label: &str) -> Packet {
    let response = peer.expect(label);
    peer.ack(&response, "", "");
    peer.expect_nothing();
    response
}

/// The peer gets this request, and its bare 200 is on the way.
#[track_caller]
fn accept(peer: &Peer, method: &str) -> Packet {
    let request = peer.expect(method);
    peer.respond(&request, "200", "", "");
    request
}

/// The peer acknowledges a reliable provisional response.
fn prack(peer: &Peer, response: &Packet, body: &str) {
    let rack = format!("RAck: {} {}", field(response, "RSeq"), field(response, "CSeq"));
    peer.request_in(response, "PRACK", &rack, body);
}

/// The headers that make a provisional response reliable.
fn reliably(rseq: u32) -> String {
    format!("Require: 100rel\nRSeq: {rseq}\n{ALLOWS_UPDATE}")
}

/// All lines of a header as one list, which is empty if there are none.
fn field(message: &Packet, name: &str) -> String {
    message.fields(name).join(", ")
}

fn body(message: &Packet) -> String {
    String::from_utf8(message.body().to_vec()).unwrap()
}

fn uri(request: &Packet) -> String {
    request.uri().unwrap().to_string()
}

/// The next answer that Alice has been told of.
#[track_caller]
fn answer_received(alice: &Alice) -> String {
    let answer = take!(alice, AnswerReceived { description } => description.as_bytes().to_vec());
    String::from_utf8(answer).unwrap()
}

/// Gives the ladder so far, and then demands that nothing is left.
fn finished_ladder(sim: &Sim) -> String {
    sim.settle();
    let ladder = sim.ladder();
    sim.finish();
    ladder
}
