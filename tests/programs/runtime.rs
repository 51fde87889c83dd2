//! Time, tasks and repeatability.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use sansip::sim::{DifficultCaller, Exploration, Faults, Invariant, Run, Sim};
use sansip::tokio::Error;
use sansip::{Instant, Invite};
use tokio::time::{sleep, timeout};

use crate::{agent, answer_calls};

#[test]
fn sleep_and_timeout_in_a_task_run_on_the_virtual_clock() {
    let sim = Sim::new(0);
    sim.advance(Duration::from_secs(5));
    let bob = sim.peer("bob");
    let target = bob.uri();
    let alice = sim.spawn("alice", async {
        let agent = tokio::spawn(agent().start()).await.unwrap()?;
        sleep(Duration::from_secs(3600)).await;
        let call = timeout(Duration::from_millis(1234), agent.call(Invite::to(target))).await;
        assert!(call.is_err());
        agent.shut_down().await
    });
    sim.advance(Duration::from_secs(3600));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "180 Ringing", "", "");
    let cancel = bob.wait_for("CANCEL");
    assert_eq!([invite.time(), cancel.time()], [3_605_000, 3_606_234].map(Instant::from_millis));
    assert_eq!(alice.result(), None);
    bob.respond(&cancel, "200 OK", "", "");
    bob.respond(&invite, "487 Terminated", "", "");
    sim.settle();
    assert_eq!(alice.result(), Some(Ok(())));
    sim.finish();
}

#[test]
fn each_seed_repeats_under_faults_and_some_have_slow_tasks() {
    let mut slow = 0;
    for seed in 0..60 {
        let run = Run::twice(seed, |sim| {
            sim.set_faults(Faults::choose(&sim.dice()));
            DifficultCaller::new().call(sim, sim.spawn("bob", answer_calls(agent())).uri());
        });
        run.result().unwrap();
        slow += u32::from(run.sim().ladder().contains("a task is slow"));
    }
    assert!(slow > 3, "{slow}");
}

#[test]
fn run_that_does_not_repeat_is_caught() {
    static RUNS: AtomicU32 = AtomicU32::new(0);
    fn scenario(sim: &Sim) {
        let target = sim.spawn("bob", answer_calls(agent())).uri();
        let alice = sim.spawn("alice", async {
            let run = RUNS.fetch_add(1, Ordering::Relaxed).to_string();
            let agent = agent().start().await?;
            agent.call(Invite::to(target).header("Subject", run)).await.map(drop)
        });
        alice.allow_errors();
    }
    assert_eq!(Run::twice(0, scenario).result().unwrap_err().invariant(), Invariant::Repeats);
    let explored = Exploration::new("a counter", scenario).run(1);
    assert_eq!(explored.unwrap_err().invariant(), Invariant::Repeats);
}

#[test]
fn panic_in_a_task_and_an_error_of_the_program_fail_the_run() {
    let run = Run::twice(0, |sim| {
        sim.spawn("bob", async { drop(tokio::spawn(async { panic!("out of cheese") })) });
    });
    let failure = run.result().unwrap_err();
    assert!(
        failure.invariant() == Invariant::NoPanic && failure.detail().contains("out of cheese")
    );

    let fail_later = || async {
        sleep(Duration::from_secs(100)).await;
        Err::<(), _>(Error::Stopped)
    };
    let run = Run::twice(0, |sim| _ = sim.spawn("bob", fail_later()));
    assert_eq!(run.result().unwrap_err().invariant(), Invariant::ProgramSucceeds);
    assert!(run.sim().ladder().contains("returns an error: the driver has stopped"));
}

#[test]
fn program_that_has_crashed_or_has_no_agent_yet_is_silent() {
    let sim = Sim::new(0);
    let bob = sim.spawn("bob", async {
        sleep(Duration::from_secs(1)).await;
        answer_calls(agent()).await
    });
    let alice = sim.manual("alice", crate::config());
    alice.dial(Invite::to(bob.uri()));
    sim.advance(Duration::from_secs(5));
    assert_eq!(bob.sent(), ["200 INVITE"]);
    bob.crash();
    alice.hang_up();
    sim.finish();
    assert_eq!(bob.sent(), ["200 INVITE"]);
}

#[test]
#[should_panic = "bob has not returned"]
fn program_that_is_stuck_cannot_be_joined() {
    _ = Sim::new(0).spawn("bob", std::future::pending::<()>()).join();
}

#[tokio::test]
#[should_panic = "use #[test] and not #[tokio::test]"]
async fn runtime_inside_a_runtime_names_the_cure() {
    Sim::new(0).spawn("bob", async {});
}
