//! Scenarios and schedules from proptest.
//!
//! Its own vectors shrink by removing single bytes, which gives every later choice another
//! meaning. These make whole stretches smooth in place, and remove whole steps.

use std::ops::Range;

use proptest::collection::vec;
use proptest::prelude::{Arbitrary, BoxedStrategy, Strategy, any};
use proptest::strategy::{NewTree, ValueTree};
use proptest::test_runner::TestRunner;

use super::{Choices, Setting, Step};
use crate::{Dice, Scenario, Schedule};

/// The bytes of the schedule, then those of the setting, and of each step.
type Parts = Vec<Vec<u8>>;

const SETTING: usize = 1;
const FIRST_STEP: usize = 2;

/// It shrinks to fewer departures from the smooth way.
impl Arbitrary for Schedule {
    type Parameters = ();
    type Strategy = BoxedStrategy<Self>;

    fn arbitrary_with((): ()) -> Self::Strategy {
        Random { lengths: &[400], more_steps: 0 }
            .prop_map(|parts| Self::new(parts.concat()))
            .boxed()
    }
}

/// It shrinks to fewer faults, plainer phones, and fewer and plainer steps.
impl Arbitrary for Scenario {
    type Parameters = ();
    type Strategy = BoxedStrategy<Self>;

    fn arbitrary_with((): ()) -> Self::Strategy {
        let scenario = |parts: Parts| {
            let dice = |part: usize| Dice::new(Schedule::new(&*parts[part]));
            let more = (FIRST_STEP + 1..parts.len()).map(|part| Step::choose(&dice(part)));
            Self {
                setting: Setting::choose(&dice(SETTING)),
                steps: [Step::first(&dice(FIRST_STEP))].into_iter().chain(more).collect(),
                choices: Choices::Schedule(Schedule::new(&*parts[0])),
                migrates: false,
                forced_intruder: false,
            }
        };
        Random { lengths: &[400, 32, 8], more_steps: 12 }.prop_map(scenario).boxed()
    }
}

#[derive(Debug)]
struct Random {
    lengths: &'static [usize],
    more_steps: usize,
}

impl Strategy for Random {
    type Tree = Shrinker;
    type Value = Parts;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let fixed = self.lengths.iter().map(|&length| vec(any::<u8>(), length)).collect::<Vec<_>>();
        let more = vec(vec(any::<u8>(), 10), 0..=self.more_steps);
        let (mut parts, more) = (fixed, more).new_tree(runner)?.current();
        parts.extend(more);
        Ok(Shrinker { failing: parts.clone(), current: parts, next: 0, has_shrunk: false })
    }
}

enum Edit {
    Remove(usize),
    Smooth(usize, Range<usize>),
}

struct Shrinker {
    failing: Parts,
    current: Parts,
    /// The edit to try next, and whether one has worked in this round.
    next: usize,
    has_shrunk: bool,
}

impl Shrinker {
    /// The boldest come first.
    fn edits(&self) -> impl Iterator<Item = Edit> {
        let smooth = move |halvings: usize| {
            let parts = self.failing.iter().enumerate();
            let halvable = parts.filter(move |(_, bytes)| 2 * bytes.len() > 1 << halvings);
            halvable.flat_map(move |(part, bytes)| {
                let size = bytes.len().div_ceil(1 << halvings);
                let rough =
                    bytes.chunks(size).enumerate().filter(|(_, it)| it.iter().any(|&b| b > 0));
                rough.map(move |(n, chunk)| Edit::Smooth(part, n * size..n * size + chunk.len()))
            })
        };
        let is_outside_steps = |edit: &Edit| matches!(edit, Edit::Smooth(..FIRST_STEP, _));
        let removals = (FIRST_STEP + 1..self.failing.len()).rev().map(Edit::Remove);
        smooth(0).filter(is_outside_steps).chain(removals).chain((1..10).flat_map(smooth))
    }

    fn try_next(&mut self) -> bool {
        if self.edits().nth(self.next).is_none() && std::mem::take(&mut self.has_shrunk) {
            self.next = 0;
        }
        self.current.clone_from(&self.failing);
        let Some(edit) = self.edits().nth(self.next) else { return false };
        match edit {
            Edit::Remove(part) => drop(self.current.remove(part)),
            Edit::Smooth(part, range) => {
                let bytes = &mut self.current[part];
                bytes[range].fill(0);
                bytes.truncate(bytes.iter().rposition(|&byte| byte > 0).map_or(0, |last| last + 1));
            }
        }
        true
    }
}

impl ValueTree for Shrinker {
    type Value = Parts;

    fn current(&self) -> Parts {
        self.current.clone()
    }

    fn simplify(&mut self) -> bool {
        self.has_shrunk |= self.current != self.failing;
        self.failing.clone_from(&self.current);
        self.try_next()
    }

    /// After the last edit it goes back to the failing value, which is then the result.
    fn complicate(&mut self) -> bool {
        let was_edited = self.current != self.failing;
        self.next += 1;
        self.try_next() || was_edited
    }
}
