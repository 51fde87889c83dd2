//! The user agent as a client, against a peer that speaks literal text.
//!
//! Alice is ours, at 192.0.2.1. Bob is scripted, at 192.0.2.2. Each test ends with
//! [`Sim::finish`], which demands that her endpoint holds nothing.

#![allow(clippy::unwrap_used, clippy::panic)]

mod answers;
mod cancel;
mod challenges;
mod changes;
mod dialogs;
mod digests;
mod failover;
mod flows;
mod forks;
mod redirects;
mod repairs;
mod requests;
mod secrets;

use std::fmt::Display;
use std::time::Duration;

use sansip_endpoint::{Config, Credentials, EndReason, Event, Failure, Invite, RetryDecision};
use sansip_endpoint::{Listener, ProposalId, Request, RequestId, RetryReason, Transport};
use sansip_message::{Method, Status, UriBuf};
use sansip_sim::{Host, Manual, Packet, Peer, Sim, sdp};

type Alice = Host<Manual>;

const PASSWORD: &str = "open sesame";

fn config() -> Config {
    Config::default()
        .identity("Alice <sip:alice@example.com>".parse().unwrap())
        .credentials(Credentials::new("alice", PASSWORD))
}

fn config_with_tls() -> Config {
    let listener = |transport, port| Listener::new(transport, ([192, 0, 2, 1], port).into());
    config().listen(listener(Transport::Udp, 5060)).listen(listener(Transport::Tls, 5061))
}

fn stage(config: Config) -> (Sim, Alice, Peer) {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.manual("alice", config), sim.peer_at("bob", at(2)));
    (sim, alice, bob)
}

fn at(host: u8) -> std::net::SocketAddr {
    ([192, 0, 2, host], 5060).into()
}

fn uri(text: &str) -> UriBuf {
    text.parse().unwrap()
}

fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

fn offer_to(target: impl Display) -> Invite {
    Invite::to(uri(&target.to_string())).offer(sdp("alice", 1))
}

/// Alice calls Bob with an offer, and this is her INVITE.
#[track_caller]
fn call(alice: &Alice, bob: &Peer) -> Packet {
    alice.dial(offer_to(bob.uri()));
    bob.expect("INVITE")
}

/// The peer answers an INVITE that has an offer, and this is the ACK.
#[track_caller]
fn answer(peer: &Peer, invite: &Packet, headers: &str) -> Packet {
    peer.respond(invite, "200", headers, &sdp("bob", 1));
    peer.expect("ACK")
}

/// The peer fails an INVITE, and this is the ACK.
#[track_caller]
fn fail(peer: &Peer, invite: &Packet, status: &str, headers: &str) -> Packet {
    peer.respond(invite, status, headers, "");
    peer.expect("ACK")
}

/// Alice has a call with Bob and has seen its events, and this was her INVITE.
#[track_caller]
fn connect(alice: &Alice, bob: &Peer, headers: &str) -> Packet {
    let invite = call(alice, bob);
    answer(bob, &invite, headers);
    assert_eq!(alice.event_names(), ["AnswerReceived", "Answered"]);
    invite
}

/// Bob calls Alice, and this is her 200.
#[track_caller]
fn answer_bobs_call(sim: &Sim, alice: &Alice, bob: &Peer) -> Packet {
    bob.request(alice, "INVITE", "CSeq: 70 INVITE", &sdp("bob", 1));
    sim.settle();
    alice.answer(sdp("alice", 1));
    bob.wait_for("200")
}

/// The peer's next message is this request, which gets a 200.
#[track_caller]
fn accept(peer: &Peer, method: &str) -> Packet {
    let request = peer.expect(method);
    peer.respond(&request, "200", "", "");
    request
}

#[track_caller]
fn send_options(alice: &Alice, target: impl Display) -> RequestId {
    alice.must(|cx| cx.send(Request::new(Method::OPTIONS).to(uri(&target.to_string()))))
}

#[track_caller]
fn send_info(alice: &Alice) -> RequestId {
    let call = alice.call();
    alice.must(|cx| cx.send_in(call, Request::new(Method::INFO)))
}

fn request_uri(request: &Packet) -> String {
    request.text().split(' ').nth(1).unwrap().to_owned()
}

#[track_caller]
fn field(packet: &Packet, name: &str) -> String {
    packet.field(name).unwrap_or_else(|| panic!("no {name} in {packet:?}"))
}

fn body(packet: &Packet) -> String {
    packet.text().split_once("\r\n\r\n").unwrap().1.to_owned()
}

#[track_caller]
fn assert_same(a: &Packet, b: &Packet, names: &[&str]) {
    for name in names {
        assert_eq!(a.fields(name), b.fields(name), "{name}");
    }
}

fn status(code: u16) -> Failure {
    Failure::Status(Status::new(code).unwrap())
}

fn failed(code: u16) -> EndReason {
    EndReason::Failed(status(code))
}

/// Takes all events, and gives the reason of each retry.
fn retries(alice: &Alice) -> Vec<RetryReason> {
    let reason = |event| match event {
        Event::Retry { reason, .. } => Some(reason),
        _ => None,
    };
    alice.events().into_iter().filter_map(reason).collect()
}

/// Takes the first proposed retry: its handle, the reason and the target.
#[track_caller]
fn proposal(alice: &Alice) -> (ProposalId, RetryReason, String) {
    alice.take(|event| match event {
        Event::RetryProposed { proposal, reason, target, .. } => {
            Some((proposal, reason, target.to_string()))
        }
        _ => None,
    })
}

/// Decides on the first proposed retry, and gives its reason and target.
#[track_caller]
fn decide(alice: &Alice, decision: RetryDecision) -> (RetryReason, String) {
    let (proposal, reason, target) = proposal(alice);
    alice.must(|cx| cx.decide_retry(proposal, decision));
    (reason, target)
}

#[track_caller]
fn outcome(alice: &Alice) -> Result<u16, Failure> {
    alice.take(|event| match event {
        Event::Response { result, .. } => Some(result.map(Status::code)),
        _ => None,
    })
}

/// Takes all events, and gives the SDP of each answer.
fn answers(alice: &Alice) -> Vec<String> {
    let text = |event| match event {
        Event::AnswerReceived { description, .. } => {
            Some(String::from_utf8_lossy(description.as_bytes()).into_owned())
        }
        _ => None,
    };
    alice.events().into_iter().filter_map(text).collect()
}
