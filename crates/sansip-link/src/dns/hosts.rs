//! The names that need no server.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use sansip_transport::{Answer, Query};

const TTL: Duration = Duration::from_secs(30);
const LOOPBACK: [IpAddr; 2] = [IpAddr::V4(Ipv4Addr::LOCALHOST), IpAddr::V6(Ipv6Addr::LOCALHOST)];

/// The hosts file, with `localhost` and `invalid` as RFC 6761 §6.3 and §6.4 have them.
#[derive(Clone, Debug, Default)]
pub struct Hosts(HashMap<String, Vec<IpAddr>>);

impl Hosts {
    /// Reads the text of a hosts file, and passes over the lines that it cannot read.
    pub fn parse(text: &str) -> Self {
        let mut hosts = Self::default();
        for line in text.lines() {
            let mut words = line.split('#').next().unwrap_or_default().split_whitespace();
            let Some(Ok(ip)) = words.next().map(str::parse) else { continue };
            for name in words {
                let name = name.trim_end_matches('.').to_ascii_lowercase();
                hosts.0.entry(name).or_default().push(ip);
            }
        }
        hosts
    }

    /// The answer, if the name is known here. Such a name has no NAPTR or SRV records.
    pub fn answer(&self, query: &Query) -> Option<Answer> {
        let host = host(query)?;
        let known = match host.rsplit('.').next() {
            Some("localhost") => &LOOPBACK[..],
            Some("invalid") => &[],
            _ => self.0.get(host)?,
        };
        let wanted = |ip: &IpAddr| match query {
            Query::A(_) => ip.is_ipv4(),
            Query::Aaaa(_) => ip.is_ipv6(),
            _ => false,
        };
        let records: Vec<_> = known.iter().copied().filter(wanted).collect();
        Some(match records.is_empty() {
            true => Answer::None { ttl: TTL },
            false => Answer::Addresses { records, ttl: TTL },
        })
    }
}

/// The name that a query is about, without the service and protocol of an SRV name.
pub(super) fn host(query: &Query) -> Option<&str> {
    match query {
        Query::Naptr(name) | Query::A(name) | Query::Aaaa(name) => Some(name),
        Query::Srv(name) if name.starts_with('_') => name.splitn(3, '.').last(),
        Query::Srv(name) => Some(name),
        _ => None,
    }
}
