//! Any bytes as a run of the simulator: what the users of three phones do, and what the network
//! makes of each message. The simulator's invariants are the judge.

use arbitrary::{Arbitrary, Unstructured};
use sansip_sim::{Endings, Scenario};

/// As [`play`], for the fuzzer.
pub fn run(bytes: &[u8]) {
    play(bytes);
}

/// Runs the scenario, and says how its calls ended. A failure shows the ladder.
pub fn play(bytes: &[u8]) -> Endings {
    let scenario = Scenario::arbitrary(&mut Unstructured::new(bytes)).unwrap();
    scenario.run().result().unwrap_or_else(|failure| panic!("{failure}"))
}
