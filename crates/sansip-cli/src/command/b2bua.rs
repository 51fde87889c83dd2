//! `sansip b2bua`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use sansip_b2bua::{BodyPolicy, HeaderPolicy};
use sansip_message::{HeaderName, UriBuf};
use sansip_redis::Store;

use crate::error::{Error, Verdict};
use crate::options::{AccessOptions, CommonOptions, value};
use crate::role::{Anchor, Gateway, Places, RedirectPolicy, Trunk};
use crate::run::{Part, Runner, Services};

const EXAMPLES: &str = "\
Examples:
  sansip b2bua --next-hop sip:127.0.0.1:5070
  sansip b2bua --next-hop sip:desk@10.0.0.7 --next-hop sip:mobile@10.0.0.8 --ring-timeout 15s
  sansip b2bua --listen 10.0.0.1:5060 --allow 10.0.0.0/24 --next-hop sip:carrier.example.com \\
      --rtpengine 127.0.0.1:2223 --store redis://127.0.0.1";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct B2bua {
    /// Where calls go; without a user part it keeps the called user. Repeat it to try several
    #[arg(long, value_name = "URI", required = true, value_parser = value::sip_uri)]
    next_hop: Vec<UriBuf>,
    /// Ring all next hops at once, and not in turn
    #[arg(long)]
    parallel: bool,
    /// Give a next hop up when it has not answered after this long
    #[arg(long, value_name = "D", value_parser = value::positive_duration)]
    ring_timeout: Option<Duration>,
    /// What to do when a next hop redirects a call
    #[arg(long, value_name = "POLICY", default_value = "follow")]
    redirects: RedirectPolicy,
    /// Let this header cross, or with a * at the end all that start so; repeatable
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    pass_header: Vec<String>,
    /// Let body parts of this type cross beside the SDP, such as application/isup or text/*;
    /// repeatable. A location crosses by default
    #[arg(long, value_name = "TYPE", value_parser = media_type)]
    pass_body: Vec<String>,
    /// Keep body parts of this type from crossing, such as application/pidf+xml; repeatable
    #[arg(long, value_name = "TYPE", value_parser = media_type)]
    block_body: Vec<String>,
    /// Anchor the media in the rtpengine whose ng port this is
    #[arg(long, value_name = "IP:PORT", value_parser = |text: &str| value::socket_address(text, 2223))]
    rtpengine: Option<SocketAddr>,
    /// Keep calls in this Redis, so that they outlive the process; SIGTERM then leaves them up.
    /// rediss:// is TLS, and redis+sentinel://HOST,HOST/PRIMARY asks Sentinel
    #[arg(long, value_name = "redis://…", env = "SANSIP_STORE", hide_env_values = true)]
    store: Option<String>,
    /// The name under which calls are stored, and taken back [default: the listening address]
    #[arg(long, value_name = "NAME", requires = "store")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    node: Option<String>,
    /// How long a stored call lasts once its node no longer renews it [default: 3h]
    #[arg(long, value_name = "D", requires = "store", value_parser = value::expiry)]
    store_expiry: Option<Duration>,
    /// The roots, in PEM, that Redis's certificate must lead to [default: the system's]
    #[arg(long, value_name = "FILE", requires = "store")]
    store_ca: Option<PathBuf>,
    /// Our certificate chain, in PEM, for a Redis that asks for one
    #[arg(long, value_name = "FILE", requires_all = ["store", "store_key"])]
    store_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "store_cert")]
    store_key: Option<PathBuf>,
    #[command(flatten)]
    access: AccessOptions,
    #[command(flatten)]
    common: CommonOptions,
}

fn pattern(text: &str) -> Result<String, String> {
    let name = text.strip_suffix('*').unwrap_or(text);
    match text == "*" || (!name.contains('*') && HeaderName::new(name).is_ok()) {
        true => Ok(text.into()),
        false => Err("expected a header's name, or the start of one and a *, such as 'X-*'".into()),
    }
}

fn media_type(text: &str) -> Result<String, String> {
    let is_name = |name: &str| !name.contains('*') && HeaderName::new(name).is_ok();
    match text.split_once('/') {
        Some(("*", "*")) => Ok(text.into()),
        Some((kind, subtype)) if is_name(kind) && (subtype == "*" || is_name(subtype)) => {
            Ok(text.into())
        }
        _ => Err("expected a media type, such as application/isup, text/* or */*".into()),
    }
}

