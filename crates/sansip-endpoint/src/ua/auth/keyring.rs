//! Answering challenges, and remembering them for the rest of a Call-ID: RFC 3261 §22.2, §22.3.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::net::SocketAddr;

use sansip_message::header::AuthenticationInfo;
use sansip_message::{Header, HeaderName, Headers, Message, Method, Uri};
use sansip_transport::Flow;

use super::Credentials;
use super::challenge::{Challenge, Standing, challenges};
use super::own_servers::{Caller, Mark};
use super::scope::{Clearance, Origin, Scope, Way};
use crate::RequestId;
use crate::ua::random::Random;
use crate::ua::stack::Stack;

/// No path has more proxies with realms of their own; a response's further challenges are ignored.
const MOST_REALMS: usize = 8;

/// RFC 7616 §3.5: where a server and a proxy name their next nonce.
const INFO: [(bool, HeaderName<'static>); 2] = [
    (false, HeaderName::AUTHENTICATION_INFO),
    (true, HeaderName::from_static("Proxy-Authentication-Info")),
];

/// The credentials and private headers of one Call-ID, and where they may go. Most never have
/// any, and then it is one empty word.
#[derive(Clone, Debug, Default)]
pub(crate) struct Keyring(pub(super) Option<Box<Ring>>);

#[derive(Clone, Debug, Default)]
pub(super) struct Ring {
    pub(super) credentials: Vec<Credentials>,
    /// The names of the private headers.
    pub(super) private: Vec<String>,
    pub(super) challenges: Vec<Challenge>,
    pub(super) scope: Scope,
}

/// What a 401 or 407 leads to.
pub(crate) enum Answering {
    Ready { realm: String },
    Unable { realm: String },
}

impl Keyring {
    /// For a request to a `target` that the application names.
    pub(crate) fn new(
        target: Uri<'_>,
        credentials: Vec<Credentials>,
        private: Vec<String>,
    ) -> Self {
        let scope = Scope { target: Some(target.to_buf()), ..Scope::default() };
        Self(Some(Box::new(Ring { credentials, private, challenges: Vec::new(), scope })))
    }

    /// For a call that has come by this flow.
    pub(crate) fn incoming(flow: Option<Flow>) -> Self {
        let scope = Scope { origin: Origin::Caller(flow.map(Caller::of)), ..Scope::default() };
        Self(Some(Box::new(Ring { scope, ..Ring::default() })))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Whether a peer has chosen the server.
    pub(crate) fn is_foreign(&self) -> bool {
        self.0.as_ref().is_some_and(|ring| ring.scope.foreign)
    }

    /// Whether a peer has chosen even the first target.
    pub(crate) fn is_referred(&self) -> bool {
        self.0.as_ref().is_some_and(|ring| ring.scope.referred)
    }

    /// The `target` is not the application's word, but that of the peer of another call.
    pub(crate) fn named_by_peer(&mut self, stack: &Stack, target: Uri<'_>, other: &Self) {
        let (Some(ring), unknown) = (&mut self.0, Ring::default()) else { return };
        let other = other.0.as_deref().unwrap_or(&unknown);
        // A stranger must not call on our account, even at our own server.
        if other.scope.is_strangers(stack) || !other.scope.covers(stack, target) {
            ring.scope =
                Scope { foreign: true, referred: true, hops: Vec::new(), ..other.scope.clone() };
            ring.challenges.extend(other.challenges.iter().filter(|old| old.from_proxy).cloned());
        }
    }

    /// The request goes to a new target. Only a proxy that it still passes keeps its answer.
    pub(crate) fn retarget(&mut self, foreign: bool, has_route: bool) {
        if foreign || self.0.is_some() {
            let ring = self.0.get_or_insert_default();
            ring.scope.foreign = foreign;
            if foreign && !has_route {
                ring.scope.hops.clear();
            }
            ring.challenges.retain(|challenge| challenge.from_proxy && has_route);
            ring.challenges.iter_mut().for_each(Challenge::acquit);
        }
    }

    pub(crate) fn clearance(&self, stack: &Stack, way: &Way<'_>) -> Clearance {
        match &self.0 {
            Some(ring) => ring.scope.clearance(stack, way),
            None => Scope::default().clearance(stack, way),
        }
    }

    /// A request outside a dialog has been cleared to go to `hop`, or else to one of `others`.
    /// Only its first attempt has all the addresses that a look-up gave.
    pub(crate) fn learn_hops(
        &mut self,
        hop: SocketAddr,
        others: impl Iterator<Item = SocketAddr>,
        is_first: bool,
    ) {
        if let Some(ring) = &mut self.0
            && (is_first || !ring.scope.hops.contains(&hop))
        {
            ring.scope.hops = [hop].into_iter().chain(others).collect();
        }
    }

    /// The look-up that gave `hop` has since given `others` too.
    pub(crate) fn learn_further_hops(
        &mut self,
        hop: SocketAddr,
        others: impl Iterator<Item = SocketAddr>,
    ) {
        if let Some(ring) = self.0.as_mut().filter(|ring| ring.scope.hops.contains(&hop)) {
            let known = &ring.scope.hops;
            let others = others.filter(|other| !known.contains(other));
            ring.scope.hops = known.iter().copied().chain(others).collect();
        }
    }

    /// Whether two addresses are one server's.
    pub(crate) fn is_one_hop(&self, a: Option<SocketAddr>, b: Option<SocketAddr>) -> bool {
        self.0.as_ref().map_or(a == b, |ring| ring.scope.is_one_hop(a, b))
    }

    /// The names of the application's private headers.
    pub(crate) fn private(&self) -> impl Iterator<Item = HeaderName<'_>> {
        let names = self.0.iter().flat_map(|ring| &ring.private);
        names.filter_map(|name| HeaderName::new(name).ok())
    }

    /// What the server of a registration is known by.
    pub(crate) fn marks(&self) -> Vec<Mark> {
        let Some(Ring { scope, challenges, .. }) = self.0.as_deref() else { return Vec::new() };
        let name = scope.target.as_ref().and_then(|target| Mark::of(target.as_uri()));
        let realms = challenges.iter().map(|challenge| Mark::Realm(challenge.realm.clone()));
        scope.hops.iter().copied().map(Mark::Address).chain(name).chain(realms).collect()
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
        stack: &Stack,
        (request, response): (RequestId, &Message<'_>),
        way: &Way<'_>,
        given: Option<&Credentials>,
    ) -> Answering {
        let ring = self.0.get_or_insert_default();
        let clearance = ring.scope.clearance(stack, way);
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
            let old = known.map(|index| &ring.challenges[index]).filter(|old| {
                clearance == Clearance::Full || ring.scope.is_one_hop(old.hop, way.hop)
            });
            let may_answer = |credentials: &&Credentials| match clearance {
                Clearance::Full => true,
                _ if credentials.for_callers && ring.scope.leads_to_caller(way) => true,
                // The stranger behind our proxy can challenge too, so its realm must be known.
                Clearance::Proxy if from_proxy => {
                    bound(credentials) || stack.own_servers.has(&Mark::Realm(realm.clone()))
                }
                Clearance::Proxy | Clearance::Nothing => false,
            };
            let all =
                || ring.credentials.iter().chain(&stack.config.credentials).filter(may_answer);
            let mut candidates = (given.into_iter())
                .chain(old.map(|old| &old.credentials))
                .chain(all().filter(bound))
                .chain(all().filter(|credentials| credentials.realm.is_none()));
            let challenge =
                candidates.find_map(|own| Challenge::read(from_proxy, auth, &realm, own));
            let Some(challenge) = challenge else { continue };
            let (standing, hop) = (Standing::OnTrial(request), way.hop);
            let challenge = Challenge { standing, hop, ..challenge };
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
        (way, clearance): (&Way<'_>, Clearance),
        method: Method<'_>,
        body: &[u8],
    ) -> Headers {
        let mut headers = Headers::new();
        let Some(Ring { challenges, scope, .. }) = self.0.as_deref_mut() else { return headers };
        for challenge in challenges.iter_mut().filter(|challenge| !challenge.is_refused()) {
            // It was answered after an import, and the request goes where it went before.
            if matches!(challenge.standing, Standing::OnTrial(_)) {
                challenge.hop = challenge.hop.or(way.hop);
            }
            // §22.3: a proxy's credentials are for that proxy alone.
            let is_for_target = !challenge.from_proxy && clearance == Clearance::Full;
            if !is_for_target && !scope.is_one_hop(challenge.hop, way.hop) {
                continue;
            }
            if challenge.count == 0 {
                challenge.cnonce = random.u64();
            }
            challenge.count = challenge.count.saturating_add(1);
            let uri = way.routing.request_uri().to_request_uri();
            challenge.write(&mut headers, method, uri.as_uri().as_bytes(), body);
        }
        headers
    }

    fn challenges(&mut self) -> impl Iterator<Item = &mut Challenge> {
        self.0.as_mut().map_or(&mut [][..], |ring| &mut ring.challenges).iter_mut()
    }
}
