//! Whom a server serves.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;
use ipnet::IpNet;
use sansip_endpoint::{Authenticator, Config, Limits, Listener, Secret};
use serde_json::json;

use super::value;
use crate::error::Error;
use crate::file::read_users;
use crate::report::{Console, Tone};
use crate::role::AllowList;

/// A call leaves two transactions behind for 32 s, so this lets each place serve one a second.
const TRANSACTIONS_A_CALL: usize = 64;
/// However few calls are up at once, about a thousand may come and go in a second.
const FEWEST_TRANSACTIONS: usize = 65_536;

/// Whoever limits calls means to limit memory, and requests that make no call take some too.
fn fit(limits: Limits, calls: usize) -> Limits {
    let transactions = calls.saturating_mul(TRANSACTIONS_A_CALL).max(FEWEST_TRANSACTIONS);
    limits.with_calls(calls).with_transactions(transactions)
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Access")]
pub(crate) struct AccessOptions {
    /// Refuse new calls with 503 while this many are up
    #[arg(long, value_name = "N")]
    pub(crate) max_calls: Option<usize>,
    /// Serve only this address or network, and refuse others with 403; repeatable
    #[arg(long, value_name = "CIDR", value_parser = value::network, value_delimiter = ',')]
    allow: Vec<IpNet>,
    /// Challenge requests, and serve only these users; CSV with the columns user and password
    #[arg(long, value_name = "FILE")]
    users: Option<PathBuf>,
    /// The realm of the challenges
    #[arg(long, value_name = "NAME", default_value = "sansip", requires = "users")]
    realm: String,
    /// Confirm that a server beyond loopback is meant to have no --allow or --users
    #[arg(long)]
    open: bool,
    /// Read the files, print what they say, and exit
    #[arg(long)]
    pub(crate) check: bool,
}

impl AccessOptions {
    /// The application must pass [`Event::Screen`](sansip_endpoint::Event::Screen) to this.
    pub(crate) fn allow_list(&self) -> AllowList {
        AllowList(self.allow.clone())
    }

    pub(crate) fn configure(&self, config: Config) -> Result<Config, Error> {
        self.configure_for_legs(config, 1)
    }

    /// For a server at which one call of `--max-calls` is up to `legs` of the endpoint's.
    pub(crate) fn configure_for_legs(&self, config: Config, legs: usize) -> Result<Config, Error> {
        let config = self.allow_list().configure(config);
        let most = self.max_calls.map(|calls| calls.saturating_mul(legs));
        let config = config.limits(|limits| most.into_iter().fold(limits, fit));
        let Some(path) = &self.users else { return Ok(config) };
        let users = read_users(path)?;
        let add = |authenticator: Authenticator, (user, password): (&String, &String)| {
            authenticator.user(user, Secret::password(password))
        };
        Ok(config.authenticate(users.iter().fold(Authenticator::new(&self.realm), add)))
    }

    /// An address on which strangers would be served, though the user has not said so.
    fn exposure(&self, config: &Config) -> Option<SocketAddr> {
        let decided = self.open || !self.allow.is_empty() || self.users.is_some();
        let mut addresses = config.listeners().iter().map(Listener::address);
        addresses.find(|address| !decided && !address.ip().to_canonical().is_loopback())
    }

    /// For a server that places calls at its peers' word, which must never be open by accident.
    pub(crate) fn refuse_exposure(&self, config: &Config) -> Result<(), Error> {
        self.exposure(config).map_or(Ok(()), |address| {
            Err(Error::usage(format_args!(
                "anybody who reaches {address} could make us place calls; \
                 give --allow or --users, or --open if that is what you want"
            )))
        })
    }

    /// For a server that only responds.
    pub(crate) fn warn_of_exposure(&self, config: &Config) {
        if let Some(address) = self.exposure(config) {
            let advice = "limit that with --allow or --users, or confirm it with --open";
            let warning = format!("anybody who reaches {address} is served; {advice}");
            crate::report::tell(Tone::Doubtful, &warning);
        }
    }

    /// What `--check` prints: the names, and nothing about the passwords.
    pub(crate) fn describe(&self, console: &mut Console) -> Result<(), Error> {
        if self.users.is_none() && self.allow.is_empty() {
            console.remark(Tone::Plain, &"without --users and --allow, every caller is let in");
        }
        let users = self.users.as_deref().map(read_users).transpose()?.unwrap_or_default();
        let networks = self.allow.iter().map(|network| ("allow", network.trunc().to_string()));
        for (kind, value) in networks.chain(users.into_keys().map(|user| ("user", user))) {
            match console.json {
                true => console.object(&json!({ "event": kind, kind: value })),
                false => console.line(Tone::Plain, format_args!("{kind} {value}")),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transactions_follow_max_calls_from_a_floor() {
        for (calls, transactions) in [(1, 65_536), (10_000, 640_000), (usize::MAX, usize::MAX)] {
            let limits = fit(Limits::default(), calls);
            assert_eq!((limits.calls(), limits.transactions()), (calls, transactions));
        }
    }
}
