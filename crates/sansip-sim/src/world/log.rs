//! What has happened, kept cheaply, and drawn only when somebody asks.

use std::borrow::Cow;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use sansip_endpoint::{EndReason, Error};
use sansip_time::Instant;
use sansip_trace::{Entry, Fate, Trace};

use super::World;
use crate::packet::Wire;

pub(crate) enum Record {
    Sent { site: usize, wire: Wire, fate: Fate },
    Note { site: usize, at: Instant, note: Note },
}

pub(crate) enum Note {
    Timer,
    Restart,
    Ended(EndReason),
    Text(Cow<'static, str>),
    /// The command of that name has failed.
    Failed(&'static str, Error),
}

impl World {
    pub(crate) fn note(&mut self, site: usize, note: Note) {
        self.log.push(Record::Note { site, at: self.now, note });
    }

    pub(super) fn log_sent(&mut self, site: usize, wire: &Wire) {
        if let Some(digest) = &self.digest {
            let hasher = BuildHasherDefault::<DefaultHasher>::default();
            digest.set(hasher.hash_one((digest.get(), self.now, wire.bytes())));
        }
        self.log.push(Record::Sent { site, wire: wire.clone(), fate: Fate::Delivered });
    }

    /// Says why a step of a script has failed, in place of the note on its command.
    pub(crate) fn note_failed_step(&mut self, site: usize, cause: &str) {
        self.log.pop_if(|last| {
            matches!(last, Record::Note { note: Note::Failed(_, error), .. } if error.to_string() == cause)
        });
        self.note(site, Note::Text(format!("but {cause}").into()));
    }

    pub(crate) fn mark(&mut self, record: usize, new: Fate) {
        if let Record::Sent { fate, .. } = &mut self.log[record] {
            *fate = new;
        }
    }

    pub(crate) fn sent(&self) -> impl Iterator<Item = (usize, &Wire)> {
        self.log.iter().filter_map(|record| match record {
            Record::Sent { site, wire, fate } if *fate != Fate::Released => Some((*site, wire)),
            _ => None,
        })
    }

    pub(crate) fn sent_by(&self, sender: usize) -> impl Iterator<Item = &Wire> {
        self.sent().filter(move |&(site, _)| site == sender).map(|(_, wire)| wire)
    }

    pub(crate) fn trace(&self) -> Trace {
        let mut trace = Trace::new();
        for site in &self.sites {
            site.nat.iter().for_each(|nat| trace.name_host(&site.name, nat.ip));
            for &address in &site.addresses {
                trace.name_host(&site.name, address.ip());
                trace.name(&site.name, address);
            }
        }
        trace.extend(self.log.iter().map(|record| match record {
            Record::Sent { wire, fate, .. } => {
                let (path, bytes) = (wire.path, wire.bytes());
                Entry::message(wire.time, path.source, path.destination, path.transport, bytes)
                    .with_fate(*fate)
            }
            Record::Note { site, at, note } => {
                let host = self.sites[*site].addresses[0];
                match note {
                    Note::Timer => Entry::timer(*at, host, "timer"),
                    Note::Restart => Entry::restart(*at, host),
                    Note::Ended(reason) => Entry::event(*at, host, format!("ended: {reason}")),
                    Note::Text(text) => Entry::event(*at, host, text.clone()),
                    Note::Failed(command, error) => {
                        Entry::event(*at, host, format!("{command} failed: {error}"))
                    }
                }
            }
        }));
        trace
    }
}
