//! `sansip sim`. Its standard output depends on the seeds alone.

use std::fs::File;
use std::io::BufWriter;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use clap::{Args, ValueEnum};
use indicatif::{ProgressBar, ProgressStyle};
use sansip_sim::{Endings, Failure, Scenario};
use sansip_trace::Trace;
use serde_json::{Map, Value, json};

use super::explore::{explore, race};
use crate::error::{Error, Verdict};
use crate::report::{Console, Tone};

/// How many failed seeds of a range are named.
const MOST_NAMED: u64 = 20;

const EXAMPLES: &str = "\
Examples:
  sansip sim --seed 252
  sansip sim --seeds 0..100000
  sansip sim --scenario b2bua
  sansip sim --explore cancel glare --depth 3";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Sim {
    /// What is simulated
    #[arg(long, value_name = "NAME", default_value = "phones")]
    scenario: Kind,
    /// Export the hosts and import them into fresh endpoints, at random steps
    #[arg(long)]
    migrate: bool,
    /// Give every run an intruder, which otherwise one in five has
    #[arg(long)]
    intruder: bool,
    /// In place of random runs, try every schedule of these races, or of all
    #[arg(long, value_name = "RACE", num_args = 0.., value_parser = race)]
    #[arg(conflicts_with_all = ["scenario", "migrate", "intruder", "seed", "seeds", "pcap"])]
    explore: Option<Vec<String>>,
    /// The most departures from the smooth schedule; each takes some 30 times as long
    #[arg(long, value_name = "K", default_value_t = 2, requires = "explore")]
    #[arg(conflicts_with_all = ["seed", "seeds"])]
    depth: u8,
    /// Run this one seed, and draw its ladder
    #[arg(long, value_name = "N", conflicts_with = "seeds")]
    seed: Option<u64>,
    /// Run the seeds from A up to but not including B, and count how the calls ended
    #[arg(long, value_name = "A..B", value_parser = range, default_value = "0..1000")]
    seeds: Range<u64>,
    /// Draw the ladder as a Mermaid diagram, alone, or with --json as the ladder's text
    #[arg(long, requires = "seed", conflicts_with_all = ["seeds", "quiet"])]
    mermaid: bool,
    /// Write the seed's messages, or those of a range's first failure, as pcapng
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Leave the ladder and the progress out
    #[arg(long, short)]
    quiet: bool,
    /// Draw the ladder, which is the default
    #[arg(long, hide = true)]
    ladder: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Kind {
    /// Three phones, a proxy and a redirect server
    Phones,
    /// The same, with every call through a B2BUA
    B2bua,
}

fn range(text: &str) -> Result<Range<u64>, &'static str> {
    let ends = text.split_once("..").and_then(|(a, b)| Some(a.parse().ok()?..b.parse().ok()?));
    let range: Range<u64> = ends.ok_or("give two whole numbers, such as 0..1000")?;
    if range.is_empty() { Err("it has no seeds; B must be above A") } else { Ok(range) }
}

impl Sim {
    pub(crate) fn run(self) -> Verdict {
        let mut console = Console::new(self.json, self.quiet);
        match (&self.explore, self.seed) {
            (Some(races), _) => Ok(explore(races, self.depth, &mut console)),
            (_, Some(seed)) => self.one(seed, &mut console),
            _ => self.many(&mut console),
        }
    }

    fn scenario(&self, seed: u64) -> Scenario {
        let scenario = match self.scenario {
            Kind::Phones => Scenario::from_seed(seed),
            Kind::B2bua => Scenario::from_seed(seed).through_b2bua(),
        };
        let scenario = if self.intruder { scenario.with_intruder() } else { scenario };
        if self.migrate { scenario.migrating() } else { scenario }
    }

    /// What chooses the scenario, as it would be typed.
    fn options(&self) -> String {
        let kind = if matches!(self.scenario, Kind::B2bua) { "--scenario b2bua " } else { "" };
        let intruder = if self.intruder { "--intruder " } else { "" };
        [kind, intruder, if self.migrate { "--migrate " } else { "" }].concat()
    }

