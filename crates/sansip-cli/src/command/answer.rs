//! `sansip answer`.

use std::time::Duration;

use clap::Args;
use sansip_message::{Status, UriBuf};

use crate::error::Verdict;
use crate::options::{AccessOptions, CommonOptions, ScriptOptions, value};
use crate::role::{Account, Answerer, Ending, Manner, MediaAddress};
use crate::run::{Echo, Part, Runner};

const EXAMPLES: &str = "\
Examples:
  sansip answer --ring-for 2s --hangup-after 10s
  sansip answer --listen 0.0.0.0:5060 --allow 192.168.0.0/16 --echo
  SANSIP_PASSWORD=... sansip answer --register sip:ann@example.com";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Answer {
    /// Ring this long first
    #[arg(long, value_name = "D", value_parser = value::duration, default_value = "0s")]
    ring_for: Duration,
    /// Reject each call with this status, from 300 to 699
    #[arg(long, value_name = "STATUS", value_parser = value::failure_status)]
    reject: Option<Status>,
    /// Send each call's RTP back to its sender
    #[arg(long)]
    echo: bool,
    /// Stay registered as this address of record; without --listen, on a free port
    #[arg(long, value_name = "URI", value_parser = value::sip_uri)]
    register: Option<UriBuf>,
    /// How long to ask the registrar to keep us
    #[arg(long, value_name = "D", value_parser = value::expiry, default_value = "1h")]
    #[arg(requires = "register")]
    expires: Duration,
    /// Register our own address, even if the registrar sees us at another behind a NAT
    #[arg(long, requires = "register")]
    keep_contact: bool,
    #[command(flatten)]
    script: ScriptOptions,
    #[command(flatten)]
    access: AccessOptions,
    #[command(flatten)]
    common: CommonOptions,
}

impl Answer {
    pub(super) fn run(self) -> Verdict {
        let Self {
            ring_for,
            reject,
            echo,
            register,
            expires,
            keep_contact,
            script,
            access,
            mut common,
        } = self;
        if access.check {
            return common.describe(&access, &mut common.output.console());
        }
        register.iter().for_each(|address| common.identity.default_to(address));
        if register.is_none() && common.network.proxy.is_none() {
            common.identity.answer_callers();
        }
        let config = access.configure(common.config(register.as_ref())?)?;
        match script.accept_transfers {
            true => access.refuse_exposure(&config)?,
            false => access.warn_of_exposure(&config),
        }

        let mut phone = script.phone(&common, Ending::Never);
        let echo = echo.then(|| Echo::start(config.listeners(), script.rtp_port)).transpose()?;
        if let Some(echo) = &echo {
            phone.media = MediaAddress::new(common.network.advertised_host(), Some(echo.port()));
            phone.report_streams = true;
        }
        phone.headers_are_private = register.is_some();
        let corrects = !keep_contact && common.network.advertised_host().is_none();
        let account =
            register.map(|it| Account::new(it, expires, &phone.headers).behind_nat(corrects));
        let answerer = Answerer::new(phone, Manner { ring_for, reject }, account);
        Runner::bind(&common, answerer.configure(config), Part::Server)?
            .run(answerer, |report| echo.iter().for_each(|echo| echo.watch(report)))
    }
}
