use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use sansip_trace::Trace;

use crate::{Endings, Failure, Invariant, Sim};

/// A [`Scenario`](crate::Scenario), or a schedule of an [`Exploration`](crate::Exploration), that
/// has run.
pub struct Run {
    sim: Sim,
    pub(crate) result: Result<Endings, Failure>,
}

impl Run {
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
