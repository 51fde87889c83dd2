//! The intruder of a scenario: when it strikes, and how the phones are led to it.

use std::time::Duration;

use sansip_endpoint::{Invite, Transfer};

use super::setting::{ACCOUNT, PASSWORD};
use super::stage::Stage;
use super::step::{Act, Step};
use super::{Scenario, exchange};
use crate::{Dice, Intruder, Sim};

#[derive(Clone, Copy, Debug)]
pub(super) enum Intrusion {
    Attack,
    /// A phone dials a number that is redirected to the intruder.
    Redirect,
    /// A phone transfers its peer to the intruder.
    Transfer,
}

impl Scenario {
    pub(super) fn add_intruder(&mut self, dice: &Dice) {
        self.setting.add_intruder(dice);
        for _ in 0..dice.pick("intrusions", &[1, 2, 3, 5]) {
            use Intrusion::*;
            let step = Step {
                after: Duration::from_millis(dice.pick("pause", &[1000, 0, 15, 45, 300, 6000])),
                who: dice.pick("who", &[0, 1, 2]),
                which: dice.pick("which", &[0, 1]),
                act: Act::Intrusion(dice.pick("intrusion", &[Attack, Attack, Redirect, Transfer])),
            };
            let places = (1..=self.steps.len()).collect::<Vec<_>>();
            self.steps.insert(dice.pick("place", &places), step);
        }
    }
}

pub(super) fn new_intruder(sim: &Sim) -> Intruder {
    let intruder = sim.intruder("mallory");
    [PASSWORD, ACCOUNT, exchange::PARTNER].iter().for_each(|it| intruder.must_not_learn(it));
    intruder
}

impl Stage<'_> {
    pub(super) fn intrude(&self, who: usize, which: usize, intrusion: Intrusion) {
        let Some(intruder) = &self.intruder else { return };
        // A replay can take a transaction from its sender, as a loss can.
        self.faultless.set(false);
        match (intrusion, &self.middle) {
            (Intrusion::Attack, Some(middle)) if which == 0 => {
                let number =
                    middle.add_number([who, (who + 1) % 3].map(|it| self.phones[it].uri()));
                intruder.attack_at(&middle.host, &number);
            }
            (Intrusion::Attack, _) => intruder.attack(&self.phones[who]),
            (Intrusion::Redirect, middle) => {
                self.proxy.redirect("lure", [intruder.uri()]);
                let lure = self.proxy.uri_of("lure");
                let target = middle.as_ref().map_or(lure.clone(), |middle| {
                    middle.lead_to(self.sim, &self.proxy, [lure, self.phones[which].uri()])
                });
                self.place(who, Invite::to(target), which == 0);
            }
            (Intrusion::Transfer, _) => {
                if let Some((who, call)) = self.busy_phone(who, which) {
                    let transfer = Transfer::to(intruder.uri());
                    _ = self
                        .command(who, "transfers", |phone, cx| phone.transfer(call, transfer, cx));
                }
            }
        }
    }
}
