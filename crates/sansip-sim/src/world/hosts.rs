//! The world as the driver of its hosts.

use sansip_time::Instant;
use sansip_transport::{Action, Answer, Input, Query};

use super::{Happening, Note, Record, Role, World};
use crate::Invariant;
use crate::hosted::{Machine, Seen};
use crate::packet::Path;

/// How many deadlines of one host may come without the clock moving.
const MAX_SPINS: u32 = 100;

impl World {
    pub(crate) fn tell(&mut self, site: usize, input: Input<'_>) {
        self.with_machine(site, |machine, now| machine.handle(now, input));
    }

    /// Lets a host that is up do something, and carries out what follows.
    pub(crate) fn with_machine<T>(
        &mut self,
        site: usize,
        action: impl FnOnce(&mut dyn Machine, Instant) -> T,
    ) -> Option<T> {
        let place = &mut self.sites[site];
        let (Role::Host(machine), false) = (&mut place.role, place.down) else { return None };
        let result = action(&mut **machine, self.now);
        if let Role::Host(mut machine) = std::mem::replace(&mut place.role, Role::Busy) {
            self.drain(site, &mut *machine);
            self.sites[site].deadline = machine.next_deadline();
            self.sites[site].role = Role::Host(machine);
        }
        Some(result)
    }

    fn drain(&mut self, site: usize, machine: &mut dyn Machine) {
        let mut seen = Vec::new();
        let findings = machine.take_findings(self.now);
        machine.take_seen(&mut seen);
        // A call may be answered in the step that brings it.
        for invited in seen.extract_if(.., |seen| matches!(seen, Seen::Invited(..))) {
            self.see(site, invited);
        }
        machine.take_actions(&mut |action| self.carry_out(site, action));
        seen.into_iter().for_each(|seen| self.see(site, seen));
        findings.into_iter().for_each(|finding| self.take_finding(site, finding));
        if let Some(judge) = &mut self.sites[site].judge {
            // A call that was dialled has no event until its first response.
            if machine.endpoint().counters().calls_placed != judge.calls_placed {
                judge.calls_placed = machine.endpoint().counters().calls_placed;
                machine.endpoint().calls().for_each(|call| judge.has_call(call));
            }
            let verdict = judge.check_partners();
            self.blame(site, verdict);
        }
        while let Some((delay, input)) = machine.next_input() {
            self.schedule(self.now + delay, Happening::Input(site, self.sites[site].life, input));
        }
    }

    pub(crate) fn see(&mut self, site: usize, seen: Seen) {
        let (now, place) = (self.now, &mut self.sites[site]);
        let Some(judge) = &mut place.judge else { return };
        let verdict = match seen {
            Seen::Discarded => return judge.discarded(now),
            Seen::Named(call) => judge.event(call, false),
            Seen::Invited(call, invite) => {
                if let Some(partners) = &mut judge.partners {
                    partners.invited(call, *invite);
                }
                judge.event(call, false)
            }
            Seen::Connected(fork, names) => {
                judge.partners.iter_mut().for_each(|partners| partners.answered(fork.call()));
                let life = place.life;
                let same_call = |old: &(u32, sansip_endpoint::ForkId, _)| {
                    (old.0, old.1.call()) == (life, fork.call())
                };
                self.endings.connected += u64::from(!place.dialogs.iter().any(same_call));
                place.dialogs.extend(names.map(|names| (life, fork, names)));
                judge.event(fork.call(), false)
            }
            Seen::Ended(call, reason) => {
                let verdict = judge.event(call, true);
                self.endings.count(reason);
                self.note(site, Note::Ended(reason));
                verdict
            }
        };
        self.blame(site, verdict);
    }

    fn carry_out(&mut self, site: usize, action: Action<'_>) {
        match action {
            Action::SendDatagram { local, remote, bytes } => {
                let transport = sansip_transport::Transport::Udp;
                let path = Path { source: local, destination: remote, transport };
                self.send_datagram(site, path, bytes);
            }
            Action::Connect { connection, transport, remote, .. } => {
                let mut addresses = self.sites[site].addresses.iter();
                let same_family = addresses.find(|own| own.is_ipv4() == remote.is_ipv4());
                let source = *same_family.unwrap_or(&self.sites[site].addresses[0]);
                let path = Path { source, destination: remote, transport };
                self.connect(site, Some(connection), path);
            }
            Action::Send { connection, bytes } => {
                if let Some((connection, side)) = self.end_named(site, connection) {
                    self.write(connection, side, bytes);
                }
            }
            Action::Close { connection } => {
                if let Some((connection, side)) = self.end_named(site, connection) {
                    self.close(connection, side);
                }
            }
            Action::Resolve { query } => self.resolve(site, query),
        }
    }

