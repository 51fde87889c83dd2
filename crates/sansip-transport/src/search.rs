//! RFC 3263 §4 as a function of the answers known so far.
//!
//! A search either ends or says which queries it lacks; once those are answered, it runs again
//! from the start. So the steps read in the RFC's order, and no state lies between them.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::net::IpAddr;

use sansip_message::Host;
use sansip_time::Instant;

use crate::dns::normal_name;
use crate::dns_cache::DnsCache;
use crate::local::{LocalId, Locals};
use crate::random::Random;
use crate::target::{Target, check_unicast};
use crate::{Answer, Destination, Destinations, Error, Naptr, Query, Srv, Transport};

/// The answers that one search has seen. They stay with it, even if their TTL is 0.
pub(crate) type Known = BTreeMap<Query, Result<Answer, Error>>;

pub(crate) enum Outcome {
    Done(Result<Destinations, Error>),
    Lacks { missing: Vec<Query>, cached: Known },
}

pub(crate) struct Search<'a> {
    now: Instant,
    target: Target<'a>,
    known: &'a Known,
    cache: &'a DnsCache,
    /// The same for each run of one search, so that each orders SRV records alike.
    random: Random,
    limit: usize,
    cached: Vec<(Query, &'a Answer)>,
    missing: Vec<Query>,
    /// The latest failure, which is the one to report if nothing is found.
    error: Error,
}

/// A host to try, before its addresses are known.
struct Server {
    transport: Transport,
    name: String,
    port: u16,
}

struct Address {
    transport: Transport,
    ip: IpAddr,
    port: u16,
}

impl<'a> Search<'a> {
    pub(crate) fn new(
        now: Instant,
        target: Target<'a>,
        known: &'a Known,
        cache: &'a DnsCache,
        random: Random,
        limit: usize,
    ) -> Self {
        let (cached, missing) = (Vec::new(), Vec::new());
        Self { now, target, known, cache, random, limit, cached, missing, error: Error::NoSuchHost }
    }

    pub(crate) fn run(mut self, locals: &mut Locals) -> Outcome {
        match self.destinations(locals) {
            Some(found) if found.is_empty() => Outcome::Done(Err(self.error)),
            Some(found) => Outcome::Done(Ok(found.into_iter().collect())),
            None => {
                let owned = |(query, answer): (Query, &Answer)| (query, Ok(answer.clone()));
                let cached = self.cached.into_iter().map(owned).collect();
                Outcome::Lacks { missing: self.missing, cached }
            }
        }
    }

    /// Like each step below, this gives `None` when answers are missing.
    fn destinations(&mut self, locals: &mut Locals) -> Option<Vec<Destination>> {
        let addresses = match self.target.host {
            Host::Ip(ip) => {
                let transport = self.target.default_transport(locals);
                let port = self.target.port.unwrap_or(transport.default_port());
                Vec::from([Address { transport, ip: ip.to_canonical(), port }])
            }
            Host::Name(name) => {
                let servers = self.servers(normal_name(name), locals)?;
                self.addresses(&servers, locals)?
            }
        };
        let mut found = Vec::new();
        for Address { transport, ip, port } in addresses {
            match check_unicast(ip, port).and_then(|()| self.source(transport, ip, locals)) {
                Ok(local) => {
                    let name = self.target.identity(transport, ip);
                    found.push(Destination { transport, ip, port, local, name });
                }
                Err(error) => self.error = error,
            }
        }
        self.complete(found)
    }

    fn servers(&mut self, name: String, locals: &Locals) -> Option<Vec<Server>> {
        // RFC 6761 §6.3 and §6.4: these two domains are not in DNS.
        let top_level = name.rsplit('.').next();
        if top_level == Some("invalid") {
            return Some(Vec::new());
        }
        let mut transport = self.target.default_transport(locals);
        let mut services = match self.target.port {
            None if top_level != Some("localhost") => self.services(&name, locals)?,
            _ => Vec::new(),
        };
        // §4.1 lets us choose, and the peer can call back only on a transport that we listen on.
        services.retain(|(transport, _)| !locals.families(*transport).is_empty());
        services.sort_by_key(|(transport, _)| !locals.listens_on(*transport));
        services.truncate(self.limit);
        if let Some((preferred, _)) = services.first() {
            transport = *preferred;
        }

        let (mut servers, mut declined) = (Vec::new(), false);
        for (service, name) in services {
            if let Some(Answer::Srv { records, .. }) = self.ask(Query::Srv(name)) {
                declined |= service == transport && !records.is_empty();
                servers.extend(in_srv_order(records, &mut self.random).map(|srv| Server {
                    transport: service,
                    name: srv.target.clone(),
                    port: srv.port,
                }));
            }
        }
        // §4.2: without SRV records, use the domain's addresses. A target of "." is a record.
        if servers.is_empty() && !declined {
            let port = self.target.port.unwrap_or(transport.default_port());
            servers.push(Server { transport, name, port });
        }
        servers.truncate(self.limit);
        self.complete(servers)
    }

