//! A message from its sending to its arrival, with the faults and the scripted steps between.

use std::net::SocketAddr;

use sansip_trace::Fate;
use sansip_transport::{Input, Transport};

use super::{Happening, Precedent, Record, Role, World};
use crate::packet::{Path, Wire};
use crate::{Pattern, proxy};

#[derive(Clone)]
pub(crate) struct Flight {
    pub(crate) wire: Wire,
    pub(super) sender: usize,
    /// The connection and the side of it that receives.
    pub(super) stream: Option<(usize, usize)>,
    /// Its place in the log.
    pub(super) record: usize,
    /// A copy, or a message that was released, is not treated again.
    pub(super) treated: bool,
}

pub(crate) struct Rule {
    pub(crate) id: u64,
    pub(crate) pattern: Pattern,
    pub(crate) treatment: Treatment,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Treatment {
    Hold,
    Drop,
    DropAll,
    Duplicate,
    Bounce,
}

impl World {
    /// Sends for a peer or a proxy, which leave their connections to the world.
    pub(crate) fn transmit(&mut self, site: usize, path: Path, bytes: &[u8]) -> Wire {
        if path.transport == Transport::Udp {
            return self.send_datagram(site, path, bytes);
        }
        let end = self.end_towards(site, path);
        let (connection, side) = end.unwrap_or_else(|| (self.connect(site, None, path), 0));
        self.write(connection, side, bytes)
    }

    pub(super) fn send_datagram(&mut self, site: usize, mut path: Path, bytes: &[u8]) -> Wire {
        if let Some(nat) = &mut self.sites[site].nat {
            path.source = nat.outbound(self.now, path.source, path.destination.ip());
        }
        let flight = self.launch(site, path, bytes);
        let wire = flight.wire.clone();
        if self.dice.chance("loss", self.faults.loss) {
            self.mark(flight.record, Fate::Lost);
            return wire;
        }
        if self.dice.chance("duplication", self.faults.duplication) {
            self.mark(flight.record, Fate::Duplicated);
            self.fly(flight.clone());
        }
        self.fly(flight);
        wire
    }

    fn fly(&mut self, flight: Flight) {
        let delay = self.faults.extra_delay(&self.dice);
        self.schedule(self.now + self.latency + delay, Happening::Arrival(Box::new(flight)));
    }

    /// Logs and judges what is sent.
    pub(super) fn launch(&mut self, site: usize, path: Path, bytes: &[u8]) -> Flight {
        let edited = self.sites[site].habits.and_then(|habits| habits.apply(bytes));
        let bytes = edited.as_deref().unwrap_or(bytes);
        // A retransmission shares the parse of its original.
        let original = self.log.iter().rev().take(16).find_map(|record| match record {
            Record::Sent { wire, .. } if wire.bytes() == bytes => Some(wire.again(self.now, path)),
            _ => None,
        });
        let wire = original.unwrap_or_else(|| Wire::new(self.now, path, bytes));
        self.log_sent(site, &wire);
        let verdict = self.sites[site].judge.as_mut().map_or(Ok(()), |judge| judge.sent(&wire));
        self.blame(site, verdict);
        self.check_secrecy(site, &wire);
        Flight { wire, sender: site, stream: None, record: self.log.len() - 1, treated: false }
    }

    /// The site that takes what comes by `path`, and the address that it sees it come to.
    pub(super) fn receiver(&self, path: Path) -> Option<(usize, SocketAddr)> {
        let to = path.destination;
        let mut listening = self.sites.iter().enumerate().filter_map(|(index, site)| {
            let local = match &site.nat {
                Some(nat) if nat.ip == to.ip() && path.transport == Transport::Udp => {
                    nat.inbound(self.now, to.port(), path.source.ip())?
                }
                Some(_) => return None,
                None => to,
            };
            let is_here = site.addresses.iter().any(|own| own.ip() == local.ip());
            let listens = || match &site.role {
                Role::Host(host) => host.endpoint().config().listeners().iter().any(|listener| {
                    let own = listener.address();
                    (listener.transport(), own.port()) == (path.transport, local.port())
                        && (own.ip() == local.ip() || own.ip().is_unspecified())
                }),
                _ => true,
            };
            (is_here && !site.down && listens()).then_some((index, local))
        });
        let first = listening.next()?;
        let is_exact = |&(index, local): &(usize, _)| self.sites[index].addresses.contains(&local);
        Some(if is_exact(&first) { first } else { listening.find(is_exact).unwrap_or(first) })
    }

    pub(super) fn are_apart(&self, a: usize, b: usize) -> bool {
        self.partitions.iter().any(|pair| *pair == [a, b] || *pair == [b, a])
    }

