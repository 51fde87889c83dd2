//! Configurations and command builders from a fuzzer's bytes.
//!
//! Each is made with the public builders. Zeros give the plainest value, and every user is `ann`
//! with the password `secret`, so that generated credentials often satisfy a generated challenge.

use alloc::vec::Vec;
use core::time::Duration;

use arbitrary::{Arbitrary, Result, Unstructured};
use sansip_message::header::Reason;
use sansip_message::{AddressBuf, Headers, Method, Status, UriBuf};
use sansip_sdp::Description;
use sansip_time::Timing;

use crate::api::builder::{Envelope, Extras};
use crate::{Algorithm, Authenticator, Config, Credentials, Limits, RetryDecision, Secret};
use crate::{Change, HangUp, Invite, Registration, Reply, Request, Transfer};

/// Methods that the endpoint leaves to the application.
const METHODS: [Method<'static>; 5] =
    [Method::OPTIONS, Method::INFO, Method::MESSAGE, Method::NOTIFY, Method::REGISTER];

/// A value, and the choices that are made on it one after another.
struct Choices<'u, 'a, T>(&'u mut Unstructured<'a>, T);

impl<'a, T> Choices<'_, 'a, T> {
    /// Perhaps applies `change`, with an arbitrary argument.
    fn with<A: Arbitrary<'a>>(self, change: impl FnOnce(T, A) -> T) -> Result<Self> {
        let Self(u, value) = self;
        let value = match u.arbitrary()? {
            Some(argument) => change(value, argument),
            None => value,
        };
        Ok(Self(u, value))
    }

    fn maybe(self, change: impl FnOnce(T) -> T) -> Result<Self> {
        self.with(|value, ()| change(value))
    }
}

fn seconds(count: u8) -> Duration {
    Duration::from_secs(count.into())
}

fn extras(u: &mut Unstructured<'_>) -> Result<Extras> {
    let mut extras = Extras::default();
    extras.body = match u.int_in_range(0..=2)? {
        0 => None,
        1 => Extras::sdp(u.arbitrary::<Description<'_>>()?.into_bytes()).body,
        _ => Some(u.arbitrary()?),
    };
    extras.headers = u.arbitrary::<Option<Headers>>()?.unwrap_or_default();
    Ok(extras)
}

fn few<'a, T: Arbitrary<'a>>(u: &mut Unstructured<'a>) -> Result<Vec<T>> {
    (0..u.int_in_range(0..=2)?).map(|_| u.arbitrary()).collect()
}

fn envelope(u: &mut Unstructured<'_>, target: Option<UriBuf>) -> Result<Envelope> {
    let (to, from, routes, credentials) = (u.arbitrary()?, u.arbitrary()?, few(u)?, few(u)?);
    Ok(Envelope { target, to, from, routes, credentials, ..Envelope::default() })
}

/// Any options, and no listener: add one.
impl Arbitrary<'_> for Config {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let config = Choices(u, Self::default())
            .with(Self::transfers)?
            .with(Self::review_retries)?
            .with(Self::screen)?
            .with(Self::prack)?
            .with(Self::update)?
            .with(Self::session_timers)?
            .with(Self::trust_redirects)?
            .with(Self::tie_to_flow)?
            .with(Self::credentials)?
            .with(Self::authenticate)?
            .maybe(|config| METHODS.into_iter().fold(config, Self::allow))?
            .maybe(|config| config.accept("*/*").accept_scheme("tel").accept_encoding("gzip"))?
            .maybe(|config| config.accept_language("en"))?
            .maybe(|config| config.require("100rel"))?
            .maybe(Self::redirect_server)?
            .with(|config, limits| Self { limits, ..config })?
            .with(|config, (ours, least)| config.session_interval(seconds(ours), seconds(least)))?
            .with(|config, t1| config.timing(Timing::default().with_t1(seconds(t1) / 100)))?
            .with(|config, (rport, udp)| {
                config.transport(|it| it.force_rport(rport).stay_on_udp(udp))
            })?
            .with(|config, most: u8| {
                let most = usize::from(most % 4);
                config.transport(|it| it.max_connections(most).max_lookups(most))
            })?
            .with(Self::user_agent)?
            .with(Self::identity)?
            .with(Self::route)?
            .with(Self::accept_replaces)?
            .with(Self::trust_replaces)?
            .with(|config, ip: core::net::IpAddr| config.allow_source(ip.into()))?
            .with(|config, (rate, most): (u8, u8)| {
                let (sources, bytes) = (usize::from(most % 4), usize::from(most) * 8);
                config.transport(|it| {
                    it.max_rate_per_address(rate.into())
                        .max_sources(sources)
                        .max_unfinished_bytes(bytes)
                })
            })?
            .with(Self::media)?
            .with(Self::answer_unchanged_offers)?;
        Ok(config.1)
    }
}

