//! What a proxy knows of its users: where they are, and their passwords.

use std::collections::BTreeMap;
use std::time::Duration;

use md5::{Digest, Md5};
use sansip_message::header::Auth;
use sansip_message::{Address, HeaderName, Message, Method, UriBuf};
use sansip_time::Instant;

/// A status, and the header lines that go with it.
pub(super) type Verdict = (u16, String);

#[derive(Clone)]
pub(super) enum Plan {
    /// In turn if there is a time to ring for.
    Fork(Vec<UriBuf>, Option<Duration>),
    Redirect(Vec<UriBuf>),
}

pub(super) struct Directory {
    pub(super) plans: BTreeMap<String, Plan>,
    pub(super) realm: String,
    pub(super) passwords: BTreeMap<String, String>,
    pub(super) record_route: bool,
    pub(super) grant: (u64, u64),
    bindings: BTreeMap<String, Vec<(UriBuf, Instant)>>,
}

fn md5(text: String) -> String {
    let digits = Md5::digest(text).into_iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect()
}

impl Directory {
    pub(super) fn new() -> Self {
        let (plans, realm, passwords, bindings) = Default::default();
        Self { plans, realm, passwords, record_route: true, grant: (0, 3600), bindings }
    }

    pub(super) fn contacts(
        &self,
        now: Instant,
        user: &str,
    ) -> impl Iterator<Item = &(UriBuf, Instant)> {
        self.bindings.get(user).into_iter().flatten().filter(move |(_, until)| *until > now)
    }

    pub(super) fn plan(&self, now: Instant, user: &str) -> Plan {
        let registered = || self.contacts(now, user).map(|(uri, _)| uri.clone()).collect();
        self.plans.get(user).cloned().unwrap_or_else(|| Plan::Fork(registered(), None))
    }

    /// §22.3.
    pub(super) fn authenticate(&self, now: Instant, request: &Message<'_>) -> Result<(), Verdict> {
        let (status, challenge, credentials) = match request.method() {
            Method::REGISTER => (401, "WWW-Authenticate", HeaderName::AUTHORIZATION),
            _ => (407, "Proxy-Authenticate", HeaderName::PROXY_AUTHORIZATION),
        };
        let mut given = request.lines(credentials).flat_map(|line| Auth::parse(line.as_bytes()));
        if self.passwords.is_empty() || given.any(|it| self.verify(request, &it) == Some(true)) {
            return Ok(());
        }
        let (realm, nonce) = (&self.realm, now.as_micros());
        let value = format!(r#"Digest realm="{realm}", nonce="n{nonce}", qop="auth""#);
        Err((status, format!("{challenge}: {value}\r\n")))
    }

    /// RFC 2617 §3.2.2.1.
    fn verify(&self, request: &Message<'_>, auth: &Auth<'_>) -> Option<bool> {
        let get = |name| Some(String::from_utf8_lossy(&auth.get(name)?.unquoted()).into_owned());
        let user = get("username")?;
        let secret = md5(format!("{user}:{}:{}", self.realm, self.passwords.get(&user)?));
        let subject = md5(format!("{}:{}", request.method(), get("uri")?));
        let [nonce, count, cnonce] = [get("nonce")?, get("nc")?, get("cnonce")?];
        Some(get("response")? == md5(format!("{secret}:{nonce}:{count}:{cnonce}:auth:{subject}")))
    }

    /// §10.3.
    pub(super) fn register(&mut self, now: Instant, request: &Message<'_>) -> Verdict {
        let user = request.to().uri().user().unwrap_or_default().to_string_lossy().into_owned();
        let usual = request.header(HeaderName::EXPIRES).and_then(|value| value.number());
        let (least, most) = self.grant;
        let bindings = self.bindings.entry(user.clone()).or_default();
        for value in request.values(HeaderName::CONTACT) {
            if value == "*" {
                bindings.clear();
                continue;
            }
            let Ok(contact) = Address::parse(value.as_bytes()) else { return (400, String::new()) };
            let asked = u64::from(contact.expires().or(usual).unwrap_or(3600));
            if (1..least).contains(&asked) {
                return (423, format!("Min-Expires: {least}\r\n"));
            }
            bindings.retain(|(uri, until)| *until > now && !uri.as_uri().equivalent(contact.uri()));
            bindings.push((contact.uri().to_buf(), now + Duration::from_secs(asked.min(most))));
        }
        let line = |(uri, until): &(UriBuf, Instant)| {
            format!("Contact: <{uri}>;expires={}\r\n", (*until - now).as_secs())
        };
        (200, self.contacts(now, &user).map(line).collect())
    }
}
