//! Times contenders in interleaved rounds, and counts their instructions.
//!
//! A contender takes a number of repeats as its last argument. It prints the values that it read,
//! warms up, repeats its work, and prints how many nanoseconds the repeats took.

use std::fs;
use std::num::NonZeroU32;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::process::{Core, Run, first_number};
use crate::programs::{self, Contender};
use crate::table;

/// Enough calls for the first ones' 32-second timers to fire. `c/sofia_parser.c` has the same.
const WARM_UP: u32 = 500;
const COUNTED: u32 = 500;

#[derive(clap::Args)]
#[group(skip)]
pub struct Settings {
    /// How many turns each contender takes
    #[arg(long, value_name = "N", default_value = "31")]
    rounds: NonZeroU32,
}

pub struct Race<'a> {
    pub title: &'a str,
    /// What each figure is for, such as a message.
    pub unit: &'a str,
    pub units_a_repeat: u32,
    pub repeats_a_round: u32,
}

/// What one unit costs a contender.
pub struct Cost {
    pub median_ns: f64,
    pub least_ns: f64,
    pub instructions: f64,
}

/// The contender's side of a race.
pub fn repeat(repeats: u32, mut work: impl FnMut() -> Result<()>) -> Result<()> {
    (0..WARM_UP).try_for_each(|_| work())?;
    let start = Instant::now();
    (0..repeats).try_for_each(|_| work())?;
    println!("{}", start.elapsed().as_nanos());
    Ok(())
}

impl Race<'_> {
    /// Prints the table and returns the costs. The first contender is sansip.
    pub fn run(&self, contenders: &[Contender], settings: &Settings) -> Result<Vec<Cost>> {
        let mut times = vec![Vec::new(); contenders.len()];
        for _ in 0..settings.rounds.get() {
            let mut ours = None;
            for (contender, times) in contenders.iter().zip(&mut times) {
                let (values, time) = self.turn(contender)?;
                let (ours, name) = (ours.get_or_insert(values.clone()), contender.name);
                ensure!(values == *ours, "{name} read\n{values}\nbut sansip read\n{ours}");
                times.push(time);
            }
        }
        let costs = contenders.iter().zip(times).map(|(contender, times)| {
            Ok(Cost {
                least_ns: times.iter().copied().fold(f64::INFINITY, f64::min),
                median_ns: table::median(times),
                instructions: self.instructions(contender)?,
            })
        });
        let costs = costs.collect::<Result<Vec<_>>>()?;
        self.print(contenders, &costs, settings);
        Ok(costs)
    }

    /// The values that a contender read, and its nanoseconds for one unit.
    fn turn(&self, contender: &Contender) -> Result<(String, f64)> {
        let repeats = self.repeats_a_round;
        let output =
            Core::Measured.command().args(&contender.command).arg(repeats.to_string()).read()?;
        let (values, time) = output.trim_end().rsplit_once('\n').unwrap_or(("", &output));
        Ok((values.into(), self.each(first_number(time)?, repeats)))
    }

    /// The difference between two runs, so that start-up and warm-up cancel out.
    fn instructions(&self, contender: &Contender) -> Result<f64> {
        let total = callgrind(contender, COUNTED)?.saturating_sub(callgrind(contender, 0)?);
        Ok(self.each(total, COUNTED))
    }

    fn each(&self, total: u64, repeats: u32) -> f64 {
        total as f64 / f64::from(repeats * self.units_a_repeat)
    }

    fn print(&self, contenders: &[Contender], costs: &[Cost], settings: &Settings) {
        table::head(
            self.title,
            &format!("For one {}, over {} interleaved rounds.", self.unit, settings.rounds),
            &["Stack", "Least ns", "Median ns", "× sansip", "Instructions", "× sansip"],
        );
        for (contender, Cost { median_ns, least_ns, instructions }) in contenders.iter().zip(costs)
        {
            println!(
                "| {} | {least_ns:.0} | {median_ns:.0} | {:.1} | {instructions:.0} | {:.1} |",
                contender.name,
                median_ns / costs[0].median_ns,
                instructions / costs[0].instructions,
            );
        }
    }
}

fn callgrind(contender: &Contender, repeats: u32) -> Result<u64> {
    let profile = programs::scratch("callgrind.out")?;
    Command::new("valgrind")
        .args(["--tool=callgrind", "--quiet"])
        .arg(format!("--callgrind-out-file={}", profile.display()))
        .args(&contender.command)
        .arg(repeats.to_string())
        .read()?;
    let profile = fs::read_to_string(profile)?;
    first_number(profile.split_once("\nsummary:").context("callgrind wrote no summary")?.1)
}
