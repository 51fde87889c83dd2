//! Faults of the endpoint that random runs have found, each as a script.

use sansip_endpoint::{EndReason, Failure};
use sansip_sim::{Sim, sdp};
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
