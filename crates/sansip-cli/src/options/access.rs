//! Whom a server serves.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;
use sansip_endpoint::{Authenticator, Config, Limits, Listener, Network, Secret};
use serde_json::json;

use crate::error::Error;
use crate::file::{User, read_users};
use crate::report::{Console, Tone};

/// A call leaves two transactions behind for 32 s, so this lets each place serve one a second.
const TRANSACTIONS_A_CALL: usize = 64;
/// However few calls are up at once, about a thousand may come and go in a second.
const FEWEST_TRANSACTIONS: usize = 65_536;

/// A transaction keeps a response, and this is the size of a large ordinary one.
const BYTES_A_TRANSACTION: u64 = 2048;

/// Whoever limits calls means to limit memory, and requests that make no call take some too.
fn fit(limits: Limits, calls: usize) -> Limits {
    let transactions = calls.saturating_mul(TRANSACTIONS_A_CALL).max(FEWEST_TRANSACTIONS);
    let bytes = (transactions as u64).saturating_mul(BYTES_A_TRANSACTION);
    limits.with_calls(calls).with_transactions(transactions).with_kept_bytes(bytes)
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Access")]
pub(crate) struct AccessOptions {
    /// Refuse new calls with 503 while this many are up
    #[arg(long, value_name = "N")]
    pub(crate) max_calls: Option<usize>,
    /// Refuse new calls with 503 from an IPv4 address or IPv6 /64 that has this many up
    #[arg(long, value_name = "N")]
    max_calls_per_source: Option<usize>,
    /// Refuse requests with 503 from an IPv4 address or IPv6 /64 that sends more than this many
    /// outside dialogs [default: 50000]
    #[arg(long, value_name = "PER_SECOND", value_parser = clap::value_parser!(u32).range(1..))]
    max_rate_per_source: Option<u32>,
    /// Serve only this address or network, and refuse others with 403; repeatable
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    allow: Vec<Network>,
    /// Challenge requests, and serve only these users; CSV with the columns user, password, and
    /// optionally from, which limits the From that a user may give
    #[arg(long, value_name = "FILE")]
    users: Option<PathBuf>,
    /// The realm of the challenges
    #[arg(long, value_name = "NAME", default_value = "sansip", requires = "users")]
    realm: String,
    /// Let any of --users replace a call whose identifiers they know, and not only their own,
    /// as the target of an attended transfer between two users must
    #[arg(long, requires = "users")]
    trust_replaces: bool,
    /// Confirm that a server beyond loopback is meant to have no --allow or --users
    #[arg(long)]
    open: bool,
    /// Read the files, print what they say, and exit
    #[arg(long)]
    pub(crate) check: bool,
}

impl AccessOptions {
    pub(crate) fn configure(&self, config: Config) -> Result<Config, Error> {
        self.configure_for_legs(config, 1)
    }

    /// For a server at which one call of `--max-calls` is up to `legs` of the endpoint's.
    pub(crate) fn configure_for_legs(&self, config: Config, legs: usize) -> Result<Config, Error> {
        let config = self.allow.iter().copied().fold(config, Config::allow_source);
        let config = self.max_rate_per_source.into_iter().fold(config, |config, rate| {
            config.transport(|transport| transport.max_rate_per_address(rate))
        });
        let most = self.max_calls.map(|calls| calls.saturating_mul(legs));
        let config = config.trust_replaces(self.trust_replaces).limits(|limits| {
            let limits = most.into_iter().fold(limits, fit);
            self.max_calls_per_source.into_iter().fold(limits, Limits::with_calls_per_source)
        });
        let Some(path) = &self.users else { return Ok(config) };
        let users = read_users(path)?;
        let add = |authenticator: Authenticator, (name, user): (&String, &User)| {
            let authenticator = authenticator.user(name, Secret::password(&user.password));
            user.identities.iter().fold(authenticator, |it, from| it.allow_identity(name, from))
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
    pub(super) fn describe(&self, console: &mut Console) -> Result<(), Error> {
        if self.users.is_none() && self.allow.is_empty() {
            console.remark(Tone::Plain, &"without --users and --allow, every caller is let in");
        }
        let users = self.users.as_deref().map(read_users).transpose()?.unwrap_or_default();
        for network in &self.allow {
            match console.json {
                true => console.object(&json!({ "event": "allow", "allow": network.to_string() })),
                false => console.line(Tone::Plain, format_args!("allow {network}")),
            }
        }
        for (name, User { identities, .. }) in users {
            let from: String = identities.iter().map(|from| format!(", from {from}")).collect();
            match console.json {
                true => {
                    console.object(&json!({ "event": "user", "user": name, "from": identities }))
                }
                false => console.line(Tone::Plain, format_args!("user {name}{from}")),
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
