//! The invariant of hosts that bridge calls, and the random runs through a B2BUA.

use std::collections::BTreeSet;

use sansip_endpoint::{Config, Event, from_fn};
use sansip_sim::{Endings, Invariant, Scenario, Sim, sdp};

use crate::{invite, manuals};

#[derive(Clone, Copy, PartialEq)]
enum Mistake {
    None,
    KeepsTheCallee,
    KeepsTheCaller,
    KeepsTheLoser,
}

/// Alice calls Bob and Carol through an application of a few lines. Bob answers; one hangs up.
fn broken_by(mistake: Mistake) -> Option<(Invariant, String)> {
    let sim = Sim::new(0);
    sim.defer_failures();
    let [alice, bob, carol] = manuals(&sim, ["alice", "bob", "carol"]);
    let (targets, mut legs) = ([bob.uri(), carol.uri()], Vec::new());
    let application = from_fn(move |event, cx| match event {
        Event::Incoming { call, .. } => {
            legs.push(call);
            legs.extend(targets.clone().map(|target| cx.dial(invite(target)).unwrap()));
        }
        Event::Answered { .. } => {
            cx.answer(legs[0], sdp("bob", 1)).unwrap();
            if mistake != Mistake::KeepsTheLoser {
                cx.hang_up(legs[2]).unwrap();
            }
        }
        Event::Ended { call, .. } if call == legs[0] && mistake != Mistake::KeepsTheCallee => {
            _ = cx.hang_up(legs[1]);
        }
        Event::Ended { call, .. } if call == legs[1] && mistake != Mistake::KeepsTheCaller => {
            _ = cx.hang_up(legs[0]);
        }
        _ => {}
    });
    let middle = sim.host("middle", Config::default(), application);
    middle.check_partners(|_, _| true);
    alice.dial(invite(middle.uri()));
    sim.settle();
    bob.answer(sdp("bob", 1));
    sim.settle();
    (if mistake == Mistake::KeepsTheCaller { bob } else { alice }).hang_up();
    sim.try_finish().err().map(|failure| (failure.invariant(), failure.detail().to_owned()))
}

#[test]
fn leg_that_outlives_its_partner_is_caught() {
    assert_eq!(broken_by(Mistake::None), None);
    for (mistake, words) in [
        (Mistake::KeepsTheCallee, "whose caller has gone"),
        (Mistake::KeepsTheCaller, "without a callee"),
        (Mistake::KeepsTheLoser, "with two callees"),
    ] {
        let (invariant, detail) = broken_by(mistake).unwrap();
        assert!(invariant == Invariant::Partners && detail.contains(words), "{detail}");
    }
}

#[test]
fn runs_through_a_b2bua_pass_and_relay_everything() {
    let (mut endings, mut sent) = (Endings::default(), BTreeSet::new());
    for seed in 0..300 {
        let run = Scenario::from_seed(seed).through_b2bua().run();
        endings += &run.result().unwrap();
        let packets = run.sim().packets("*").into_iter();
        let b2buas = packets.filter(|packet| packet.source().ip().to_string() == "192.0.2.20");
        for packet in b2buas {
            sent.insert(packet.label());
            sent.extend(packet.field("Replaces").map(|_| "Replaces".to_owned()));
        }
    }
    let expected = "180 INVITE,183 INVITE,486 INVITE,487 INVITE,488 INVITE,491 INVITE,503 INVITE,\
        CANCEL,BYE,PRACK,UPDATE,INFO,REFER,NOTIFY,Replaces";
    for label in expected.split(',') {
        assert!(sent.contains(label), "the B2BUA sent no {label}");
    }
    assert!(endings.connected_ends() > endings.ended() / 3, "{endings}");
}
