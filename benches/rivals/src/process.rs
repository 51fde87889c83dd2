//! Starts processes on a core of their own, and reads what they cost from `/proc`.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::programs::{self, Contender};

/// Where each callee listens.
pub const ADDRESS: SocketAddr = SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 5060));
pub const POLL: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
pub enum Core {
    Load = 0,
    Measured = 1,
}

impl Core {
    /// A command that runs its arguments on this core, under its own process id.
    pub fn command(self) -> Command {
        let mut command = Command::new("taskset");
        command.arg("--cpu-list").arg((self as u8).to_string());
        command
    }
}

/// Runs a command that must succeed.
pub trait Run {
    fn run(&mut self) -> Result<()>;

    /// Returns its standard output.
    fn read(&mut self) -> Result<String>;
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        self.stdout(Stdio::inherit()).read().map(drop)
    }

    fn read(&mut self) -> Result<String> {
        let output = self.stderr(Stdio::inherit()).output();
        let output = output.with_context(|| format!("cannot run {self:?}"))?;
        ensure!(output.status.success(), "{self:?} ended with {}", output.status);
        Ok(String::from_utf8(output.stdout)?)
    }
}

/// A process that ends when this is dropped.
pub struct Background(Child);

impl Background {
    /// Its output goes to a file, where it cannot get into the tables.
    pub fn start(command: &mut Command, log: File) -> Result<Self> {
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        command.spawn().map(Self).with_context(|| format!("cannot run {command:?}"))
    }

    /// Starts a callee, and waits until it has bound [`ADDRESS`].
    pub fn listening(callee: &Contender) -> Result<Self> {
        let log = programs::scratch("callee.log")?;
        let mut process =
            Self::start(Core::Measured.command().args(&callee.command), File::create(&log)?)?;
        let deadline = Instant::now() + Duration::from_secs(10);
        while !fs::read_to_string("/proc/net/udp")?.contains(&format!(":{:04X} ", ADDRESS.port())) {
            let starting = process.is_running()? && Instant::now() < deadline;
            ensure!(starting, "{} does not listen; see {}", callee.name, log.display());
            thread::sleep(POLL);
        }
        Ok(process)
    }

    pub fn is_running(&mut self) -> Result<bool> {
        Ok(self.0.try_wait()?.is_none())
    }

    /// User plus system time of its threads. Unlike `stat`, `schedstat` is not rounded to ticks.
    pub fn cpu(&self) -> Result<Duration> {
        fs::read_dir(format!("/proc/{}/task", self.0.id()))?
            .map(|task| first_number(&fs::read_to_string(task?.path().join("schedstat"))?))
            .sum::<Result<u64>>()
            .map(Duration::from_nanos)
    }

    pub fn resident_megabytes(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let (_, kibibytes) = status.split_once("VmRSS:").context("the process has ended")?;
        Ok(first_number(kibibytes)? as f64 * 1024.0 / 1e6)
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub fn first_number(text: &str) -> Result<u64> {
    let word = text.split_whitespace().next().unwrap_or_default();
    word.parse().with_context(|| format!("{word:?} is not a number"))
}
