use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use sansip_trace::Trace;

use crate::{Endings, Failure, Invariant, Sim};

/// A [`Scenario`](crate::Scenario), or a schedule of an [`Exploration`](crate::Exploration), that
/// has run.
pub struct Run {
    sim: Sim,
    pub(crate) result: Result<Endings, Failure>,
}

pub(crate) const NOT_REPEATED: &str = "an earlier run with the same choices sent other bytes, or at other times. \
    Something is outside the simulation: a real clock, a random number, the order of a HashMap, a \
    thread, state that outlives a run, or a `select!` without `biased;`";

impl Run {
    /// Runs `scenario` and the [finish](Sim::finish) with this seed, and then again. It is a failure
    /// if the two runs differ.
    pub fn twice(seed: u64, scenario: impl Fn(&Sim)) -> Self {
        let [(first, expected), (mut second, digest)] = [(); 2].map(|()| {
            let (sim, digest) = (Sim::new(seed), Rc::default());
            sim.world.borrow_mut().digest = Some(Rc::clone(&digest));
            let run = Self::of(sim, |sim| {
                scenario(sim);
                sim.try_finish()
            });
            (run, digest)
        });
        if digest != expected {
            second.result = Err(second.blame(Invariant::Repeats, NOT_REPEATED.to_owned()));
        }
        if first.result.is_err() && digest == expected { first } else { second }
    }

    /// A failure with this run's ladder.
    pub(crate) fn blame(&self, invariant: Invariant, detail: String) -> Failure {
        let again = self.sim.world.borrow().again.clone();
        Failure { invariant, detail, again, trace: self.trace().into() }
    }

    pub(crate) fn set_again(&mut self, again: String) {
        if let Err(failure) = &mut self.result {
            failure.again.clone_from(&again);
        }
        self.sim.world.borrow_mut().again = again;
    }

    /// A panic in `play` is a failure too.
    pub(crate) fn of(sim: Sim, play: impl FnOnce(&Sim) -> Result<Endings, Failure>) -> Self {
        sim.defer_failures();
        let result = catch_unwind(AssertUnwindSafe(|| play(&sim))).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            sim.fail(Invariant::NoPanic, text.to_owned());
            sim.try_finish()
        });
        Self { sim, result }
    }

    /// How its calls ended, or the invariant that it broke.
    pub fn result(&self) -> Result<Endings, Failure> {
        self.result.clone()
    }

    /// All that happened.
    pub fn trace(&self) -> Trace {
        self.sim.trace()
    }

    /// The simulation, as the run has left it.
    pub fn sim(&self) -> &Sim {
        &self.sim
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Run").field(&self.result).finish()
    }
}
