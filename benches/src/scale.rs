//! Prints what calls cost in memory, and the longest pause while the tables grow.
//!
//! Heap is what the allocator was asked for and has not got back, with the tables' spare capacity.
//! That swings as they double, so each figure is the least and the most over a doubling.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use sansip_benches::{Pair, Side};

/// 2,000 calls a second.
const GAP: Duration = Duration::from_micros(500);

fn main() -> ExitCode {
    let Ok(calls) = std::env::args().nth(1).map_or(Ok(1_000_000), |calls| calls.parse()) else {
        eprintln!("usage: scale [CALLS]");
        return ExitCode::FAILURE;
    };
    println!("{:<44}{:>16}{:>16}", "heap, bytes a call", "caller", "callee");
    print_range(
        "established, beyond the SDP that it keeps",
        &[140_000, 180_000, 220_000, 260_000],
        established,
    );
    print_range("finished, during its last 32 s", &[34_000, 44_000, 54_000, 64_000], finished);
    pauses(calls);
    ExitCode::SUCCESS
}

fn print_range(what: &str, counts: &[u64], measure: fn(u64) -> [i64; 2]) {
    let figures: Vec<_> = counts.iter().map(|&calls| measure(calls)).collect();
    let range = |side: usize| {
        let all = || figures.iter().map(|figure| figure[side]);
        format!("{} to {}", all().min().unwrap_or(0), all().max().unwrap_or(0))
    };
    println!("{what:<44}{:>16}{:>16}", range(0), range(1));
}

/// Calls come 333 a second, and the last of their transactions has gone.
fn established(calls: u64) -> [i64; 2] {
    let mut pair = Pair::default();
    for _ in 0..calls {
        pair.establish();
        pair.advance(GAP * 6);
    }
    pair.advance(Duration::from_secs(33));
    let (offer, answer) = (pair.offer.len() as i64, pair.answer.len() as i64);
    [heap(pair.caller) / calls as i64 - offer, heap(pair.callee) / calls as i64 - answer]
}

/// So many calls have ended within the last 32 s, at a steady rate.
fn finished(calls: u64) -> [i64; 2] {
    let mut pair = Pair::default();
    for _ in 0..2 * calls {
        let call = pair.establish();
        pair.hang_up(call);
        pair.advance(Duration::from_secs(32) / calls as u32);
    }
    [pair.caller, pair.callee].map(|side| heap(side) / calls as i64)
}

/// All that an endpoint holds is what dropping it frees.
fn heap(side: Side) -> i64 {
    -allocation_counter::measure(|| drop(side)).bytes_current
}

/// The time for the four inputs of a new call at both ends bounds the time of any one of them.
fn pauses(calls: usize) {
    let mut pair = Pair::default();
    let mut times: Vec<_> = (0..calls)
        .map(|_| {
            let start = Instant::now();
            pair.establish();
            pair.advance(GAP);
            start.elapsed()
        })
        .collect();
    times.sort();
    let share = |of: f64| {
        times.get((of * times.len().saturating_sub(1) as f64) as usize).copied().unwrap_or_default()
    };
    let slow = times.iter().filter(|&&time| time > Duration::from_millis(1)).count();
    println!("\nsetting up {calls} calls that stay up, both ends together");
    println!(
        "median {:?}, 99.9% {:?}, longest {:?}, {slow} over 1 ms",
        share(0.5),
        share(0.999),
        share(1.0)
    );
}
