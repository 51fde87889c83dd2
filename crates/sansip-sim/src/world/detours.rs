//! What an exploration may do to a datagram that is about to arrive.

use std::time::Duration;

use sansip_time::Instant;
use sansip_trace::Fate;

use super::{Flight, Happening, World};
use crate::packet::Wire;

/// A little under T4, the longest that a message stays in a network (RFC 3261 §17.1.2.2).
const LONGEST_WAIT: Duration = Duration::from_millis(4900);
/// A little over 64*T1, by when every transaction has timed out.
const STALL: Duration = Duration::from_secs(33);

#[derive(Clone, Copy)]
enum Detour {
    Direct,
    Lost,
    Duplicated,
    Overtaken,
    AfterTimer,
    /// It and its retransmissions do not get through until its transaction has timed out.
    AfterTimeout,
}

/// What a datagram that is kept back lets go first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Precedent {
    MessageTo(usize),
    Timer,
}

#[derive(Default)]
pub(crate) struct Detours {
    pub(crate) are_open: bool,
    /// Whether a datagram has taken longer than SIP assumes that any can.
    pub(crate) overdue: bool,
    /// Whether the run departed in a way that came to nothing, and so repeats another.
    pub(crate) void: bool,
    waiting: Vec<(u64, Precedent)>,
    stalled: Vec<(Wire, Instant)>,
}

impl World {
    /// Gives the datagram back if it arrives now.
    pub(super) fn detour(&mut self, flight: Flight, receiver: usize) -> Option<Flight> {
        use Detour::*;
        if !self.detours.are_open || flight.stream.is_some() {
            return Some(flight);
        }
        let is_stalled = |(wire, until): &(Wire, Instant)| {
            self.now < *until
                && (wire.path, wire.bytes()) == (flight.wire.path, flight.wire.bytes())
        };
        let ways = [Direct, Lost, Duplicated, Overtaken, AfterTimer, AfterTimeout];
        let names = "on time|lost|duplicated|overtaken|after a timer|33 s late";
        let stalled = self.detours.stalled.iter().any(is_stalled);
        match if stalled { Lost } else { self.dice.pick(names, &ways) } {
            Direct => return Some(self.on_time(flight)),
            Lost => self.mark(flight.record, Fate::Lost),
            Duplicated => {
                self.mark(flight.record, Fate::Duplicated);
                self.schedule(self.now, Happening::Arrival(Box::new(flight.clone())));
                return Some(self.on_time(flight));
            }
            Overtaken => self.wait_for(Precedent::MessageTo(receiver), flight),
            AfterTimer => self.wait_for(Precedent::Timer, flight),
            AfterTimeout => {
                self.detours.overdue = true;
                self.detours.stalled.push((flight.wire.clone(), self.now + STALL));
                self.keep_back(flight, STALL);
            }
        }
        None
    }

    fn on_time(&mut self, flight: Flight) -> Flight {
        self.detours.overdue |= self.now > flight.wire.time + self.latency + LONGEST_WAIT;
        flight
    }

    fn wait_for(&mut self, precedent: Precedent, flight: Flight) {
        let id = self.keep_back(flight, LONGEST_WAIT);
        self.detours.waiting.push((id, precedent));
    }

    fn keep_back(&mut self, flight: Flight, at_most: Duration) -> u64 {
        let id = self.next_serial();
        self.mark(flight.record, Fate::Held);
        self.held.insert(id, flight);
        self.schedule(self.now + at_most, Happening::Release(id));
        id
    }

    /// Releases the datagrams that have waited for this.
    pub(super) fn has_gone_first(&mut self, precedent: Precedent) {
        while let Some(index) = self.detours.waiting.iter().position(|it| it.1 == precedent) {
            let (id, _) = self.detours.waiting.remove(index);
            self.release(id);
        }
    }
}
