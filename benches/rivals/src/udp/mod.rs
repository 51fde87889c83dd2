//! The callee over UDP under SIPp: user plus system CPU for a call, and resident memory.
//!
//! Each callee sends 180, 200 with SDP, and 200 to the BYE, on one core and with a receive buffer
//! of 4 MiB. Only `sansip answer` reads the offer and writes an answer; the others send [`SDP`].
//!
//! A machine's speed drifts, so the floor runs before and after each callee, and each window is
//! divided by the floor's run next to it. The floor has no state, so one window of it is enough.

mod rsipstack;
mod sansip;
mod sipp;

use std::num::NonZeroU32;

use anyhow::{Context, Result};
use tokio::runtime::{self, Runtime};

use self::sipp::Window;
use crate::process::ADDRESS;
use crate::programs::{self, Contender};
use crate::table::{self, median};

const SDP: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
                   m=audio 9 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\n";

#[derive(clap::Args)]
#[group(skip)]
pub struct Settings {
    /// SIPp's calls a second
    #[arg(long, value_name = "N", default_value = "2000")]
    rate: NonZeroU32,
    /// The length of each window
    #[arg(long, value_name = "SECONDS", default_value = "10")]
    window: NonZeroU32,
    /// When the second window starts; the steady state needs over 32
    #[arg(long, value_name = "SECONDS", default_value = "35")]
    settle: u32,
    /// How many times each callee runs
    #[arg(long, value_name = "N", default_value = "1")]
    runs: NonZeroU32,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Stack {
    SansipStd,
    SansipTokio,
    Rsipstack,
}

pub fn serve(stack: Stack) -> Result<()> {
    match stack {
        Stack::SansipStd => sansip::on_std(),
        Stack::SansipTokio => one_thread()?.block_on(sansip::on_tokio()),
        Stack::Rsipstack => one_thread()?.block_on(rsipstack::serve()),
    }
}

/// A callee has one core, where more threads would only cost it.
fn one_thread() -> Result<Runtime> {
    Ok(runtime::Builder::new_current_thread().enable_all().build()?)
}

/// A window of a callee, and the floor's next to it.
#[derive(Clone, Copy)]
struct Beside {
    callee: Window,
    floor: Window,
}

/// The medians of one window over the runs.
struct Row {
    cpu_us: f64,
    floor_us: f64,
    ratio: f64,
    megabytes: f64,
    rate: f64,
    retransmissions: u64,
}

pub fn compare(settings: &Settings) -> Result<()> {
    let (listen, port) = (format!("udp:{ADDRESS}"), ADDRESS.port().to_string());
    let floor = Contender::new("The floor", programs::compile("floor", "")?).args([&port, SDP]);
    let callees = [
        Contender::role("sansip, minimal, std", "callee", "sansip-std")?,
        Contender::role("sansip, minimal, tokio", "callee", "sansip-tokio")?,
        Contender::new("`sansip answer`", programs::sansip()?)
            .args(["answer", "--quiet", "--listen", &listen]),
        Contender::new("Sofia-SIP nta", programs::compile_with_sofia("sofia_callee")?)
            .args([&format!("sip:{ADDRESS};transport=udp"), SDP]),
        Contender::role("rsipstack", "callee", "rsipstack")?,
    ];

    let mut first = vec![Vec::new(); callees.len()];
    let mut later = first.clone();
    let [mut before] = settings.measure(&floor, [0])?;
    for _ in 0..settings.runs.get() {
        for (index, callee) in callees.iter().enumerate() {
            let windows = settings.measure(callee, [0, settings.settle])?;
            let [after] = settings.measure(&floor, [0])?;
            first[index].push(Beside { callee: windows[0], floor: before });
            later[index].push(Beside { callee: windows[1], floor: after });
            before = after;
        }
    }
    settings.print(0, &callees, &first);
    settings.print(settings.settle, &callees, &later);
    Ok(())
}

impl Settings {
    /// One run of a callee, with a window from each of these seconds.
    fn measure<const N: usize>(&self, callee: &Contender, starts: [u32; N]) -> Result<[Window; N]> {
        let window = self.window.get();
        let seconds = starts.into_iter().max().unwrap_or(0) + window;
        eprintln!("{}: {seconds} s under SIPp", callee.name);
        let samples = sipp::load(callee, self.rate.get(), seconds).context(callee.name)?;
        Ok(starts.map(|start| samples.window(start, start + window)))
    }

    /// The first two callees are the same application on std and on tokio.
    fn print(&self, start: u32, callees: &[Contender], runs: &[Vec<Beside>]) {
        table::head(
            &format!("The callee over UDP, from {start} s to {} s", start + self.window.get()),
            &format!(
                "SIPp at {} calls/s; every call succeeded. Medians of {} run(s).",
                self.rate, self.runs
            ),
            &[
                "Callee",
                "CPU µs a call",
                "The floor's",
                "× the floor",
                "Resident MB",
                "Calls/s",
                "Retransmissions",
            ],
        );
        let rows = Vec::from_iter(runs.iter().map(|runs| Row::of(runs)));
        for (Contender { name, .. }, row) in callees.iter().zip(&rows) {
            let Row { cpu_us, floor_us, ratio, megabytes, rate, retransmissions } = row;
            println!(
                "| {name} | {cpu_us:.1} | {floor_us:.1} | {ratio:.2} | {megabytes:.1} | {rate:.0} \
                 | {retransmissions} |"
            );
        }
        if let [std, tokio, ..] = &rows[..] {
            println!(
                "\nThe floor keeps {:.1} MB. The tokio driver takes {:.2} times the std driver's \
                 CPU, or {:.2} times by their ratios to the floor.",
                median(runs.iter().flatten().map(|run| run.floor.megabytes)),
                tokio.cpu_us / std.cpu_us,
                tokio.ratio / std.ratio,
            );
        }
    }
}

impl Row {
    fn of(runs: &[Beside]) -> Self {
        let median = |figure: fn(&Beside) -> f64| median(runs.iter().map(figure));
        Self {
            cpu_us: median(|run| run.callee.cpu_us),
            floor_us: median(|run| run.floor.cpu_us),
            ratio: median(|run| run.callee.cpu_us / run.floor.cpu_us),
            megabytes: median(|run| run.callee.megabytes),
            rate: median(|run| run.callee.rate),
            retransmissions: runs.iter().map(|run| run.callee.retransmissions).sum(),
        }
    }
}
