//! Every schedule, up to a bound.

use sansip_sim::{Exploration, Invariant, Script, Sim, sdp};

use crate::{invite, manuals};

#[test]
fn built_in_races_pass_with_one_departure() {
    for race in Exploration::built_in() {
        let (smooth, coverage) = (race.run(0).unwrap(), race.run(1).unwrap());
        assert_eq!(smooth.schedules(), 1);
        assert!(coverage.schedules() > 20, "{race:?}");
        assert_eq!(coverage.endings().connected_ends() > 0, race.name() != "give-up", "{race:?}");
    }
}

#[test]
fn smooth_schedules_are_the_races_that_they_are_named_for() {
    let signs = [
        ("cancel", "200 INVITE,CANCEL,BYE"),
        ("bye", "BYE"),
        ("glare", "491 INVITE"),
        ("challenge", "401 INVITE"),
        ("prack-update", "200 PRACK,UPDATE"),
        ("forks", "BYE"),
        ("redirect", "302 INVITE"),
        ("transfer", "202 REFER,200 NOTIFY"),
        ("b2bua-cancel", "CANCEL,BYE"),
        ("b2bua-glare", "491 INVITE"),
        ("b2bua-ringing", "BYE"),
    ];
    let races = Exploration::built_in();
    for (name, labels) in signs {
        let run = races.iter().find(|race| race.name() == name).unwrap().replay(&[]);
        for label in labels.split(',') {
            assert!(!run.sim().packets(label).is_empty(), "{name} has no {label}");
        }
    }
}

#[test]
fn each_schedule_runs_once() {
    let dice = Exploration::new("three dice", |sim| {
        (0..3).for_each(|_| _ = sim.dice().pick("die", &[0, 1, 2]));
    });
    let counts = [0, 1, 2, 3, 4].map(|depth| dice.run(depth).unwrap().schedules());
    assert_eq!(counts, [1, 7, 19, 27, 27]);
}

/// It wrongly believes that a callee never sends its 200 three times.
fn optimist(sim: &Sim) {
    let [alice, bob] = manuals(sim, ["alice", "bob"]);
    let watched = bob.clone();
    sim.invariant("two are enough", move || match watched.packets("200 INVITE").len() {
        ..3 => Ok(()),
        count => Err(format!("bob has sent {count}")),
    });
    alice.dial(invite(bob.uri()));
    bob.note("waits");
    let answer = || {
        let call =
            bob.endpoint(|it| it.calls().next()).ok_or(sansip_endpoint::Error::NoSuchCall)?;
        bob.act(|cx| cx.answer(call, sdp("bob", 1)))
    };
    sim.play(
        Script::new().then(&alice, "waits", || Ok::<_, String>(())).then(&bob, "answers", answer),
    );
}

#[test]
fn failure_is_the_shortest_and_can_be_replayed() {
    let exploration = Exploration::new("optimist", optimist);
    let failure = exploration.run(3).unwrap_err();
    assert_eq!(failure.invariant(), Invariant::Custom("two are enough"));
    let text = failure.to_string();
    let list = text.split_once("replay(&[(").unwrap().1.split_once(")])").unwrap().0;
    let (choice, way) = list.split_once(", ").unwrap();
    let again = exploration.replay(&[(choice.parse().unwrap(), way.parse().unwrap())]);
    assert_eq!(again.result().unwrap_err().to_string(), text);
}