/// Limits so low that a short run meets them.
impl Arbitrary<'_> for Limits {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        Ok(Self {
            calls: u.int_in_range(1..=4)?,
            calls_per_source: u.int_in_range(1..=4)?,
            kept_bytes: *u.choose(&[1 << 30, 4096, 1])?,
            transactions: u.int_in_range(1..=16)?,
            forks: u.int_in_range(1..=4)?,
            redirects: u.int_in_range(0..=3)?,
            retries: u.int_in_range(0..=3)?,
            pending: u.int_in_range(1..=4)?,
            nonces: u.int_in_range(1..=4)?,
            // A fuzzer learns its handles from events, so none may be left out.
            events: usize::MAX,
            ring_timeout: seconds(u.int_in_range(1..=255)?),
            stall_timeout: seconds(u.int_in_range(1..=255)?),
            decision_timeout: seconds(u.int_in_range(1..=255)?),
        })
    }
}

impl Arbitrary<'_> for Algorithm {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        u.choose(&[Self::Md5, Self::Sha256, Self::Sha512_256]).copied()
    }
}

impl Arbitrary<'_> for Secret {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        Ok(Self::password(u.choose(&["secret", "wrong"])?))
    }
}

impl Arbitrary<'_> for Credentials {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let credentials = Self::with_secret("ann", u.arbitrary()?);
        Ok(Choices(u, credentials).maybe(|credentials| credentials.realm("test"))?.1)
    }
}

impl Arbitrary<'_> for Authenticator {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let authenticator = match u.arbitrary()? {
            false => Self::new("test").user("ann", Secret::password("secret")),
            true => Self::new("test").look_up_users(),
        };
        let choices = Choices(u, authenticator).maybe(Self::in_dialogs)?;
        Ok(choices.with(|it, only| it.algorithms(only, &[]))?.1)
    }
}

impl Arbitrary<'_> for Invite {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let (target, extras) = (u.arbitrary::<UriBuf>()?, extras(u)?);
        let invite =
            Self { envelope: envelope(u, Some(target.clone()))?, extras, ..Self::to(target) };
        let choices = Choices(u, invite).maybe(Self::keep_forks)?.maybe(Self::without_prack)?;
        Ok(choices.maybe(Self::anonymous)?.maybe(Self::late_offer)?.with(Self::media)?.1)
    }
}

/// Any status, so the command that gets it may refuse it.
impl Arbitrary<'_> for Reply {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let status = u.arbitrary::<Option<Status>>()?.unwrap_or(Status::OK);
        let reply = Self { extras: extras(u)?, ..Self::new(status) };
        let choices = Choices(u, reply).with(Self::reliable)?.maybe(Self::stateless)?;
        Ok(choices.with(Self::contact)?.with(Self::phrase)?.1)
    }
}

/// With a target or without one, so it suits either `send` or `send_in`.
impl Arbitrary<'_> for Request {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let request = Self::new(*u.choose(&METHODS)?);
        let envelope = match u.arbitrary()? {
            Some(target) => envelope(u, Some(target))?,
            None => Envelope::default(),
        };
        Ok(Self { envelope, extras: extras(u)?, ..request })
    }
}

impl Arbitrary<'_> for Change {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let change = Self { extras: extras(u)?, ..Self::ask_for_offer() };
        let choices = Choices(u, change).maybe(Self::by_update)?.maybe(Self::without_retry)?;
        Ok(choices.with(|change, hold| Self { hold: Some(hold), ..change })?.1)
    }
}

impl Arbitrary<'_> for HangUp {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let hang_up = Self { extras: extras(u)?, ..Self::new() };
        let choices = Choices(u, hang_up).with(Self::reject_with)?;
        Ok(choices.with(|it, (cause, text)| it.reason(Reason::q850(cause).with_text(text)))?.1)
    }
}

impl Arbitrary<'_> for Registration {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let account = Self::new(u.arbitrary()?);
        let choices = Choices(u, account).with(Self::keep_alive)?.with(Self::credentials)?;
        let choices = choices.with(|account, expires| account.expires(seconds(expires)))?;
        Ok(choices.with(Self::registrar)?.with::<AddressBuf>(Self::route)?.1)
    }
}

/// A blind transfer, since an attended one names a call.
impl Arbitrary<'_> for Transfer {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let transfer = Self::to(u.arbitrary()?);
        Ok(Self { extras: extras(u)?, ..transfer })
    }
}

impl Arbitrary<'_> for RetryDecision {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        Ok(match u.int_in_range(0..=3)? {
            0 => Self::Proceed,
            1 => Self::Skip,
            2 => Self::Credentials(u.arbitrary()?),
            _ => Self::Body(extras(u)?.body),
        })
    }
}
