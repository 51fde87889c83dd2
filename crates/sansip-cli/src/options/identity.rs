//! Who we say we are, and how we prove it.

use std::convert::Infallible;
use std::net::IpAddr;

use clap::Args;
use sansip_endpoint::{Config, Credentials, Secret};
use sansip_message::{AddressBuf, UriBuf};

use super::value;
use crate::role::ExtraHeader;

#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Identity")]
pub(crate) struct IdentityOptions {
    /// Answer challenges as this user; without --from, we are that user at the target's domain
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    user: Option<String>,
    /// The password of --user; the variable keeps it out of the process list
    #[arg(long, value_name = "TEXT", env = "SANSIP_PASSWORD", hide_env_values = true)]
    #[arg(allow_hyphen_values = true, value_parser = secret)]
    password: Option<Secret>,
    /// The From of our requests, such as 'Ann <sip:ann@example.com>'
    #[arg(long, value_name = "ADDRESS", value_parser = value::address)]
    pub(crate) from: Option<AddressBuf>,
    /// Add 'Name: value' to our first requests and our responses to INVITEs; repeatable
    #[arg(long = "header", value_name = "HEADER", value_parser = value::header)]
    pub(crate) headers: Vec<ExtraHeader>,
    /// Also answer the challenge of a host that a redirect named
    #[arg(long)]
    trust_redirects: bool,
}

fn secret(text: &str) -> Result<Secret, Infallible> {
    Ok(Secret::password(text))
}

impl IdentityOptions {
    /// Takes the user of an address of record for `--user`, unless that is given.
    pub(crate) fn default_to(&mut self, address: &UriBuf) {
        self.user = self.user.take().or_else(|| user_of(address.as_uri()));
    }

    pub(crate) fn credentials(&self) -> Option<Credentials> {
        let user = self.user.clone().or_else(|| user_of(self.from.as_ref()?.as_address().uri()))?;
        Some(Credentials::with_secret(&user, self.password.clone()?))
    }

    /// Keeps the credentials out of the configuration, where they would answer anybody's challenge.
    pub(crate) fn take_credentials(&mut self) -> Option<Credentials> {
        self.credentials().inspect(|_| self.password = None)
    }

    /// The first of `peers` that has a host gives `--user` its domain.
    pub(super) fn configure<'a>(
        &self,
        config: Config,
        peers: impl Iterator<Item = &'a UriBuf>,
        local: IpAddr,
    ) -> Config {
        let from = self.from.clone().unwrap_or_else(|| self.own_uri(peers, local).into());
        let config = self.credentials().into_iter().fold(config, Config::credentials);
        config.identity(from).trust_redirects(self.trust_redirects)
    }

    fn own_uri<'a>(&self, peers: impl Iterator<Item = &'a UriBuf>, local: IpAddr) -> UriBuf {
        let here = UriBuf::sip(local.into());
        let Some(user) = &self.user else { return here.with_user("sansip") };
        // Some providers' user names are whole addresses.
        let whole = user.contains('@').then(|| value::sip_uri(user).ok()).flatten();
        let mut domains = peers
            .map(UriBuf::as_uri)
            .filter_map(|peer| Some(UriBuf::sip(peer.host()?).with_sips(peer.is_sips())));
        whole.unwrap_or_else(|| domains.next().unwrap_or(here).with_user(user))
    }
}

fn user_of(uri: sansip_message::Uri<'_>) -> Option<String> {
    String::from_utf8(uri.unescaped_user()?.into_owned()).ok()
}
