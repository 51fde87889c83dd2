//! Challenging requests and checking their credentials: RFC 3261 §22.2.

use alloc::collections::BTreeMap;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

use sansip_message::header::Auth;
use sansip_message::{HeaderName, Headers, Message, Uri};
use sansip_time::Instant;
use subtle::ConstantTimeEq;

use super::digest::{Protection, Signed};
use super::nonces::Nonce;
use super::{Algorithm, Nonces, Secret};

/// Who may send us requests.
///
/// A challenge keeps no state: its nonce is signed, and expires. A replay is refused.
#[derive(Clone, Debug)]
#[must_use]
pub struct Authenticator {
    realm: String,
    algorithms: Vec<Algorithm>,
    users: BTreeMap<String, Secret>,
    nonce_lifetime: Duration,
    pub(crate) look_up: bool,
    pub(crate) in_dialogs: bool,
}

/// The credentials that a request carries for our realm.
pub(crate) struct Claim<'a> {
    pub(crate) user: String,
    auth: Auth<'a>,
    /// None if it is not ours, as after a restart.
    pub(crate) nonce: Option<Nonce>,
}

pub(crate) enum Verdict {
    Valid,
    /// The password is right, but the nonce is not ours, has expired or has been used so before.
    Stale,
    Wrong,
}

impl Authenticator {
    /// Challenges every request outside a dialog, for `realm`, which should name your domain.
    pub fn new(realm: &str) -> Self {
        Self {
            realm: realm.to_string(),
            algorithms: [Algorithm::Md5, Algorithm::Sha256].into(),
            users: BTreeMap::new(),
            nonce_lifetime: Duration::from_secs(300),
            look_up: false,
            in_dialogs: false,
        }
    }

    /// Adds a user.
    pub fn user(mut self, name: &str, secret: Secret) -> Self {
        self.users.insert(name.to_string(), secret);
        self
    }

    /// Asks the application about other users, by [`Event::SecretWanted`](crate::Event::SecretWanted).
    pub fn look_up_users(self) -> Self {
        Self { look_up: true, ..self }
    }

    /// The algorithms to offer and accept, the preferred one first. The default is MD5, then
    /// SHA-256, because many devices read only the first challenge and know only MD5.
    pub fn algorithms(self, first: Algorithm, others: &[Algorithm]) -> Self {
        let mut algorithms = Vec::from([first]);
        for &other in others {
            if !algorithms.contains(&other) {
                algorithms.push(other);
            }
        }
        Self { algorithms, ..self }
    }

    /// How long a nonce serves. The default is five minutes.
    pub fn nonce_lifetime(self, nonce_lifetime: Duration) -> Self {
        Self { nonce_lifetime, ..self }
    }

    /// Challenges requests inside dialogs too. The peer of a call that we place then needs
    /// credentials to hang up.
    pub fn in_dialogs(self) -> Self {
        Self { in_dialogs: true, ..self }
    }

    pub(crate) fn secret(&self, user: &str) -> Option<&Secret> {
        self.users.get(user)
    }

    /// The WWW-Authenticate headers of a 401. RFC 8760 §2.6: they always have a `qop`.
    pub(crate) fn challenge(&self, nonce: &[u8], stale: bool) -> Headers {
        let mut headers = Headers::new();
        for algorithm in &self.algorithms {
            headers.field(HeaderName::WWW_AUTHENTICATE, |value| {
                value.text("Digest realm=").quoted(&self.realm).text(", nonce=").quoted(nonce);
                value.text(", algorithm=").text(algorithm.name()).text(", qop=\"auth,auth-int\"");
                value.text(if stale { ", stale=true" } else { "" });
            });
        }
        headers
    }

    pub(crate) fn claim<'a>(&self, nonces: &Nonces, request: &'a Message<'_>) -> Option<Claim<'a>> {
        let lines = request.lines(HeaderName::AUTHORIZATION);
        let mut all = lines.filter_map(|line| Auth::parse(line.as_bytes()).ok());
        let auth = all.find(|auth| {
            auth.scheme().eq_ignore_case("Digest")
                && auth
                    .get("realm")
                    .is_some_and(|realm| *realm.unquoted() == *self.realm.as_bytes())
        })?;
        let nonce = nonces.recognize(&auth.get("nonce")?.unquoted());
        let user = String::from_utf8(auth.get("username")?.unquoted().into_owned()).ok()?;
        Some(Claim { user, auth, nonce })
    }

    pub(crate) fn verify(
        &self,
        (now, nonces, limit): (Instant, &mut Nonces, usize),
        request: &Message<'_>,
        claim: &Claim<'_>,
        secret: Option<&Secret>,
    ) -> Verdict {
        // An unknown user costs the same work, so that the time tells nobody who exists.
        let nobody = Secret::password("");
        match self.check(request, claim, secret.unwrap_or(&nobody)).filter(|_| secret.is_some()) {
            Some(count) => match claim.nonce {
                Some(nonce) if nonces.spend(now, (nonce, count), self.nonce_lifetime, limit) => {
                    Verdict::Valid
                }
                _ => Verdict::Stale,
            },
            None => Verdict::Wrong,
        }
    }

    /// The nonce count, if the digest is right.
    fn check(&self, request: &Message<'_>, claim: &Claim<'_>, secret: &Secret) -> Option<u32> {
        let get = |name| claim.auth.get(name).map(|value| value.unquoted());
        let (algorithm, session) = Algorithm::parse(claim.auth.get("algorithm"))?;
        let (nonce, uri) = (get("nonce")?, get("uri")?);
        // §22.4: a proxy may have changed the Request-URI, so `uri` need not equal it.
        let usable = self.algorithms.contains(&algorithm) && secret.serves(algorithm);
        (usable && Uri::parse(&uri).is_ok()).then_some(())?;

        let (qop, count, cnonce) = (get("qop"), get("nc"), get("cnonce"));
        let protection = match &qop {
            Some(qop) => Some(Protection { qop, count: count.as_ref()?, cnonce: cnonce.as_ref()? }),
            // §22.4: a client of RFC 2069 has no count, and so gets one use of each nonce.
            None => None,
        };
        let count = match protection {
            Some(Protection { count, .. }) => {
                u32::from_str_radix(str::from_utf8(count).ok()?, 16).ok()?
            }
            None => 1,
        };
        let (method, body) = (request.method(), request.body());
        let signed =
            Signed { algorithm, session, nonce: &nonce, protection, method, uri: &uri, body };
        let secret = secret.digest(algorithm, claim.user.as_bytes(), self.realm.as_bytes());
        let right = signed.response(&secret).ct_eq(&get("response")?.to_ascii_lowercase());
        bool::from(right).then_some(count)
    }
}
