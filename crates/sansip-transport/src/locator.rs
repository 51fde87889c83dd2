//! Searches that wait for the driver, and the queries that they share.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use sansip_message::{Host, Uri};
use sansip_time::{Instant, TimerId};

use crate::dns_cache::{DnsCache, tidy};
use crate::listener::OwnedHost;
use crate::random::Random;
use crate::search::{Known, Outcome, Search};
use crate::target::{Target, check_unicast};
use crate::transports::Timer;
use crate::{
    Action, Actions, Answer, Destination, Destinations, Error, Notice, Query, Transport, Transports,
};

#[derive(Clone, Debug)]
pub(crate) struct Locator<W> {
    cache: DnsCache,
    in_flight: BTreeMap<Query, Lookup>,
    waiting: BTreeMap<u64, Waiting<W>>,
    serial: u64,
}

#[derive(Clone, Debug)]
struct Lookup {
    timer: TimerId,
    /// Keys of `waiting`, in the order in which they asked.
    searches: Vec<u64>,
}

/// A search between two runs: its [`Target`], owned, and what it has learnt.
#[derive(Clone, Debug)]
struct Waiting<W> {
    waiter: W,
    host: OwnedHost,
    domain: OwnedHost,
    port: Option<u16>,
    transport: Option<Transport>,
    secure: bool,
    random: Random,
    known: Known,
    unanswered: usize,
}

impl<W> Locator<W> {
    pub(crate) fn new(cache_entries: usize) -> Self {
        let cache = DnsCache::new(cache_entries);
        Self { cache, in_flight: BTreeMap::new(), waiting: BTreeMap::new(), serial: 0 }
    }
}

impl<W> Waiting<W> {
    fn target(&self) -> Target<'_> {
        let Self { port, transport, secure, .. } = *self;
        Target { host: self.host.as_host(), domain: self.domain.as_host(), port, transport, secure }
    }
}

impl<W: Copy + Ord> Transports<W> {
    /// How many DNS answers have left the full cache before their time.
    pub fn dns_evicted(&self) -> u64 {
        self.locator.cache.evicted
    }

    /// Finds where a request for `next_hop` may go, by RFC 3263.
    ///
    /// `secure` treats the URI as `sips:`, which never yields a plaintext destination. The result
    /// is never an empty list. `None` means that exactly one [`Notice::Located`] follows.
    ///
    /// Where the RFC leaves the choice, transports on which we listen come first, and the others
    /// follow for failover. Names are looked up in the address families in which we listen. With
    /// TCP listeners and no UDP one, TCP is the default transport.
    ///
    /// # Errors
    ///
    /// If the URI cannot be located, and that is plain without a new look-up.
    pub fn locate(
        &mut self,
        now: Instant,
        next_hop: Uri<'_>,
        secure: bool,
        waiter: W,
        actions: &mut Actions,
    ) -> Result<Option<Destinations>, Error> {
        let target = Target::of(next_hop, secure)?;
        if let Host::Ip(ip) = target.host {
            let (ip, transport) = (ip.to_canonical(), target.default_transport(&self.locals));
            let port = target.port.unwrap_or(transport.default_port());
            check_unicast(ip, port)?;
            self.located.touch(ip);
            let local = match self.locals.only_choice(transport, ip)? {
                Some(local) => Some(local),
                None => match self.locator.cache.get(now, &Query::Source(ip)) {
                    Some(Answer::Addresses { records, .. }) => {
                        records.first().map(|&ip| self.locals.leaving(transport, ip)).transpose()?
                    }
                    _ => None,
                },
            };
            if let Some(local) = local {
                let name = target.identity(transport, ip);
                return Ok(Some(Destination { transport, ip, port, local, name }.into()));
            }
        }
        let Target { host, domain, port, transport, secure } = target;
        let (host, domain, random) = (host.into(), domain.into(), self.random.fork());
        let known = Known::new();
        let search =
            Waiting { waiter, host, domain, port, transport, secure, random, known, unanswered: 0 };
        let now = self.advance(now);
        self.search(now, search, actions)
    }

    /// Runs a search, and keeps it if it must wait.
    fn search(
        &mut self,
        now: Instant,
        mut waiting: Waiting<W>,
        actions: &mut Actions,
    ) -> Result<Option<Destinations>, Error> {
        let Locator { cache, in_flight, serial, .. } = &mut self.locator;
        let (random, limit) = (waiting.random.clone(), self.config.max_destinations);
        let search = Search::new(now, waiting.target(), &waiting.known, cache, random, limit);
        let (missing, cached) = match search.run(&mut self.locals) {
            Outcome::Done(result) => {
                let found = result?;
                found.addresses().for_each(|address| *self.located.touch(address.ip()) = ());
                return Ok(Some(found));
            }
            Outcome::Lacks { missing, cached } => (missing, cached),
        };
        let new = missing.iter().filter(|query| !in_flight.contains_key(query)).count();
        if in_flight.len() + new > self.config.max_lookups {
            return Err(Error::TooManyLookups);
        }
        waiting.known.extend(cached);
        waiting.unanswered = missing.len();
        *serial += 1;
        let key = *serial;
        for query in missing {
            let lookup = in_flight.entry(query).or_insert_with_key(|query| {
                actions.push(Action::Resolve { query: query.clone() });
                let at = now + self.config.lookup_timeout;
                let timer = self.timers.arm(now, at, Timer::Lookup(query.clone()));
                Lookup { timer, searches: Vec::new() }
            });
            lookup.searches.push(key);
        }
        self.locator.waiting.insert(key, waiting);
        Ok(None)
    }

    pub(crate) fn resolved(
        &mut self,
        now: Instant,
        query: &Query,
        mut answer: Answer,
        actions: &mut Actions,
        notices: &mut Vec<Notice<W>>,
    ) {
        tidy(query, &mut answer);
        // An answer that comes too late for its search still serves the next one.
        self.locator.cache.store(now, query, &answer);
        let result = if answer == Answer::Failed { Err(Error::LookupFailed) } else { Ok(answer) };
        self.end_lookup(now, query, &result, actions, notices);
    }

    pub(crate) fn end_lookup(
        &mut self,
        now: Instant,
        query: &Query,
        result: &Result<Answer, Error>,
        actions: &mut Actions,
        notices: &mut Vec<Notice<W>>,
    ) {
        let Some(lookup) = self.locator.in_flight.remove(query) else { return };
        self.timers.cancel(lookup.timer);
        for key in lookup.searches {
            let Some(mut waiting) = self.locator.waiting.remove(&key) else { continue };
            waiting.known.insert(query.clone(), result.clone());
            waiting.unanswered -= 1;
            if waiting.unanswered > 0 {
                self.locator.waiting.insert(key, waiting);
                continue;
            }
            let waiter = waiting.waiter;
            if let Some(result) = self.search(now, waiting, actions).transpose() {
                notices.push(Notice::Located { waiter, result });
            }
        }
    }
}
