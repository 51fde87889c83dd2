//! A stateful proxy and registrar for tests: RFC 3261 §16 and §10.3, as far as user agents notice.

mod directory;
mod rewrite;
mod router;
mod transaction;

use std::fmt::Display;
use std::time::Duration;

use sansip_message::{Method, UriBuf};

use self::directory::{Directory, Plan};
pub(crate) use self::router::Router;
use crate::station::is_station;
use crate::world::Role;
use crate::{Packet, Sim, Station};

/// A proxy that record-routes and forks, and can challenge, redirect and register.
///
/// A request for its own address, or for a name that DNS gives no other address, goes where its
/// user has been sent or has registered, and else gets a 404. Any other request is forwarded.
/// It finds its way back to a private address behind a NAT.
///
/// ```
/// use sansip_endpoint::{Config, EndReason, Invite};
/// use sansip_sim::{Sim, sdp};
///
/// let sim = Sim::new(0);
/// let alice = sim.manual("alice", Config::default());
/// let proxy = sim.proxy("proxy");
/// let [desk, mobile] = ["desk", "mobile"].map(|name| sim.manual(name, Config::default()));
/// proxy.fork("bob", [desk.uri(), mobile.uri()]);
///
/// alice.dial(Invite::to(proxy.uri_of("bob")).offer(sdp("alice", 1)));
/// sim.settle();
/// desk.ring();
/// mobile.answer(sdp("mobile", 1));
/// sim.finish();
/// assert_eq!(desk.ended(), [EndReason::Cancelled]);
/// ```
#[derive(Clone, Debug)]
pub struct Proxy {
    station: Station,
}

is_station!(Proxy);

impl Sim {
    /// Adds a proxy at a free address.
    pub fn proxy(&self, name: &str) -> Proxy {
        let mut world = self.world.borrow_mut();
        let address = world.free_address();
        let index = world.add_site(name, vec![address], Role::Proxy(Router::new(address).into()));
        Proxy { station: Station { world: self.world.clone(), index, address } }
    }
}

impl Proxy {
    /// Sends requests for `user` to all these URIs at once.
    pub fn fork(&self, user: &str, targets: impl IntoIterator<Item = impl Display>) {
        self.plan(user, Plan::Fork(self.uris(targets), None));
    }

    /// Sends requests for `user` to these URIs in turn, each until it fails or has rung that long.
    pub fn hunt(
        &self,
        user: &str,
        targets: impl IntoIterator<Item = impl Display>,
        ring_for: Duration,
    ) {
        self.plan(user, Plan::Fork(self.uris(targets), Some(ring_for)));
    }

    /// Answers requests for `user` with a 302 that names these URIs.
    pub fn redirect(&self, user: &str, targets: impl IntoIterator<Item = impl Display>) {
        self.plan(user, Plan::Redirect(self.uris(targets)));
    }

    /// Demands this user's MD5 digest of each request outside a dialog: with a 401 for a REGISTER,
    /// and else with a 407. The realm is the proxy's name, and it does not forward a digest for
    /// that. Call it again to add users.
    pub fn challenge(&self, user: &str, password: &str) {
        let realm = self.name();
        self.directory(|directory| {
            directory.realm = realm;
            directory.passwords.insert(user.to_owned(), password.to_owned());
        });
    }

    /// Whether it stays on the path of a dialog. By default it does.
    pub fn record_route(&self, record_route: bool) {
        self.directory(|directory| directory.record_route = record_route);
    }

    /// Refuses registrations shorter than `least` with a 423, and grants none longer than `most`.
    pub fn grant(&self, least: Duration, most: Duration) {
        self.directory(|directory| directory.grant = (least.as_secs(), most.as_secs()));
    }

    /// The contacts that `user` has registered, and that have not expired.
    pub fn bindings(&self, user: &str) -> Vec<UriBuf> {
        let now = self.world.borrow().now;
        self.directory(|directory| directory.contacts(now, user).map(|it| it.0.clone()).collect())
    }

    #[track_caller]
    fn uris(&self, targets: impl IntoIterator<Item = impl Display>) -> Vec<UriBuf> {
        let parse = |target: String| match target.parse() {
            Ok(uri) => uri,
            Err(_) => self.derail(format!("cannot route to {target:?}, which is not a URI")),
        };
        targets.into_iter().map(|target| parse(target.to_string())).collect()
    }

    fn plan(&self, user: &str, plan: Plan) {
        self.directory(|directory| directory.plans.insert(user.to_owned(), plan));
    }

    fn directory<T>(&self, action: impl FnOnce(&mut Directory) -> T) -> T {
        match &mut self.world.borrow_mut().sites[self.index].role {
            Role::Proxy(router) => action(&mut router.directory),
            _ => unreachable!("a station keeps its role"),
        }
    }
}

/// §16.9: the 503 that a request counts as having got if it cannot be delivered.
pub(crate) fn transport_error(sent: &Packet) -> Option<Vec<u8>> {
    (sent.is_request() && sent.method() != Method::ACK).then(|| rewrite::respond(sent, 503, ""))
}
