//! `sansip check`.

mod finding;
mod rehearsal;

use std::path::{Path, PathBuf};

use clap::Args;
use finding::Finding;

use crate::error::{Error, Verdict};
use crate::file::{self, Saved};
use crate::report::{Console, Tone};

const EXAMPLES: &str = "\
A file may hold several messages, as an editor saves them: with any line ends, in UTF-8, UTF-16 or
Windows-1252, and with stray empty lines. It succeeds if every message is valid.

Examples:
  sansip check invite.txt
  sansip check --raw --json datagram.bin";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Check {
    /// The files; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Take each file's bytes as exactly one datagram, and repair nothing
    #[arg(long)]
    raw: bool,
    /// Fail on a warning too
    #[arg(long)]
    strict: bool,
    /// Print one JSON object for each message
    #[arg(long)]
    json: bool,
    /// Print only the messages that fail
    #[arg(long, short)]
    quiet: bool,
}

impl Check {
    pub(super) fn run(self) -> Verdict {
        let mut console = Console::new(self.json, self.quiet);
        let (mut passed, mut unread) = (true, None);
        for path in &self.files {
            match self.check(path, &mut console) {
                Ok(verdict) => passed &= verdict,
                // The other files are still checked, and the last such error ends the command.
                Err(error) => unread.replace(error).iter().for_each(|earlier| {
                    console.remark(Tone::Bad, earlier);
                }),
            }
        }
        unread.map_or(Ok(passed), Err)
    }

    fn check(&self, path: &Path, console: &mut Console) -> Result<bool, Error> {
        let bytes = file::read(path)?;
        let messages = if self.raw { vec![Saved::raw(bytes)] } else { file::messages(&bytes) };
        let mut passed = true;
        for saved in &messages {
            let finding = Finding::of(path, saved);
            let passes = finding.is_valid() && !(self.strict && finding.has_warnings());
            if !(passes && self.quiet) {
                finding.show(console);
                console.flush();
            }
            passed &= passes;
        }
        Ok(passed)
    }
}
