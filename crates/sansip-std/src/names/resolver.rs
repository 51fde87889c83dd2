//! A stub resolver's messages, on hickory.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use hickory_proto::op::{self, Edns, Message, MessageType, ResponseCode};
use hickory_proto::rr::{Name, RData, Record, RecordType};
use sansip_transport::{Answer, Naptr, Query, Srv};

use super::hosts::host;

/// The largest UDP answer to ask for: it passes every path without fragments.
const PAYLOAD: u16 = 1232;
const MAX_ALIASES: usize = 8;

/// Which servers to ask, and which domains to try for a short name.
#[derive(Clone, Debug)]
pub(super) struct Resolver {
    servers: Vec<SocketAddr>,
    search: Vec<String>,
    dots: usize,
}

impl Resolver {
    /// Asks these servers, for names as they are.
    pub(super) fn new(servers: Vec<SocketAddr>) -> Self {
        Self { servers, search: Vec::new(), dots: 0 }
    }

    /// Follows `nameserver`, `search`, `domain` and `ndots` in the text of a resolv.conf.
    pub(super) fn from_resolv_conf(text: &[u8]) -> Self {
        let (config, _) = resolv_conf::Config::parse_with_errors(text);
        let mut servers: Vec<_> =
            config.nameservers.iter().map(|ip| SocketAddr::new(ip.into(), 53)).collect();
        if servers.is_empty() {
            servers.push((Ipv4Addr::LOCALHOST, 53).into());
        }
        let search = config.get_last_search_or_domain().cloned().collect();
        Self { servers, search, dots: config.ndots as usize }
    }

    /// The servers, in the order in which to try them.
    pub(super) fn servers(&self) -> &[SocketAddr] {
        &self.servers
    }

    /// Begins a look-up, unless the query is about no name that DNS can hold.
    pub(super) fn lookup(&self, query: &Query) -> Option<Lookup> {
        let (name, kind) = match query {
            Query::Naptr(name) => (name, RecordType::NAPTR),
            Query::Srv(name) => (name, RecordType::SRV),
            Query::A(name) => (name, RecordType::A),
            Query::Aaaa(name) => (name, RecordType::AAAA),
            _ => return None,
        };
        let is_short = host(query)?.matches('.').count() < self.dots;
        let search = self.search.iter().filter(|_| is_short);
        let names = search.map(|domain| format!("{name}.{}.", domain.trim_end_matches('.')));
        let names = names.chain([format!("{name}.")]).filter_map(|it| Name::from_ascii(it).ok());
        Lookup::first_of(names.rev().map(|name| op::Query::query(name, kind)).collect())
    }
}

/// One query on its way: what to send, and what a response means.
#[derive(Clone, Debug)]
pub(super) struct Lookup {
    id: u16,
    question: op::Query,
    request: Vec<u8>,
    /// The names to try next, last first.
    others: Vec<op::Query>,
}

/// What a response means.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    /// It is no response to the request: go on waiting.
    Unrelated,
    /// It did not fit: ask the same server over TCP.
    Truncated,
    /// This server cannot help: ask the next.
    ServerFailed,
    /// The name has no such records, and there is a new [request](Lookup::request) to send.
    NextName,
    /// The look-up is over.
    Answered(Answer),
}

impl Lookup {
    fn first_of(mut others: Vec<op::Query>) -> Option<Self> {
        let (question, mut message, mut edns) = (others.pop()?, Message::query(), Edns::new());
        edns.set_max_payload(PAYLOAD);
        message.metadata.recursion_desired = true;
        message.add_query(question.clone()).set_edns(edns);
        Some(Self { id: message.metadata.id, question, request: message.to_vec().ok()?, others })
    }

    /// The message to send. On TCP, its length goes before it (RFC 1035 §4.2.2).
    pub(super) fn request(&self) -> &[u8] {
        &self.request
    }

