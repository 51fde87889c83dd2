//! The random runs, which use all that the endpoint has.

mod agreement;
mod descriptions;
mod exchange;
#[cfg(feature = "arbitrary")]
mod fuzz;
mod intrusion;
mod middle;
mod outcomes;
mod phone;
mod races;
mod setting;
#[cfg(feature = "proptest")]
mod shrink;
mod stage;
mod step;

pub(crate) use self::races::races;
use self::setting::Setting;
use self::stage::Stage;
use self::step::Step;
use crate::chooser::Seeded;
use crate::world::Migrations;
use crate::{Dice, Faults, Run, Schedule, Sim};

/// A random run: three phones, a proxy and a redirect server, what their users do, and the faults
/// of their network. One in five has an [`Intruder`](crate::Intruder), and in three of ten the
/// phones have bad habits of real devices.
///
/// ```
/// use sansip_sim::Scenario;
///
/// let run = Scenario::from_seed(7).run();
/// println!("{}{}", run.trace().ladder(), run.result()?);
/// # Ok::<(), sansip_sim::Failure>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    setting: Setting,
    steps: Vec<Step>,
    choices: Choices,
    migrates: bool,
    /// Whether it has an intruder that its seed did not give it.
    forced_intruder: bool,
}

/// Where the choices come from that are made while it runs.
#[derive(Clone, Debug)]
enum Choices {
    Seed(u64),
    Schedule(Schedule),
}

impl Scenario {
    /// The scenario that `sansip sim --seed` runs.
    pub fn from_seed(seed: u64) -> Self {
        Self::choose(&Dice::new(Seeded::new(!seed)), Choices::Seed(seed))
    }

    /// A scenario from any bytes: those at even places say what happens, and the others what the
    /// network and the phones make of it.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let half = |start| bytes.iter().skip(start).step_by(2).copied().collect::<Vec<_>>();
        Self::choose(&Dice::new(Schedule::new(half(0))), Choices::Schedule(Schedule::new(half(1))))
    }

    fn choose(dice: &Dice, choices: Choices) -> Self {
        let (setting, mut steps) = (Setting::choose(dice), vec![Step::first(dice)]);
        let more = dice.pick("steps", &[0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 6, 12]);
        steps.extend((0..more).map(|_| Step::choose(dice)));
        let mut scenario =
            Self { setting, steps, choices, migrates: false, forced_intruder: false };
        if dice.chance("intruder", 0.2) {
            scenario.add_intruder(dice);
        }
        if dice.chance("habits", 0.3) {
            scenario.setting.add_habits(dice);
        }
        scenario
    }

    /// The same, with an intruder.
    #[must_use]
    pub fn with_intruder(mut self) -> Self {
        if !self.setting.has_intruder() {
            self.add_intruder(&self.more_dice(16));
            self.forced_intruder = true;
        }
        self
    }

    /// Dice for a part that is added later. Each `turn` of the seed gives other choices.
    fn more_dice(&self, turn: u32) -> Dice {
        match &self.choices {
            Choices::Seed(seed) => Dice::new(Seeded::new(seed.rotate_left(turn) ^ 1 << 63)),
            Choices::Schedule(schedule) => Dice::new(schedule.clone()),
        }
    }

    /// The same, with hosts that [migrate](crate::Host::migrate) at random steps.
    #[must_use]
    pub fn migrating(self) -> Self {
        Self { migrates: true, ..self }
    }

    /// The same, with a B2BUA that every call goes through, as `sansip sim --scenario b2bua` runs
    /// it. It routes in every way that it has, and rewrites soon, late, in vain or never.
    #[must_use]
    pub fn through_b2bua(self) -> Self {
        let dice = self.more_dice(32);
        Self { setting: self.setting.with_b2bua(&dice), ..self }
    }

    /// How many things its users do, or suffer.
    pub fn steps(&self) -> usize {
        self.steps.len()
    }

    /// Runs it to its finish, or to its first failure. A panic is a failure too.
    pub fn run(&self) -> Run {
        self.run_with(|_| ())
    }

    /// As [`run`](Self::run), after `prepare` has had the simulation, to add an
    /// [invariant](Sim::invariant) or a scripted step.
    pub fn run_with(&self, prepare: impl FnOnce(&Sim)) -> Run {
        let sim = match &self.choices {
            Choices::Seed(seed) => {
                let kind = if self.setting.middle.is_some() { "--scenario b2bua " } else { "" };
                let intruder = if self.forced_intruder { "--intruder " } else { "" };
                let command = format!("sansip sim {kind}{intruder}--seed {seed}");
                let again = format!("seed {seed}: run it again with `{command}`");
                Sim::start(*seed, Dice::new(Seeded::new(*seed)), again)
            }
            Choices::Schedule(schedule) => Sim::with_schedule(schedule.clone()),
        };
        if self.migrates {
            let mut world = sim.world.borrow_mut();
            let seed = match &self.choices {
                Choices::Seed(seed) => *seed,
                Choices::Schedule(_) => {
                    self.steps.iter().map(|step| step.after.as_millis() as u64).sum()
                }
            };
            let dice = Dice::new(Seeded::new(seed));
            let rate = dice.pick("rate of migration", &[0.02, 0.1, 0.3, 1.0]);
            // Without faults all must agree, which a lost connection would excuse them from.
            let spare_connections = rate > 0.1 || self.setting.faults == Faults::none();
            world.migrations = Some(Migrations { dice, rate, spare_connections });
            world.again = world.again.replace("--seed", "--migrate --seed");
        }
        Run::of(sim, |sim| {
            let stage = Stage::new(sim, &self.setting);
            prepare(sim);
            stage.play(&self.steps);
            stage.finish()
        })
    }
}
