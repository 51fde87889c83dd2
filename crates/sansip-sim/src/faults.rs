use std::time::Duration;

use crate::Dice;

/// How often the network misbehaves. Each rate is a probability from 0 to 1, and 0 by default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Faults {
    pub(crate) loss: f64,
    pub(crate) duplication: f64,
    pub(crate) delay: f64,
    pub(crate) splits: f64,
    pub(crate) resets: f64,
    pub(crate) dns: f64,
}

/// From just enough to be overtaken, past T1 and T2, to a good part of a transaction's life.
const DELAYS_MS: [u64; 8] = [0, 3, 15, 45, 200, 600, 4_500, 12_000];

impl Faults {
    /// A perfect network.
    pub fn none() -> Self {
        Self::default()
    }

    /// A mix that the dice choose: each kind of fault is absent, rare or frequent.
    pub fn choose(dice: &Dice) -> Self {
        Self {
            loss: dice.pick("rate of loss", &[0.0, 0.03, 0.1, 0.3]),
            duplication: dice.pick("rate of duplication", &[0.0, 0.03, 0.2]),
            delay: dice.pick("rate of delay", &[0.0, 0.05, 0.3]),
            splits: dice.pick("rate of splits", &[0.0, 0.1, 0.5]),
            resets: dice.pick("rate of resets", &[0.0, 0.01, 0.08]),
            dns: dice.pick("rate of DNS faults", &[0.0, 0.05, 0.2]),
        }
    }

    /// A datagram is lost.
    pub fn loss(self, loss: f64) -> Self {
        Self { loss, ..self }
    }

    /// A datagram arrives twice.
    pub fn duplication(self, duplication: f64) -> Self {
        Self { duplication, ..self }
    }

    /// A message or a DNS answer takes up to 12 s longer. Datagrams overtake each other so.
    ///
    /// It is also how often the task of an async program is slow to give a command.
    pub fn delay(self, delay: f64) -> Self {
        Self { delay, ..self }
    }

    /// A message on a stream arrives in pieces, or in one piece with the next.
    pub fn splits(self, splits: f64) -> Self {
        Self { splits, ..self }
    }

    /// A connection breaks in place of delivering a message.
    pub fn resets(self, resets: f64) -> Self {
        Self { resets, ..self }
    }

    /// A DNS query fails, or is never answered.
    pub fn dns(self, dns: f64) -> Self {
        Self { dns, ..self }
    }

    pub(crate) fn extra_delay(&self, dice: &Dice) -> Duration {
        let way = dice.depart("delay", DELAYS_MS.len() as u8, self.delay);
        Duration::from_millis(DELAYS_MS[usize::from(way)])
    }
}
