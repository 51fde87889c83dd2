//! Runs sansip and its rivals in turns, checks their work, and prints Markdown tables.
//!
//! ```text
//! cargo run --release --manifest-path benches/rivals/Cargo.toml -- [PART]... [OPTIONS]
//! ```
//!
//! It needs Linux, two cores, and the Debian packages gcc, pkg-config, libsofia-sip-ua-dev,
//! valgrind, sip-tester, iproute2 and util-linux. `SANSIP_BIN` names a release build of `sansip`;
//! without it, one is built.
//!
//! Each contender is a process of its own: a program from `c/`, or this one in a hidden role.

mod call;
mod parse;
mod process;
mod programs;
mod race;
mod rate;
mod table;
mod udp;

use std::env;
use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::{Parser, Subcommand, ValueEnum};

/// Measures sansip beside other SIP stacks
#[derive(Parser)]
#[command(args_conflicts_with_subcommands = true, disable_help_subcommand = true)]
struct Options {
    /// What to measure
    #[arg(default_values = ["parse", "call", "udp", "rate"])]
    parts: Vec<Part>,
    #[command(flatten, next_help_heading = "parse and call")]
    race: race::Settings,
    #[command(flatten, next_help_heading = "udp")]
    udp: udp::Settings,
    #[command(flatten, next_help_heading = "rate")]
    rate: rate::Settings,
    #[command(subcommand)]
    role: Option<Role>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    /// Parse and typed read
    Parse,
    /// A whole call in memory
    Call,
    /// The callee over UDP under SIPp
    Udp,
    /// `sansip call` against `sansip answer`
    Rate,
}

/// The contenders that are written in Rust.
#[derive(Subcommand)]
enum Role {
    #[command(hide = true)]
    Parser { stack: parse::Stack, repeats: u32 },
    #[command(hide = true)]
    Pair { stack: call::Stack, repeats: u32 },
    #[command(hide = true)]
    Callee { stack: udp::Stack },
}

/// Set in the run that has its own network.
const ISOLATED: &str = "SANSIP_RIVALS_ISOLATED";

fn main() -> Result<()> {
    let options = Options::parse();
    ensure!(!cfg!(debug_assertions), "the figures of a debug build mean nothing; add --release");
    match options.role {
        Some(Role::Parser { stack, repeats }) => parse::work(stack, repeats),
        Some(Role::Pair { stack, repeats }) => call::work(stack, repeats),
        Some(Role::Callee { stack }) => udp::serve(stack),
        None if env::var_os(ISOLATED).is_none() && options.uses_network() => isolate(),
        None => options.compare(),
    }
}

impl Options {
    fn uses_network(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Udp | Part::Rate))
    }

    fn compare(&self) -> Result<()> {
        self.parts.iter().try_for_each(|part| match part {
            Part::Parse => parse::compare(&self.race),
            Part::Call => call::compare(&self.race),
            Part::Udp => udp::compare(&self.udp),
            Part::Rate => rate::report(&self.rate),
        })
    }
}

/// Starts this command again with only loopback. Cargo may need the network, so it builds first.
fn isolate() -> Result<()> {
    let error = Command::new(programs::repository().join(".ci/isolated"))
        .arg(env::current_exe()?)
        .args(env::args_os().skip(1))
        .env(programs::SANSIP_BIN, programs::sansip()?)
        .env(ISOLATED, "1")
        .exec();
    Err(error).context("cannot run .ci/isolated")
}