    /// §4.1: the SRV names to look up, each with its transport, the preferred one first.
    fn services(&mut self, name: &str, locals: &Locals) -> Option<Vec<(Transport, String)>> {
        let secure = self.target.secure;
        if self.target.transport.is_none()
            && let Some(Answer::Naptr { records, .. }) = self.ask(Query::Naptr(name.into()))
        {
            let offered: Vec<_> = records
                .iter()
                .filter_map(|record| Some((naptr_transport(record)?, record.replacement.clone())))
                .filter(|(transport, _)| transport.is_secure() || !secure)
                .filter(|(transport, _)| !locals.families(*transport).is_empty())
                .collect();
            if !offered.is_empty() {
                return Some(offered);
            }
        }
        let transports = match &self.target.transport {
            Some(transport) => core::slice::from_ref(transport),
            None if secure => &[Transport::Tls],
            None => &[Transport::Udp, Transport::Tcp],
        };
        let service = |&transport| {
            let prefix = match transport {
                Transport::Udp => "_sip._udp",
                Transport::Tcp => "_sip._tcp",
                Transport::Tls => "_sips._tcp",
                // RFC 7118 §5.5 defines no SRV name: only NAPTR leads to one.
                Transport::Ws | Transport::Wss => return None,
            };
            Some((transport, format!("{prefix}.{name}")))
        };
        self.complete(transports.iter().filter_map(service).collect())
    }

    fn addresses(&mut self, servers: &[Server], locals: &Locals) -> Option<Vec<Address>> {
        let mut found: Vec<Address> = Vec::new();
        for &Server { transport, ref name, port } in servers {
            let families = locals.families(transport);
            if families.is_empty() {
                self.error = Error::NoListener;
            }
            for &ipv4 in families {
                let query = if ipv4 { Query::A(name.clone()) } else { Query::Aaaa(name.clone()) };
                let Some(Answer::Addresses { records, .. }) = self.ask(query) else { continue };
                for ip in records.iter().map(IpAddr::to_canonical) {
                    let same = |a: &Address| (a.transport, a.ip, a.port) == (transport, ip, port);
                    if found.len() < self.limit && !found.iter().any(same) {
                        found.push(Address { transport, ip, port });
                    }
                }
            }
        }
        self.complete(found)
    }

    fn source(
        &mut self,
        transport: Transport,
        remote: IpAddr,
        locals: &mut Locals,
    ) -> Result<LocalId, Error> {
        if let Some(local) = locals.only_choice(transport, remote)? {
            return Ok(local);
        }
        match self.ask(Query::Source(remote)) {
            Some(Answer::Addresses { records, .. }) => {
                locals.leaving(transport, *records.first().ok_or(Error::Unreachable)?)
            }
            Some(_) => Err(Error::Unreachable),
            // The system could not say, which is no sign that there is no route.
            None => Err(Error::System),
        }
    }

    /// The answer, unless it is missing or a failure.
    ///
    /// Many small resolvers fail on NAPTR and SRV, so a search goes on after a failure.
    fn ask(&mut self, query: Query) -> Option<&'a Answer> {
        if let Some(known) = self.known.get(&query) {
            return known.as_ref().inspect_err(|error| self.error = **error).ok();
        }
        let answer = self.cache.get(self.now, &query);
        match answer {
            Some(answer) => self.cached.push((query, answer)),
            None if self.missing.contains(&query) => {}
            None => self.missing.push(query),
        }
        answer
    }

    fn complete<T>(&self, step: T) -> Option<T> {
        self.missing.is_empty().then_some(step)
    }
}

/// The transport that a record offers (RFC 3263 §4.1, RFC 7118 §5.5), if it leads to SRV.
pub(crate) fn naptr_transport(record: &Naptr) -> Option<Transport> {
    const SERVICES: [(&str, Transport); 5] = [
        ("SIP+D2U", Transport::Udp),
        ("SIP+D2T", Transport::Tcp),
        ("SIPS+D2T", Transport::Tls),
        ("SIP+D2W", Transport::Ws),
        ("SIPS+D2W", Transport::Wss),
    ];
    let (_, transport) =
        SERVICES.iter().find(|(name, _)| record.service.eq_ignore_ascii_case(name))?;
    (record.flags.eq_ignore_ascii_case("s") && !record.replacement.is_empty()).then_some(*transport)
}

/// Orders records that are sorted by priority: within one, at random by weight (RFC 2782).
fn in_srv_order<'a>(records: &'a [Srv], random: &mut Random) -> impl Iterator<Item = &'a Srv> {
    // Weight 0 has a very small chance beside other weights, and an even one among its like.
    let share = |srv: &Srv| (u64::from(srv.weight) << 10).max(1);
    let mut left: Vec<_> = records.iter().filter(|srv| !srv.target.is_empty()).collect();
    core::iter::from_fn(move || {
        let priority = left.first()?.priority;
        let shares = left.iter().take_while(|srv| srv.priority == priority).map(|srv| share(srv));
        let drawn = random.below(shares.clone().sum());
        let mut sum = 0;
        let chosen = shares.take_while(|share| {
            sum += share;
            sum <= drawn
        });
        Some(left.remove(chosen.count()))
    })
}
