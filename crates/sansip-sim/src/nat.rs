use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use sansip_time::Instant;

/// The least that RFC 4787 §4.3 allows.
const LIFETIME: Duration = Duration::from_secs(120);

/// A NAT with one host behind it. It lets a datagram in only from an address that the host has
/// lately sent to, and no connection at all.
pub(crate) struct Nat {
    pub(crate) ip: IpAddr,
    next_port: u16,
    mappings: Vec<Mapping>,
}

struct Mapping {
    inside: SocketAddr,
    port: u16,
    remotes: Vec<IpAddr>,
    until: Instant,
}

impl Nat {
    pub(crate) fn new(ip: IpAddr) -> Self {
        Self { ip, next_port: 20_000, mappings: Vec::new() }
    }

    /// The public address for what goes from `inside` to `remote`.
    pub(crate) fn outbound(&mut self, now: Instant, inside: SocketAddr, to: IpAddr) -> SocketAddr {
        self.mappings.retain(|mapping| mapping.until > now);
        let known = self.mappings.iter().position(|mapping| mapping.inside == inside);
        let index = known.unwrap_or_else(|| {
            self.next_port = self.next_port.checked_add(1).unwrap_or(20_000);
            let port = self.next_port;
            self.mappings.push(Mapping { inside, port, remotes: Vec::new(), until: now });
            self.mappings.len() - 1
        });
        let mapping = &mut self.mappings[index];
        mapping.until = now + LIFETIME;
        if !mapping.remotes.contains(&to) {
            mapping.remotes.push(to);
        }
        SocketAddr::new(self.ip, mapping.port)
    }

    /// The private address for a datagram from `from` to the public `port`.
    pub(crate) fn inbound(&self, now: Instant, port: u16, from: IpAddr) -> Option<SocketAddr> {
        let mapping = self.mappings.iter().find(|mapping| mapping.port == port)?;
        (mapping.until > now && mapping.remotes.contains(&from)).then_some(mapping.inside)
    }

    pub(crate) fn forget(&mut self) {
        self.mappings.clear();
    }
}
