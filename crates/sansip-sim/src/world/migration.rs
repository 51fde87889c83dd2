//! A host's state on its way through a snapshot, into a fresh endpoint.

use sansip_endpoint::{Config, Endpoint};

use super::{Role, World};
use crate::{Dice, Invariant};

/// An import may look a name up or connect again, and each such step may bring another migration.
const MOST_OF_A_HOST: u64 = 60;

/// Hosts that migrate at random. They have dice of their own, so that the rest of the run keeps
/// its choices.
pub(crate) struct Migrations {
    pub(crate) dice: Dice,
    /// For each host and step.
    pub(crate) rate: f64,
    /// Whether a host that has a connection stays, because it would lose that.
    pub(crate) spare_connections: bool,
}

impl World {
    /// Each endpoint of each run has a generator of its own.
    pub(crate) fn new_endpoint(&self, site: usize, config: Config) -> Endpoint {
        let place = &self.sites[site];
        let parts = [self.seed, site as u64, place.life.into(), place.migrations];
        let seed = std::array::from_fn(|n| parts[n / 8].to_le_bytes()[n % 8]);
        let mut endpoint = Endpoint::new(config, seed);
        endpoint.start_audit();
        endpoint
    }

    pub(crate) fn migrate_at_random(&mut self) {
        for site in 0..self.sites.len() {
            let Some(Migrations { dice, rate, spare_connections }) = &self.migrations else {
                return;
            };
            let is_spared = self.sites[site].migrations >= MOST_OF_A_HOST
                || *spare_connections && self.ends_of(site).next().is_some();
            if !is_spared && dice.chance("migration", *rate) {
                self.migrate(site);
            }
        }
    }

    pub(crate) fn migrate(&mut self, site: usize) {
        let place = &mut self.sites[site];
        let (Role::Host(machine), false) = (&place.role, place.down) else { return };
        let config = machine.endpoint().config().clone();
        place.migrations += 1;
        self.break_connections(site);
        let fresh = self.new_endpoint(site, config);
        if let Some(Err(detail)) = self.with_machine(site, |it, now| it.migrate(now, fresh)) {
            self.blame(site, Err((Invariant::Migrates, detail)));
        }
    }
}
