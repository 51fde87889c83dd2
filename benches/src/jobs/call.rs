//! A whole call in memory: INVITE, 180, 200, ACK, BYE and 200, both ends, with SDP as bytes.

use std::time::Duration;

use crate::{Job, Pair};

pub(super) fn jobs() -> Vec<Job> {
    vec![Job {
        instruction_budget: Some(100_000),
        allocation_budget: Some(23),
        ..Job::new("call", calls)
    }]
}

/// Calls are 200 ms apart, so each round also pays for the timers of the call 32 s before it.
fn calls() -> Box<dyn FnMut()> {
    let mut pair = Pair::default();
    Box::new(move || {
        let call = pair.establish();
        pair.hang_up(call);
        pair.advance(Duration::from_millis(200));
    })
}
