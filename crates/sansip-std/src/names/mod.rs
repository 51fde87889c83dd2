//! Answering queries: from the routing table, the hosts file or DNS.

mod hosts;
#[cfg(feature = "dns")]
mod lookups;
#[cfg(feature = "dns")]
mod resolver;

use std::net::SocketAddr;
use std::time::Duration;

use sansip_endpoint::{Input, Instant};
use sansip_transport::{Answer, Query};

use self::hosts::Hosts;
#[cfg(feature = "dns")]
use self::lookups::Lookups;
use crate::source::System;
use crate::udp;

/// How long to trust what the system said of its routes and in its files.
const FRESH: Duration = Duration::from_secs(30);

const HOSTS: &str =
    if cfg!(windows) { r"C:\Windows\System32\drivers\etc\hosts" } else { "/etc/hosts" };

pub(crate) struct Names {
    hosts: Hosts,
    stale_at: Instant,
    lookups: Lookups,
}

impl Names {
    pub(crate) fn new(servers: Vec<SocketAddr>) -> Self {
        Self { hosts: Hosts::default(), stale_at: Instant::ZERO, lookups: Lookups::new(servers) }
    }

    pub(crate) fn resolve(&mut self, query: Query, system: &mut System) {
        let answer = if let Query::Source(remote) = query {
            match udp::source_for(remote) {
                Ok(local) => Answer::Addresses { records: vec![local], ttl: FRESH },
                Err(_) => Answer::None { ttl: Duration::ZERO },
            }
        } else {
            if self.stale_at <= system.now {
                self.stale_at = system.now + FRESH;
                let text = std::fs::read(HOSTS).unwrap_or_default();
                self.hosts = Hosts::parse(&String::from_utf8_lossy(&text));
                self.lookups.reload();
            }
            let Some(answer) = self.hosts.answer(&query) else {
                return self.lookups.start(query, system);
            };
            answer
        };
        system.reports.push_back(Input::Resolved { query, answer });
    }

    /// Gives whether the look-up's sockets may have more to read.
    pub(crate) fn serve(&mut self, number: usize, system: &mut System) -> bool {
        self.lookups.serve(number, system)
    }
}

/// Without DNS, every name that the hosts file lacks fails at once.
#[cfg(not(feature = "dns"))]
struct Lookups;

#[cfg(not(feature = "dns"))]
impl Lookups {
    fn new(_: Vec<SocketAddr>) -> Self {
        Self
    }

    fn reload(&mut self) {}

    fn start(&mut self, query: Query, system: &mut System) {
        system.reports.push_back(Input::Resolved { query, answer: Answer::Failed });
    }

    fn serve(&mut self, _: usize, _: &mut System) -> bool {
        false
    }
}
