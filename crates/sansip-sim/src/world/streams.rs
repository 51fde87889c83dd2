//! Connections: each direction keeps its order, and bytes may arrive cut at any place.

use std::net::SocketAddr;
use std::time::Duration;

use sansip_message::{Frame, Framer, Limits, Message};
use sansip_time::Instant;
use sansip_transport::{ConnectionId, Error, Input};

use super::{Flight, Happening, Note, World};
use crate::packet::{Path, Wire};

/// How long the rest of a split message waits for more bytes to arrive with.
const LINGER: Duration = Duration::from_millis(5);

/// Side 0 has opened it, and side 1 has accepted it.
pub(super) struct Connection([End; 2]);

pub(super) struct End {
    /// `None` before it is accepted, and after it is closed.
    site: Option<usize>,
    id: ConnectionId,
    /// The way of what this end writes.
    path: Path,
    /// When the last thing on its way to this end arrives.
    busy_until: Instant,
    /// Bytes that have arrived, and are not read yet.
    unread: Vec<u8>,
    /// Finds the messages that the host has read, for its judge.
    framer: Framer,
}

pub(crate) enum Signal {
    Open,
    Connected(SocketAddr),
    Closed(Option<Error>),
    Flush,
}

impl World {
    /// A peer or a proxy has no name for its connections.
    pub(super) fn connect(&mut self, site: usize, id: Option<ConnectionId>, path: Path) -> usize {
        let index = self.connections.len();
        let accepted = ConnectionId::accepted(index as u64);
        let mut source = SocketAddr::new(path.source.ip(), 40_000 + (index % 20_000) as u16);
        if let Some(nat) = &self.sites[site].nat {
            source.set_ip(nat.ip);
        }
        let path = Path { source, ..path };
        let end = |site, id, path| {
            let (unread, framer) = (Vec::new(), Framer::new(Limits::default()));
            End { site, id, path, busy_until: Instant::ZERO, unread, framer }
        };
        let opener = end(Some(site), id.unwrap_or(accepted), path);
        self.connections.push(Connection([opener, end(None, accepted, path.reversed())]));
        self.enqueue(index, 1, Happening::Stream(index, 1, Signal::Open));
        index
    }

    fn enqueue(&mut self, connection: usize, side: usize, happening: Happening) {
        let earliest = self.now + self.latency + self.faults.extra_delay(&self.dice);
        let end = &mut self.connections[connection].0[side];
        end.busy_until = end.busy_until.max(earliest);
        let at = end.busy_until;
        self.schedule(at, happening);
    }

    pub(super) fn ends_of(&self, site: usize) -> impl Iterator<Item = (usize, usize, &End)> {
        let connections = self.connections.iter().enumerate().rev();
        connections
            .flat_map(|(index, Connection([a, b]))| [(index, 0, a), (index, 1, b)])
            .filter(move |(.., end)| end.site == Some(site))
    }

    pub(super) fn end_named(&self, site: usize, id: ConnectionId) -> Option<(usize, usize)> {
        self.ends_of(site).find(|(.., end)| end.id == id).map(|(index, side, _)| (index, side))
    }

    /// The latest connection that leads where `path` does, or else one that came from that host.
    pub(super) fn end_towards(&self, site: usize, path: Path) -> Option<(usize, usize)> {
        let ends = || self.ends_of(site).filter(|(.., end)| end.path.transport == path.transport);
        let from_there = |(_, side, end): &(usize, usize, &End)| {
            *side == 1 && end.path.destination.ip() == path.destination.ip()
        };
        let exact = ends().find(|(.., end)| end.path.destination == path.destination);
        exact.or_else(|| ends().find(from_there)).map(|(index, side, _)| (index, side))
    }

    pub(crate) fn open_connections(&self, site: usize) -> usize {
        self.ends_of(site).count()
    }

    pub(super) fn stream_receiver(&self, index: usize, side: usize) -> Option<(usize, SocketAddr)> {
        let end = &self.connections[index].0[side];
        Some((end.site?, end.path.source))
    }

    pub(super) fn write(&mut self, connection: usize, side: usize, bytes: &[u8]) -> Wire {
        let end = &self.connections[connection].0[side];
        let Some(site) = end.site else { return Wire::new(self.now, end.path, bytes) };
        let flight = self.launch(site, end.path, bytes);
        let wire = flight.wire.clone();
        let flight = Flight { stream: Some((connection, 1 - side)), ..flight };
        self.enqueue(connection, 1 - side, Happening::Arrival(Box::new(flight)));
        wire
    }

    /// A host reads what has arrived: all of it, or a first piece, or nothing just yet.
    pub(super) fn read(&mut self, connection: usize, side: usize, wire: &Wire) {
        let length = wire.bytes().len();
        let rate = if wire.path.transport.is_websocket() { 0.0 } else { self.faults.splits };
        let kept = [0, length, 1, length / 2, length.saturating_sub(1)];
        let kept = kept[usize::from(self.dice.depart("split", 5, rate))].min(length);
        let end = &mut self.connections[connection].0[side];
        let is_alone = kept == 0 && end.unread.is_empty() && end.framer.buffered() == 0;
        if let (Some(site), Some(message), true) = (end.site, &wire.message, is_alone)
            && wire.is_one_message()
        {
            if let Some(judge) = &mut self.sites[site].judge {
                judge.received(self.now, message);
            }
            let connection = end.id;
            return self.tell(site, Input::Received { connection, bytes: wire.bytes() });
        }
        end.unread.extend_from_slice(wire.bytes());
        if kept > 0 {
            self.schedule(self.now + LINGER, Happening::Stream(connection, side, Signal::Flush));
        }
        self.flush(connection, side, kept);
    }

