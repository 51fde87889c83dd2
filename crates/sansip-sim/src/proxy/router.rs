//! Where a proxy sends a request: RFC 3261 §16.3 to §16.6.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use sansip_message::{Address, HeaderName, Host, Method, Uri, Via};
use sansip_time::Instant;
use sansip_transport::Transport;

use super::directory::{Directory, Plan, Verdict};
use super::rewrite;
use super::transaction::{Branch, Out, Transaction};
use crate::Packet;
use crate::dns::Zone;
use crate::packet::Path;

pub(crate) struct Router {
    address: SocketAddr,
    pub(super) directory: Directory,
    transactions: Vec<Transaction>,
    /// The way to each private address that a Contact has named.
    aliases: BTreeMap<IpAddr, Path>,
    serial: u64,
}

type Targets = (Vec<Branch>, Option<std::time::Duration>);

impl Router {
    pub(super) fn new(address: SocketAddr) -> Self {
        let (transactions, aliases) = Default::default();
        Self { address, directory: Directory::new(), transactions, aliases, serial: 0 }
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.transactions.iter().filter_map(Transaction::next_deadline).min()
    }

    pub(crate) fn handle(&mut self, now: Instant, packet: Option<Packet>, zone: &Zone) -> Out {
        let mut out = Out::new();
        if let Some(packet) = packet {
            self.learn_alias(&packet);
            match packet.is_request() {
                true => self.request(now, packet, zone, &mut out),
                false => self.response(now, &packet, &mut out),
            }
        }
        self.transactions.retain(|transaction| transaction.until.is_none_or(|until| until > now));
        self.transactions.iter_mut().for_each(|transaction| transaction.proceed(now, &mut out));
        out
    }

    fn learn_alias(&mut self, packet: &Packet) {
        let contact = packet.values(HeaderName::CONTACT).next();
        let host = contact.and_then(|it| Address::parse(it.as_bytes()).ok()?.uri().host());
        // The Contact of a registrar's or a redirect server's response is not the sender's.
        let is_own = packet.status().is_none_or(|status| status.code() < 300);
        if let (Some(Host::Ip(IpAddr::V4(ip))), true) = (host, is_own)
            && ip.is_private()
        {
            self.aliases.insert(ip.into(), packet.path.reversed());
        }
    }

    fn request(&mut self, now: Instant, request: Packet, zone: &Zone, out: &mut Out) {
        let method = request.method();
        let known = self.transactions.iter_mut().find(|Transaction { request: first, .. }| {
            first.cseq().number == request.cseq().number
                && first.via().branch() == request.via().branch()
                && first.call_id() == request.call_id()
        });
        match (method, known) {
            (Method::CANCEL, known) => {
                let code = if known.is_some() { 200 } else { 481 };
                out.push((request.path.reversed(), rewrite::respond(&request, code, "")));
                known.into_iter().for_each(|transaction| transaction.cancel(now, out));
            }
            (Method::ACK, known) => {
                let ends_here = known.is_some_and(Transaction::acknowledged);
                if let Some(uri) =
                    request.uri().filter(|_| !ends_here && rewrite::hops(&request) > 0)
                {
                    let hop = self.hop(&request, uri, zone);
                    out.extend(hop.map(|(_, path, bytes)| (path, bytes)));
                }
            }
            (_, Some(transaction)) => transaction.repeated(out),
            (_, None) => {
                let ((branches, ring_for), verdict) = match self.targets(now, &request, zone) {
                    Ok(targets) => (targets, (method == Method::INVITE).then(|| (100, "".into()))),
                    Err(verdict) => (Targets::default(), Some(verdict)),
                };
                let mut transaction = Transaction::new(request.clone(), branches, ring_for);
                if let Some((code, headers)) = verdict {
                    transaction.respond(now, code, rewrite::respond(&request, code, &headers), out);
                }
                self.transactions.push(transaction);
            }
        }
    }

