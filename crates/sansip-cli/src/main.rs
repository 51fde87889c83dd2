//! The `sansip` program.

mod command;
mod error;
mod file;
mod open_files;
mod options;
mod report;
mod role;
mod rtpengine;
mod run;

use std::process::ExitCode;

use clap::Parser;

use crate::command::Command;
use crate::error::Error;
use crate::report::{Tone, harmless};

/// Places, answers, redirects and explains SIP calls.
#[derive(Debug, Parser)]
#[command(name = "sansip", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  sansip demo
  sansip answer --listen 127.0.0.1:5060
  sansip call sip:bob@127.0.0.1 --hangup-after 2s

Exit status: 0 success, 1 the call or check failed, 2 wrong usage or configuration.";

fn main() -> ExitCode {
    let command = match Arguments::try_parse() {
        Ok(arguments) => arguments.command,
        Err(error) => return explain_usage(&error),
    };
    open_files::raise_limit();
    match command.run() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            report::tell(Tone::Bad, &error);
            error.exit_code()
        }
    }
}

/// The parser quotes the argument at fault, which may be a URI with a password.
fn explain_usage(error: &clap::Error) -> ExitCode {
    let text = error.to_string();
    if text.lines().all(|line| harmless(line) == line) {
        _ = error.print();
    } else {
        let first = text.lines().next().unwrap_or_default();
        report::tell(Tone::Bad, &first.trim_start_matches("error: "));
    }
    if error.use_stderr() { Error::usage(text).exit_code() } else { ExitCode::SUCCESS }
}
