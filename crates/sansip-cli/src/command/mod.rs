//! The commands. Each module has its options, and a `run` that joins them to a role.

mod answer;
mod b2bua;
mod call;
mod check;
mod demo;
mod explore;
mod ping;
mod redirect;
mod register;
mod sim;

use clap::Subcommand;

use crate::error::Verdict;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Place a call between two endpoints on loopback, and draw its ladder
    Demo(demo::Demo),
    /// Answer calls to any user
    Answer(answer::Answer),
    /// Place a call, or many
    Call(call::Call),
    /// Send OPTIONS, and show the reply and the round trip
    Ping(ping::Ping),
    /// Register an address of record, and keep it fresh
    Register(register::Register),
    /// Redirect requests by a table
    Redirect(redirect::Redirect),
    /// Join each call to a new one, as a back-to-back user agent
    B2bua(b2bua::B2bua),
    /// Explain saved messages and what is wrong with them, with no socket
    Check(check::Check),
    /// Run simulated calls over a faulty network, and check the invariants
    Sim(sim::Sim),
}

impl Command {
    pub(crate) fn run(self) -> Verdict {
        match self {
            Self::Demo(command) => command.run(),
            Self::Answer(command) => command.run(),
            Self::Call(command) => command.run(),
            Self::Ping(command) => command.run(),
            Self::Register(command) => command.run(),
            Self::Redirect(command) => command.run(),
            Self::B2bua(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Sim(command) => command.run(),
        }
    }
}
