//! The steps of a bridge that wait for a rewrite.

use alloc::collections::VecDeque;

use sansip_endpoint::CallId;

use super::step::{Kind, Step};

/// Past this, events that only inform are dropped. The endpoint's limits bound all others.
const FULL: usize = 64;

#[derive(Clone, Debug, Default)]
pub(super) struct Inbox(VecDeque<Step>);

impl Inbox {
    pub(super) fn push(&mut self, step: Step) {
        self.0.push_back(step);
    }

    /// The step has to wait after all, and is still the next.
    pub(super) fn put_back(&mut self, step: Step) {
        self.0.push_front(step);
    }

    pub(super) fn pop(&mut self) -> Option<Step> {
        self.0.pop_front()
    }

    /// An idle bridge keeps no room for steps.
    pub(super) fn shrink(&mut self) {
        self.0.shrink_to_fit();
    }

    pub(super) fn drop_dials(&mut self) {
        self.0.retain(|step| !matches!(step.kind, Kind::Dial(_)));
    }

    /// If `leg` has ended while its events waited, nothing else matters.
    pub(super) fn skip_to_end_of(&mut self, leg: CallId) {
        let ends = |step: &Step| matches!(step.kind, Kind::Ended(ended, _) if ended == leg);
        if self.0.iter().any(ends) {
            self.0.retain(ends);
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.0.len() >= FULL
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Step> {
        self.0.iter()
    }
}

impl FromIterator<Step> for Inbox {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        Self(steps.into_iter().collect())
    }
}
