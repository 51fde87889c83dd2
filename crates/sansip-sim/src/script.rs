//! What the applications of a run do, in an order that an exploration may change.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::time::Duration;

use crate::sim::run;
use crate::world::World;
use crate::{Sim, Station};

/// Longer than the longest wait for a retransmission, which is 16 s.
pub(crate) const SILENCE: Duration = Duration::from_secs(20);
/// After this long a cue waits for silence no more.
const PATIENCE: Duration = Duration::from_secs(300);

/// Things that applications do, one after the other. See [`Exploration`](crate::Exploration).
///
/// Each is done once the network has been silent for 20 s. An exploration also tries each at
/// every earlier moment, ahead of other stations' but never of its own station's.
#[derive(Default)]
#[must_use]
pub struct Script<'a> {
    cues: Vec<Cue<'a>>,
}

/// For each step, by its place in its script, its station and its name: its first error, unless it
/// has succeeded in some run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Steps(BTreeMap<(usize, String, &'static str), Result<(), String>>);

impl Steps {
    fn note(&mut self, step: (usize, String, &'static str), result: Result<(), String>) {
        let best = self.0.entry(step).or_insert(result.clone());
        *best = result.or(best.clone());
    }

    pub(crate) fn add(&mut self, more: &Self) {
        more.0.iter().for_each(|(step, result)| self.note(step.clone(), result.clone()));
    }

    /// Names the first step that has never succeeded.
    pub(crate) fn futile(&self) -> Option<String> {
        self.0.iter().find_map(|((_, station, what), result)| {
            let error = result.as_ref().err()?;
            Some(format!("the step \"{station} {what}\" fails in every schedule, so it tests nothing: {error}"))
        })
    }
}

struct Cue<'a> {
    place: usize,
    station: Station,
    what: &'static str,
    with_previous: bool,
    act: Box<dyn FnMut() -> Result<(), String> + 'a>,
}

impl<'a> Script<'a> {
    /// A script in which nothing happens.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds something that `station` does. `what` names it in the ladder.
    ///
    /// An `act` that cannot be done at that moment returns an error, and must change nothing.
    /// The endpoint's commands are like that. An exploration fails if it succeeds in no schedule.
    pub fn then<T, E: Display>(
        mut self,
        station: &Station,
        what: &'static str,
        mut act: impl FnMut() -> Result<T, E> + 'a,
    ) -> Self {
        let act = Box::new(move || act().map(drop).map_err(|error| error.to_string()));
        let place = self.cues.len();
        self.cues.push(Cue { place, station: station.clone(), what, with_previous: false, act });
        self
    }

    /// Makes the latest thing happen at the same moment as the one before it, so that they race.
    pub fn at_once(mut self) -> Self {
        self.cues.last_mut().into_iter().for_each(|cue| cue.with_previous = true);
        self
    }

    fn perform_next(&mut self) {
        let racing = self.cues.iter().skip(1).take_while(|cue| cue.with_previous).count();
        for mut cue in self.cues.drain(..self.cues.len().min(1 + racing)) {
            cue.perform();
        }
    }

    /// Lets the chooser have stations act ahead of their time.
    fn offer_early(&mut self, sim: &Sim) {
        let (dice, mut index) = (sim.dice(), 0);
        while let Some(site) = self.cues.get(index).map(|cue| cue.station.index) {
            let is_next = self.cues[..index].iter().all(|cue| cue.station.index != site);
            if !(is_next && dice.chance("early act", 0.5)) {
                index += 1;
                continue;
            }
            let mut cue = self.cues.remove(index);
            if let Some(follower) = self.cues.get_mut(index) {
                follower.with_previous &= cue.with_previous;
            }
            if !cue.perform() {
                // The moment of the script is still to come for it.
                sim.world.borrow_mut().detours.void = true;
                return self.cues.insert(index, cue);
            }
        }
    }
}

impl Cue<'_> {
    fn perform(&mut self) -> bool {
        self.station.note(self.what);
        let (result, name) = ((self.act)(), self.station.name());
        let mut world = self.station.world.borrow_mut();
        if let Err(error) = &result {
            world.note_failed_step(self.station.index, error);
        }
        world.steps.note((self.place, name, self.what), result.clone());
        result.is_ok()
    }
}

impl Sim {
    /// Plays a script, and runs until the network is silent after it.
    #[track_caller]
    pub fn play(&self, mut script: Script<'_>) {
        let activity = |world: &World| {
            world.log.len() + world.sites.iter().map(|site| site.received.len()).sum::<usize>()
        };
        while !script.cues.is_empty() {
            script.perform_next();
            let (impatient, mut before) = (self.now() + PATIENCE, 0);
            while self.now() < impatient {
                let world = self.world.borrow();
                let (moved, open) = (activity(&world) != before, world.detours.are_open);
                if world.violation.is_some() {
                    return;
                } else if !moved && world.in_flight == 0 {
                    break;
                }
                drop(world);
                if moved && open {
                    script.offer_early(self);
                }
                before = activity(&self.world.borrow());
                run(&self.world, Some(self.now() + SILENCE), |world| activity(world) != before);
            }
        }
    }
}

impl fmt::Debug for Script<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.cues.iter().map(|cue| cue.what)).finish()
    }
}
