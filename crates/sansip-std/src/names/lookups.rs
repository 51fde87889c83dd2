//! DNS look-ups in flight: their sockets, repeats, and the move to TCP.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::time::Duration;

use mio::Interest;
use mio::net::{TcpStream, UdpSocket};
use sansip_endpoint::{Input, Instant};
use sansip_transport::{Answer, Query};

use super::lookup::{Lookup, Outcome};
use super::resolver::Resolver;
use super::system_file::SystemFile;
use crate::descriptors::{Descriptors, Purpose, is_exhaustion};
use crate::source::{BOTH_WAYS, Source, System, has_connected, must_wait, next_number};
use crate::udp::wildcard;

/// A request goes out this often, to each server in turn. The node's own timeout comes sooner.
const ATTEMPTS: usize = 8;
/// A name in a search domain is given up after this many, or after one more than there are servers.
const SEARCH_ATTEMPTS: usize = 3;
const INTERVAL: Duration = Duration::from_secs(1);
const READS_AT_ONCE: usize = 8;
/// A look-up that can have no socket waits this long, this often, and then fails.
const PAUSE: Duration = Duration::from_millis(50);
const MAX_PAUSES: usize = 80;

pub(super) struct Lookups {
    resolver: Resolver,
    /// `None` if the servers were given.
    resolv_conf: Option<SystemFile>,
    flights: BTreeMap<usize, Flight>,
    /// How many sockets the flights have between them.
    sockets: usize,
    last_number: usize,
}

struct Flight {
    query: Query,
    lookup: Lookup,
    source: Source,
    /// Those that have not failed, the next to ask first. Each look-up has sockets of its own, so
    /// that a forger must guess the port too (RFC 5452 §9.2).
    servers: Vec<Server>,
    /// Those that have failed for this name, and may know the next.
    failed: Vec<SocketAddr>,
    /// Whether one of them has said SERVFAIL.
    has_servfail: bool,
    attempts: usize,
    pauses: usize,
    alarm: Option<Instant>,
}

struct Server {
    address: SocketAddr,
    channel: Option<Channel>,
}

enum Channel {
    Udp(UdpSocket),
    Tcp { socket: TcpStream, unsent: Vec<u8>, received: Vec<u8> },
}

enum Asked {
    Sent,
    /// No descriptor can be had now, which is no fault of the server.
    NoSocket,
}

impl Lookups {
    pub(super) fn new(servers: Vec<SocketAddr>, descriptors: &mut Descriptors) -> Self {
        let resolv_conf = servers.is_empty().then(|| SystemFile::new("/etc/resolv.conf"));
        let resolver = match &resolv_conf {
            Some(file) => Resolver::of_system(&file.read(descriptors).unwrap_or_default()),
            None => Resolver::new(servers),
        };
        Self { resolver, resolv_conf, flights: BTreeMap::new(), sockets: 0, last_number: 0 }
    }

    pub(super) fn start(&mut self, query: Query, is_absolute: bool, system: &mut System) {
        if let Some(file) = &mut self.resolv_conf
            && let Some(text) = file.refresh(system.now, &mut system.descriptors)
        {
            self.resolver = Resolver::of_system(&text);
        }
        let Some(lookup) = self.resolver.lookup(&query, is_absolute) else {
            let answer = Answer::None { ttl: Duration::ZERO };
            return system.reports.push_back(Input::Resolved { query, answer });
        };
        let number = next_number(&mut self.last_number);
        let servers = self.resolver.servers().iter();
        let servers = servers.map(|&address| Server { address, channel: None }).collect();
        let source = Source::Lookup(number);
        let flight = Flight {
            query,
            lookup,
            source,
            servers,
            failed: Vec::new(),
            has_servfail: false,
            attempts: 0,
            pauses: 0,
            alarm: None,
        };
        self.flights.insert(number, flight);
        self.serve(number, system);
    }

    pub(super) fn serve(&mut self, number: usize, system: &mut System) -> bool {
        let Some(flight) = self.flights.get_mut(&number) else { return false };
        self.sockets -= flight.sockets();
        let room = system.descriptors.max_lookup_sockets().saturating_sub(self.sockets);
        let answer = match flight.advance(room, system) {
            Ok(has_more) => {
                self.sockets += flight.sockets();
                return has_more;
            }
            Err(answer) => answer,
        };
        system.set_alarm(flight.source, &mut flight.alarm, None);
        let done = self.flights.remove(&number);
        system.reports.extend(done.map(|Flight { query, .. }| Input::Resolved { query, answer }));
        false
    }
}

impl Flight {
    fn sockets(&self) -> usize {
        self.servers.iter().filter(|server| server.channel.is_some()).count()
    }