impl B2bua {
    pub(super) fn run(mut self) -> Verdict {
        if self.access.check {
            return self.common.describe(&self.access, &mut self.common.output.console());
        }
        let gateway = self.gateway()?;
        let legs = gateway.trunk.most_legs();
        let config =
            gateway.configure(self.access.configure_for_legs(self.common.config(None)?, legs)?);
        // A part that is blocked stays behind, and costs no call.
        let config =
            self.pass_body.iter().chain(&self.block_body).fold(config, |it, kind| it.accept(kind));
        self.access.refuse_exposure(&config)?;
        let own_ip = self.common.network.media_ip(&config, None);
        let runner = Runner::bind(&self.common, config, Part::Server)?;
        let address = runner.listeners().first().map(|listener| match listener.address() {
            // A wildcard would be the name of every node, and each would take the others' calls.
            wildcard if wildcard.ip().is_unspecified() => (own_ip, wildcard.port()).into(),
            address => address,
        });
        let store = self.store(address)?;

        let pass = |policy: HeaderPolicy, pattern: &String| policy.pass(pattern);
        let headers = self.pass_header.iter().fold(HeaderPolicy::default(), pass);
        let termination = runner.termination.clone();
        let running =
            runner.start(sansip_b2bua::B2bua::new(gateway).headers(headers).bodies(self.bodies()));
        let mut services = Services::start(self.rtpengine, store, &running.handle())?;
        let mut client = None;
        let verdict = running.drive(
            |errand, driver| services.take(errand, driver, &termination),
            |b2bua| {
                let leaves_calls_up = b2bua.logic().saves_calls && termination.was_asked_for();
                let ended = b2bua.bridges().filter(|_| !leaves_calls_up);
                client = b2bua.logic().anchor.as_ref().map(|anchor| anchor.parting(ended));
                true
            },
        );
        services.finish(client).and(verdict)
    }

    fn bodies(&self) -> BodyPolicy {
        let pattern = |kind: &String| kind.replace("*/*", "*");
        let policy =
            self.pass_body.iter().fold(BodyPolicy::default(), |it, kind| it.pass(&pattern(kind)));
        self.block_body.iter().fold(policy, |it, kind| it.block(&pattern(kind)))
    }

    fn gateway(&mut self) -> Result<Gateway, Error> {
        let identity = &mut self.common.identity;
        Ok(Gateway {
            trunk: Trunk {
                next_hops: self.next_hop.clone(),
                parallel: self.parallel,
                ring_timeout: self.ring_timeout,
                from: identity.from.clone(),
                headers: identity.headers.clone(),
                credentials: identity.take_credentials()?,
                redirects: self.redirects,
            },
            proxy: self.common.network.proxy.clone(),
            places: Places::new(self.access.max_calls),
            anchor: self.rtpengine.map(Anchor::new),
            saves_calls: self.store.is_some(),
            ..Gateway::default()
        })
    }

    /// The URL is read here, since the option parser would quote it with its password.
    fn store(&self, address: Option<SocketAddr>) -> Result<Option<sansip_redis::Builder>, Error> {
        let Some(url) = &self.store else { return Ok(None) };
        let node = self.node.clone().or(address.map(|address| address.to_string()));
        let mut store = Store::builder(url, &node.unwrap_or_default())
            .map_err(|error| Error::usage(format_args!("--store: {error}")))?;
        let read = |option: &str, path: &Path| {
            let pem = std::fs::read(path).map_err(|error| error.to_string()).and_then(|pem| {
                let is_pem = pem.windows(11).any(|start| start == b"-----BEGIN ");
                is_pem.then_some(pem).ok_or("it is not in PEM".into())
            });
            pem.map_err(|error| Error::usage(format_args!("{option} {}: {error}", path.display())))
        };
        if let Some(roots) = &self.store_ca {
            store = store.roots(read("--store-ca", roots)?);
        }
        if let Some((chain, key)) = self.store_cert.as_ref().zip(self.store_key.as_ref()) {
            store = store.certificate(read("--store-cert", chain)?, read("--store-key", key)?);
        }
        Ok(Some(self.store_expiry.into_iter().fold(store, sansip_redis::Builder::expiry)))
    }
}
