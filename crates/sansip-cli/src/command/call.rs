//! `sansip call`.

use std::time::Duration;

use clap::Args;
use sansip_message::UriBuf;

use crate::error::Verdict;
use crate::options::{CommonOptions, ScriptOptions, value};
use crate::report::CallProgress;
use crate::role::{Caller, Campaign, Ending};
use crate::run::{Part, Runner};

const EXAMPLES: &str = "\
A single call stays up until the peer hangs up, --hangup-after runs out, or you press Ctrl-C.

Examples:
  sansip call sip:bob@127.0.0.1 --hangup-after 2s --ladder
  sansip call 'sip:bob@example.com;transport=tcp' --user ann --password ...
  sansip call sip:load@127.0.0.1 --calls 10000 --rate 1000";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Call {
    /// Whom to call
    #[arg(value_name = "URI", value_parser = value::uri)]
    target: UriBuf,
    /// Cancel a call that is not answered in this time
    #[arg(long, value_name = "D", value_parser = value::duration)]
    give_up_after: Option<Duration>,
    /// Leave the offer to the callee, and answer it in the ACK
    #[arg(long)]
    late_offer: bool,
    /// Place this many calls, and without --hangup-after hang each up at once
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    calls: Option<u64>,
    /// How fast to place them
    #[arg(long, value_name = "PER_SECOND", value_parser = value::rate, default_value = "10")]
    rate: f64,
    /// Stay this long after the last call, to answer what the peer sends late or again
    #[arg(long, value_name = "D", value_parser = value::duration, default_value = "0s")]
    linger: Duration,
    #[command(flatten)]
    script: ScriptOptions,
    #[command(flatten)]
    common: CommonOptions,
}

impl Call {
    pub(super) fn run(self) -> Verdict {
        let Self { target, give_up_after, late_offer, calls, rate, linger, script, common } = self;
        let config = common.config(Some(&target))?;
        let local = common.network.media_ip(&config, Some(&target));
        let mut phone = script.phone(&common, calls.map_or(Ending::Never, |_| Ending::WhenDone));
        phone.headers_are_private = true;
        let calls = calls.unwrap_or(1);
        let campaign = Campaign { target, local, calls, rate, late_offer, give_up_after, linger };
        let caller = Caller::new(phone, campaign);

        let mut runner = Runner::bind(&common, caller.configure(config), Part::Client)?;
        let in_bulk = calls > 1 && !common.output.json && !common.output.quiet;
        runner.console.quiet |= in_bulk;
        let progress = in_bulk.then(|| CallProgress::show(calls, &runner.console)).flatten();
        runner.run(caller, |report| progress.iter().for_each(|bar| bar.watch(report)))
    }
}
