//! Prints the instructions and allocations of each job, and fails if one is over its budget.
//!
//! Unlike times, these counts are the same from run to run. Instructions are the difference between
//! two runs of this program under callgrind, so start-up and warm-up cancel out. They include the
//! counting allocator's own work on each allocation.

use std::collections::HashMap;
use std::env;
use std::error::Error;
use std::process::ExitCode;

use sansip_benches::Job;

/// The most that ten times the input may multiply a cost by.
const LINEAR: f64 = 12.0;

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let outcome = match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => report(""),
        [filter] if !filter.starts_with('-') => report(filter),
        ["--repeat", name, rounds] => repeat(name, rounds),
        _ => Err("usage: count [FILTER], or count --repeat JOB ROUNDS under a profiler".into()),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn repeat(name: &str, rounds: &str) -> Result<(), Box<dyn Error>> {
    let job = sansip_benches::all().into_iter().find(|job| job.name == name);
    let mut round = (job.ok_or(format!("no job is named {name}"))?.prepare)();
    (0..rounds.parse::<u64>()?).for_each(|_| round());
    Ok(())
}

fn report(filter: &str) -> Result<(), Box<dyn Error>> {
    if cfg!(debug_assertions) {
        return Err("the figures of a debug build mean nothing; add --release".into());
    }
    let jobs: Vec<_> =
        sansip_benches::all().into_iter().filter(|job| job.name.contains(filter)).collect();
    if jobs.is_empty() {
        return Err(format!("no job has {filter} in its name").into());
    }
    println!("{:<24}{:>14}{:>13}{:>17}", "job", "instructions", "allocations", "bytes allocated");
    let (mut over, mut costs) = (Vec::new(), HashMap::new());
    for job in &jobs {
        let each = |total: u64| total as f64 / (job.rounds * job.units) as f64;
        let instructions =
            each(callgrind(job, 2 * job.rounds)?.saturating_sub(callgrind(job, job.rounds)?));
        let heap = allocations(job);
        let (allocations, bytes) = (each(heap.count_total), each(heap.bytes_total));
        println!("{:<24}{instructions:>14.0}{allocations:>13.1}{bytes:>17.0}", job.name);
        costs.insert(job.name, (instructions, bytes));
        if let Some((name, small)) = job.ten_times.and_then(|name| costs.get_key_value(name))
            && (instructions > LINEAR * small.0 || bytes > LINEAR * small.1)
        {
            over.push(format!("{} costs over {LINEAR} times as much as {name}", job.name));
        }
        for (what, used, budget) in [
            ("instructions", instructions, job.instruction_budget),
            ("allocations", allocations, job.allocation_budget),
        ] {
            if let Some(budget) = budget.filter(|&budget| used > budget as f64) {
                over.push(format!("{} is over its budget of {budget} {what}", job.name));
            }
        }
    }
    if over.is_empty() { Ok(()) } else { Err(over.join("; ").into()) }
}

fn allocations(job: &Job) -> allocation_counter::AllocationInfo {
    let mut round = (job.prepare)();
    let mut rounds = || (0..job.rounds).for_each(|_| round());
    rounds();
    allocation_counter::measure(rounds)
}

/// The instructions of a whole process that does so many rounds.
fn callgrind(job: &Job, rounds: u64) -> Result<u64, Box<dyn Error>> {
    sansip_benches::callgrind::instructions(&["--repeat", job.name, &rounds.to_string()], true)
}
