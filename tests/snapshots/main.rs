//! Calls that outlive their process.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bridges;
mod format;
mod media;
mod recovery;
mod samples;

use std::time::Duration;

use sansip_endpoint::Transport;
use sansip_endpoint::{
    Config, Endpoint, Instant, Invite, Listener, Outbox, Snapshot, SnapshotError,
};
use sansip_sim::{Host, Manual, Packet, Peer, Sim, sdp};

fn config() -> Config {
    Config::default().snapshots(true)
}

/// An endpoint at the address of a simulation's first station.
fn fresh(config: Config) -> Endpoint {
    let listener = Listener::new(Transport::Udp, "192.0.2.1:5060".parse().unwrap());
    Endpoint::new(config.listen(listener), [9; 32])
}

fn import(endpoint: &mut Endpoint, bytes: &[u8]) -> Result<(), SnapshotError> {
    endpoint.at(Instant::ZERO, &mut Outbox::new()).import(Snapshot::parse(bytes)?, Duration::ZERO)
}

fn export(sim: &Sim, host: &Host<Manual>) -> Vec<u8> {
    let now = sim.now();
    host.endpoint(|endpoint| endpoint.export(now, endpoint.calls(), b"mine")).unwrap()
}

/// Alice has called Bob, and he has answered the INVITE that is returned.
fn established(sim: &Sim, config: Config) -> (Host<Manual>, Peer, Packet) {
    let (alice, bob) = (sim.manual("alice", config), sim.peer("bob"));
    alice.dial(Invite::to(bob.uri()).offer(sdp("alice", 1)));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "200 OK", "", &sdp("bob", 1));
    bob.expect("ACK");
    (alice, bob, invite)
}

fn restart_from(host: &Host<Manual>, bytes: &[u8], elapsed: Duration) {
    host.restart(Manual::default());
    host.act(|cx| cx.import(Snapshot::parse(bytes).unwrap(), elapsed)).unwrap();
}
