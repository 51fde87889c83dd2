//! Where the credentials and the private headers of one Call-ID may go.
//!
//! They are meant for the servers that the application has named. A peer can name others: by a
//! redirect, a Contact, a Record-Route or a Refer-To. Every request of ours is therefore cleared
//! here, by the address that it is really sent to, before anything secret is written into it.

use alloc::vec::Vec;
use core::net::SocketAddr;

use sansip_dialog::Routing;
use sansip_message::{Uri, UriBuf};

use super::own_servers::{Caller, Mark};
use super::server::{address_of, same_server};
use crate::ua::stack::Stack;

#[derive(Clone, Debug, Default)]
pub(super) struct Scope {
    pub(super) origin: Origin,
    /// The target that the application has named.
    pub(super) target: Option<UriBuf>,
    /// The addresses of the first hop that it has named: the outbound proxy, or else the target.
    pub(super) hops: Vec<SocketAddr>,
    /// Whether the present target is a server that a peer has named.
    pub(super) foreign: bool,
    /// Whether the first target was such a one already, so that no redirect leads back to trust.
    pub(super) referred: bool,
}

/// Who began the call, or the call whose peer has caused this one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Origin {
    #[default]
    Application,
    /// With `None`, it counts as a stranger.
    Caller(Option<Caller>),
    /// A caller from a snapshot of version 1, which does not say from where.
    #[cfg(feature = "snapshot")]
    Unrecorded,
}

/// The way of one attempt.
#[derive(Clone, Copy)]
pub(crate) struct Way<'a> {
    pub(crate) routing: Routing<'a>,
    /// The address that gets it. After an import, that of an earlier attempt may not be known.
    pub(crate) hop: Option<SocketAddr>,
    pub(crate) in_dialog: bool,
    /// Whether it takes the flow that its call is tied to, whatever its routing says.
    pub(crate) is_tied: bool,
}

/// What a request may carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Clearance {
    Nothing,
    /// It passes our outbound proxy on its way to a stranger, so only what is for that proxy.
    Proxy,
    Full,
}

impl Scope {
    pub(super) fn clearance(&self, stack: &Stack, way: &Way<'_>) -> Clearance {
        let servers = &stack.own_servers;
        let is_ours = match self.origin {
            Origin::Application => true,
            Origin::Caller(caller) if caller.is_some_and(|it| servers.has_sent(it)) => false,
            Origin::Caller(_) => return Clearance::Nothing,
            #[cfg(feature = "snapshot")]
            Origin::Unrecorded => false,
        };
        if stack.config.trust_redirects && (is_ours || self.foreign) {
            return Clearance::Full;
        }
        let is_trusted = way.hop.is_some_and(|hop| servers.trusts(hop));
        let is_named = match way.hop {
            _ if !way.in_dialog => !self.foreign || way.routing.has_route(),
            Some(hop) if self.hops.contains(&hop) => true,
            Some(hop) if !is_ours => {
                servers.has(&Mark::Address(hop)) || way.is_tied && self.is_callers(hop)
            }
            _ => !self.foreign && !way.is_tied && self.is_target(way.routing.next_hop()),
        };
        match (is_named || is_trusted, self.foreign) {
            (true, false) => Clearance::Full,
            (true, true) if way.routing.has_route() => Clearance::Proxy,
            (true, true) if is_trusted => Clearance::Full,
            _ => Clearance::Nothing,
        }
    }

    /// Whether the peer is none of our own servers, nor reached through one.
    pub(super) fn is_strangers(&self, stack: &Stack) -> bool {
        let is_own = |caller: Caller| stack.own_servers.has_sent(caller);
        self.foreign || matches!(self.origin, Origin::Caller(caller) if !caller.is_some_and(is_own))
    }

    fn is_callers(&self, hop: SocketAddr) -> bool {
        matches!(self.origin, Origin::Caller(Some(caller)) if caller.is_at(hop))
    }

    /// Whether the request goes to whoever has called us, and not to somebody whom they name.
    pub(super) fn leads_to_caller(&self, way: &Way<'_>) -> bool {
        match (self.origin, way.hop) {
            (Origin::Application, _) => false,
            (Origin::Caller(Some(caller)), Some(hop)) if self.foreign => {
                caller.is_at(hop) && !way.routing.has_route()
            }
            _ => !self.foreign,
        }
    }

    /// Whether two addresses are one server's.
    pub(super) fn is_one_hop(&self, a: Option<SocketAddr>, b: Option<SocketAddr>) -> bool {
        a.zip(b).is_some_and(|(a, b)| a == b || self.hops.contains(&a) && self.hops.contains(&b))
    }

    /// Whether a target that a peer names is on a server that the application has named too.
    /// One without a host, such as a `tel:` URI, is our outbound proxy's to resolve.
    pub(super) fn covers(&self, stack: &Stack, target: Uri<'_>) -> bool {
        let servers = &stack.own_servers;
        target.host().is_none()
            || self.is_target(target)
            || Mark::of(target).is_some_and(|mark| servers.has(&mark))
            || address_of(target).is_some_and(|at| self.hops.contains(&at) || servers.trusts(at))
    }

    fn is_target(&self, uri: Uri<'_>) -> bool {
        self.target.as_ref().is_some_and(|target| same_server(uri, target.as_uri()))
    }
}
