//! Which servers a look-up asks, and for which names: resolv.conf(5), as glibc reads it.

use std::env;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV6};

use hickory_proto::rr::{Name, RecordType};
use resolv_conf::ScopedIp;
use sansip_transport::Query;

use super::hosts::host;
use super::lookup::{Candidate, Lookup};

const PORT: u16 = 53;
const MOST_DOTS: u32 = 15;

#[derive(Clone, Debug)]
pub(super) struct Resolver {
    servers: Vec<SocketAddr>,
    search: Vec<String>,
    dots: usize,
    /// Whether a name without a dot is also asked for as it is.
    asks_top_level: bool,
}

impl Resolver {
    /// Asks these servers, for names as they are.
    pub(super) fn new(servers: Vec<SocketAddr>) -> Self {
        Self { servers, search: Vec::new(), dots: 0, asks_top_level: true }
    }

    /// Follows the text of a resolv.conf, and what the environment adds to it.
    pub(super) fn of_system(text: &[u8]) -> Self {
        let line = |keyword, variable| {
            let value = env::var(variable).unwrap_or_default().replace('\n', " ");
            if value.trim().is_empty() { String::new() } else { format!("\n{keyword} {value}") }
        };
        // Of several `domain` and `search` lines, the last counts.
        let first = own_domain().map(|domain| format!("domain {domain}\n")).unwrap_or_default();
        let last = line("search", "LOCALDOMAIN") + &line("options", "RES_OPTIONS");
        Self::from_resolv_conf(&[first.as_bytes(), text, last.as_bytes()].concat())
    }

    fn from_resolv_conf(text: &[u8]) -> Self {
        // glibc passes over a keyword without a value, and takes any byte in a comment.
        let text = String::from_utf8_lossy(text);
        let lines = text.lines().filter(|line| line.split_whitespace().nth(1).is_some());
        let text = lines.collect::<Vec<_>>().join("\n");
        let (config, _) = resolv_conf::Config::parse_with_errors(text.as_bytes());
        let mut servers: Vec<_> = config.nameservers.iter().map(address_of).collect();
        if servers.is_empty() {
            servers.push((Ipv4Addr::LOCALHOST, PORT).into());
        }
        let search = config.get_last_search_or_domain().map(|it| it.trim_matches('.').into());
        let dots = config.ndots.min(MOST_DOTS) as usize;
        Self { servers, search: search.collect(), dots, asks_top_level: !config.no_tld_query }
    }

    /// The servers, in the order in which to try them.
    pub(super) fn servers(&self) -> &[SocketAddr] {
        &self.servers
    }

    /// Begins a look-up, unless the query is about no name that DNS can hold.
    pub(super) fn lookup(&self, query: &Query, is_absolute: bool) -> Option<Lookup> {
        let (name, kind) = match query {
            Query::Naptr(name) => (name, RecordType::NAPTR),
            Query::Srv(name) => (name, RecordType::SRV),
            Query::A(name) => (name, RecordType::A),
            Query::Aaaa(name) => (name, RecordType::AAAA),
            _ => return None,
        };
        // The dots of `_sip._udp` do not count, or one host's records could come from two domains.
        let host = host(query)?;
        let dots = host.matches('.').count();
        let mut domains: Vec<_> =
            self.search.iter().filter(|_| !is_absolute).map(String::as_str).collect();
        if dots >= self.dots || is_absolute {
            domains.retain(|domain| !domain.is_empty());
            domains.insert(0, "");
        } else if !domains.contains(&"") && (dots > 0 || domains.is_empty() || self.asks_top_level)
        {
            domains.push("");
        }
        let candidate = |domain: &str| {
            let is_searched = !domain.is_empty();
            let dot = if is_searched { "." } else { "" };
            let whole = |name| Name::from_ascii(format!("{name}{dot}{domain}.")).ok();
            Some(Candidate { name: whole(name.as_str())?, host: whole(host)?, is_searched })
        };
        Lookup::new(kind, domains.into_iter().filter_map(candidate).collect())
    }
}

/// A link-local address is of use only with its interface, which a name or a number gives.
fn address_of(server: &ScopedIp) -> SocketAddr {
    match server {
        ScopedIp::V6(ip, Some(scope)) => {
            let index = interface_index(scope).or(scope.parse().ok());
            SocketAddrV6::new(*ip, PORT, 0, index.unwrap_or(0)).into()
        }
        other => SocketAddr::new(other.into(), PORT),
    }
}

#[cfg(unix)]
fn interface_index(name: &str) -> Option<u32> {
    nix::net::if_::if_nametoindex(name).ok()
}

/// What follows the first dot of the machine's name.
#[cfg(unix)]
fn own_domain() -> Option<String> {
    Some(nix::unistd::gethostname().ok()?.to_str()?.split_once('.')?.1.into())
}

#[cfg(not(unix))]
fn interface_index(_: &str) -> Option<u32> {
    None
}

#[cfg(not(unix))]
fn own_domain() -> Option<String> {
    None
}
