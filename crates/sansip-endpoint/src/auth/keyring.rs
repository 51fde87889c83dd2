//! Answering challenges, and remembering them for the rest of a Call-ID: RFC 3261 §22.2, §22.3.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use sansip_message::header::{Auth, AuthenticationInfo};
use sansip_message::{Header, HeaderName, Headers, Message, Method, Text, Uri};

use super::digest::{Protection, Signed};
use super::{Algorithm, Credentials};
use crate::random::{Random, hex};
use crate::{Config, RequestId};

/// No path has more proxies with realms of their own; a response's further challenges are ignored.
const MOST_REALMS: usize = 8;

/// RFC 7616 §3.5: where a server and a proxy name their next nonce.
const INFO: [(bool, HeaderName<'static>); 2] = [
    (false, HeaderName::AUTHENTICATION_INFO),
    (true, HeaderName::from_static("Proxy-Authentication-Info")),
];

/// The credentials of one Call-ID. Most never need any, and then it is one empty word.
#[derive(Clone, Debug, Default)]
pub(crate) struct Keyring(pub(super) Option<Box<Ring>>);

#[derive(Clone, Debug, Default)]
pub(super) struct Ring {
    pub(super) credentials: Vec<Credentials>,
    pub(super) challenges: Vec<Challenge>,
    /// A redirect chose the server, which must not get a digest to guess the password from.
    pub(super) foreign: bool,
}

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

/// What a 401 or 407 leads to.
pub(crate) enum Answering {
    Ready { realm: String },
    Unable { realm: String },
}

impl Keyring {
    pub(crate) fn new(credentials: Vec<Credentials>) -> Self {
        let ring = |credentials| Box::new(Ring { credentials, ..Ring::default() });
        Self(Some(credentials).filter(|credentials| !credentials.is_empty()).map(ring))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Whether a redirect has chosen the server.
    pub(crate) fn is_foreign(&self) -> bool {
        self.0.as_ref().is_some_and(|ring| ring.foreign)
    }

    /// The request goes to a new target. Only a proxy that it still passes keeps its answer.
    pub(crate) fn retarget(&mut self, foreign: bool, has_route: bool) {
        if foreign || self.0.is_some() {
            let ring = self.0.get_or_insert_default();
            ring.foreign = foreign;
            ring.challenges.retain(|challenge| challenge.from_proxy && has_route);
            ring.challenges.iter_mut().for_each(Challenge::acquit);
        }
    }

    /// An attempt has failed for another cause than its credentials. The next one only reuses
    /// their nonce, which its server may not know or may take just once.
    pub(crate) fn acquit(&mut self, request: RequestId) {
        let tried = |challenge: &&mut Challenge| challenge.standing == Standing::OnTrial(request);
        self.challenges().filter(tried).for_each(Challenge::acquit);
    }

    /// Takes the challenges of a response. The application's `given` credentials come first, and
    /// are used wherever it has chosen to.
    pub(crate) fn answer(
        &mut self,
        config: &Config,
        (request, response): (RequestId, &Message<'_>),
        by_own_proxy: bool,
        given: Option<&Credentials>,
    ) -> Answering {
        let ring = self.0.get_or_insert_default();
        let (mut answered, mut first, mut refused) = (Vec::new(), None, false);
        for (from_proxy, auth) in challenges(response) {
            let realm = auth.get("realm").unwrap_or_default().unquoted().into_owned();
            first.get_or_insert_with(|| realm.clone());
            // RFC 8760 §2.4: of a realm's challenges, the topmost that we can answer.
            if answered.contains(&(from_proxy, realm.clone())) || answered.len() == MOST_REALMS {
                continue;
            }
            let known = ring.challenges.iter().position(|old| old.is(from_proxy, &realm));
            let bound = |credentials: &&Credentials| {
                credentials.realm.as_ref().is_some_and(|own| own.as_bytes() == realm)
            };
            let given = given.filter(|given| given.realm.is_none() || bound(given));
            let stale = auth
                .get("stale")
                .is_some_and(|stale| stale.unquoted().eq_ignore_ascii_case(b"true"));
            // §22.1: never again with credentials that have just been refused.
            if let Some(old) = known.map(|index| &mut ring.challenges[index])
                && [Standing::OnTrial(request), Standing::Refused(request)].contains(&old.standing)
                && given.is_none()
                && !stale
            {
                (old.standing, first, refused) = (Standing::Refused(request), Some(realm), true);
                break;
            }
            let old = known.map(|index| &ring.challenges[index]);
            let all = || ring.credentials.iter().chain(&config.credentials);
            // Behind a redirect, only our own proxy is answered, which is known by its realm.
            let trusted = !ring.foreign || config.trust_redirects;
            let mut candidates = (given.into_iter())
                .chain(old.map(|old| &old.credentials))
                .chain(all().filter(bound).filter(|_| trusted || from_proxy && by_own_proxy))
                .chain(all().filter(|credentials| trusted && credentials.realm.is_none()));
            let challenge =
                candidates.find_map(|own| Challenge::read(from_proxy, auth, &realm, own));
            let Some(challenge) = challenge else { continue };
            let challenge = Challenge { standing: Standing::OnTrial(request), ..challenge };
            match known {
                // A server that repeats its nonce expects the count to go on.
                Some(index) if ring.challenges[index].nonce == challenge.nonce => {
                    let Challenge { count, cnonce, .. } = ring.challenges[index];
                    ring.challenges[index] = Challenge { count, cnonce, ..challenge };
                }
                Some(index) => ring.challenges[index] = challenge,
                None if ring.challenges.len() < MOST_REALMS => ring.challenges.push(challenge),
                None => continue,
            }
            answered.push((from_proxy, realm));
        }
        let name = |realm: &[u8]| String::from_utf8_lossy(realm).into_owned();
        match answered.first() {
            Some((_, realm)) if !refused => {
                // A realm that has not asked again has taken its answer.
                for old in &mut ring.challenges {
                    if !answered.iter().any(|(from_proxy, realm)| old.is(*from_proxy, realm)) {
                        old.acquit();
                    }
                }
                Answering::Ready { realm: name(realm) }
            }
            _ => Answering::Unable { realm: name(&first.unwrap_or_default()) },
        }
    }

    /// Whether a success may name a next nonce.
    pub(crate) fn is_addressed_by(response: &Message<'_>) -> bool {
        INFO.iter().any(|&(_, name)| response.has(name))
    }

    /// Takes the `nextnonce` of a success. That names no realm, so it counts only if there is one.
    pub(crate) fn take_next_nonces(&mut self, response: &Message<'_>) {
        for (from_proxy, name) in INFO {
            let info = response.header(name).map(|line| AuthenticationInfo::parse(line.as_bytes()));
            let mut realms = self.challenges().filter(|known| known.from_proxy == from_proxy);
            if let Some(next) = info.and_then(|info| info.ok()?.get("nextnonce"))
                && let (Some(challenge), None) = (realms.next(), realms.next())
                && challenge.nonce != *next.unquoted()
            {
                (challenge.nonce, challenge.count) = (next.unquoted().into_owned(), 0);
            }
        }
    }

    /// The Authorization and Proxy-Authorization headers of a request.
    pub(crate) fn sign(
        &mut self,
        random: &mut Random,
        method: Method<'_>,
        uri: Uri<'_>,
        body: &[u8],
    ) -> Headers {
        let mut headers = Headers::new();
        for challenge in self.challenges().filter(|challenge| !challenge.is_refused()) {
            if challenge.count == 0 {
                challenge.cnonce = random.u64();
            }
            challenge.count = challenge.count.saturating_add(1);
            let uri = uri.to_request_uri();
            challenge.write(&mut headers, method, uri.as_uri().as_bytes(), body);
        }
        headers
    }

    fn challenges(&mut self) -> impl Iterator<Item = &mut Challenge> {
        self.0.as_mut().map_or(&mut [][..], |ring| &mut ring.challenges).iter_mut()
    }
}

fn challenges<'a>(response: &'a Message<'_>) -> impl Iterator<Item = (bool, Auth<'a>)> {
    let of = |name, from_proxy| response.lines(name).map(move |line| (from_proxy, line));
    (of(HeaderName::WWW_AUTHENTICATE, false).chain(of(HeaderName::PROXY_AUTHENTICATE, true)))
        .filter_map(|(from_proxy, line)| Some((from_proxy, Auth::parse(line.as_bytes()).ok()?)))
        .filter(|(_, auth)| auth.scheme().eq_ignore_case("Digest"))
}

impl Challenge {
    fn read(from_proxy: bool, auth: Auth<'_>, realm: &[u8], own: &Credentials) -> Option<Self> {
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
        })
    }

    pub(super) fn is_refused(&self) -> bool {
        matches!(self.standing, Standing::Refused(_))
    }

    fn acquit(&mut self) {
        if matches!(self.standing, Standing::OnTrial(_)) {
            self.standing = Standing::Good;
        }
    }

    fn is(&self, from_proxy: bool, realm: &[u8]) -> bool {
        self.from_proxy == from_proxy && self.realm == realm
    }

    fn write(&self, headers: &mut Headers, method: Method<'_>, uri: &[u8], body: &[u8]) {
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