    /// Reads a message from the server that was asked.
    pub(super) fn receive(&mut self, bytes: &[u8]) -> Outcome {
        let Ok(response) = Message::from_vec(bytes) else { return Outcome::Unrelated };
        let header = &response.metadata;
        // RFC 5452 §9.1.
        if header.id != self.id
            || header.message_type != MessageType::Response
            || response.queries != std::slice::from_ref(&self.question)
        {
            return Outcome::Unrelated;
        }
        if header.truncation {
            return Outcome::Truncated;
        }
        let found = match header.response_code {
            ResponseCode::NoError | ResponseCode::NXDomain => self.records(&response.answers),
            _ => return Outcome::ServerFailed,
        };
        if let Some(answer) = found {
            return Outcome::Answered(answer);
        }
        if let Some(next) = Self::first_of(std::mem::take(&mut self.others)) {
            *self = next;
            return Outcome::NextName;
        }
        // RFC 2308 §5: without an SOA record, the lack is not cached.
        let ttl = response.authorities.iter().find_map(|record| match &record.data {
            RData::SOA(soa) => Some(soa.minimum.min(record.ttl)),
            _ => None,
        });
        Outcome::Answered(Answer::None { ttl: seconds(ttl.unwrap_or(0)) })
    }

    fn records(&self, answers: &[Record]) -> Option<Answer> {
        let (mut name, mut ttl) = (&self.question.name, u32::MAX);
        for _ in 0..MAX_ALIASES {
            let alias = answers.iter().find_map(|record| match &record.data {
                RData::CNAME(target) if record.name == *name => Some((&target.0, record.ttl)),
                _ => None,
            });
            let Some((target, alias_ttl)) = alias else { break };
            (name, ttl) = (target, ttl.min(alias_ttl));
        }
        let kind = self.question.query_type;
        let set = answers.iter().filter(|it| it.name == *name && it.record_type() == kind);
        let ttl = seconds(set.clone().map(|record| record.ttl).min()?.min(ttl));
        let set = set.map(|record| &record.data);
        Some(match kind {
            RecordType::NAPTR => Answer::Naptr { records: set.filter_map(naptr).collect(), ttl },
            RecordType::SRV => Answer::Srv { records: set.filter_map(srv).collect(), ttl },
            _ => {
                let records: Vec<IpAddr> = set.filter_map(RData::ip_addr).collect();
                Answer::Addresses { records, ttl }
            }
        })
    }
}

fn naptr(data: &RData) -> Option<Naptr> {
    let RData::NAPTR(it) = data else { return None };
    let (flags, service) = (str::from_utf8(&it.flags).ok()?, str::from_utf8(&it.services).ok()?);
    Some(Naptr::new(it.order, it.preference, flags, service, &it.replacement.to_ascii()))
}

fn srv(data: &RData) -> Option<Srv> {
    let RData::SRV(it) = data else { return None };
    Some(Srv::new(it.priority, it.weight, it.port, &it.target.to_ascii()))
}

fn seconds(ttl: u32) -> Duration {
    Duration::from_secs(ttl.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_short_name_tries_the_search_domains() {
        let resolver =
            Resolver::from_resolv_conf(b"nameserver 192.0.2.53\nsearch one.test two.test\n");
        assert_eq!(resolver.servers(), ["192.0.2.53:53".parse().unwrap()]);
        for (name, tried) in [
            ("pbx", &["\x03pbx\x03one\x04test\0", "\x03pbx\x03two\x04test\0", "\x03pbx\0"][..]),
            ("pbx.test", &["\x03pbx\x04test\0"]),
        ] {
            let mut lookup = resolver.lookup(&Query::A(name.into())).unwrap();
            for (index, name) in tried.iter().enumerate() {
                let mut message = lookup.request().to_vec();
                assert!(message[12..].starts_with(name.as_bytes()), "{message:?}");
                assert_eq!(lookup.receive(&message), Outcome::Unrelated);
                // RFC 1035 §4.1.1: a response, with the code for a name error.
                message[2..4].copy_from_slice(&[0x81, 0x83]);
                assert_eq!(lookup.receive(&message) == Outcome::NextName, index + 1 < tried.len());
            }
        }
    }
}
