//! `sansip register`.

use std::time::Duration;

use clap::Args;
use sansip_message::UriBuf;

use crate::error::Verdict;
use crate::options::{CommonOptions, value};
use crate::role::{Account, Registrant};
use crate::run::{Part, Runner};

const EXAMPLES: &str = "\
Ctrl-C removes the registration. To take calls as well, use `sansip answer --register`.

Examples:
  SANSIP_PASSWORD=... sansip register sip:ann@example.com
  sansip register sip:ann@example.com --proxy sip:192.0.2.1 --expires 5m --once";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Register {
    /// The address of record, whose user is the default of --user
    #[arg(value_name = "URI", value_parser = value::sip_uri)]
    address: UriBuf,
    /// How long to ask the registrar to keep us
    #[arg(long, value_name = "D", value_parser = value::expiry, default_value = "1h")]
    expires: Duration,
    /// Register once and exit, leaving the registration to expire
    #[arg(long)]
    once: bool,
    /// Register our own address, even if the registrar sees us at another behind a NAT
    #[arg(long)]
    keep_contact: bool,
    #[command(flatten)]
    common: CommonOptions,
}

impl Register {
    pub(super) fn run(self) -> Verdict {
        let Self { address, expires, once, keep_contact, mut common } = self;
        common.identity.default_to(&address);
        let runner = Runner::bind(&common, common.config(Some(&address))?, Part::Client)?;
        let account = Account::new(address, expires, &common.identity.headers).once(once);
        let account =
            account.behind_nat(!keep_contact && common.network.advertised_host().is_none());
        runner.run(Registrant(account), |_| {})
    }
}
