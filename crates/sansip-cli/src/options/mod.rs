//! The options that commands share, and what they make of an endpoint's configuration.

mod access;
mod identity;
mod network;
mod route;
mod script;
pub(crate) mod value;

use std::path::PathBuf;
use std::time::Duration;

pub(crate) use access::AccessOptions;
use clap::Args;
pub(crate) use identity::IdentityOptions;
pub(crate) use network::NetworkOptions;
use sansip_endpoint::{Config, Timing};
use sansip_message::UriBuf;
pub(crate) use script::ScriptOptions;

use crate::error::{Error, Verdict};
use crate::report::Console;

/// What every command with a socket takes.
#[derive(Debug, Default, Args)]
pub(crate) struct CommonOptions {
    #[command(flatten)]
    pub(crate) network: NetworkOptions,
    #[command(flatten)]
    pub(crate) identity: IdentityOptions,
    #[command(flatten)]
    pub(crate) timers: TimerOptions,
    #[command(flatten)]
    pub(crate) output: OutputOptions,
}

impl CommonOptions {
    /// The configuration of a client of `peer`, or with none, of a server.
    pub(crate) fn config(&self, peer: Option<&UriBuf>) -> Result<Config, Error> {
        let config = Config::default().user_agent(concat!("sansip/", env!("CARGO_PKG_VERSION")));
        let config = self.network.configure(self.timers.configure(config)?, peer)?;
        let local = self.network.media_ip(&config, peer);
        self.identity.configure(config, peer.into_iter().chain(&self.network.proxy), local)
    }

    /// What a server's `--check` prints of the files that these and `access` name.
    pub(crate) fn describe(&self, access: &AccessOptions, console: &mut Console) -> Verdict {
        access.describe(console)?;
        self.identity.describe(console).map(|()| true)
    }
}

#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Timers")]
pub(crate) struct TimerOptions {
    /// The estimate of a round trip; a request times out after 64 times this [default: 500ms]
    #[arg(long, value_name = "D", value_parser = value::positive_duration)]
    t1: Option<Duration>,
    /// The session interval to ask for (RFC 4028); 0 switches session timers off [default: 30m]
    #[arg(long, value_name = "D", value_parser = value::seconds)]
    session_expires: Option<Duration>,
    /// The shortest session interval to accept [default: 90s]
    #[arg(long, value_name = "D", value_parser = value::seconds)]
    min_se: Option<Duration>,
}

impl TimerOptions {
    pub(crate) fn timing(&self) -> Timing {
        self.t1.into_iter().fold(Timing::default(), Timing::with_t1)
    }

    fn configure(&self, config: Config) -> Result<Config, Error> {
        const SHORTEST: Duration = Duration::from_secs(90);
        const USUAL: Duration = Duration::from_secs(1800);
        let config = config.timing(self.timing());
        let minimum = self.min_se.unwrap_or(SHORTEST);
        match self.session_expires.unwrap_or(USUAL.max(minimum)) {
            Duration::ZERO => Ok(config.session_timers(false)),
            _ if minimum < SHORTEST => Err(Error::usage("--min-se cannot be below 90s (RFC 4028)")),
            interval if interval < minimum => Err(Error::usage(format_args!(
                "--session-expires cannot be below --min-se, which is {}s",
                minimum.as_secs()
            ))),
            interval => Ok(config.session_interval(interval, minimum)),
        }
    }
}

#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputOptions {
    /// Print one JSON object a line
    #[arg(long)]
    pub(crate) json: bool,
    /// Print only failures, where a server listens, and totals
    #[arg(long, short)]
    pub(crate) quiet: bool,
    /// Draw the latest messages as a ladder diagram at exit
    #[arg(long)]
    pub(crate) ladder: bool,
    /// Write every message to this file as pcapng, for Wireshark
    #[arg(long, value_name = "FILE")]
    pub(crate) pcap: Option<PathBuf>,
    /// Print the counters and gauges this often, and at exit
    #[arg(long, value_name = "D", value_parser = value::positive_duration)]
    pub(crate) stats_every: Option<Duration>,
}

impl OutputOptions {
    pub(crate) fn console(&self) -> Console {
        Console::new(self.json, self.quiet)
    }
}
