//! Prints what calls cost in memory, the longest pause while the tables grow, and the instructions
//! for a new call among few and among many.
//!
//! Heap is what the allocator was asked for and has not got back, with the tables' spare capacity.
//! That swings as they double, so each figure is the least and the most over a doubling.

use std::error::Error;
use std::time::{Duration, Instant};

use sansip_benches::{Pair, Side, callgrind};

/// 2,000 calls a second.
const GAP: Duration = Duration::from_micros(500);

/// How many new calls are counted.
const COUNTED: u64 = 500;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let calls = match &arguments[..] {
        [] => 1_000_000,
        [calls] => calls.parse().map_err(|_| "usage: scale [CALLS]")?,
        [flag, calls] if flag == "--among" => return new_calls_among(calls.parse()?),
        _ => return Err("usage: scale [CALLS]".into()),
    };
    println!("{:<44}{:>16}{:>16}", "heap, bytes a call", "caller", "callee");
    print_range(
        "established, beyond the SDP that it keeps",
        &[140_000, 180_000, 220_000, 260_000],
        established,
    );
    print_range("finished, during its last 32 s", &[34_000, 44_000, 54_000, 64_000], finished);
    pauses(calls);
    println!("\ninstructions for a whole new call, both ends together");
    for up in [1000, calls] {
        let total = callgrind::instructions(&["--among", &up.to_string()], false)?;
        println!("with {up} up: {}", total / COUNTED);
    }
    Ok(())
}

/// It takes less than the 900 s after which the calls that are up would refresh their sessions.
fn new_calls_among(up: u32) -> Result<(), Box<dyn Error>> {
    let mut pair = Pair::default();
    for _ in 0..up {
        pair.establish();
        pair.advance(Duration::from_secs(500) / up);
    }
    let mut calls = || {
        for _ in 0..COUNTED {
            let call = pair.establish();
            pair.hang_up(call);
            pair.advance(Duration::from_millis(200));
        }
    };
    calls();
    callgrind::counted(calls)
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
