//! Searches that wait for the driver, and the queries that they share.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use sansip_message::{Host, Uri};
use sansip_time::{Instant, TimerId};

use crate::dns::Question;
use crate::dns_cache::{DnsCache, Reply, tidy};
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
    is_absolute: bool,
    started: Instant,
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
    /// The failures in `known` that the cache has supplied. It is `None` once they are asked again.
    remembered: Option<Vec<Question>>,
    /// The look-ups that will wake it.
    awaited: Vec<Query>,
    manner: Manner,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Manner {
    /// It gives all destinations at once.
    Whole,
    /// It gives the first as soon as they are certain.
    Early,
    /// It has given that many.
    Rest(usize),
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
        self.locate_with(now, Target::of(next_hop, secure)?, (waiter, Manner::Whole), actions)
    }

    /// As [`locate`](Self::locate), but it waits only until the best destination is known. If others
    /// are not, the list is [partial](Destinations::is_partial), and a [`Notice::LocatedRest`] follows.
    ///
    /// # Errors
    ///
    /// As for `locate`.
    #[inline]
    pub fn locate_best(
        &mut self,
        now: Instant,
        next_hop: Uri<'_>,
        secure: bool,
        waiter: W,
        actions: &mut Actions,
    ) -> Result<Option<Destinations>, Error> {
        self.locate_with(now, Target::of(next_hop, secure)?, (waiter, Manner::Early), actions)
    }

    /// Whether the name in a query that is in flight is absolute: it had a final dot in a URI, or
    /// has come from an SRV or NAPTR record. A resolver must not add a search domain to it.
    pub fn is_absolute(&self, query: &Query) -> bool {
        self.locator.in_flight.get(query).is_some_and(|lookup| lookup.is_absolute)
    }

    fn locate_with(
        &mut self,
        now: Instant,
        target: Target<'_>,
        (waiter, manner): (W, Manner),
        actions: &mut Actions,
    ) -> Result<Option<Destinations>, Error> {
        if let Host::Ip(ip) = target.host {
            let (ip, transport) = (ip.to_canonical(), target.default_transport(&self.locals));
            let port = target.port.unwrap_or(transport.default_port());
            check_unicast(ip, port)?;
            self.located.touch(ip);
            let local = match self.locals.only_choice(transport, ip)? {
                Some(local) => Some(local),
                None => match self.locator.cache.get(now, &Query::Source(ip).into()) {
                    Some(Ok(Answer::Addresses { records, .. })) => {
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
        let search = Waiting {
            waiter,
            host,
            domain,
            port,
            transport,
            secure,
            random,
            known: Known::new(),
            remembered: Some(Vec::new()),
            awaited: Vec::new(),
            manner,
        };
        let now = self.advance(now);
        self.locator.serial += 1;
        self.search(now, (self.locator.serial, search), actions)
    }

    /// Runs a search, and keeps it if it must wait.
    fn search(
        &mut self,
        now: Instant,
        (key, mut waiting): (u64, Waiting<W>),
        actions: &mut Actions,
    ) -> Result<Option<Destinations>, Error> {
        let Outcome { found, missing, error, .. } = self.run(now, &mut waiting);
        found.iter().for_each(|it| *self.located.touch(it.ip) = ());
        let is_new = |it: &&Question| !self.locator.in_flight.contains_key(&it.query);
        let new = missing.iter().filter(is_new).count();
        let has_room = self.locator.in_flight.len() + new <= self.config.max_lookups;
        let first = match waiting.manner {
            Manner::Rest(given) if missing.is_empty() || !has_room => {
                return Ok(Some(Destinations::rest(key, found.into_iter().skip(given))));
            }
            _ if missing.is_empty() && found.is_empty() => return Err(error),
            _ if missing.is_empty() => return Ok(Some(found.into_iter().collect())),
            _ if !has_room => return Err(Error::TooManyLookups),
            Manner::Early if !found.is_empty() => {
                waiting.manner = Manner::Rest(found.len());
                Some(Destinations::partial(key, found))
            }
            _ => None,
        };
        // Of one query, the absolute and the relative kind take turns: an answer names only the query.
        for Question { query, is_absolute } in missing {
            if waiting.awaited.contains(&query) {
                continue;
            }
            waiting.awaited.push(query.clone());
            let lookup = self.locator.in_flight.entry(query).or_insert_with_key(|query| {
                actions.push(Action::Resolve { query: query.clone() });
                let at = now + self.config.lookup_timeout;
                let timer = self.timers.arm(now, at, Timer::Lookup(query.clone()));
                Lookup { is_absolute, started: now, timer, searches: Vec::new() }
            });
            lookup.searches.push(key);
        }
        self.locator.waiting.insert(key, waiting);
        Ok(first)
    }

    /// A remembered failure saves time on the way to another target. If there is none, it is asked again.
    fn run(&mut self, now: Instant, waiting: &mut Waiting<W>) -> Outcome {
        loop {
            let limits = (self.config.max_destinations, waiting.remembered.is_some());
            let (cache, random) = (&self.locator.cache, waiting.random.clone());
            let search = Search::new(now, waiting.target(), &waiting.known, cache, random, limits);
            let mut outcome = search.run(&mut self.locals);
            let failures = outcome.cached.iter().filter(|(_, reply)| reply.is_err());
            waiting
                .remembered
                .iter_mut()
                .for_each(|it| it.extend(failures.clone().map(|it| it.0.clone())));
            waiting.known.append(&mut outcome.cached);
            let has_failed = outcome.found.is_empty() && outcome.missing.is_empty();
            match waiting.remembered.take_if(|failures| has_failed && !failures.is_empty()) {
                Some(failures) => failures.iter().for_each(|it| _ = waiting.known.remove(it)),
                None => return outcome,
            }
        }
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
        match (answer, self.locator.in_flight.contains_key(query)) {
            (Answer::Failed, _) => {
                self.end_lookup(now, query, &Err(Error::LookupFailed), actions, notices)
            }
            (answer, true) => self.end_lookup(now, query, &Ok(answer), actions, notices),
            // An answer that comes too late for its search still serves the next one.
            (answer, false) => self.locator.cache.store_late(now, query, answer),
        }
    }

    pub(crate) fn end_lookup(
        &mut self,
        now: Instant,
        query: &Query,
        reply: &Reply,
        actions: &mut Actions,
        notices: &mut Vec<Notice<W>>,
    ) {
        let Some((query, lookup)) = self.locator.in_flight.remove_entry(query) else { return };
        let question = Question { query, is_absolute: lookup.is_absolute };
        self.timers.cancel(lookup.timer);
        self.locator.cache.store(now, &question, reply, now - lookup.started);
        for key in lookup.searches {
            let Some(mut waiting) = self.locator.waiting.remove(&key) else { continue };
            waiting.known.insert(question.clone(), reply.clone());
            waiting.awaited.retain(|query| *query != question.query);
            let (waiter, has_begun) = (waiting.waiter, matches!(waiting.manner, Manner::Rest(_)));
            notices.extend(match self.search(now, (key, waiting), actions).transpose() {
                Some(Ok(rest)) if has_begun => Some(Notice::LocatedRest { waiter, rest }),
                result => result.map(|result| Notice::Located { waiter, result }),
            });
        }
    }
}
