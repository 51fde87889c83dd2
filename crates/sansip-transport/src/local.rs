//! Our own addresses: which one a message uses, and how Via and Contact name it.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use sansip_message::Host;

use crate::listener::OwnedHost;
use crate::{Config, Error, Listener, Transport};

/// Where nothing listens we name the discard port, so that no peer takes us for another program.
const DISCARD_PORT: u16 = 9;

/// An index into [`Locals`], whose entries are never removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LocalId(u16);

/// One concrete address of ours, on one transport.
#[derive(Clone, Debug)]
pub(crate) struct Local {
    pub(crate) transport: Transport,
    /// The port is 0 if we only dial from here.
    pub(crate) address: SocketAddr,
    pub(crate) host: OwnedHost,
    /// `host:port`.
    pub(crate) sent_by: String,
    /// Our Via without its branch.
    pub(crate) via: String,
}

impl Local {
    pub(crate) fn is_listening(&self) -> bool {
        self.address.port() != 0
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Locals {
    listeners: Vec<Listener>,
    entries: Vec<Local>,
    index: BTreeMap<(Transport, IpAddr, u16), LocalId>,
    /// Each numeric sent-by that we may have written.
    numeric: BTreeSet<(IpAddr, u16)>,
    /// The answer of [`Locals::only_choice`] for UDP over IPv4 and IPv6.
    only_udp: [Option<LocalId>; 2],
    /// The name of a WebSocket client (RFC 7118 appendix B.1).
    invalid_name: String,
    capacity: usize,
}

impl Locals {
    pub(crate) fn new(config: &Config, token: u64) -> Self {
        let listeners = config.listeners();
        let mut locals = Self {
            listeners: listeners.to_vec(),
            entries: Vec::new(),
            index: BTreeMap::new(),
            numeric: BTreeSet::new(),
            only_udp: [None; 2],
            invalid_name: format!("s{:012x}.invalid", token >> 16),
            capacity: usize::MAX,
        };
        for listener in listeners.iter().filter(|l| !l.address().ip().is_unspecified()) {
            // Only the 65,537th can fail, and it fails again with its cause when it is used.
            _ = locals.arriving(listener.transport(), listener.address());
        }
        locals.capacity = locals.entries.len() + usize::from(config.max_local_addresses);
        locals.only_udp = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()]
            .map(|any| locals.work_out_only_choice(Transport::Udp, any).ok().flatten());
        locals
    }

    #[inline]
    pub(crate) fn get(&self, id: LocalId) -> &Local {
        &self.entries[usize::from(id.0)]
    }

    /// The entry for an address at which something arrived.
    #[inline]
    pub(crate) fn arriving(
        &mut self,
        transport: Transport,
        address: SocketAddr,
    ) -> Result<LocalId, Error> {
        match self.entries.first() {
            Some(first) if first.transport == transport && first.address == address => {
                Ok(LocalId(0))
            }
            _ => self.find_arriving(transport, address),
        }
    }

    fn find_arriving(&mut self, transport: Transport, at: SocketAddr) -> Result<LocalId, Error> {
        if let Some(&id) = self.index.get(&(transport, at.ip(), at.port())) {
            return Ok(id);
        }
        let on_port =
            self.listening(transport, at.ip()).filter(|l| l.address().port() == at.port());
        let listener = covering(on_port, at.ip()).ok_or(Error::NoListener)?;
        let host = listener.host.clone().unwrap_or(OwnedHost::Ip(at.ip()));
        self.add(transport, at, host, listener.advertised_port())
    }

    /// The entry from which to reach `remote`, or `None` if that depends on the system's routes.
    #[inline]
    pub(crate) fn only_choice(
        &mut self,
        transport: Transport,
        remote: IpAddr,
    ) -> Result<Option<LocalId>, Error> {
        match self.only_udp[usize::from(remote.is_ipv6())] {
            Some(id) if transport == Transport::Udp => Ok(Some(id)),
            _ => self.work_out_only_choice(transport, remote),
        }
    }

    fn work_out_only_choice(
        &mut self,
        transport: Transport,
        remote: IpAddr,
    ) -> Result<Option<LocalId>, Error> {
        let source = if self.listening(transport, remote).next().is_some() {
            only_ip(self.listening(transport, remote))
        } else if transport == Transport::Udp {
            return Err(Error::NoListener);
        } else if transport.is_websocket() {
            Some(if remote.is_ipv4() {
                Ipv4Addr::UNSPECIFIED.into()
            } else {
                Ipv6Addr::UNSPECIFIED.into()
            })
        } else {
            // Loopback reaches only loopback, and here no listener ties us to it.
            only_ip(self.in_family(remote)).filter(|ip| !ip.is_loopback() || remote.is_loopback())
        };
        source.map(|source| self.leaving(transport, source)).transpose()
    }

    /// The entry for a message that the system would send from `source`.
    pub(crate) fn leaving(
        &mut self,
        transport: Transport,
        source: IpAddr,
    ) -> Result<LocalId, Error> {
        let listeners = || self.listening(transport, source);
        let address = match covering(listeners(), source) {
            Some(listener) if listener.address().ip() == source => Some(listener.address()),
            Some(wildcard) => Some(SocketAddr::new(source, wildcard.address().port())),
            None => listeners()
                .map(Listener::address)
                .min_by_key(|address| address.ip().is_loopback() != source.is_loopback()),
        };
        match address {
            Some(address) => self.arriving(transport, address),
            None if transport == Transport::Udp => Err(Error::NoListener),
            None => self.dialling(transport, source),
        }
    }

    fn dialling(&mut self, transport: Transport, source: IpAddr) -> Result<LocalId, Error> {
        if let Some(&id) = self.index.get(&(transport, source, 0)) {
            return Ok(id);
        }
        let host = if transport.is_websocket() {
            OwnedHost::Name(self.invalid_name.as_str().into())
        } else {
            // A NAT that hides one transport hides them all.
            let advertised = covering(self.in_family(source), source).and_then(|l| l.host.clone());
            advertised.unwrap_or(OwnedHost::Ip(source))
        };
        self.add(transport, SocketAddr::new(source, 0), host, DISCARD_PORT)
    }

    fn add(
        &mut self,
        transport: Transport,
        address: SocketAddr,
        host: OwnedHost,
        port: u16,
    ) -> Result<LocalId, Error> {
        let id = u16::try_from(self.entries.len()).ok().filter(|&n| usize::from(n) < self.capacity);
        let id = LocalId(id.ok_or(Error::TooManyLocalAddresses)?);
        let sent_by = match &host {
            OwnedHost::Name(name) => format!("{name}:{port}"),
            OwnedHost::Ip(ip) => {
                self.numeric.insert((*ip, port));
                format!("{}", SocketAddr::new(*ip, port))
            }
        };
        let via = format!("SIP/2.0/{transport} {sent_by};rport");
        self.entries.push(Local { transport, address, host, sent_by, via });
        self.index.insert((transport, address.ip(), address.port()), id);
        Ok(id)
    }

    /// The UDP entry on the same IP address as `local`, if there is one.
    pub(crate) fn udp_beside(&self, local: &Local) -> Option<&Local> {
        let ip = local.address.ip();
        let mut on_ip = self.index.range((Transport::Udp, ip, 0)..=(Transport::Udp, ip, u16::MAX));
        on_ip.next().map(|(_, &id)| self.get(id))
    }

    /// Whether `sent_by` is, byte for byte, that of the entry that most messages use.
    #[inline]
    pub(crate) fn is_first(&self, sent_by: &[u8]) -> bool {
        self.entries.first().is_some_and(|first| first.sent_by.as_bytes() == sent_by)
    }

    /// Whether we write this host and port in Via.
    pub(crate) fn is_sent_by(&self, host: Host<'_>, port: u16) -> bool {
        match host {
            Host::Ip(ip) => self.numeric.contains(&(ip, port)),
            Host::Name(name) => {
                let dialling = port == DISCARD_PORT;
                let names_us = |listener: &Listener| {
                    matches!(&listener.host, Some(OwnedHost::Name(ours)) if ours.eq_ignore_ascii_case(name))
                        && (dialling || listener.advertised_port() == port)
                };
                self.listeners.iter().any(names_us)
                    || dialling && name.eq_ignore_ascii_case(&self.invalid_name)
            }
        }
    }

    pub(crate) fn listens_on(&self, transport: Transport) -> bool {
        self.listeners.iter().any(|listener| listener.transport() == transport)
    }

    /// Whether each family in which to look up a name is IPv4, the first listener's first.
    pub(crate) fn families(&self, transport: Transport) -> &'static [bool] {
        if self.listeners.is_empty() && transport.is_reliable() {
            return &[true, false];
        }
        let usable = |l: &&Listener| transport.is_reliable() || l.transport() == transport;
        let mut families = self.listeners.iter().filter(usable).map(|l| l.address().is_ipv4());
        match families.next() {
            None => &[],
            Some(first) => match (first, families.any(|other| other != first)) {
                (true, false) => &[true],
                (true, true) => &[true, false],
                (false, false) => &[false],
                (false, true) => &[false, true],
            },
        }
    }

    fn in_family(&self, ip: IpAddr) -> impl Iterator<Item = &Listener> {
        self.listeners.iter().filter(move |listener| listener.address().is_ipv4() == ip.is_ipv4())
    }

    fn listening(&self, transport: Transport, ip: IpAddr) -> impl Iterator<Item = &Listener> {
        self.in_family(ip).filter(move |listener| listener.transport() == transport)
    }
}

/// The first listener on exactly `ip`, or else the first on the wildcard.
fn covering<'a>(listeners: impl Iterator<Item = &'a Listener>, ip: IpAddr) -> Option<&'a Listener> {
    listeners
        .filter(|listener| {
            listener.address().ip() == ip || listener.address().ip().is_unspecified()
        })
        .min_by_key(|listener| listener.address().ip() != ip)
}

/// The concrete IP address that all the listeners share.
fn only_ip<'a>(listeners: impl Iterator<Item = &'a Listener>) -> Option<IpAddr> {
    let mut ips = listeners.map(|listener| listener.address().ip());
    ips.next().filter(|&first| !first.is_unspecified() && ips.all(|ip| ip == first))
}
