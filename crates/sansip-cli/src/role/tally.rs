//! Counting how calls went, in memory that does not grow with their number.

use std::time::Duration;

use hdrhistogram::Histogram;

use crate::report::Fault;

#[derive(Clone, Debug)]
pub(super) struct Tally {
    summary: Summary,
    /// In microseconds, to three digits.
    setup: Option<Histogram<u64>>,
}

/// How the calls of one run went.
#[derive(Clone, Debug, Default)]
pub(crate) struct Summary {
    /// How many were asked for.
    pub(crate) wanted: u64,
    /// How many were dialled.
    pub(crate) placed: u64,
    /// How many were answered.
    pub(crate) answered: u64,
    /// How many were answered and ended well.
    pub(crate) completed: u64,
    /// The others by their cause, the commonest first.
    pub(crate) failures: Vec<(Fault, u64)>,
    /// From the first INVITE to the last.
    pub(crate) dialling: Duration,
    /// From the first INVITE until all was over.
    pub(crate) elapsed: Duration,
    /// Percentiles of the time from INVITE to answer, with their names.
    pub(crate) setup: Vec<(&'static str, Duration)>,
}

impl Summary {
    /// How many calls failed.
    pub(crate) fn failed(&self) -> u64 {
        self.failures.iter().map(|(_, count)| count).sum()
    }

    /// The calls placed each second, if they did not all leave at one moment.
    pub(crate) fn rate(&self) -> Option<f64> {
        let gaps = self.placed.saturating_sub(1) as f64;
        (!self.dialling.is_zero()).then(|| gaps / self.dialling.as_secs_f64())
    }
}

impl Tally {
    pub(super) fn new(wanted: u64) -> Self {
        Self { summary: Summary { wanted, ..Summary::default() }, setup: Histogram::new(3).ok() }
    }

    pub(super) fn placed(&self) -> u64 {
        self.summary.placed
    }

    pub(super) fn place(&mut self, since_first: Duration) {
        self.summary.placed += 1;
        self.summary.dialling = since_first;
    }

    pub(super) fn end(&mut self, setup: Option<Duration>, fault: Option<Fault>) {
        if let (Some(setup), Some(histogram)) = (setup, &mut self.setup) {
            self.summary.answered += 1;
            _ = histogram.record(u64::try_from(setup.as_micros()).unwrap_or(u64::MAX));
        }
        self.summary.completed += 1;
        if let Some(fault) = fault {
            self.spoil(fault, 1);
        }
    }

    /// Takes calls that seemed to have ended well for failed.
    pub(super) fn spoil(&mut self, fault: Fault, count: u64) {
        // A call that has failed already is not counted twice.
        let count = count.min(self.summary.completed);
        self.summary.completed -= count;
        match self.summary.failures.iter_mut().find(|(known, _)| *known == fault) {
            Some((_, total)) => *total += count,
            None if count > 0 => self.summary.failures.push((fault, count)),
            None => {}
        }
    }

    pub(super) fn lose_byes(&mut self, count: u64) {
        self.spoil(Fault::ByeUnanswered, count);
    }

    pub(super) fn is_clean(&self) -> bool {
        self.summary.completed == self.summary.wanted
    }

    pub(super) fn summary(&self, elapsed: Duration) -> Summary {
        let mut summary = Summary { elapsed, ..self.summary.clone() };
        summary.failures.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        if let Some(times) = self.setup.as_ref().filter(|times| !times.is_empty()) {
            let at =
                |(name, quantile)| (name, Duration::from_micros(times.value_at_quantile(quantile)));
            summary.setup =
                [("p50", 0.5), ("p90", 0.9), ("p99", 0.99), ("max", 1.0)].map(at).into();
        }
        summary
    }
}
