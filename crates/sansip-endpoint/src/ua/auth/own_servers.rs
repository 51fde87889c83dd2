//! The servers that the application has named for the whole endpoint: its outbound proxy, its
//! registrars, and the networks that it trusts.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;
use alloc::vec::Vec;
use core::net::SocketAddr;
use core::time::Duration;

use sansip_message::{Host, Uri};
use sansip_time::Instant;
use sansip_transport::{Flow, Network};

use super::server::{address_of, canonical, port};
use crate::ua::stack::{Stack, Waiter};
use crate::{Config, RegistrationId};

/// The outbound proxy's name is looked up for incoming calls this often at most.
const PROXY_FRESH: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
pub(crate) struct OwnServers {
    networks: Vec<Network>,
    marks: BTreeMap<Server, Vec<Mark>>,
    /// The same, by mark.
    index: BTreeSet<(Mark, Server)>,
    proxy_stale_at: Instant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Server {
    Proxy,
    Registrar(RegistrationId),
}

/// Something by which a server is known.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mark {
    Address(SocketAddr),
    Name(String, u16),
    /// A realm in which a REGISTER of ours has been challenged.
    Realm(Vec<u8>),
}

/// Where an incoming call came from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Caller {
    pub(super) address: SocketAddr,
    /// A peer connects from a port of its system's choice, which says nothing about it.
    pub(super) has_connected: bool,
}

impl Caller {
    pub(crate) fn of(flow: Flow) -> Self {
        let has_connected = flow.connection().is_some_and(|connection| connection.is_accepted());
        Self { address: canonical(flow.remote()), has_connected }
    }

    pub(crate) fn is_at(self, address: SocketAddr) -> bool {
        self.address == address || self.has_connected && self.address.ip() == address.ip()
    }
}

impl Mark {
    pub(super) fn of(uri: Uri<'_>) -> Option<Self> {
        match uri.host().filter(|_| !uri.params().has("maddr"))? {
            Host::Name(name) => Some(Self::Name(name.to_ascii_lowercase(), port(uri))),
            Host::Ip(_) => address_of(uri).map(Self::Address),
        }
    }
}

fn proxy_of(config: &Config) -> Option<Uri<'_>> {
    config.routes.first().map(|route| route.as_address().uri())
}

impl OwnServers {
    pub(crate) fn new(config: &Config) -> Self {
        let (networks, marks, index) = (config.trusted.clone(), BTreeMap::new(), BTreeSet::new());
        let mut servers = Self { networks, marks, index, proxy_stale_at: Instant::ZERO };
        servers.set(Server::Proxy, proxy_of(config).and_then(Mark::of).into_iter().collect());
        servers
    }

    /// Replaces all that a server is known by.
    pub(crate) fn set(&mut self, server: Server, marks: Vec<Mark>) {
        for mark in self.marks.remove(&server).into_iter().flatten() {
            self.index.remove(&(mark, server));
        }
        if !marks.is_empty() {
            self.index.extend(marks.iter().map(|mark| (mark.clone(), server)));
            self.marks.insert(server, marks);
        }
    }

    /// Whether a request came from one of them.
    #[inline]
    pub(crate) fn has_sent(&self, caller: Caller) -> bool {
        if self.index.is_empty() {
            return self.trusts(caller.address);
        }
        let first = match caller.has_connected {
            true => SocketAddr::new(caller.address.ip(), 0),
            false => caller.address,
        };
        let is_caller = |mark: &Mark| matches!(*mark, Mark::Address(at) if caller.is_at(at));
        self.trusts(caller.address) || self.first_from(Mark::Address(first)).is_some_and(is_caller)
    }

    /// Whether the address is in a trusted network.
    pub(super) fn trusts(&self, address: SocketAddr) -> bool {
        self.networks.iter().any(|network| network.contains(address.ip()))
    }

    /// Whether the URI has an address in a trusted network.
    pub(crate) fn trusts_uri(&self, uri: Uri<'_>) -> bool {
        address_of(uri).is_some_and(|address| self.trusts(address))
    }

    pub(super) fn has(&self, mark: &Mark) -> bool {
        self.first_from(mark.clone()) == Some(mark)
    }

    fn first_from(&self, mark: Mark) -> Option<&Mark> {
        self.index.range((mark, Server::Proxy)..).next().map(|(mark, _)| mark)
    }
}

impl Stack {
    /// Learns the addresses of an outbound proxy that has a name, since a call may be from one.
    pub(crate) fn locate_proxy(&mut self) {
        let Self { now, config, wire, own_servers, .. } = self;
        let named = proxy_of(config).filter(|&proxy| address_of(proxy).is_none());
        let Some(proxy) = named.filter(|_| own_servers.proxy_stale_at <= *now) else { return };
        own_servers.proxy_stale_at = *now + PROXY_FRESH;
        if let Ok(Some(found)) =
            wire.transports.locate(*now, proxy, false, Waiter::Proxy, &mut wire.actions)
        {
            self.proxy_located(found.addresses());
        }
    }

    pub(crate) fn proxy_located(&mut self, addresses: impl Iterator<Item = SocketAddr>) {
        let name = proxy_of(&self.config).and_then(Mark::of);
        self.own_servers.set(Server::Proxy, addresses.map(Mark::Address).chain(name).collect());
    }
}