    fn one(&self, seed: u64, console: &mut Console) -> Verdict {
        let run = self.scenario(seed).run();
        self.show(seed, &run.trace(), console)?;
        let result = run.result();
        match &result {
            Ok(_) if self.mermaid && !self.json => {}
            Ok(endings) => self.summarise(&format!("seed {seed}"), 1, 0, endings, console),
            Err(failure) => self.complain(seed, failure, console),
        }
        Ok(result.is_ok())
    }

    fn many(&self, console: &mut Console) -> Verdict {
        let Range { start, end } = self.seeds;
        let (started, mut endings, mut failed) = (Instant::now(), Endings::default(), 0);
        let hidden = self.quiet || self.json;
        let progress =
            (!hidden).then(|| console.progress(end - start, ProgressStyle::default_bar()));
        let progress = progress.flatten().unwrap_or_else(ProgressBar::hidden);
        for seed in progress.wrap_iter(start..end) {
            match self.scenario(seed).run().result() {
                Ok(more) => endings += &more,
                Err(failure) => {
                    failed += 1;
                    if failed == 1 {
                        self.show(seed, failure.trace(), console)?;
                    }
                    if failed <= MOST_NAMED {
                        self.complain(seed, &failure, console);
                        console.flush();
                    }
                }
            }
        }
        progress.finish_and_clear();
        self.summarise(&format!("seeds {start}..{end}"), end - start, failed, &endings, console);
        if !hidden {
            let rate = (end - start) as f64 / started.elapsed().as_secs_f64();
            console.remark(Tone::Plain, &format_args!("{rate:.0} seeds a second"));
        }
        if endings.connected_ends() == 0 {
            console.remark(Tone::Bad, &"no call connected, so this shows little; try more seeds");
        }
        Ok(failed == 0 && endings.connected_ends() > 0)
    }

    fn show(&self, seed: u64, trace: &Trace, console: &mut Console) -> Result<(), Error> {
        self.pcap.as_deref().map_or(Ok(()), |path| write_pcap(path, trace))?;
        let text = || match self.mermaid {
            true => trace.mermaid().to_string(),
            false => trace.ladder().to_string(),
        };
        match (self.json, self.mermaid) {
            _ if self.quiet => {}
            (true, _) => {
                console.object(&json!({ "event": "ladder", "seed": seed, "text": text() }))
            }
            (_, true) => {
                text().lines().for_each(|it| console.line(Tone::Plain, format_args!("{it}")))
            }
            _ => console.ladder(trace),
        }
        Ok(())
    }

    fn complain(&self, seed: u64, failure: &Failure, console: &mut Console) {
        let (invariant, detail) = (failure.invariant().to_string(), failure.detail());
        if self.json {
            console.object(&json!({ "event": "failure", "seed": seed, "invariant": invariant, "detail": detail }));
        }
        let again = format!("run it again with `sansip sim {}--seed {seed}`", self.options());
        console.remark(
            Tone::Bad,
            &format_args!("seed {seed} breaks \"{invariant}\": {detail}; {again}"),
        );
    }

    fn summarise(
        &self,
        title: &str,
        seeds: u64,
        failed: u64,
        endings: &Endings,
        console: &mut Console,
    ) {
        if self.json {
            let ways = endings.ways().map(|(way, count)| (way.to_owned(), Value::from(count)));
            return console.object(&json!({
                "event": "summary",
                "seeds": seeds,
                "failed": failed,
                "connected": endings.connected_ends(),
                "ended": ways.collect::<Map<_, _>>(),
            }));
        }
        match failed {
            0 => console.line(Tone::Good, format_args!("{title}: every invariant holds")),
            _ => console.line(Tone::Bad, format_args!("{title}: {failed} failed")),
        }
        for line in endings.to_string().lines() {
            console.line(Tone::Plain, format_args!("{line}"));
        }
    }
}

/// The capture starts at the epoch, so that a seed gives the same file every time.
fn write_pcap(path: &Path, trace: &Trace) -> Result<(), Error> {
    File::create(path)
        .and_then(|file| trace.write_pcapng(BufWriter::new(file), SystemTime::UNIX_EPOCH))
        .map_err(|error| Error::in_file(path, format_args!("cannot write: {error}")))
}