    fn targets(&mut self, now: Instant, request: &Packet, zone: &Zone) -> Result<Targets, Verdict> {
        let uri = request.uri().filter(|_| rewrite::hops(request) > 0).ok_or((483, "".into()))?;
        if request.to_tag().is_none() {
            self.directory.authenticate(now, request)?;
        }
        let is_routed = routes(request).any(|route| !self.is_own(route, zone));
        let plan = match !is_routed && self.is_own(uri, zone) {
            true if request.method() == Method::REGISTER => {
                return Err(self.directory.register(now, request));
            }
            true => self.directory.plan(now, &uri.user().unwrap_or_default().to_string_lossy()),
            false => Plan::Fork(vec![uri.to_buf()], None),
        };
        match plan {
            Plan::Redirect(uris) => {
                Err((302, uris.iter().map(|uri| format!("Contact: <{uri}>\r\n")).collect()))
            }
            Plan::Fork(uris, ring_for) => {
                let hops = uris.iter().filter_map(|uri| self.hop(request, uri.as_uri(), zone));
                let branches = hops.map(|(id, path, bytes)| Branch::new(id, path, bytes));
                let branches = branches.collect::<Vec<_>>();
                if branches.is_empty() { Err((404, "".into())) } else { Ok((branches, ring_for)) }
            }
        }
    }

    fn is_own(&self, uri: Uri<'_>, zone: &Zone) -> bool {
        locate(uri, zone).is_none_or(|ip| ip == self.address.ip())
    }

    /// The branch, the way and the bytes of `request` as it goes on to `target`.
    fn hop(
        &mut self,
        request: &Packet,
        target: Uri<'_>,
        zone: &Zone,
    ) -> Option<(String, Path, Vec<u8>)> {
        let popped = routes(request).take_while(|&route| self.is_own(route, zone)).count();
        let next = routes(request).nth(popped).unwrap_or(target);
        let ip = locate(next, zone).filter(|&ip| ip != self.address.ip())?;
        let named =
            next.params().get("transport").and_then(|name| name.to_string_lossy().parse().ok());
        let transport =
            if next.is_sips() { Transport::Tls } else { named.unwrap_or(Transport::Udp) };
        let destination = SocketAddr::new(ip, next.port().unwrap_or(transport.default_port()));
        let direct = Path { source: self.address, destination, transport };
        let path = self.aliases.get(&ip).copied().unwrap_or(direct);

        self.serial += 1;
        let (address, id) = (self.address, format!("z9hG4bK-proxy-{}", self.serial));
        let via = format!("Via: SIP/2.0/{} {address};branch={id}\r\n", path.transport);
        // RFC 5658: one value for each side, where their transports differ.
        let mut sides = vec![path.transport, request.transport()];
        sides.dedup();
        sides.retain(|_| self.directory.record_route && request.to_tag().is_none());
        let record = |transport: &Transport| match transport {
            Transport::Udp => format!("Record-Route: <sip:{address};lr>\r\n"),
            _ => {
                let name = transport.as_str().to_ascii_lowercase();
                format!("Record-Route: <sip:{address};transport={name};lr>\r\n")
            }
        };
        let recorded = sides.iter().map(record).collect::<String>();
        let realm = &self.directory.realm;
        Some((id, path, rewrite::forward(request, target, [&via, &recorded], popped, realm)))
    }

    fn response(&mut self, now: Instant, response: &Packet, out: &mut Out) {
        let id = response.via().branch().unwrap_or_default();
        for transaction in &mut self.transactions {
            if let Some(index) = transaction.branches.iter().position(|it| id == it.id.as_str()) {
                return transaction.response(now, index, response, out);
            }
        }
        // §16.7: a 2xx whose transaction has gone is forwarded without state.
        let next = response.values(HeaderName::VIA).nth(1);
        let via = next.and_then(|via| Via::parse(via.as_bytes()).ok());
        let path = via.and_then(|via| self.way_back(via));
        if response.status().is_some_and(|status| status.is_success()) {
            out.extend(path.map(|path| (path, rewrite::relay(response, b""))));
        }
    }

    fn way_back(&self, via: Via<'_>) -> Option<Path> {
        let transport: Transport = via.transport().to_string_lossy().parse().ok()?;
        let ip = via.received().or(if let Host::Ip(ip) = via.host() { Some(ip) } else { None })?;
        let port = via.rport().flatten().or(via.port()).unwrap_or(transport.default_port());
        Some(Path { source: self.address, destination: SocketAddr::new(ip, port), transport })
    }
}

fn routes(request: &Packet) -> impl Iterator<Item = Uri<'_>> {
    let values = request.values(HeaderName::ROUTE);
    values.filter_map(|value| Some(Address::parse(value.as_bytes()).ok()?.uri()))
}

fn locate(uri: Uri<'_>, zone: &Zone) -> Option<IpAddr> {
    match uri.host()? {
        Host::Ip(ip) => Some(ip),
        Host::Name(name) => zone.address(name),
    }
}
