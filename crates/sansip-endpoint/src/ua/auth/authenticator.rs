//! Challenging requests and checking their credentials: RFC 3261 §22.2.

use alloc::collections::BTreeMap;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::net::SocketAddr;
use core::time::Duration;

use sansip_message::header::Auth;
use sansip_message::{HeaderName, Headers, Message, Uri};
use subtle::ConstantTimeEq;

use super::digest::{Protection, Signed};
use super::guesses::{Guesser, Guesses, Tries};
use super::identity::{Identity, asserts_only};
use super::nonces::{Nonce, Nonces};
use super::{Algorithm, Secret};
use crate::ua::stack::Stack;

/// Who may send us requests.
///
/// A challenge keeps no state: its nonce is signed, and expires. A replay is refused, and
/// [wrong passwords](Self::wrong_passwords) are throttled.
#[derive(Clone, Debug)]
#[must_use]
pub struct Authenticator {
    realm: String,
    algorithms: Vec<Algorithm>,
    users: BTreeMap<String, Secret>,
    identities: BTreeMap<String, Vec<Identity>>,
    nonce_lifetime: Duration,
    tries: Tries,
    pub(crate) look_up: bool,
    pub(crate) in_dialogs: bool,
}

/// What an endpoint remembers in order to authenticate.
#[derive(Clone, Debug)]
pub(crate) struct Ledger {
    pub(crate) nonces: Nonces,
    guesses: Guesses,
}

/// The credentials that a request carries for our realm.
pub(crate) struct Claim<'a> {
    pub(crate) user: String,
    auth: Auth<'a>,
    /// None if it is not ours, as after a restart.
    pub(crate) nonce: Option<Nonce>,
    guesser: Guesser,
}

pub(crate) enum Verdict {
    Valid,
    /// The password is right, but the nonce is not ours, has expired or has been used so before.
    Stale,
    Wrong,
    /// Its sender has given too many wrong passwords, so this one was not checked.
    Throttled,
}

impl Ledger {
    pub(crate) fn new(key: [u8; 16]) -> Self {
        Self { nonces: Nonces::new(key), guesses: Guesses::default() }
    }
}

impl Authenticator {
    /// Challenges every request outside a dialog, for `realm`, which should name your domain.
    pub fn new(realm: &str) -> Self {
        Self {
            realm: realm.to_string(),
            algorithms: [Algorithm::Md5, Algorithm::Sha256].into(),
            users: BTreeMap::new(),
            identities: BTreeMap::new(),
            nonce_lifetime: Duration::from_secs(300),
            tries: Tries::new(20, Duration::from_secs(6)),
            look_up: false,
            in_dialogs: false,
        }
    }

    /// Adds a user.
    pub fn user(mut self, name: &str, secret: Secret) -> Self {
        self.users.insert(name.to_string(), secret);
        self
    }

    /// Lets a user assert an identity. A user who has been given any gets a 403 for every other,
    /// in From, P-Asserted-Identity, P-Preferred-Identity and Remote-Party-ID. Other users may
    /// assert what they like.
    ///
    /// The `pattern` is the user part of a URI or the number of a `tel:` URI, such as `ann`, or
    /// the start of one and a `*`, such as `+1555010*`. With `@example.com` after it, it holds only
    /// at that host.
    pub fn allow_identity(mut self, name: &str, pattern: &str) -> Self {
        self.identities.entry(name.to_string()).or_default().push(Identity::new(pattern));
        self
    }

    /// How many wrong passwords one source may give for one user: `burst` at once, and then one
    /// each `interval`. For all users together it may give five times as many. The default is 20,
    /// and 6 s. A source is an IPv4 address or an IPv6 /64.
    ///
    /// Beyond that, its passwords for that user are not checked, and get a 401. The user is not
    /// affected at another source, nor at an address and port from which they have signed in.
    pub fn wrong_passwords(self, burst: u32, interval: Duration) -> Self {
        Self { tries: Tries::new(burst, interval), ..self }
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

    pub(crate) fn may_assert(&self, user: &str, request: &Message<'_>) -> bool {
        self.identities.get(user).is_none_or(|allowed| asserts_only(request, allowed))
    }

    /// Whether `uri` is the user's own: it has their name, or is an identity of theirs.
    pub(crate) fn is_known_as(&self, user: &str, uri: Uri<'_>) -> bool {
        match self.identities.get(user) {
            Some(identities) => identities.iter().any(|identity| identity.covers(uri)),
            None => Identity::exactly(user).covers(uri),
        }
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

    pub(crate) fn claim<'a>(
        &self,
        (stack, Ledger { nonces, .. }): (&Stack, &Ledger),
        request: &'a Message<'_>,
        remote: SocketAddr,
    ) -> Option<Claim<'a>> {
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
        let is_proven = nonce.is_some_and(|nonce| nonces.was_sent_to(nonce, remote.ip()));
        let guesser = Guesser::new(&stack.random, &user, remote, is_proven);
        Some(Claim { user, auth, nonce, guesser })
    }

    /// Whether its password would be checked.
    pub(crate) fn may_try(&self, stack: &Stack, ledger: &Ledger, claim: &Claim<'_>) -> bool {
        ledger.guesses.may_try(stack.now, self.tries, &claim.guesser)
    }

    pub(crate) fn verify(
        &self,
        (stack, ledger): (&Stack, &mut Ledger),
        request: &Message<'_>,
        claim: &Claim<'_>,
        secret: Option<&Secret>,
    ) -> Verdict {
        if !self.may_try(stack, ledger, claim) {
            // With a fresh nonce the sender proves its address, and then has tries of its own.
            return if claim.guesser.is_proven() { Verdict::Throttled } else { Verdict::Stale };
        }
        // An unknown user costs the same work, so that the time tells nobody who exists.
        let nobody = Secret::password("");
        let count = self.check(request, claim, secret.unwrap_or(&nobody));
        let Some(count) = count.filter(|_| secret.is_some()) else {
            ledger.guesses.note_wrong(stack.now, self.tries, &claim.guesser);
            return Verdict::Wrong;
        };
        let (now, lifetime, limit) = (stack.now, self.nonce_lifetime, stack.config.limits.nonces);
        match claim.nonce {
            Some(nonce) if ledger.nonces.spend(now, (nonce, count), lifetime, limit) => {
                ledger.guesses.note_right(&claim.guesser);
                Verdict::Valid
            }
            _ => Verdict::Stale,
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
