//! Where to listen, and how to reach peers.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use clap::Args;
use sansip_endpoint::{Config, Listener, Transport};
use sansip_message::{Host, UriBuf};
use sansip_std::Builder;

use super::{route, value};
use crate::error::Error;

#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Network")]
pub(crate) struct NetworkOptions {
    /// Listen here, on UDP and TCP unless udp:, tcp:, tls:, ws: or wss: comes first; repeatable
    /// [default: 127.0.0.1:5060 for a server, a free port for a client]
    #[arg(long, value_name = "[TRANSPORT:]IP:PORT", value_parser = listen)]
    listen: Vec<Listen>,
    /// Name us so in Via, Contact and SDP, as behind a NAT
    #[arg(long, value_name = "HOST[:PORT]", value_parser = advertise)]
    advertise: Option<UriBuf>,
    /// Send requests outside a dialog through this outbound proxy
    #[arg(long, value_name = "URI", value_parser = value::sip_uri)]
    pub(crate) proxy: Option<UriBuf>,
    /// Ask this DNS server, not the system's; repeatable
    #[arg(long, value_name = "IP:PORT", value_parser = |text: &str| value::socket_address(text, 53))]
    dns: Vec<SocketAddr>,
    /// Our certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// The private key of --cert, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// Trust these root certificates, in PEM, not the system's; repeatable
    #[arg(long, value_name = "FILE")]
    ca: Vec<PathBuf>,
    /// Refuse TLS clients that have no certificate from --ca
    #[arg(long, requires = "ca")]
    require_client_cert: bool,
    /// Let a TLS peer's certificate for *.example.com stand for sip.example.com, against RFC 5922
    #[arg(long)]
    accept_wildcards: bool,
    /// Respond to the port that a request came from, even if it has no rport
    #[arg(long)]
    force_rport: bool,
    /// Send a call's requests the way its INVITE took, whatever the peer's Contact says
    #[arg(long)]
    tie_to_flow: bool,
    /// Keep requests over 1,300 bytes on UDP
    #[arg(long)]
    stay_on_udp: bool,
}

/// One `--listen`. No transport stands for UDP and TCP.
#[derive(Clone, Copy, Debug)]
struct Listen(Option<Transport>, SocketAddr);

fn listen(text: &str) -> Result<Listen, String> {
    let prefixed = text.split_once(':').and_then(|(name, rest)| Some((name.parse().ok()?, rest)));
    let (transport, address) = prefixed.map_or((None, text), |(name, rest)| (Some(name), rest));
    let address = value::socket_address(address, transport.map_or(5060, Transport::default_port))
        .map_err(|error| error + ", perhaps after udp:, tcp:, tls:, ws: or wss:")?;
    Ok(Listen(transport, address))
}

/// The host and port are kept as a URI, which reads and owns both.
fn advertise(text: &str) -> Result<UriBuf, String> {
    let uri = match text.parse::<IpAddr>() {
        Ok(ip) => Some(UriBuf::sip(ip.into())),
        Err(_) => format!("sip:{text}").parse().ok().filter(|_| !text.contains(['@', ';', '?'])),
    };
    uri.ok_or("expected a host name or an IP address, perhaps with :PORT".into())
}

impl NetworkOptions {
    pub(super) fn configure(&self, config: Config, peer: Option<&UriBuf>) -> Result<Config, Error> {
        let mut config = (self.proxy.iter().cloned().fold(config, Config::proxy))
            .tie_to_flow(self.tie_to_flow)
            .transport(|layer| layer.force_rport(self.force_rport).stay_on_udp(self.stay_on_udp));
        for Listen(transport, address) in self.addresses(peer)? {
            if transport.is_some_and(Transport::is_secure) && self.cert.is_none() {
                return Err(Error::usage("a tls: or wss: listener needs --cert and --key"));
            }
            let both = [Transport::Udp, Transport::Tcp];
            for transport in transport.as_ref().map_or(&both[..], std::slice::from_ref) {
                config = config.listen(self.advertised(Listener::new(*transport, address))?);
            }
        }
        Ok(config)
    }

    fn addresses(&self, peer: Option<&UriBuf>) -> Result<Vec<Listen>, Error> {
        let next_hop = peer.map(|peer| self.proxy.as_ref().unwrap_or(peer));
        match next_hop {
            Some(uri) if uri.as_uri().host().is_none() => {
                Err(Error::usage(format_args!("{uri} names no host; give a --proxy to send it to")))
            }
            _ if !self.listen.is_empty() => Ok(self.listen.clone()),
            Some(uri) => {
                let addresses = route::client_addresses(uri)?.into_iter();
                Ok(addresses.map(|ip| Listen(None, (ip, 0).into())).collect())
            }
            None => Ok(vec![Listen(None, (Ipv4Addr::LOCALHOST, 5060).into())]),
        }
    }

    fn advertised(&self, listener: Listener) -> Result<Listener, Error> {
        let Some(host) = self.advertised_host() else { return Ok(listener) };
        let port = self.advertise.as_ref().and_then(|uri| uri.as_uri().port());
        (listener.advertise(&host.to_string(), port))
            .map_err(|error| Error::usage(format_args!("--advertise: {error}")))
    }

    pub(crate) fn advertised_host(&self) -> Option<Host<'_>> {
        self.advertise.as_ref()?.as_uri().host()
    }

    /// The address for the SDP of a call to `peer`.
    pub(crate) fn media_ip(&self, config: &Config, peer: Option<&UriBuf>) -> IpAddr {
        let next_hop = self.proxy.as_ref().or(peer);
        let remote = next_hop.and_then(|uri| uri.as_uri().host());
        let unlike = |ip: &IpAddr| match remote {
            Some(Host::Ip(remote)) => {
                (ip.is_ipv6() != remote.is_ipv6(), ip.is_loopback() != remote.is_loopback())
            }
            _ => (false, false),
        };
        let ours = config.listeners().iter().map(|listener| listener.address().ip());
        match ours.min_by_key(unlike).unwrap_or(Ipv4Addr::LOCALHOST.into()) {
            wildcard if wildcard.is_unspecified() => route::behind_wildcard(wildcard, next_hop),
            ip => ip,
        }
    }

    /// Gives a driver its certificates and its DNS servers.
    pub(crate) fn equip(&self, mut builder: Builder) -> Result<Builder, Error> {
        let read = |path: &Path| crate::file::read_text(path).map(|text| text.text);
        if let (Some(chain), Some(key)) = (&self.cert, &self.key) {
            builder = builder.certificate(read(chain)?, read(key)?);
        }
        for roots in &self.ca {
            builder = builder.roots(read(roots)?);
        }
        let builder = self.dns.iter().copied().fold(builder, Builder::dns_server);
        let builder = builder.accept_wildcards(self.accept_wildcards);
        Ok(builder.require_client_certificate(self.require_client_cert))
    }
}