    fn flush(&mut self, connection: usize, side: usize, kept: usize) {
        let end = &mut self.connections[connection].0[side];
        let rest = end.unread.split_off(end.unread.len() - kept);
        let bytes = std::mem::replace(&mut end.unread, rest);
        let Some(site) = end.site.filter(|_| !bytes.is_empty()) else { return };
        if let Some(judge) = &mut self.sites[site].judge {
            let mut see = |bytes: &[u8]| {
                Message::parse(bytes).iter().for_each(|message| judge.received(self.now, message));
            };
            if end.path.transport.is_websocket() {
                see(&bytes);
            } else {
                end.framer.push(&bytes);
                while let Ok(Some(frame)) = end.framer.next_frame() {
                    if let Frame::Message(bytes) = frame {
                        see(bytes);
                    }
                }
            }
        }
        let connection = end.id;
        self.tell(site, Input::Received { connection, bytes: &bytes });
    }

    pub(super) fn close(&mut self, connection: usize, side: usize) {
        self.hang_up_end(connection, side, None);
    }

    fn hang_up_end(&mut self, connection: usize, side: usize, error: Option<Error>) {
        let end = &mut self.connections[connection].0[side];
        if let Some(judge) = end.site.take().and_then(|site| self.sites[site].judge.as_mut()) {
            judge.transport_failed(self.now, end.path);
        }
        let closed = Happening::Stream(connection, 1 - side, Signal::Closed(error));
        self.enqueue(connection, 1 - side, closed);
    }

    pub(super) fn reset(&mut self, connection: usize) {
        for side in [0, 1] {
            self.signal(connection, side, Signal::Closed(Some(Error::Reset)));
        }
    }

    /// Closes a station's connections in good order.
    pub(crate) fn close_connections(&mut self, site: usize) {
        for (connection, side) in self.all_ends(site) {
            self.close(connection, side);
        }
    }

    /// The other ends learn that a station has gone.
    pub(super) fn break_connections(&mut self, site: usize) {
        for (connection, side) in self.all_ends(site) {
            self.hang_up_end(connection, side, Some(Error::Reset));
        }
    }

    /// Both ends learn that their connection is broken.
    pub(crate) fn reset_connections(&mut self, site: usize) {
        self.all_ends(site).into_iter().for_each(|(connection, _)| self.reset(connection));
    }

    fn all_ends(&self, site: usize) -> Vec<(usize, usize)> {
        self.ends_of(site).map(|(connection, side, _)| (connection, side)).collect()
    }

    pub(super) fn signal(&mut self, connection: usize, side: usize, signal: Signal) {
        if !matches!(signal, Signal::Open | Signal::Connected(_)) {
            self.flush(connection, side, 0);
        }
        let end = &mut self.connections[connection].0[side];
        let (id, path) = (end.id, end.path);
        match (signal, end.site) {
            (Signal::Open, _) => self.accept(connection),
            (Signal::Connected(local), Some(site)) => {
                self.tell(site, Input::Connected { connection: id, local });
            }
            (Signal::Closed(error), Some(site)) => {
                end.site = None;
                if let Some(judge) = &mut self.sites[site].judge {
                    judge.transport_failed(self.now, path);
                }
                if let Some(error) = error {
                    self.note(site, Note::Text(error.to_string().into()));
                }
                self.tell(site, Input::Closed { connection: id, error });
            }
            _ => {}
        }
    }

    fn accept(&mut self, index: usize) {
        let End { site: opener, path, .. } = self.connections[index].0[0];
        let apart = |site| opener.is_some_and(|opener| self.are_apart(opener, site));
        let (site, local) = match self.receiver(path) {
            // Nothing comes back across a partition, and the opener has to time out.
            Some((site, _)) if apart(site) => return self.abandon(index),
            Some(receiver) if !self.sites[receiver.0].refuses_connections => receiver,
            _ => {
                let refused = Signal::Closed(Some(Error::Refused));
                return self.enqueue(index, 0, Happening::Stream(index, 0, refused));
            }
        };
        let mut inside = path.source;
        if let Some(opener) = opener.filter(|&opener| self.sites[opener].nat.is_some()) {
            inside.set_ip(self.sites[opener].addresses[0].ip());
        }
        self.enqueue(index, 0, Happening::Stream(index, 0, Signal::Connected(inside)));
        let end = &mut self.connections[index].0[1];
        end.site = Some(site);
        let (connection, transport, remote) = (end.id, path.transport, path.source);
        self.tell(site, Input::Accepted { connection, transport, local, remote });
    }

    /// Only a host has a timer for a connection that does not come about.
    fn abandon(&mut self, index: usize) {
        let end = &mut self.connections[index].0[0];
        end.site = end.site.filter(|_| !end.id.is_accepted());
    }
}
