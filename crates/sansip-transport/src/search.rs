//! RFC 3263 §4 as a function of the answers known so far.
//!
//! A search says which queries it lacks, and which destinations come first whatever their answers.
//! With each answer it runs again from the start. So the steps read in the RFC's order, and no state
//! lies between them.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::net::IpAddr;

use sansip_message::Host;
use sansip_time::Instant;

use crate::dns::{Question, normal_name};
use crate::dns_cache::{DnsCache, Reply};
use crate::local::{LocalId, Locals};
use crate::random::Random;
use crate::target::{Target, check_unicast};
use crate::{Answer, Destination, Error, Naptr, Query, Srv, Transport};

/// The answers that one search has seen. They stay with it, even if their TTL is 0.
pub(crate) type Known = BTreeMap<Question, Reply>;

pub(crate) struct Outcome {
    /// The first destinations, in their final order. They are all if nothing is missing.
    pub(crate) found: Vec<Destination>,
    pub(crate) missing: Vec<Question>,
    /// What it has read from the cache, if it must run again.
    pub(crate) cached: Known,
    /// The latest failure, which is the one to report if nothing is found.
    pub(crate) error: Error,
}

pub(crate) struct Search<'a> {
    now: Instant,
    target: Target<'a>,
    known: &'a Known,
    cache: &'a DnsCache,
    /// The same for each run of one search, so that each orders SRV records alike.
    random: Random,
    limit: usize,
    /// Whether a question that has just failed for another search counts as failed.
    trusts_failures: bool,
    cached: Vec<(Question, &'a Reply)>,
    missing: Vec<Question>,
    /// How many times it has needed a missing answer.
    gaps: usize,
    error: Error,
}

/// A name, and whether it is absolute: it had a final dot in the URI, or it has come from DNS.
type Name = (String, bool);

/// A host to try, before its addresses are known.
struct Server {
    transport: Transport,
    name: Name,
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
        (limit, trusts_failures): (usize, bool),
    ) -> Self {
        let (cached, missing, error) = (Vec::new(), Vec::new(), Error::NoSuchHost);
        Self {
            now,
            target,
            known,
            cache,
            random,
            limit,
            trusts_failures,
            cached,
            missing,
            gaps: 0,
            error,
        }
    }

    pub(crate) fn run(mut self, locals: &mut Locals) -> Outcome {
        let found = self.destinations(locals);
        let goes_on = found.is_empty() || !self.missing.is_empty();
        let cached = self.cached.into_iter().filter(|_| goes_on);
        let cached = cached.map(|(question, reply)| (question, reply.clone())).collect();
        Outcome { found, missing: self.missing, cached, error: self.error }
    }

    /// Like each step below, this gives its results up to the first that lacks an answer, and asks
    /// all its questions at once.
    fn destinations(&mut self, locals: &mut Locals) -> Vec<Destination> {
        let addresses = match self.target.host {
            Host::Ip(ip) => {
                let transport = self.target.default_transport(locals);
                let port = self.target.port.unwrap_or(transport.default_port());
                Vec::from([Address { transport, ip: ip.to_canonical(), port }])
            }
            Host::Name(name) => {
                let servers = self.servers((normal_name(name), name.ends_with('.')), locals);
                self.addresses(&servers, locals)
            }
        };
        let (mut found, gaps) = (Vec::new(), self.gaps);
        for Address { transport, ip, port } in addresses {
            match check_unicast(ip, port).and_then(|()| self.source(transport, ip, locals)) {
                Ok(local) if self.gaps == gaps => {
                    let name = self.target.identity(transport, ip);
                    found.push(Destination { transport, ip, port, local, name });
                }
                Ok(_) => {}
                Err(error) => self.error = error,
            }
        }
        found
    }

    fn servers(&mut self, name: Name, locals: &Locals) -> Vec<Server> {
        // RFC 6761 §6.3 and §6.4: these two domains are not in DNS.
        let top_level = name.0.rsplit('.').next();
        if top_level == Some("invalid") {
            return Vec::new();
        }
        let mut transport = self.target.default_transport(locals);
        let mut services = match self.target.port {
            None if top_level != Some("localhost") => self.services(&name, locals),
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
        for (service, (name, is_absolute)) in services {
            let answer = self.ask(Question { query: Query::Srv(name), is_absolute });
            if let Some(Answer::Srv { records, .. }) = answer.filter(|_| self.gaps == 0) {
                declined |= service == transport && !records.is_empty();
                servers.extend(in_srv_order(records, &mut self.random).map(|srv| Server {
                    transport: service,
                    name: (srv.target.clone(), true),
                    port: srv.port,
                }));
            }
        }
        // §4.2: without SRV records, use the domain's addresses. A target of "." is a record.
        if servers.is_empty() && !declined && self.gaps == 0 {
            let port = self.target.port.unwrap_or(transport.default_port());
            servers.push(Server { transport, name, port });
        }
        servers.truncate(self.limit);
        servers
    }

    /// §4.1: the SRV names to look up, each with its transport, the preferred one first.
    fn services(
        &mut self,
        &(ref name, is_absolute): &Name,
        locals: &Locals,
    ) -> Vec<(Transport, Name)> {
        let secure = self.target.secure;
        if self.target.transport.is_none()
            && let Some(Answer::Naptr { records, .. }) =
                self.ask(Question { query: Query::Naptr(name.clone()), is_absolute })
        {
            let offered: Vec<_> = records
                .iter()
                .filter_map(|it| Some((naptr_transport(it)?, (it.replacement.clone(), true))))
                .filter(|(transport, _)| transport.is_secure() || !secure)
                .filter(|(transport, _)| !locals.families(*transport).is_empty())
                .collect();
            if !offered.is_empty() {
                return offered;
            }
        }
        let transports = match &self.target.transport {
            _ if self.gaps > 0 => &[],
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
            Some((transport, (format!("{prefix}.{name}"), is_absolute)))
        };
        transports.iter().filter_map(service).collect()
    }

    fn addresses(&mut self, servers: &[Server], locals: &Locals) -> Vec<Address> {
        let (mut found, gaps) = (Vec::<Address>::new(), self.gaps);
        for &Server { transport, name: (ref name, is_absolute), port } in servers {
            let families = locals.families(transport);
            if families.is_empty() {
                self.error = Error::NoListener;
            }
            for &ipv4 in families {
                let query = if ipv4 { Query::A(name.clone()) } else { Query::Aaaa(name.clone()) };
                let answer =
                    self.ask(Question { query, is_absolute }).filter(|_| self.gaps == gaps);
                let Some(Answer::Addresses { records, .. }) = answer else { continue };
                for ip in records.iter().map(IpAddr::to_canonical) {
                    let same = |a: &Address| (a.transport, a.ip, a.port) == (transport, ip, port);
                    if found.len() < self.limit && !found.iter().any(same) {
                        found.push(Address { transport, ip, port });
                    }
                }
            }
        }
        found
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
        match self.ask(Query::Source(remote).into()) {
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
    fn ask(&mut self, question: Question) -> Option<&'a Answer> {
        let reply = match (self.known.get(&question), self.cache.get(self.now, &question)) {
            (Some(known), _) => known,
            (None, Some(cached)) if cached.is_ok() || self.trusts_failures => {
                self.cached.push((question, cached));
                cached
            }
            (None, _) => {
                self.gaps += 1;
                if !self.missing.contains(&question) {
                    self.missing.push(question);
                }
                return None;
            }
        };
        reply.as_ref().inspect_err(|error| self.error = **error).ok()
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
