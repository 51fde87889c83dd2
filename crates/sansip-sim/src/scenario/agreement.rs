//! Whether the two ends of each call hold the same session.

use sansip_endpoint::ForkId;

use super::descriptions::name_of;
use super::phone::Phone;
use super::stage::Stage;
use crate::{Host, Invariant, Sim};

impl Stage<'_> {
    pub(super) fn expect_agreement(&self) {
        if let Some(detail) = self.disagreement() {
            self.sim.fail(Invariant::Agreement, format!("at {:?}, {detail}", self.sim.now()));
        }
    }

    pub(super) fn disagreement(&self) -> Option<String> {
        // Only a B2BUA can take an answer to the wrong offer, and it is judged at the end.
        let settled = self.middle.is_some();
        let legs = self.connected_legs();
        legs.iter().find_map(|&(index, fork, [_, theirs])| {
            let &(other, far, _) = legs.iter().find(|(.., [own, _])| *own == theirs)?;
            disagreement((&self.phones[index], fork), (&self.phones[other], far), settled)
        })
    }

    /// Each standing dialog with its phone, and its names at this end and at the other.
    pub(super) fn connected_legs(&self) -> Vec<(usize, ForkId, [u64; 2])> {
        let world = self.sim.world.borrow();
        let of = |(index, phone): (usize, &Host<Phone>)| {
            world.sites[phone.index].standing().map(move |(fork, names)| (index, fork, names))
        };
        let mut legs = self.phones.iter().enumerate().flat_map(of).collect::<Vec<_>>();
        drop(world);
        if let Some(middle) = &self.middle {
            legs.iter_mut().for_each(|(.., [_, theirs])| *theirs = middle.beyond(*theirs));
        }
        legs
    }
}

/// A phone, and a dialog of its.
type End<'a> = (&'a Host<Phone>, ForkId);

/// How two ends differ on their latest exchange, if they do.
///
/// Their offers are compared only when they are `settled`, since a newer one may be open before.
fn disagreement((phone, fork): End<'_>, (other, far): End<'_>, settled: bool) -> Option<String> {
    let exchange = |phone: &Host<Phone>, fork| {
        let own = phone.endpoint(|endpoint| name_of(endpoint.local_description(fork)?));
        phone.application(|phone| {
            let leg = phone.legs.get(&fork)?;
            let answer = name_of(&leg.answer);
            let offer = if own == answer { name_of(&leg.offer) } else { own };
            // A refresh exchanges the same two descriptions, perhaps the other way round.
            let mut both = [offer.filter(|_| settled), answer];
            both.sort();
            Some(both)
        })
    };
    let (here, there) = (exchange(phone, fork), exchange(other, far));
    let (a, b) = (phone.name(), other.name());
    (here != there).then(|| format!("{a} has the descriptions {here:?} and {b} {there:?}"))
}

/// Each call that is left has connected, and just one other phone holds the same answer.
pub(super) fn expect_pairs(sim: &Sim, phones: &[Host<Phone>]) {
    let mut answers = Vec::new();
    for phone in phones {
        let standing = sim.world.borrow().sites[phone.index].standing().collect::<Vec<_>>();
        if phone.gauges().calls > standing.len() {
            return sim.fail(Invariant::NoGhost, format!("{} is left ringing", phone.name()));
        }
        answers.extend(standing.iter().map(|(fork, _)| {
            (phone, phone.application(|phone| phone.legs.get(fork).map(|leg| leg.answer.clone())))
        }));
    }
    let is_alone = |answer| answers.iter().filter(|(_, other)| other == answer).count() != 2;
    if let Some((phone, answer)) = answers.iter().find(|(_, answer)| is_alone(answer)) {
        let answer = answer.as_deref().map(String::from_utf8_lossy);
        sim.fail(Invariant::Agreement, format!("{} alone has the answer {answer:?}", phone.name()));
    }
}
