//! The names that need no server.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use sansip_transport::{Answer, Query};

const TTL: Duration = Duration::from_secs(30);
const LOOPBACK: [IpAddr; 2] = [IpAddr::V4(Ipv4Addr::LOCALHOST), IpAddr::V6(Ipv6Addr::LOCALHOST)];

/// The hosts file, with `localhost` and `invalid` as RFC 6761 §6.3 and §6.4 have them.
#[derive(Clone, Debug, Default)]
pub(super) struct Hosts(HashMap<String, Vec<IpAddr>>);

impl Hosts {
    /// Reads the text of a hosts file, and passes over the lines that it cannot read.
    pub(super) fn parse(text: &str) -> Self {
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
    pub(super) fn answer(&self, query: &Query) -> Option<Answer> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_file_answers_for_its_names_and_leaves_the_rest() {
        let hosts = Hosts::parse(
            "# 192.0.2.9 pbx\nnonsense pbx\n192.0.2.1\tgate PBX. # other\n2001:db8::1 pbx",
        );
        let addresses = |query| match hosts.answer(&query)? {
            Answer::Addresses { records, .. } => Some(format!("{records:?}")),
            _ => Some("none".into()),
        };
        assert_eq!(addresses(Query::A("pbx".into())).unwrap(), "[192.0.2.1]");
        assert_eq!(addresses(Query::Aaaa("pbx".into())).unwrap(), "[2001:db8::1]");
        assert_eq!(addresses(Query::Aaaa("a.localhost".into())).unwrap(), "[::1]");
        assert_eq!(addresses(Query::Srv("_sip._udp.gate".into())).unwrap(), "none");
        assert_eq!(addresses(Query::A("x7.invalid".into())).unwrap(), "none");
        assert_eq!(addresses(Query::A("other".into())), None);
    }
}
