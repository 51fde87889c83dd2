//! The simulator, used as its users use it.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bridges;
mod exploration;
mod invariants;
mod migration;
mod network;
mod peer;
mod proxy;
mod regressions;
mod scenarios;

use std::time::Duration;

use sansip_endpoint::{Config, Invite};
use sansip_message::UriBuf;
use sansip_sim::{Host, Manual, Sim, sdp};

fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

fn invite(target: UriBuf) -> Invite {
    Invite::to(target).offer(sdp("alice", 1))
}

fn manuals<const N: usize>(sim: &Sim, names: [&str; N]) -> [Host<Manual>; N] {
    names.map(|name| sim.manual(name, Config::default()))
}

/// Alice has called Bob at `target`, and he has answered.
fn connect(sim: &Sim, alice: &Host<Manual>, bob: &Host<Manual>, target: UriBuf) {
    alice.dial(invite(target));
    sim.settle();
    bob.answer(sdp("bob", 1));
    sim.settle();
    assert_eq!(bob.event_names().last().unwrap(), "Confirmed");
}

fn over_tcp(uri: UriBuf) -> UriBuf {
    uri.with_param("transport", Some("tcp"))
}
