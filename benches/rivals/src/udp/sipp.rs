//! Loads a callee with SIPp's built-in caller, and samples it each time that SIPp reports.

use std::fs::{self, File};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::process::{ADDRESS, Background, Core, POLL, first_number};
use crate::programs::{self, Contender};

/// How long SIPp may go on after its last call is due. It can outlive its own `-timeout`.
const GRACE: Duration = Duration::from_secs(40);

/// What a stretch of a run cost the callee.
#[derive(Clone, Copy)]
pub struct Window {
    /// For one call.
    pub cpu_us: f64,
    /// Resident at the end.
    pub megabytes: f64,
    pub rate: f64,
    pub retransmissions: u64,
}

/// The totals at one moment.
struct Sample {
    at: Instant,
    calls: u64,
    retransmissions: u64,
    cpu: Duration,
    megabytes: f64,
}

/// One sample from before the first call, and one for each second after it.
pub struct Samples(Vec<Sample>);

impl Samples {
    pub fn window(&self, start: u32, end: u32) -> Window {
        let last = self.0.len() - 1;
        let end = last.min(end as usize);
        let (start, end) = (&self.0[(end - 1).min(start as usize)], &self.0[end]);
        let calls = (end.calls - start.calls) as f64;
        Window {
            cpu_us: (end.cpu - start.cpu).as_secs_f64() * 1e6 / calls,
            megabytes: end.megabytes,
            rate: calls / (end.at - start.at).as_secs_f64(),
            retransmissions: end.retransmissions - start.retransmissions,
        }
    }
}

/// Fails unless every call succeeds. SIPp's own count of failures misses calls that are stuck.
pub fn load(callee: &Contender, rate: u32, seconds: u32) -> Result<Samples> {
    let calls = u64::from(rate) * u64::from(seconds);
    let (statistics, log) = (programs::scratch("sipp.csv")?, programs::scratch("sipp.log")?);
    File::create(&statistics)?;

    let callee = Background::listening(callee)?;
    let mut sipp = start(rate, calls, &statistics, &log)?;
    let deadline = Instant::now() + Duration::from_secs(seconds.into()) + GRACE;
    let (mut samples, mut seen, mut running) = (Vec::new(), 0, true);
    while running && Instant::now() < deadline {
        thread::sleep(POLL);
        running = sipp.is_running()?;
        if fs::metadata(&statistics)?.len() > seen {
            let csv = fs::read_to_string(&statistics)?;
            if csv.ends_with('\n') && csv.lines().count() > 1 {
                seen = csv.len() as u64;
                samples.push(Sample {
                    at: Instant::now(),
                    calls: latest(&csv, "SuccessfulCall(C)")?,
                    retransmissions: latest(&csv, "Retransmissions(C)")?,
                    cpu: callee.cpu()?,
                    megabytes: callee.resident_megabytes()?,
                });
            }
        }
    }
    let successful = samples.last().map_or(0, |sample| sample.calls);
    ensure!(successful == calls, "{successful} of {calls} calls succeeded; see {}", log.display());
    ensure!(samples.len() > 1, "SIPp reported only once");
    Ok(Samples(samples))
}

fn start(rate: u32, calls: u64, statistics: &Path, log: &Path) -> Result<Background> {
    let options = format!(
        "-sn uac {ADDRESS} -r {rate} -m {calls} -l {calls} -nostdin -buff_size 4194304 \
         -i {ip} -bind_local -p 5070 -ci {ip} -cp 5071 -mi {ip} -mp 5072 -trace_stat -fd 1 -stf",
        ip = ADDRESS.ip(),
    );
    let mut command = Core::Load.command();
    command.arg("sipp").args(options.split(' ')).arg(statistics);
    Background::start(&mut command, File::create(log)?)
}

/// A column's value in the last row of SIPp's statistics.
fn latest(csv: &str, column: &str) -> Result<u64> {
    let cells = |row| Option::unwrap_or(row, "").split(';');
    let mut row = cells(csv.lines().next()).zip(cells(csv.lines().last()));
    let found = row.find(|(name, _)| *name == column);
    first_number(found.with_context(|| format!("SIPp's statistics have no {column}"))?.1)
}
