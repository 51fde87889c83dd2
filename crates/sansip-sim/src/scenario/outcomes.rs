//! A phone's account of what it has asked for and been asked, for [`Invariant::Outcomes`].
//!
//! [`Invariant::Outcomes`]: crate::Invariant::Outcomes

use std::collections::BTreeMap;
use std::time::Duration;

use sansip_endpoint::{Event, Failure, ForkId, Instant, OfferId, RequestId, TransferId};

/// Longer than a call rings, and then every retry of a change with its decision, can take.
const LONGEST: Duration = Duration::from_secs(600);

/// What has had no outcome yet, since when.
#[derive(Default)]
pub(super) struct Outcomes {
    open: BTreeMap<Open, Instant>,
    /// The requests for an offer that start a change, if they get one.
    new_changes: Vec<OfferId>,
    fault: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Open {
    Change(ForkId),
    Offer(OfferId),
    Request(RequestId),
    Transfer(TransferId),
}

impl Outcomes {
    pub(super) fn start(&mut self, now: Instant, what: Open) {
        if self.open.insert(what, now).is_some() {
            self.fault.get_or_insert(format!("has a second {what:?} before the first's outcome"));
        }
    }

    fn end(&mut self, what: Open) {
        if self.open.remove(&what).is_none() {
            self.fault.get_or_insert(format!("got an outcome for {what:?}, which was not open"));
        }
    }

    /// The endpoint has taken the phone's decision.
    pub(super) fn decided(&mut self, now: Instant, offer: OfferId, is_accepted: bool) {
        self.end(Open::Offer(offer));
        if is_accepted && self.new_changes.contains(&offer) {
            self.start(now, Open::Change(offer.fork()));
        }
    }

    pub(super) fn event(&mut self, now: Instant, event: &Event) {
        let has_change = |fork| self.open.contains_key(&Open::Change(fork));
        match *event {
            Event::OfferWanted { fork, offer, request: None, .. } if !has_change(fork) => {
                self.new_changes.push(offer);
                self.start(now, Open::Offer(offer));
            }
            Event::OfferReceived { offer, .. } | Event::OfferWanted { offer, .. } => {
                self.start(now, Open::Offer(offer));
            }
            Event::OfferWithdrawn { offer, .. } => self.end(Open::Offer(offer)),
            // This also reports the missing answer to an offer that was no change.
            Event::ChangeFailed { fork, failure: Failure::NoDescription, .. }
                if !has_change(fork) => {}
            Event::ChangeSucceeded { fork, .. } | Event::ChangeFailed { fork, .. } => {
                self.end(Open::Change(fork));
            }
            Event::Response { request, .. } => self.end(Open::Request(request)),
            Event::TransferEnded { transfer, .. } => self.end(Open::Transfer(transfer)),
            Event::ForkEnded { fork, .. } => self.end_with(|other| other == fork),
            Event::Ended { call, .. } => self.end_with(|fork| fork.call() == call),
            _ => {}
        }
    }

    /// The end of a dialog is the outcome of its change, and the withdrawal of its offer.
    fn end_with(&mut self, has_ended: impl Fn(ForkId) -> bool) {
        self.open.retain(|open, _| match *open {
            Open::Change(fork) => !has_ended(fork),
            Open::Offer(offer) => !has_ended(offer.fork()),
            Open::Request(_) | Open::Transfer(_) => true,
        });
    }

    /// What is wrong by `now`, or with `None` at the finish. A transfer may be reported for an hour.
    pub(super) fn fault(&self, now: Option<Instant>) -> Option<String> {
        let is_overdue = |(open, since): &(&Open, &Instant)| {
            now.is_none_or(|now| now - **since > LONGEST && !matches!(open, Open::Transfer(_)))
        };
        let overdue = self.open.iter().find(is_overdue);
        self.fault
            .clone()
            .or(overdue.map(|(open, since)| format!("has no outcome of {open:?} from {since:?}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_outcome_and_second_outcome_are_faults() {
        let (mut outcomes, offer) = (Outcomes::default(), OfferId::from_bits(1));
        outcomes.start(Instant::ZERO, Open::Offer(offer));
        assert!(outcomes.fault(Some(Instant::ZERO + LONGEST)).is_none());
        assert!(outcomes.fault(Some(Instant::ZERO + 2 * LONGEST)).is_some());
        assert!(outcomes.fault(None).is_some());
        outcomes.decided(Instant::ZERO, offer, true);
        assert!(outcomes.fault(None).is_none());
        outcomes.decided(Instant::ZERO, offer, false);
        assert!(outcomes.fault(Some(Instant::ZERO)).is_some());
    }
}
