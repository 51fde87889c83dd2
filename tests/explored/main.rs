//! Each example and each page's code that takes calls, explored against a difficult caller.

#![cfg(test)]

#[allow(clippy::let_unit_value)]
mod withdrawn_offer;

use sansip::sdp::Capabilities;
use sansip::sim::{DifficultCaller, Exploration, Invariant, Sim, Station};
use sansip::{Config, Event, UriBuf};

fn depth() -> usize {
    std::env::var("SANSIP_DEPTH").map_or(1, |depth| depth.parse().unwrap())
}

#[track_caller]
fn explore(scenario: impl Fn(&Sim) + Send + Sync + 'static) {
    let coverage = Exploration::new("a difficult caller", scenario).run(depth()).unwrap();
    assert!(coverage.schedules() > 150, "{coverage:?}");
    assert!(coverage.endings().connected_ends() > 3 * coverage.schedules(), "{coverage:?}");
    println!("{} schedules", coverage.schedules());
}

#[track_caller]
fn explore_callee(start: impl Fn(&Sim) -> UriBuf + Send + Sync + 'static) {
    explore(move |sim| DifficultCaller::new().call(sim, start(sim)));
}

/// A callee who answers each call.
fn phone(sim: &Sim) -> Station {
    let config = Config::default().media(Capabilities::telephony(([192, 0, 2, 9], 9).into()));
    let answer = sansip::from_fn(|event, cx| {
        if let Event::Incoming { call, .. } = event {
            _ = cx.accept(call);
        }
    });
    Station::clone(&sim.host("bob", config, answer))
}

/// Makes a module of each piece of code that `build.rs` has copied, with a test that can see all of it.
macro_rules! explored {
    ($($name:ident => $test:expr,)*) => {
        const EXPLORED: &[&str] = &[$(stringify!($name)),*];
        $(
            #[allow(dead_code, unused_imports, clippy::all, clippy::unwrap_used)]
            mod $name {
                include!(concat!(env!("OUT_DIR"), "/", stringify!($name), ".rs"));

                #[test]
                fn is_explored() {
                    use crate::{explore, explore_callee, phone};
                    $test
                }
            }
        )*
    };
}

explored! {
    readme => explore_callee(|sim| sim.spawn("server", answer_calls()).uri()),
    example_answer => {
        explore_callee(|sim| sim.spawn("server", answer_calls("127.0.0.1:5060".into())).uri())
    },
    example_blocking => explore_callee(|sim| sim.host("server", config(), sansip::from_fn(on_event)).uri()),
    example_own_loop => explore_callee(|sim| sim.host("server", config(), sansip::from_fn(on_event)).uri()),
    testing_1 => explore_callee(|sim| sim.host("server", config(), sansip::from_fn(on_event)).uri()),
    fuzzing_1 => explore_callee(|sim| sim.host("server", config(), sansip::from_fn(on_event)).uri()),
    embedding_1 => explore_callee(|sim| {
        let doorman = sim.host("doorman", config(), Doorman);
        doorman.outside(std::time::Duration::from_millis(300), |(call, _)| Some((call, true)));
        doorman.uri()
    }),
    embedding_2 => explore(|sim| {
        let server = sim.spawn("server", answer_calls());
        sansip::sim::DifficultCaller::new().keys("1").call(sim, server.uri());
    }),
    example_bot => explore(|sim| {
        let pbx = sim.proxy("pbx");
        let start = bot(([127, 0, 0, 1], 5060).into(), pbx.uri_of("bot"), "secret".into());
        let bot = sim.spawn("bot", start);
        // A REGISTER that is 33 s late has failed.
        bot.allow_errors();
        sim.advance(Duration::from_secs(40));
        if bot.result().is_none() {
            sansip::sim::DifficultCaller::new().keys("7").call(sim, pbx.uri_of("bot"));
        }
    }),
    example_b2bua => explore_callee(|sim| {
        let bob = phone(sim).uri();
        let b2bua = sim.host("b2bua", configure(Config::default()), B2bua::new(Directory));
        b2bua.outside(std::time::Duration::from_millis(50), move |(call, _)| Some((call, Some(bob.clone()))));
        b2bua.uri()
    }),
    b2bua_1 => explore_callee(|sim| {
        let desk = B2bua::new(Desk(phone(sim).uri()));
        sim.host("b2bua", configure(Config::default()), desk).uri_of("sales")
    }),
    b2bua_2 => explore_callee(|sim| {
        let border = sansip::b2bua::B2bua::new(Border(phone(sim).uri()));
        let b2bua = sim.host("b2bua", sansip::b2bua::configure(Default::default()), border);
        b2bua.outside(std::time::Duration::from_millis(300), |request| match request {
            ToRelay::Anchor(rewrite) => Some((rewrite.id(), Some(rewrite.sdp().to_vec()))),
            ToRelay::Release(_) => None,
        });
        b2bua.uri()
    }),
    example_call => {
        let races = sansip::sim::Exploration::new("a call", |sim| {
            let caller = sim.spawn("caller", place_call(phone(sim).uri()));
            caller.allow_errors();
            sim.advance(Duration::from_secs(120));
            assert!(caller.result().is_some());
        });
        let coverage = races.run(crate::depth()).unwrap();
        assert!(coverage.endings().connected_ends() > coverage.schedules());
    },
}

#[test]
fn all_that_takes_calls_is_explored() {
    let names = include_str!(concat!(env!("OUT_DIR"), "/take_calls.txt"));
    assert!(names.lines().count() >= 12, "{names}");
    names.lines().for_each(|name| assert!(EXPLORED.contains(&name), "{name} is not explored"));
}

#[test]
fn first_program_and_the_bot_stay_short() {
    let first = include_str!("../../README.md").split("```rust").nth(1).unwrap();
    assert!(first.split("```").next().unwrap().lines().skip(1).count() <= 15);
    assert!(include_str!("../../crates/sansip/examples/bot.rs").lines().count() <= 40);
}

#[test]
fn question_mark_on_a_withdrawn_offer_shows_on_a_ladder() {
    let races = Exploration::new("a withdrawn offer", |sim| {
        let server = sim.spawn("server", withdrawn_offer::main());
        DifficultCaller::new().common_codecs_only().call(sim, server.uri());
    });
    let failure = races.run(1).unwrap_err();
    assert_eq!(failure.invariant(), Invariant::KeepsCalls);
    insta::assert_snapshot!(failure.to_string());
}