    pub(super) fn arrive(&mut self, flight: Flight) {
        let receiver = match flight.stream {
            Some((connection, side)) => self.stream_receiver(connection, side),
            None => self.receiver(flight.wire.path),
        };
        let site = receiver.map_or(usize::MAX, |(site, _)| site);
        match self.treatment(&flight, site) {
            None => {}
            Some((Treatment::Drop | Treatment::DropAll, _)) => {
                return self.mark(flight.record, Fate::Lost);
            }
            Some((Treatment::Hold, id)) => {
                self.mark(flight.record, Fate::Held);
                self.held.insert(id, flight);
                return;
            }
            Some((Treatment::Bounce, _)) => return self.bounce(&flight),
            Some((Treatment::Duplicate, _)) => {
                self.mark(flight.record, Fate::Duplicated);
                let copy = Flight { treated: true, ..flight.clone() };
                self.schedule(self.now, Happening::Arrival(Box::new(copy)));
            }
        }
        let Some((site, local)) = receiver else { return self.mark(flight.record, Fate::Lost) };
        let Some(flight) = self.detour(flight, site) else { return };
        self.has_gone_first(Precedent::MessageTo(site));
        let apart = self.are_apart(flight.sender, site);
        match flight.stream {
            None if apart => self.mark(flight.record, Fate::Lost),
            Some(_) if apart || self.dice.chance("reset", self.faults.resets) => {
                self.bounce(&flight);
            }
            Some((connection, side)) if matches!(self.sites[site].role, Role::Host(_)) => {
                self.sites[site].received.push(flight.wire.clone());
                self.read(connection, side, &flight.wire);
            }
            _ => self.deliver(site, local, flight.wire),
        }
    }

    fn treatment(&mut self, flight: &Flight, receiver: usize) -> Option<(Treatment, u64)> {
        let message = flight.wire.message.as_deref().filter(|_| !flight.treated)?;
        let index = self.rules.iter().position(|Rule { pattern, .. }| {
            pattern.matches_between(flight.sender, receiver, message)
        })?;
        let Rule { id, treatment, .. } = self.rules[index];
        if treatment != Treatment::DropAll {
            self.rules.remove(index);
        }
        Some((treatment, id))
    }

    /// The message is lost, and its sender learns of a transport error.
    fn bounce(&mut self, flight: &Flight) {
        self.mark(flight.record, Fate::Lost);
        if let Some((connection, _)) = flight.stream {
            return self.reset(connection);
        }
        if let Some(judge) = &mut self.sites[flight.sender].judge {
            judge.transport_failed(self.now, flight.wire.path);
        }
        self.tell(flight.sender, Input::Undeliverable { bytes: flight.wire.bytes() });
    }

    fn deliver(&mut self, site: usize, local: SocketAddr, wire: Wire) {
        let place = &mut self.sites[site];
        place.received.push(wire.clone());
        if let (Some(judge), Some(message)) = (&mut place.judge, &wire.message) {
            judge.received(self.now, message);
        }
        match &mut place.role {
            Role::Peer(inbox) => {
                inbox.extend(wire.packet());
                if let Some(react) = place.on_mail.clone() {
                    self.schedule(self.now, Happening::Task(Box::new(move || react())));
                }
            }
            Role::Proxy(_) if wire.message.is_some() => self.route(site, wire.packet()),
            // RFC 5626 §4.4.1.
            Role::Proxy(_) if wire.path.transport.is_reliable() && wire.bytes() == b"\r\n\r\n" => {
                self.transmit(site, wire.path.reversed(), b"\r\n");
            }
            _ => {
                let (remote, bytes) = (wire.path.source, wire.bytes());
                self.tell(site, Input::Datagram { local, remote, bytes });
            }
        }
    }

    /// Gives a proxy a message, or with `None` its deadline.
    pub(super) fn route(&mut self, site: usize, packet: Option<crate::Packet>) {
        let Role::Proxy(router) = &mut self.sites[site].role else { return };
        let out = router.handle(self.now, packet, &self.zone);
        self.sites[site].deadline = router.next_deadline();
        for (path, text) in out {
            let wire = self.transmit(site, path, &text);
            if self.sites[site].habits.is_some_and(|habits| habits.answers_for_the_dead)
                && self.receiver(path).is_none()
                && let Some(failure) = wire.packet().and_then(|it| proxy::transport_error(&it))
            {
                self.route(site, Wire::new(self.now, path.reversed(), &failure).packet());
            }
        }
    }

    /// Lets a held message arrive.
    pub(crate) fn release(&mut self, id: u64) -> bool {
        let Some(flight) = self.held.remove(&id) else { return false };
        let wire = flight.wire.again(self.now, flight.wire.path);
        self.log.push(Record::Sent { site: flight.sender, wire, fate: Fate::Released });
        let flight = Flight { treated: true, ..flight };
        self.schedule(self.now, Happening::Arrival(Box::new(flight)));
        true
    }
}
