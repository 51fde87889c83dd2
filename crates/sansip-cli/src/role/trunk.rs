//! The next hops of `sansip b2bua`.

use std::time::Duration;

use clap::ValueEnum;
use sansip_b2bua::{Incoming, Redirect, RedirectDecision, Route, Target, retarget};
use sansip_endpoint::Credentials;
use sansip_message::{AddressBuf, Message, Status, Uri, UriBuf};

use super::ExtraHeader;

/// What becomes of a next hop's redirect.
#[derive(Clone, Copy, Debug, Default, ValueEnum)]
pub(crate) enum RedirectPolicy {
    /// Call the new target, wherever it is; another host gets neither --header nor a password
    #[default]
    Follow,
    /// Call it only if it has the next hop's host and port
    SameHost,
    /// Count the next hop as failed
    Refuse,
    /// Send the redirect on to the caller
    Pass,
}

/// Where calls go, and as whom.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trunk {
    /// One without a user part keeps the called user.
    pub(crate) next_hops: Vec<UriBuf>,
    /// Whether they ring at once, and not in turn.
    pub(crate) parallel: bool,
    /// How long each may ring.
    pub(crate) ring_timeout: Option<Duration>,
    /// The From, in place of the caller's.
    pub(crate) from: Option<AddressBuf>,
    /// Added to each INVITE.
    pub(crate) headers: Vec<ExtraHeader>,
    /// For the next hops' challenges, and never for a caller's.
    pub(crate) credentials: Vec<Credentials>,
    /// What becomes of their redirects.
    pub(crate) redirects: RedirectPolicy,
}

impl Trunk {
    /// How many legs a call may have at once, with its caller's.
    pub(crate) fn most_legs(&self) -> usize {
        1 + if self.parallel { self.next_hops.len() } else { 1 }
    }

    pub(super) fn route(&self, call: &Incoming) -> Route {
        if let Some(replacement) = call.replacement() {
            return Route::to(self.target(replacement.clone()));
        }
        let targets = self.targets(call.invite());
        let limit = |route: Route| self.ring_timeout.into_iter().fold(route, Route::ring_timeout);
        match self.parallel {
            true => limit(Route::at_once(targets)),
            false => (targets.map(|target| limit(Route::to(target))).reduce(Route::then))
                .unwrap_or_else(|| Route::reject(Status::NOT_FOUND)),
        }
    }

    /// The next hops for a request, in their order.
    pub(super) fn targets(&self, request: &Message<'_>) -> impl Iterator<Item = Target> {
        self.next_hops.iter().map(|hop| self.target(retarget(request, hop)))
    }

    pub(super) fn decide(&self, redirect: &Redirect) -> RedirectDecision {
        let [from, to] = [redirect.routed_to(), redirect.target()].map(UriBuf::as_uri);
        match self.redirects {
            RedirectPolicy::Follow => RedirectDecision::Follow,
            RedirectPolicy::SameHost if server(from) == server(to) => RedirectDecision::Follow,
            RedirectPolicy::SameHost | RedirectPolicy::Refuse => RedirectDecision::Refuse,
            RedirectPolicy::Pass => RedirectDecision::PassOn,
        }
    }

    fn target(&self, uri: UriBuf) -> Target {
        let target = self.from.iter().cloned().fold(Target::new(uri), Target::identity);
        let target = self.credentials.iter().cloned().fold(target, Target::credentials);
        self.headers.iter().fold(target, |target, (name, value)| target.header(name, value))
    }
}

/// All in a URI that says where its request goes.
fn server(uri: Uri<'_>) -> impl PartialEq {
    let port = uri.port().unwrap_or(if uri.is_sips() { 5061 } else { 5060 });
    (uri.host(), port, uri.params().get("maddr"))
}
