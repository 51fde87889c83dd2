//! One realm's challenge, and our answer to it: RFC 3261 §22.4.

use alloc::vec::Vec;
use core::net::SocketAddr;

use sansip_message::header::Auth;
use sansip_message::{HeaderName, Headers, Message, Method, Text};

use super::digest::{Protection, Signed};
use super::{Algorithm, Credentials};
use crate::RequestId;
use crate::ua::random::hex;

#[derive(Clone, Debug)]
pub(super) struct Challenge {
    pub(super) from_proxy: bool,
    pub(super) realm: Vec<u8>,
    pub(super) nonce: Vec<u8>,
    pub(super) opaque: Option<Vec<u8>>,
    pub(super) algorithm: Algorithm,
    pub(super) session: bool,
    pub(super) qop: Option<&'static str>,
    pub(super) credentials: Credentials,
    pub(super) cnonce: u64,
    pub(super) count: u32,
    pub(super) standing: Standing,
    /// The address that it came by.
    pub(super) hop: Option<SocketAddr>,
}

/// What the realm thinks of our answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Good,
    /// That request is answering for the first time, so its next challenge from this realm means
    /// that the credentials are wrong.
    OnTrial(RequestId),
    /// That request must not try them again, whatever its target.
    Refused(RequestId),
}

/// The Digest challenges of a response, each with whether it is a proxy's.
pub(super) fn challenges<'a>(response: &'a Message<'_>) -> impl Iterator<Item = (bool, Auth<'a>)> {
    let of = |name, from_proxy| response.lines(name).map(move |line| (from_proxy, line));
    (of(HeaderName::WWW_AUTHENTICATE, false).chain(of(HeaderName::PROXY_AUTHENTICATE, true)))
        .filter_map(|(from_proxy, line)| Some((from_proxy, Auth::parse(line.as_bytes()).ok()?)))
        .filter(|(_, auth)| auth.scheme().eq_ignore_case("Digest"))
}

impl Challenge {
    pub(super) fn read(
        from_proxy: bool,
        auth: Auth<'_>,
        realm: &[u8],
        own: &Credentials,
    ) -> Option<Self> {
        let (algorithm, session) = Algorithm::parse(auth.get("algorithm"))?;
        let offered = auth.get("qop").map(|qop| qop.unquoted());
        let qop = match offered.as_deref().filter(|list| !list.trim_ascii().is_empty()) {
            Some(list) => Some(["auth", "auth-int"].into_iter().find(|qop| {
                list.split(|&byte| byte == b',')
                    .any(|item| Text::new(item.trim_ascii()).eq_ignore_case(qop))
            })?),
            // RFC 8760 §2.6 makes `auth` the default, but a server that says only MD5 predates it.
            None if algorithm == Algorithm::Md5 && !session => None,
            None => Some("auth"),
        };
        own.secret.serves(algorithm).then_some(())?;
        Some(Self {
            from_proxy,
            realm: realm.to_vec(),
            nonce: auth.get("nonce")?.unquoted().into_owned(),
            opaque: auth.get("opaque").map(|opaque| opaque.unquoted().into_owned()),
            algorithm,
            session,
            qop,
            credentials: own.clone(),
            cnonce: 0,
            count: 0,
            standing: Standing::Good,
            hop: None,
        })
    }

    pub(super) fn is_refused(&self) -> bool {
        matches!(self.standing, Standing::Refused(_))
    }

    pub(super) fn acquit(&mut self) {
        if matches!(self.standing, Standing::OnTrial(_)) {
            self.standing = Standing::Good;
        }
    }

    pub(super) fn is(&self, from_proxy: bool, realm: &[u8]) -> bool {
        self.from_proxy == from_proxy && self.realm == realm
    }

    pub(super) fn write(&self, headers: &mut Headers, method: Method<'_>, uri: &[u8], body: &[u8]) {
        let Self { algorithm, session, ref nonce, ref realm, .. } = *self;
        let Credentials { user, secret, .. } = &self.credentials;
        let (count, cnonce) = (&hex(self.count.into())[8..], &hex(self.cnonce));
        let protection = self.qop.map(|qop| Protection { qop: qop.as_bytes(), count, cnonce });
        let signed = Signed { algorithm, session, nonce, protection, method, uri, body };
        let response = signed.response(&secret.digest(algorithm, user.as_bytes(), realm));

        let name = match self.from_proxy {
            true => HeaderName::PROXY_AUTHORIZATION,
            false => HeaderName::AUTHORIZATION,
        };
        headers.field(name, |value| {
            value.text("Digest username=").quoted(user).text(", realm=").quoted(realm);
            value.text(", nonce=").quoted(nonce).text(", uri=").quoted(uri);
            value.text(", response=").quoted(response).text(", algorithm=").text(algorithm.name());
            value.text(if session { "-sess" } else { "" });
            if let Some(qop) = self.qop {
                value.text(", qop=").text(qop).text(", nc=").text(count);
                value.text(", cnonce=").quoted(cnonce);
            }
            if let Some(opaque) = &self.opaque {
                value.text(", opaque=").quoted(opaque);
            }
        });
    }
}
