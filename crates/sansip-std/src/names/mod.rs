//! Answering queries: from the routing table, the hosts file or DNS.
//!
//! The stub resolver is our own, on hickory-proto's messages, because no library fits a driver that
//! is one thread with one poll. hickory-resolver and the `domain` crate's stub need tokio.
//! `getaddrinfo` has no SRV, NAPTR or TTL, and like `res_search` it blocks, so a silent zone would
//! take a thread for each name. c-ares can be polled, but it is C with a build of its own, and opens
//! sockets outside our reserve of descriptors.

mod hosts;
#[cfg(feature = "dns")]
mod lookup;
#[cfg(feature = "dns")]
mod lookups;
#[cfg(feature = "dns")]
mod resolver;
mod route;
mod system_file;

use std::net::SocketAddr;
use std::time::Duration;

use sansip_endpoint::Input;
use sansip_transport::Query;

use self::hosts::Hosts;
#[cfg(feature = "dns")]
use self::lookups::Lookups;
use self::system_file::SystemFile;
use crate::descriptors::Descriptors;
use crate::source::System;

/// How long to trust what the system said of its routes and in its files.
const FRESH: Duration = Duration::from_secs(30);

const HOSTS: &str =
    if cfg!(windows) { r"C:\Windows\System32\drivers\etc\hosts" } else { "/etc/hosts" };

pub(crate) struct Names {
    hosts: Hosts,
    hosts_file: SystemFile,
    lookups: Lookups,
}

impl Names {
    /// It reads the files at once, so that a later read that fails has something to keep.
    pub(crate) fn new(servers: Vec<SocketAddr>, descriptors: &mut Descriptors) -> Self {
        let hosts_file = SystemFile::new(HOSTS);
        let text = hosts_file.read(descriptors).unwrap_or_default();
        let hosts = Hosts::parse(&String::from_utf8_lossy(&text));
        Self { hosts, hosts_file, lookups: Lookups::new(servers, descriptors) }
    }

    pub(crate) fn resolve(&mut self, query: Query, is_absolute: bool, system: &mut System) {
        let answer = if let Query::Source(remote) = query {
            route::answer(remote, &mut system.descriptors)
        } else {
            if let Some(text) = self.hosts_file.refresh(system.now, &mut system.descriptors) {
                self.hosts = Hosts::parse(&String::from_utf8_lossy(&text));
            }
            let Some(answer) = self.hosts.answer(&query) else {
                return self.lookups.start(query, is_absolute, system);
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
    fn new(_: Vec<SocketAddr>, _: &mut Descriptors) -> Self {
        Self
    }

    fn start(&mut self, query: Query, _: bool, system: &mut System) {
        let answer = sansip_transport::Answer::Failed;
        system.reports.push_back(Input::Resolved { query, answer });
    }

    fn serve(&mut self, _: usize, _: &mut System) -> bool {
        false
    }
}
