//! The random runs.

use std::collections::BTreeSet;

use sansip_sim::{Endings, Invariant, Scenario};

#[test]
fn same_seed_gives_the_same_bytes() {
    let bytes = |seed| {
        let packets = Scenario::from_seed(seed).run().sim().packets("*");
        packets.iter().map(|packet| format!("{packet:?}{}", packet.text())).collect::<String>()
    };
    for seed in 0..20 {
        assert_eq!(bytes(seed), bytes(seed));
        assert_ne!(bytes(seed), bytes(seed + 1));
    }
}

#[test]
fn runs_pass_and_use_every_feature() {
    let (mut endings, mut seen) = (Endings::default(), BTreeSet::new());
    for seed in 0..400 {
        let run = Scenario::from_seed(seed).run();
        endings += &run.result().unwrap();
        for packet in run.sim().packets("*") {
            seen.extend([packet.label(), packet.transport().to_string()]);
        }
    }
    let expected = "UDP,TCP,TLS,WS,183 INVITE,302 INVITE,401 INVITE,407 INVITE,422 INVITE,\
        487 INVITE,488 INVITE,491 INVITE,491 UPDATE,200 PRACK,200 UPDATE,200 CANCEL,200 BYE,481 BYE,\
        200 INFO,200 MESSAGE,202 REFER,200 NOTIFY,200 REGISTER,423 REGISTER";
    assert_eq!(
        expected.split(',').filter(|label| !seen.contains(*label)).collect::<Vec<_>>(),
        [""; 0]
    );
    for way in ["cancelled", "replaced", "no ACK", "session expired", "lost in a crash"] {
        assert!(endings.ways().any(|(other, _)| other == way), "no call ended as {way}");
    }
    assert!(endings.connected_ends() > endings.ended() / 2, "{endings}");
}

#[test]
fn intruder_calls_challenges_redirects_replays_and_floods_in_vain() {
    let (mut sent, mut notes) = (BTreeSet::new(), String::new());
    for seed in 0..150 {
        let scenario = Scenario::from_seed(seed).with_intruder();
        let run = if seed % 2 == 0 { scenario.run() } else { scenario.through_b2bua().run() };
        run.result().unwrap();
        let packets = run.sim().packets("*").into_iter();
        let its = packets.filter(|it| it.source().to_string().starts_with("198.51.100."));
        sent.extend(its.map(|packet| packet.label()));
        notes += &run.trace().mermaid().to_string();
    }
    for label in ["INVITE", "REFER", "401 BYE", "407 BYE", "401 INVITE", "302 INVITE"] {
        assert!(sent.contains(label), "{label}");
    }
    assert!(notes.contains("replays") && notes.contains("floods"));
}

#[test]
fn no_bytes_make_one_plain_call() {
    let run = Scenario::from_bytes(&[]).run();
    assert_eq!(run.result().unwrap().connected_ends(), 2);
    insta::assert_snapshot!(run.trace().ladder());
}

#[test]
fn panic_is_a_failure_with_its_seed() {
    let run =
        Scenario::from_seed(5).run_with(|sim| sim.after(crate::seconds(1), || panic!("oops")));
    let failure = run.result().unwrap_err();
    assert_eq!((failure.invariant(), failure.detail()), (Invariant::NoPanic, "oops"));
    assert!(failure.to_string().ends_with("`sansip sim --seed 5`"));
}

#[test]
fn fuzzer_bytes_drive_a_run() {
    use arbitrary::{Arbitrary, Unstructured};
    use rand_chacha::rand_core::{Rng, SeedableRng};

    let (mut random, mut bytes) = (rand_chacha::ChaCha8Rng::seed_from_u64(0), [0; 400]);
    let mut endings = Endings::default();
    for _ in 0..100 {
        random.fill_bytes(&mut bytes);
        let scenario = Scenario::arbitrary(&mut Unstructured::new(&bytes)).unwrap();
        endings += &scenario.run().result().unwrap();
    }
    assert!(endings.connected_ends() > 100 && endings.ways().count() > 8, "{endings}");
}

mod shrinking {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
    use sansip_sim::Scenario;

    fn runner() -> TestRunner {
        let (rng_seed, failure_persistence) = (RngSeed::Fixed(1), None);
        let (cases, max_shrink_iters) = (100, 1000);
        let config =
            Config { rng_seed, failure_persistence, cases, max_shrink_iters, ..Config::default() };
        TestRunner::new(config)
    }

    #[test]
    fn generated_scenarios_pass() {
        runner()
            .run(&any::<Scenario>(), |scenario| Ok(scenario.run().result().map(drop)?))
            .unwrap();
    }

    #[test]
    fn failure_shrinks_to_a_short_scenario() {
        let has_failed = std::cell::Cell::new(false);
        let result = runner().run(&any::<Scenario>(), |scenario| {
            // The first failure is a long one, so that there is something to shrink.
            let counts = has_failed.get() || scenario.steps() >= 8;
            if counts && !scenario.run().sim().packets("491").is_empty() {
                has_failed.set(true);
                return Err(TestCaseError::fail("a glare"));
            }
            Ok(())
        });
        let Err(TestError::Fail(_, short)) = result else { panic!("no glare was found") };
        let run = short.run();
        assert_eq!(short.steps(), 2, "a call and its glare:\n{}", run.trace().ladder());
        assert!(run.sim().packets("*").len() <= 25, "{}", run.trace().ladder());
    }
}
