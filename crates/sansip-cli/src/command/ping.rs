//! `sansip ping`.

use std::time::Duration;

use clap::Args;
use sansip_message::UriBuf;

use crate::error::Verdict;
use crate::options::{CommonOptions, value};
use crate::role::Pinger;
use crate::run::{Part, Runner};

const EXAMPLES: &str = "\
It succeeds if every response is a 2xx.

Examples:
  sansip ping sip:127.0.0.1:5060
  sansip ping sips:example.com --count 5 --give-up-after 2s";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Ping {
    /// Whom to ask
    #[arg(value_name = "URI", value_parser = value::uri)]
    target: UriBuf,
    /// How many requests to send
    #[arg(long, short, value_name = "N", default_value = "1")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    count: u64,
    /// The pause between them
    #[arg(long, value_name = "D", value_parser = value::duration, default_value = "1s")]
    interval: Duration,
    /// How long to wait for each response [default: 64 times --t1]
    #[arg(long, value_name = "D", value_parser = value::positive_duration)]
    give_up_after: Option<Duration>,
    #[command(flatten)]
    common: CommonOptions,
}

impl Ping {
    pub(super) fn run(self) -> Verdict {
        let Self { target, count, interval, give_up_after, common } = self;
        let runner = Runner::bind(&common, common.config(Some(&target))?, Part::Client)?;
        let pinger = Pinger::new(target, &common.identity.headers);
        runner.run(pinger.repeat(count, interval).give_up_after(give_up_after), |_| {})
    }
}
