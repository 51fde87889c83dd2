//! The jobs that sansip is measured on. Three programs run them:
//!
//! ```text
//! cargo run --release -p sansip-benches [FILTER]   # instructions and allocations; needs valgrind
//! cargo bench -p sansip-benches [FILTER]           # time
//! cargo run --release -p sansip-benches --bin scale [CALLS]   # the cost of many calls
//! ```
//!
//! To add a job, write a file in `src/jobs/` and name it in `src/jobs/mod.rs`.

pub mod callgrind;
mod jobs;
mod pair;

pub use jobs::all;
pub use pair::{Pair, Side};

/// One piece of work that can be repeated.
#[derive(Debug)]
pub struct Job {
    /// The name, by which the programs filter.
    pub name: &'static str,
    /// Sets the work up, which is not measured, and returns one round of it.
    pub prepare: fn() -> Box<dyn FnMut()>,
    /// How many messages or calls one round handles. Every figure is for one of them.
    pub units: u64,
    /// The most instructions that one unit may take.
    pub instruction_budget: Option<u64>,
    /// The most allocations that one unit may make.
    pub allocation_budget: Option<u64>,
    /// How many rounds are counted, after as many to warm up.
    pub rounds: u64,
    /// An earlier job with a tenth of the input. This one may take ten times its instructions and
    /// bytes, and a little for buffers that grow by doubling.
    pub ten_times: Option<&'static str>,
}

impl Job {
    /// A job of one unit a round, with no budgets.
    pub fn new(name: &'static str, prepare: fn() -> Box<dyn FnMut()>) -> Self {
        Self {
            name,
            prepare,
            units: 1,
            instruction_budget: None,
            allocation_budget: None,
            rounds: 500,
            ten_times: None,
        }
    }
}