    fn resolve(&mut self, site: usize, query: Query) {
        let place = &mut self.sites[site];
        let (answer, delay) = if let Query::Source(remote) = query {
            let ips = place.addresses.iter().map(|address| address.ip());
            let records = ips.filter(|ip| ip.is_ipv4() == remote.is_ipv4()).take(1).collect();
            let ttl = std::time::Duration::from_secs(300);
            (Some(Answer::Addresses { records, ttl }), Default::default())
        } else {
            place.queries.push(query.clone());
            let answer = match self.dice.depart("DNS fault", 3, self.faults.dns) {
                0 => Some(self.zone.answer(&query)),
                1 => Some(Answer::Failed),
                _ => None,
            };
            (answer, self.latency + self.faults.extra_delay(&self.dice))
        };
        let found =
            matches!(&answer, Some(Answer::Addresses { records, .. }) if !records.is_empty());
        if let (Some(judge), Query::A(_), false) = (&mut place.judge, &query, found) {
            judge.lookup_failed();
        }
        if let Some(answer) = answer {
            let resolved = Happening::Resolved(site, place.life, Box::new((query, answer)));
            self.schedule(self.now + delay, resolved);
        }
    }

    pub(super) fn fire(&mut self, site: usize) {
        let spins = &mut self.sites[site].spins;
        *spins = (self.now, if spins.0 == self.now { spins.1 + 1 } else { 0 });
        if spins.1 > MAX_SPINS {
            let detail = "has a deadline that stays due".to_owned();
            return self.blame(site, Err((Invariant::Progress, detail)));
        }
        self.note(site, Note::Timer);
        let length = self.log.len();
        self.tell(site, Input::Deadline);
        self.route(site, None);
        // A timer that only tidies up is not worth a line of the ladder.
        if self.log.len() == length && matches!(self.log.last(), Some(Record::Note { .. })) {
            self.log.pop();
        }
    }

    /// The station goes down without a word, and its connections break.
    pub(crate) fn crash(&mut self, site: usize) {
        self.break_connections(site);
        let place = &mut self.sites[site];
        (place.down, place.deadline, place.life) = (true, None, place.life + 1);
        for _ in 0..place.judge.as_mut().map_or(0, |judge| judge.restart()) {
            self.endings.count_way("lost in a crash");
        }
    }
}

/// No application can forge an event, so these play an endpoint that is wrong.
#[cfg(test)]
mod tests {
    use sansip_endpoint::{Config, EndReason, Invite};

    use super::*;
    use crate::Sim;

    #[test]
    fn second_end_and_event_after_the_end_are_caught() {
        for wrong in [|call| Seen::Ended(call, EndReason::HungUp), Seen::Named] {
            let sim = Sim::new(0);
            let alice = sim.manual("alice", Config::default());
            let call = alice.dial(Invite::to(sim.peer("bob").uri()));
            alice.hang_up();
            sim.world.borrow_mut().see(0, wrong(call));
            assert_eq!(sim.try_finish().err().map(|it| it.invariant()), Some(Invariant::EndsOnce));
        }
    }

    #[test]
    fn call_that_vanishes_without_an_end_is_caught() {
        let sim = Sim::new(0);
        let alice = sim.manual("alice", Config::default());
        let call = alice.dial(Invite::to(sim.peer("bob").uri()));
        alice.hosted(|hosted| {
            let ended = hosted.node.act(Instant::ZERO, |_, cx| cx.hang_up(call));
            assert_eq!(ended, Ok(()));
            hosted.take_seen(&mut Vec::new());
        });
        assert_eq!(sim.try_finish().err().map(|it| it.invariant()), Some(Invariant::EndsOnce));
    }
}
