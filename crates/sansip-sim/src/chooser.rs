//! The one source of everything that may differ between two runs.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

/// A point at which a run can go several ways. Way 0 is the smooth one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Choice {
    /// What is being decided, such as `"loss"`; or what each way is, with `|` between them.
    pub(crate) what: &'static str,
    /// How many ways there are: two at least.
    pub(crate) ways: u8,
    /// How often a random run leaves the smooth way, from 0 to 1.
    pub(crate) departure: f64,
}

/// Decides each [`Choice`] of a run: from a seed, from a [`Schedule`], or by trying them all.
pub(crate) trait Chooser {
    /// One of the choice's ways.
    fn choose(&mut self, choice: Choice) -> u8;
}

impl Choice {
    pub(crate) fn name_of(self, way: u8) -> &'static str {
        self.what.split('|').nth(way.into()).unwrap_or(self.what)
    }
}

pub(crate) struct Seeded(ChaCha8Rng);

impl Seeded {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }
}

impl Chooser for Seeded {
    fn choose(&mut self, choice: Choice) -> u8 {
        let departs = f64::from(self.0.next_u32()) < choice.departure * (1u64 << 32) as f64;
        if departs { 1 + (self.0.next_u32() % u32::from(choice.ways - 1)) as u8 } else { 0 }
    }
}

/// Choices written down, a byte each. Any bytes will do, so a fuzzer can supply them.
///
/// Random bytes depart from the smooth way about as often as a seed does. A zero never departs,
/// nor does any choice after the last byte, so a shorter schedule is a simpler run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    bytes: Vec<u8>,
    next: usize,
}

impl Schedule {
    /// The schedule with these bytes.
    pub fn new(bytes: impl Into<Vec<u8>>) -> Self {
        Self { bytes: bytes.into(), next: 0 }
    }

    /// Its bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl Chooser for Schedule {
    fn choose(&mut self, choice: Choice) -> u8 {
        let byte = usize::from(self.bytes.get(self.next).copied().unwrap_or(0));
        self.next += 1;
        let others = usize::from(choice.ways - 1);
        let departing = ((choice.departure * 256.0) as usize).clamp(others, 255);
        byte.checked_sub(256 - departing).map_or(0, |rank| 1 + (rank * others / departing) as u8)
    }
}

/// A run's source of choices, for a test or an application that has choices of its own to make.
#[derive(Clone)]
pub struct Dice(Rc<RefCell<dyn Chooser>>);

impl Dice {
    pub(crate) fn new(chooser: impl Chooser + 'static) -> Self {
        Self(Rc::new(RefCell::new(chooser)))
    }

    /// Whether something happens that has this probability. Not happening is the smooth way.
    pub fn chance(&self, what: &'static str, probability: f64) -> bool {
        self.depart(what, 2, probability) == 1
    }

    /// 0, or with this probability one of `1..ways`.
    pub(crate) fn depart(&self, what: &'static str, ways: u8, probability: f64) -> u8 {
        if ways < 2 || probability <= 0.0 {
            return 0;
        }
        let choice = Choice { what, ways, departure: probability };
        self.0.borrow_mut().choose(choice).min(ways - 1)
    }

    /// One of up to 255 options, all equally likely. The first is the smooth way.
    ///
    /// # Panics
    ///
    /// If there are none.
    pub fn pick<T: Copy>(&self, what: &'static str, options: &[T]) -> T {
        self.mostly(what, 1.0 - 1.0 / options.len() as f64, options)
    }

    /// The first option, or with this probability one of the others.
    ///
    /// # Panics
    ///
    /// If there are none.
    pub fn mostly<T: Copy>(&self, what: &'static str, probability: f64, options: &[T]) -> T {
        let ways = u8::try_from(options.len()).unwrap_or(u8::MAX);
        options[usize::from(self.depart(what, ways, probability))]
    }
}

impl fmt::Debug for Dice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dice").finish_non_exhaustive()
    }
}
