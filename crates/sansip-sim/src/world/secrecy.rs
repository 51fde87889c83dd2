//! The invariant of a run with an intruder: no secret is sent its way.

use std::collections::BTreeSet;

use sansip_message::HeaderName;

use super::World;
use crate::Invariant;
use crate::judge::dialog;
use crate::packet::Wire;

#[derive(Default)]
pub(crate) struct Secrecy {
    /// The sites of the intruders.
    pub(crate) intruders: Vec<usize>,
    /// What they must not learn, beside any digest.
    pub(crate) secrets: Vec<String>,
    /// The names of their dialogs, at both ends.
    pub(super) dialogs: BTreeSet<u64>,
}

impl World {
    /// Judges a message when it is sent, so that a loss hides nothing.
    pub(super) fn check_secrecy(&mut self, sender: usize, wire: &Wire) {
        let Secrecy { intruders, secrets, dialogs } = &mut self.secrecy;
        let is_there = |&&site: &&usize| {
            self.sites[site].addresses.iter().any(|own| own.ip() == wire.path.destination.ip())
        };
        let (receiver, is_theirs) = (intruders.iter().find(is_there), intruders.contains(&sender));
        let Some(message) = wire.message.as_deref().filter(|_| is_theirs || receiver.is_some())
        else {
            return;
        };
        let (from, to) = (message.from_tag(), message.to_tag());
        dialogs.extend([dialog(message.call_id(), from, to), dialog(message.call_id(), to, from)]);
        let Some(&receiver) = receiver.filter(|_| !is_theirs) else { return };

        let digests = [HeaderName::AUTHORIZATION, HeaderName::PROXY_AUTHORIZATION];
        let digest = digests.into_iter().find(|&name| message.has(name));
        let text = String::from_utf8_lossy(wire.bytes());
        let secret = secrets.iter().find(|secret| text.contains(*secret));
        if let Some(what) = digest.map(|name| name.to_string()).or(secret.cloned()) {
            let (method, name) = (message.method(), &self.sites[receiver].name);
            self.blame(
                sender,
                Err((Invariant::Secrecy, format!("sent {name} {what} in {method}"))),
            );
        }
    }
}
