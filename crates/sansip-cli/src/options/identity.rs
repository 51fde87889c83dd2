//! Who we say we are, and how we prove it.

use std::convert::Infallible;
use std::net::IpAddr;
use std::path::PathBuf;

use clap::Args;
use sansip_endpoint::{Config, Credentials, Network, Secret};
use sansip_message::{AddressBuf, UriBuf};
use serde_json::json;

use super::value;
use crate::error::Error;
use crate::file::{Login, read_logins};
use crate::report::{Console, Tone};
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
    /// Answer each realm's challenges with its own user and password; CSV with the columns realm,
    /// user and password. --user and --password serve all other realms
    #[arg(long, value_name = "FILE")]
    credentials: Option<PathBuf>,
    /// The From of our requests, such as 'Ann <sip:ann@example.com>'
    #[arg(long, value_name = "ADDRESS", value_parser = value::address)]
    pub(crate) from: Option<AddressBuf>,
    /// Add 'Name: value' to our first requests and our responses to INVITEs; repeatable
    #[arg(long = "header", value_name = "HEADER", value_parser = value::header)]
    pub(crate) headers: Vec<ExtraHeader>,
    /// Also give passwords' digests and --header to hosts in this network, such as a provider's
    /// other servers; repeatable
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    trust: Vec<Network>,
    /// Also give them to any host that a peer names in a redirect, a Contact or a transfer
    #[arg(long)]
    trust_redirects: bool,
    /// Whether the credentials are for whoever calls us.
    #[arg(skip)]
    for_callers: bool,
}

fn secret(text: &str) -> Result<Secret, Infallible> {
    Ok(Secret::password(text))
}

impl IdentityOptions {
    /// Takes the user of an address of record for `--user`, and all of it for `--from`, unless
    /// those are given.
    pub(crate) fn default_to(&mut self, address: &UriBuf) {
        self.user = self.user.take().or_else(|| user_of(address.as_uri()));
        self.from.get_or_insert_with(|| address.as_uri().to_address_uri().into());
    }

    /// We have no server of our own, so unless `--trust` names one, a password is for callers.
    pub(crate) fn answer_callers(&mut self) {
        self.for_callers = self.trust.is_empty();
    }

    pub(crate) fn has_credentials(&self) -> bool {
        self.credentials.is_some() || self.for_any_realm().is_some()
    }

    fn for_any_realm(&self) -> Option<Credentials> {
        let user = self.user.clone().or_else(|| user_of(self.from.as_ref()?.as_address().uri()))?;
        Some(Credentials::with_secret(&user, self.password.clone()?))
    }

    fn credentials(&self) -> Result<Vec<Credentials>, Error> {
        let logins = self.credentials.as_deref().map(read_logins).transpose()?.unwrap_or_default();
        let logins = logins
            .iter()
            .map(|(realm, Login { user, password })| Credentials::new(user, password).realm(realm));
        let widen = |own: Credentials| if self.for_callers { own.for_callers() } else { own };
        Ok(logins.chain(self.for_any_realm()).map(widen).collect())
    }

    /// Keeps the credentials out of the configuration, for a role that gives them to each request.
    pub(crate) fn take_credentials(&mut self) -> Result<Vec<Credentials>, Error> {
        self.credentials().inspect(|_| (self.password, self.credentials) = (None, None))
    }

    /// What `--check` prints: the realms and their users, and nothing about the passwords.
    pub(super) fn describe(&self, console: &mut Console) -> Result<(), Error> {
        let logins = self.credentials.as_deref().map(read_logins).transpose()?.unwrap_or_default();
        for (realm, Login { user, .. }) in logins {
            match console.json {
                true => console.object(&json!({ "event": "realm", "realm": realm, "user": user })),
                false => console.line(Tone::Plain, format_args!("realm {realm}, as {user}")),
            }
        }
        Ok(())
    }

    /// The first of `peers` that has a host gives `--user` its domain.
    pub(super) fn configure<'a>(
        &self,
        config: Config,
        peers: impl Iterator<Item = &'a UriBuf>,
        local: IpAddr,
    ) -> Result<Config, Error> {
        let from = self.from.clone().unwrap_or_else(|| self.own_uri(peers, local).into());
        let config = self.credentials()?.into_iter().fold(config, Config::credentials);
        let config = self.trust.iter().copied().fold(config, Config::trust);
        Ok(config.identity(from).trust_redirects(self.trust_redirects))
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
