//! The invariants that look at whole hosts, and at more than one.

use sansip_endpoint::{Endpoint, Gauges};
use sansip_time::Instant;

use super::{Role, Site, World};
use crate::failure::Violation;
use crate::{Failure, Invariant};

impl Site {
    fn endpoint(&self) -> Option<&Endpoint> {
        match &self.role {
            Role::Host(machine) if !self.down => Some(machine.endpoint()),
            _ => None,
        }
    }

    /// The names of the dialogs that have connected and still stand.
    pub(crate) fn standing(&self) -> impl Iterator<Item = (sansip_endpoint::ForkId, [u64; 2])> {
        let stands = |fork| self.endpoint().is_some_and(|it| it.dialog_id(fork).is_some());
        let dialogs = self.dialogs.iter();
        dialogs
            .filter(move |&&(life, fork, _)| life == self.life && stands(fork))
            .map(|it| (it.1, it.2))
    }
}

impl World {
    /// Records the first violation.
    pub(crate) fn blame(&mut self, site: usize, verdict: Result<(), Violation>) {
        if let (Err((invariant, detail)), None) = (verdict, &self.violation) {
            let detail = format!("at {:?}, {} {detail}", self.now, self.sites[site].name);
            self.violation = Some((invariant, detail));
        }
    }

    pub(crate) fn failure(&self) -> Option<Failure> {
        let (invariant, detail) = self.violation.clone()?;
        Some(Failure { invariant, detail, again: self.again.clone(), trace: self.trace().into() })
    }

    pub(super) fn check_acknowledged(&mut self, now: Option<Instant>) {
        for site in 0..self.sites.len() {
            if let Some(Err(violation)) =
                self.sites[site].judge.as_ref().map(|it| it.acknowledged(now))
            {
                self.blame(site, Err(violation));
            }
        }
    }

    /// Whether the network is silent and every endpoint passes `test`.
    pub(crate) fn is_quiet(&self, test: impl Fn(&Endpoint) -> bool) -> bool {
        self.in_flight == 0 && self.sites.iter().filter_map(Site::endpoint).all(test)
    }

    pub(crate) fn is_empty(endpoint: &Endpoint) -> bool {
        endpoint.next_deadline().is_none() && endpoint.gauges() == Gauges::default()
    }

    pub(crate) fn check_nothing_left(&mut self) {
        self.check_acknowledged(None);
        for index in 0..self.sites.len() {
            let site = &self.sites[index];
            let Some(endpoint) = site.endpoint() else { continue };
            let open = site.judge.as_ref().and_then(|judge| judge.open_calls().next());
            let violation = match open {
                _ if !Self::is_empty(endpoint) => {
                    let (gauges, deadline) = (endpoint.gauges(), endpoint.next_deadline());
                    (Invariant::NothingLeft, format!("holds {gauges:?}, deadline {deadline:?}"))
                }
                Some(call) => (Invariant::EndsOnce, format!("got no Ended for {call:?}")),
                None => continue,
            };
            self.blame(index, Err(violation));
        }
    }

    /// The host that has a connected dialog which stands at no other. An intruder ends none.
    pub(crate) fn ghost(&self) -> Option<usize> {
        let stands = |name| {
            self.secrecy.dialogs.contains(&name)
                || self.sites.iter().flat_map(Site::standing).any(|(_, [own, _])| own == name)
        };
        self.sites.iter().position(|site| site.standing().any(|(_, [_, other])| !stands(other)))
    }
}
