//! DNS look-ups in flight: their sockets, repeats, and the move to TCP.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::time::Duration;

use mio::Interest;
use mio::net::{TcpStream, UdpSocket};
use sansip_endpoint::{Input, Instant};
use sansip_transport::{Answer, Query};

use super::resolver::{Lookup, Outcome, Resolver};
use crate::source::{BOTH_WAYS, Source, System, has_connected, must_wait, next_number};
use crate::udp::wildcard;

/// A request goes out this often, to each server in turn. The node's own timeout comes sooner.
const ATTEMPTS: usize = 8;
const INTERVAL: Duration = Duration::from_secs(1);
const READS_AT_ONCE: usize = 8;

pub(super) struct Lookups {
    resolver: Resolver,
    follows_system: bool,
    flights: BTreeMap<usize, Flight>,
    last_number: usize,
}

struct Flight {
    query: Query,
    lookup: Lookup,
    source: Source,
    /// Those that have not failed, the next to ask first. Each look-up has sockets of its own, so
    /// that a forger must guess the port too (RFC 5452 §9.2).
    servers: Vec<Server>,
    attempts: usize,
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

impl Lookups {
    pub(super) fn new(servers: Vec<SocketAddr>) -> Self {
        let (follows_system, resolver) = (servers.is_empty(), Resolver::new(servers));
        Self { resolver, follows_system, flights: BTreeMap::new(), last_number: 0 }
    }

    pub(super) fn reload(&mut self) {
        if self.follows_system {
            let text = std::fs::read("/etc/resolv.conf").unwrap_or_default();
            self.resolver = Resolver::from_resolv_conf(&text);
        }
    }

    pub(super) fn start(&mut self, query: Query, system: &mut System) {
        let Some(lookup) = self.resolver.lookup(&query) else {
            let answer = Answer::None { ttl: Duration::ZERO };
            return system.reports.push_back(Input::Resolved { query, answer });
        };
        let number = next_number(&mut self.last_number);
        let servers = self.resolver.servers().iter();
        let servers = servers.map(|&address| Server { address, channel: None }).collect();
        let source = Source::Lookup(number);
        let flight = Flight { query, lookup, source, servers, attempts: 0, alarm: None };
        self.flights.insert(number, flight);
        self.serve(number, system);
    }

    pub(super) fn serve(&mut self, number: usize, system: &mut System) -> bool {
        let Some(flight) = self.flights.get_mut(&number) else { return false };
        let answer = match flight.advance(system) {
            Ok(has_more) => return has_more,
            Err(answer) => answer,
        };
        system.set_alarm(flight.source, &mut flight.alarm, None);
        let done = self.flights.remove(&number);
        system.reports.extend(done.map(|Flight { query, .. }| Input::Resolved { query, answer }));
        false
    }
}

impl Flight {
    /// Gives whether there may be more to read, or ends with the answer.
    fn advance(&mut self, system: &mut System) -> Result<bool, Answer> {
        let mut is_due = self.alarm.is_none_or(|at| at <= system.now);
        let (mut index, mut reads) = (0, 0);
        while let Some(server) = self.servers.get_mut(index).filter(|_| reads < READS_AT_ONCE) {
            let outcome = match server.read(&mut self.lookup, &mut system.buffer) {
                Err(error) if must_wait(&error) => {
                    index += 1;
                    continue;
                }
                outcome => outcome.unwrap_or(Outcome::ServerFailed),
            };
            reads += 1;
            match outcome {
                Outcome::Answered(answer) => return Err(answer),
                Outcome::Unrelated => {}
                Outcome::Truncated if server.move_to_tcp(&self.lookup, self.source, system) => {}
                Outcome::Truncated | Outcome::ServerFailed => {
                    self.servers.remove(index);
                    is_due = true;
                }
                Outcome::NextName => {
                    self.servers.rotate_left(index);
                    self.servers.iter_mut().for_each(|server| server.channel = None);
                    (self.attempts, is_due) = (0, true);
                }
            }
        }
        if is_due {
            self.ask_next_server(system)?;
        }
        Ok(reads == READS_AT_ONCE)
    }

    fn ask_next_server(&mut self, system: &mut System) -> Result<(), Answer> {
        self.attempts += 1;
        while let Some(server) = self.servers.first_mut().filter(|_| self.attempts <= ATTEMPTS) {
            if server.ask(&self.lookup, self.source, system).is_ok() {
                self.servers.rotate_left(1);
                system.set_alarm(self.source, &mut self.alarm, Some(system.now + INTERVAL));
                return Ok(());
            }
            self.servers.remove(0);
        }
        Err(Answer::Failed)
    }
}

impl Server {
    fn ask(&mut self, lookup: &Lookup, source: Source, system: &System) -> io::Result<()> {
        if self.channel.is_none() {
            let mut socket = UdpSocket::bind((wildcard(self.address.ip()), 0).into())?;
            socket.connect(self.address)?;
            system.watch(&mut socket, source, Interest::READABLE)?;
            self.channel = Some(Channel::Udp(socket));
        }
        match &self.channel {
            Some(Channel::Udp(socket)) => socket.send(lookup.request()).map(drop),
            _ => Ok(()),
        }
    }

    fn move_to_tcp(&mut self, lookup: &Lookup, source: Source, system: &System) -> bool {
        let Some(Channel::Udp(_)) = self.channel else { return false };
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
                    None | Some(Outcome::Unrelated) => Outcome::ServerFailed,
                    Some(outcome) => outcome,
                })
            }
        }
    }
}
