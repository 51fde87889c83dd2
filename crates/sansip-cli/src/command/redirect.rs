//! `sansip redirect`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use crate::error::Verdict;
use crate::file::read_directory;
use crate::options::{AccessOptions, CommonOptions};
use crate::report::{Console, Tone};
use crate::role::{Directory, Redirector};
use crate::run::{Part, Runner};

const EXAMPLES: &str = "\
A table, in which a user may have several rows:
  user,target,q,expires
  ann,sip:ann@desk.example.com,1,3600
  ann,sip:ann@mobile.example.com,0.5,

Examples:
  sansip redirect --table users.csv --check
  sansip redirect --table users.csv --listen 127.0.0.1:5070";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Redirect {
    /// CSV with the columns user, target, and optionally q and expires
    #[arg(long, value_name = "FILE")]
    table: PathBuf,
    #[command(flatten)]
    access: AccessOptions,
    #[command(flatten)]
    common: CommonOptions,
}

impl Redirect {
    pub(super) fn run(self) -> Verdict {
        let Self { table, access, common } = self;
        let directory = read_directory(&table)?;
        if access.check {
            let mut console = common.output.console();
            describe(&directory, &mut console);
            return common.describe(&access, &mut console);
        }
        let redirector = Redirector(directory);
        let config = redirector.configure(access.configure(common.config(None)?)?);
        access.warn_of_exposure(&config);
        let runner = Runner::bind(&common, config, Part::Server)?;
        runner.run(redirector, |_| {})
    }
}

fn describe(directory: &Directory, console: &mut Console) {
    for (user, targets) in directory {
        for target in targets {
            let contact = target.as_address();
            match console.json {
                true => console.object(&json!({
                    "event": "target",
                    "user": user,
                    "target": contact.uri().to_string(),
                    "q": contact.q().map(|thousandths| f64::from(thousandths) / 1000.0),
                    "expires": contact.expires(),
                })),
                false => console.line(Tone::Plain, format_args!("{user} -> {target}")),
            }
        }
    }
}
