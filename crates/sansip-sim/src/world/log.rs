//! What has happened, kept cheaply, and drawn only when somebody asks.

use std::borrow::Cow;

use sansip_endpoint::EndReason;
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
}

impl World {
    pub(crate) fn note(&mut self, site: usize, note: Note) {
        self.log.push(Record::Note { site, at: self.now, note });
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
                }
            }
        }));
        trace
    }
}