    /// Gives whether there may be more to read, or ends with the answer. It keeps to `room` sockets.
    fn advance(&mut self, room: usize, system: &mut System) -> Result<bool, Answer> {
        let mut is_due = self.alarm.is_none_or(|at| at <= system.now);
        let (mut index, mut reads) = (0, 0);
        while let Some(server) = self.servers.get_mut(index).filter(|_| reads < READS_AT_ONCE) {
            let outcome = match server.read(&mut self.lookup, &mut system.buffer) {
                Err(error) if must_wait(&error) => {
                    index += 1;
                    continue;
                }
                outcome => outcome.unwrap_or(Outcome::ServerFailed { is_about_name: false }),
            };
            reads += 1;
            match outcome {
                Outcome::Answered(answer) => return Err(answer),
                Outcome::Unrelated => {}
                Outcome::Truncated if server.move_to_tcp(&self.lookup, self.source, system) => {}
                Outcome::Truncated | Outcome::ServerFailed { .. } => {
                    self.has_servfail |= outcome == Outcome::ServerFailed { is_about_name: true };
                    self.failed.push(self.servers.remove(index).address);
                    is_due = true;
                }
                Outcome::NextRequest => {
                    self.servers.rotate_left(index);
                    self.start_over();
                    is_due = true;
                }
            }
        }
        if is_due {
            self.ask_next_server(room, system)?;
        }
        Ok(reads == READS_AT_ONCE)
    }

    /// The look-up has a new request.
    fn start_over(&mut self) {
        self.servers.iter_mut().for_each(|server| server.channel = None);
        self.servers.extend(self.failed.drain(..).map(|address| Server { address, channel: None }));
        (self.attempts, self.has_servfail) = (0, false);
    }

    fn ask_next_server(&mut self, room: usize, system: &mut System) -> Result<(), Answer> {
        let wait = loop {
            let (sockets, round) = (self.sockets(), self.servers.len());
            // After each server has had two chances, the silence may be about EDNS.
            if self.attempts >= 2 * round && round > 0 {
                self.lookup.stop_edns();
            }
            let most =
                if self.lookup.is_searched() { SEARCH_ATTEMPTS.max(round + 1) } else { ATTEMPTS };
            let Some(server) = self.servers.first_mut().filter(|_| self.attempts < most) else {
                if let Outcome::Answered(answer) = self.lookup.fail(self.has_servfail) {
                    return Err(answer);
                }
                self.start_over();
                continue;
            };
            match server.ask(&self.lookup, self.source, sockets < room, system) {
                Ok(Asked::Sent) => {
                    self.attempts += 1;
                    self.servers.rotate_left(1);
                    break INTERVAL;
                }
                // The next server is a better hope than a late answer from an earlier one.
                Ok(Asked::NoSocket) if sockets > 0 => {
                    self.servers.iter_mut().for_each(|server| server.channel = None);
                }
                Ok(Asked::NoSocket) if self.pauses < MAX_PAUSES => {
                    self.pauses += 1;
                    break PAUSE;
                }
                Ok(Asked::NoSocket) => return Err(Answer::Failed),
                Err(_) => _ = self.servers.remove(0),
            }
        };
        system.set_alarm(self.source, &mut self.alarm, Some(system.now + wait));
        Ok(())
    }
}

impl Server {
    fn ask(
        &mut self,
        lookup: &Lookup,
        source: Source,
        may_open: bool,
        system: &System,
    ) -> io::Result<Asked> {
        if self.channel.is_none() {
            if !may_open {
                return Ok(Asked::NoSocket);
            }
            let mut socket = match UdpSocket::bind((wildcard(self.address.ip()), 0).into()) {
                Ok(socket) if system.descriptors.allows(&socket, Purpose::Lookup) => socket,
                Err(error) if !is_exhaustion(&error) => return Err(error),
                _ => return Ok(Asked::NoSocket),
            };
            socket.connect(self.address)?;
            system.watch(&mut socket, source, Interest::READABLE)?;
            self.channel = Some(Channel::Udp(socket));
        }
        if let Some(Channel::Udp(socket)) = &self.channel {
            socket.send(lookup.request())?;
        }
        Ok(Asked::Sent)
    }

    fn move_to_tcp(&mut self, lookup: &Lookup, source: Source, system: &System) -> bool {
        let Some(Channel::Udp(_)) = self.channel else { return false };
        // Closed first, the UDP socket leaves its descriptor to the connection.
        self.channel = None;
        let Ok(mut socket) = TcpStream::connect(self.address) else { return false };
        let watched = system.watch(&mut socket, source, BOTH_WAYS).is_ok();
        let unsent = [&(lookup.request().len() as u16).to_be_bytes(), lookup.request()].concat();
        self.channel = Some(Channel::Tcp { socket, unsent, received: Vec::new() });
        watched
    }

    fn read(&mut self, lookup: &mut Lookup, buffer: &mut [u8]) -> io::Result<Outcome> {
        match self.channel.as_mut().ok_or(io::ErrorKind::WouldBlock)? {
            Channel::Udp(socket) => socket.recv(buffer).map(|n| lookup.receive(&buffer[..n])),
            Channel::Tcp { socket, unsent, received } => {
                while !unsent.is_empty() {
                    if !has_connected(socket)? {
                        return Err(io::ErrorKind::WouldBlock.into());
                    }
                    unsent.drain(..socket.write(unsent)?);
                }
                let length = socket.read(buffer)?;
                received.extend_from_slice(&buffer[..length]);
                let message = received
                    .split_first_chunk()
                    .and_then(|(size, rest)| rest.get(..usize::from(u16::from_be_bytes(*size))));
                Ok(match message.map(|message| lookup.receive(message)) {
                    None if length > 0 => Outcome::Unrelated,
                    None | Some(Outcome::Unrelated) => {
                        Outcome::ServerFailed { is_about_name: false }
                    }
                    Some(outcome) => outcome,
                })
            }
        }
    }
}
