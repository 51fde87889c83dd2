//! The endpoint's own offers and answers, against literal text. Bob is ours in an incoming call,
//! and Alice in one that we place.

#![cfg(test)]

mod changes;
mod random;
mod setup;
mod unchanged;

use sansip::sdp::{Capabilities, Direction};
use sansip::sim::{Host, Manual, Packet, Peer, Sim};
use sansip::{Config, Invite};

fn capabilities(port: u16) -> Capabilities {
    Capabilities::telephony(([192, 0, 2, 100], port).into())
}

fn config() -> Config {
    Config::default().media(capabilities(4000))
}

/// The peer's description. `rest` is its formats, and perhaps attributes after a `|`.
fn theirs(version: u32, port: u16, rest: &str) -> String {
    format!(
        "v=0\r\no=peer 7 {version} IN IP4 192.0.2.200\r\ns=-\r\nc=IN IP4 192.0.2.200\r\nt=0 0\r\n\
         m=audio {port} RTP/AVP {}\r\n",
        rest.replace('|', "\r\n")
    )
}

fn body(packet: &Packet) -> String {
    String::from_utf8(packet.session_description().unwrap_or_default().to_vec()).unwrap()
}

fn version(packet: &Packet) -> u32 {
    body(packet).split(' ').nth(2).unwrap().parse().unwrap()
}

/// The port that we send to, and the direction.
fn agreed(host: &Host<Manual>) -> (u16, Direction) {
    let call = host.call();
    host.endpoint(|endpoint| {
        let audio = endpoint.media(call).unwrap().audio().unwrap();
        (audio.remote().unwrap().port(), audio.direction())
    })
}

/// A call that Alice has placed, with its INVITE. Her events so far are taken.
fn placed(sim: &Sim) -> (Host<Manual>, Peer, Packet) {
    let (alice, bob) = (sim.manual("alice", config()), sim.peer("bob"));
    alice.dial(Invite::to(bob.uri()));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "200 OK", "", &theirs(1, 6000, "8"));
    bob.expect("ACK");
    assert_eq!(alice.event_names(), ["MediaChanged", "Answered"]);
    (alice, bob, invite)
}

/// The peer's re-INVITE, with its final response, which it acknowledges.
fn reinvite(peer: &Peer, dialog: &Packet, offer: &str, status: &str) -> Packet {
    peer.request_in(dialog, "INVITE", "", offer);
    let response = peer.expect(status);
    peer.ack(&response, "", "");
    response
}
