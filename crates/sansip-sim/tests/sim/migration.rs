//! Hosts that are exported, and imported into fresh endpoints.

use std::time::Duration;

use sansip_endpoint::{Authenticator, Config, Credentials, EndReason, Secret};
use sansip_sim::{Endings, Exploration, Packet, Scenario, Script, Sim, sdp};

use crate::{connect, invite, manuals, over_tcp};

#[test]
fn random_runs_keep_every_invariant_while_their_hosts_migrate() {
    let mut endings = Endings::default();
    for seed in 0..40 {
        endings += &Scenario::from_seed(seed).migrating().run().result().unwrap();
    }
    assert!(endings.connected_ends() > 40, "{endings}");
}

#[test]
fn no_call_over_udp_without_faults_is_lost_by_migrating() {
    use rand_chacha::rand_core::{Rng, SeedableRng};

    let (mut random, mut bytes, mut compared) =
        (rand_chacha::ChaCha8Rng::seed_from_u64(0), [0; 200], 0);
    for _ in 0..300 {
        random.fill_bytes(&mut bytes);
        // These say what the network does, and a zero is the smooth way.
        bytes.iter_mut().skip(1).step_by(2).for_each(|byte| *byte = 0);
        let scenario = Scenario::from_bytes(&bytes);
        let plain = scenario.run();
        let packets = plain.sim().packets("*");
        // The pause after a glare and the key of our nonces come from the generator, which stays.
        let is_comparable = |it: &Packet| {
            it.transport().as_str() == "UDP"
                && !matches!(it.status().map(|status| status.code()), Some(401 | 491))
        };
        // So do handles, by whose order a step picks among several calls.
        if plain.result().unwrap().ended() <= 2 && packets.iter().all(is_comparable) {
            let migrated = scenario.migrating().run();
            let endings = [&plain, &migrated].map(|run| run.result().unwrap().to_string());
            assert_eq!(endings[0], endings[1], "\n{}", migrated.trace().ladder());
            compared += 1;
        }
    }
    assert!(compared > 15, "{compared}");
}

#[test]
fn call_goes_as_ever_when_both_ends_migrate_at_each_step() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    let both = [alice.clone(), bob.clone()];
    sim.invariant("migration", move || {
        both.iter().for_each(|host| host.migrate());
        Ok(())
    });
    sim.drop("ACK");
    alice.dial(invite(bob.uri()));
    sim.settle();
    bob.answer(sdp("bob", 1));
    sim.advance(Duration::from_secs(1));
    bob.hang_up();
    sim.finish();
    assert_eq!(alice.sent(), ["INVITE", "ACK", "ACK", "200 BYE"]);
    assert_eq!(bob.ended(), [EndReason::HungUp]);
}

#[test]
fn challenge_from_before_the_migration_is_made_again() {
    let sim = Sim::new(0);
    let realm = Authenticator::new("bob").user("alice", Secret::password("sesame"));
    let alice =
        sim.manual("alice", Config::default().credentials(Credentials::new("alice", "sesame")));
    let bob = sim.manual("bob", Config::default().authenticate(realm));
    alice.dial(invite(bob.uri()));
    sim.advance(Duration::from_millis(15));
    bob.migrate();
    sim.settle();
    assert_eq!((bob.packets("401").len(), bob.gauges().calls), (2, 1));
    sim.finish();
}

#[test]
fn lost_connection_is_opened_again() {
    let sim = Sim::new(0);
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    connect(&sim, &alice, &bob, over_tcp(bob.uri()));
    alice.migrate();
    sim.advance(Duration::from_secs(1));
    assert_eq!(alice.connections(), 0);
    alice.hang_up();
    sim.settle();
    assert_eq!(bob.last("200 BYE").transport().as_str(), "TCP");
    sim.finish();
}

#[test]
fn either_end_may_migrate_at_any_moment_of_a_cancel_race() {
    let race = Exploration::new("migration", |sim| {
        let [alice, bob] = ["alice", "bob"].map(|name| sim.manual(name, Config::default()));
        let call = alice.dial(invite(bob.uri()));
        let incoming =
            || bob.endpoint(|it| it.calls().next()).ok_or(sansip_endpoint::Error::NoSuchCall);
        let stage = sim.peer("stage");
        let script = Script::new()
            .then(&alice, "hangs up", || alice.act(|cx| cx.hang_up(call)))
            .then(&bob, "answers", || {
                incoming().and_then(|call| bob.act(|cx| cx.answer(call, sdp("bob", 1))))
            })
            .then(&stage, "migrates both", || {
                alice.migrate();
                bob.migrate();
                Ok::<_, String>(())
            });
        sim.play(script);
    });
    assert!(race.run(2).unwrap().endings().connected_ends() > 0);
}
