//! What an application does wrong: commands that fail, and decisions that it never takes.

use sansip_endpoint::Finding;

use super::{Note, Role, Site, World};
use crate::Invariant;

/// How much is asked of a host's application.
#[derive(Clone, Copy, Default)]
pub(crate) struct Leniency {
    pub(crate) allows_timeouts: bool,
    pub(crate) hides_failed_commands: bool,
}

impl World {
    pub(super) fn take_finding(&mut self, site: usize, finding: Finding) {
        let leniency = &mut self.sites[site].leniency;
        match finding {
            Finding::Relay => {
                *leniency = Leniency { allows_timeouts: true, hides_failed_commands: true }
            }
            Finding::Failed(..) if leniency.hides_failed_commands => {}
            Finding::Failed(command, error) => self.note(site, Note::Failed(command, error)),
            Finding::Undecided(_) if leniency.allows_timeouts => {}
            Finding::Undecided(subject) => {
                self.note(site, Note::Text(format!("never decided on {subject}").into()));
                let detail = format!(
                    "let its decision on {subject} time out; decide, or call `allow_timeouts` on it"
                );
                self.blame(site, Err((Invariant::Decides, detail)));
            }
        }
    }

    /// Whether an application that must decide in time has yet to.
    pub(crate) fn awaits_decision(&self) -> bool {
        self.sites.iter().any(|Site { role, down, leniency, .. }| {
            matches!(role, Role::Host(machine)
                if !down && !leniency.allows_timeouts && machine.endpoint().awaits_decision())
        })
    }
}
