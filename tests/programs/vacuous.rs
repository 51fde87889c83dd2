//! The simulator does not pass a test that has tested nothing.

use std::time::Duration;

use sansip::sim::{DifficultCaller, Exploration, Invariant, Script, Sim, Station, sdp};
use sansip::{Change, Config, Event, Invite, from_fn};

use crate::config;

/// It answers calls, and ignores all else.
fn deaf(sim: &Sim) -> Station {
    let application = from_fn(|event, cx| {
        if let Event::Incoming { call, .. } = event {
            _ = cx.answer(call, sdp("bob", 1));
        }
    });
    Station::clone(&sim.host("bob", Config::default(), application))
}

#[test]
fn step_that_succeeds_in_no_schedule_is_an_error() {
    let race = Exploration::new("no call", |sim| {
        let (alice, target) = (sim.manual("alice", Config::default()), deaf(sim).uri());
        let dial = || alice.act(|cx| cx.dial(Invite::to(target.clone()).header("Via", "x")));
        sim.play(Script::new().then(&alice, "dials", dial));
    });
    let failure = race.run(2).unwrap_err();
    assert_eq!(failure.invariant(), Invariant::StepsSucceed);
    assert!(failure.detail().contains("\"alice dials\" fails in every schedule"), "{failure}");
}

#[test]
fn command_that_fails_is_on_the_ladder() {
    let sim = Sim::new(0);
    let bob = sim.host(
        "bob",
        Config::default(),
        from_fn(|event, cx| _ = event.call().map(|it| cx.hold(it))),
    );
    sim.manual("alice", config()).dial(Invite::to(bob.uri()));
    sim.settle();
    assert!(sim.ladder().contains("change failed: the"), "{}", sim.ladder());
}

#[test]
fn ignored_offer_fails_the_run_unless_that_is_allowed() {
    for (is_late, is_allowed) in [(false, false), (true, false), (false, true)] {
        let sim = Sim::new(0);
        sim.defer_failures();
        let (alice, bob) = (sim.manual("alice", Config::default()), deaf(&sim));
        if is_allowed {
            bob.allow_timeouts();
        }
        alice.dial(Invite::to(bob.uri()).offer(sdp("alice", 1)));
        sim.settle();
        alice.change(Change::offer(sdp("alice", 2)));
        sim.advance(Duration::from_secs(if is_late { 60 } else { 1 }));
        let broken = sim.try_finish().err().map(|failure| failure.invariant());
        assert_eq!(broken, (!is_allowed).then_some(Invariant::Decides));
    }
}

#[test]
fn ignored_offer_in_a_200_and_an_ignored_call_fail_the_run() {
    for is_caller in [true, false] {
        let sim = Sim::new(0);
        sim.defer_failures();
        let idle = sim.host("idle", Config::default(), from_fn(|_, _| {}));
        if is_caller {
            let invite = Invite::to(deaf(&sim).uri());
            idle.act(|cx| cx.dial(invite)).unwrap();
        } else {
            sim.manual("alice", config()).dial(Invite::to(idle.uri()));
        }
        sim.advance(Duration::from_secs(700));
        assert_eq!(sim.try_finish().unwrap_err().invariant(), Invariant::Decides);
    }
}

#[test]
fn difficult_caller_notices_an_ignored_offer_and_a_call_that_only_rings() {
    let ringing = |sim: &Sim| {
        let ring = from_fn(|event, cx| _ = event.call().map(|it| cx.ring(it)));
        Station::clone(&sim.host("bob", config(), ring))
    };
    for callee in [deaf, ringing] {
        let race = Exploration::new("deaf", move |sim| {
            DifficultCaller::new().common_codecs_only().call(sim, callee(sim).uri());
        });
        assert_eq!(race.run(0).unwrap_err().invariant(), Invariant::KeepsCalls);
    }
}

#[test]
#[should_panic = "a closure that runs inside a host"]
fn station_inside_anothers_closure_names_the_rule() {
    let sim = Sim::new(0);
    let [alice, bob] = ["alice", "bob"].map(|name| sim.manual(name, config()));
    _ = alice.act(|cx| cx.dial(Invite::to(bob.uri())));
}
