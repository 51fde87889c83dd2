//! The records that every host resolves.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use sansip_transport::{Answer, Query, Srv};

use crate::Sim;

const TTL: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(crate) struct Zone(BTreeMap<Query, Answer>);

impl Zone {
    pub(crate) fn answer(&self, query: &Query) -> Answer {
        self.0.get(query).cloned().unwrap_or(Answer::None { ttl: TTL })
    }

    pub(crate) fn address(&self, name: &str) -> Option<IpAddr> {
        match self.0.get(&Query::A(name.to_ascii_lowercase()))? {
            Answer::Addresses { records, .. } => records.first().copied(),
            _ => None,
        }
    }
}

/// DNS. A name has no records until it is given some, and they live for five minutes.
impl Sim {
    /// Sets the A and AAAA records of a name.
    pub fn dns_addresses(&self, name: &str, addresses: impl IntoIterator<Item = IpAddr>) {
        let (v4, v6) = addresses.into_iter().partition(IpAddr::is_ipv4);
        let name = name.to_ascii_lowercase();
        self.dns(Query::A(name.clone()), Answer::Addresses { records: v4, ttl: TTL });
        self.dns(Query::Aaaa(name), Answer::Addresses { records: v6, ttl: TTL });
    }

    /// Sets the SRV records of a name such as `_sip._udp.example.com`.
    pub fn dns_srv(&self, name: &str, records: impl IntoIterator<Item = Srv>) {
        let records = records.into_iter().collect();
        self.dns(Query::Srv(name.to_ascii_lowercase()), Answer::Srv { records, ttl: TTL });
    }

    /// Sets the answer to one query: NAPTR records, a failure, or records with another time to live.
    pub fn dns(&self, query: Query, answer: Answer) {
        self.world.borrow_mut().zone.0.insert(query, answer);
    }
}
