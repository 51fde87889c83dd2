//! The example's application in the simulator. The drivers' tests run it on tokio.

use sansip::Config;
use sansip::b2bua::{B2bua, configure};
use sansip_sim::{Sim, sdp};

use crate::flow::seconds;

#[allow(dead_code, reason = "its `main` is for tokio")]
#[path = "../../crates/sansip/examples/b2bua.rs"]
mod program;

#[test]
fn call_goes_where_the_look_up_says_two_seconds_later() {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.peer("alice"), sim.peer("bob"));
    let b2bua = sim.host("b2bua", configure(Config::default()), B2bua::new(program::Directory));
    b2bua.check_partners(|_, _| true);
    let known = bob.uri();
    b2bua.outside(seconds(2), move |(bridge, user)| {
        Some((bridge, (user == "bob").then(|| known.clone())))
    });

    alice.request(&b2bua, "INVITE sip:nobody@example.com", "", &sdp("alice", 1));
    alice.ack(&alice.wait_for("404"), "", "");

    let asked = alice.request(&b2bua, "INVITE sip:bob@example.com", "", &sdp("alice", 1));
    let invite = bob.expect("INVITE");
    assert_eq!((invite.time() - asked.time()).as_secs(), 2);
    bob.respond(&invite, "200", "", &sdp("bob", 1));
    assert_eq!(alice.wait_for("200").body(), sdp("bob", 1).as_bytes());
    sim.finish();
    assert!(b2bua.application(B2bua::is_idle));
}

#[test]
fn look_up_that_takes_longer_than_the_route_timeout_counts_as_503() {
    let sim = Sim::new(0);
    sim.set_latency(seconds(1) / 10);
    let alice = sim.peer("alice");
    let impatient = B2bua::new(program::Directory).route_timeout(seconds(3));
    let b2bua = sim.host("b2bua", configure(Config::default()), impatient);
    let asked = alice.request(&b2bua, "INVITE", "", &sdp("alice", 1));
    let refusal = alice.wait_for("5xx");
    assert_eq!((refusal.time() - asked.time()).as_millis(), 3100);
    alice.ack(&refusal, "", "");
    sim.finish();
}
