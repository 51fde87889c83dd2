//! Every schedule of a scenario, up to a number of departures from the smooth one.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use crate::chooser::{Choice, Chooser};
use crate::run::NOT_REPEATED;
use crate::script::Steps;
use crate::{Dice, Endings, Failure, Invariant, Run, Sim};

/// Which choice of the run, counted from 0, and which of its ways.
type Departure = (usize, u8);
/// A departure, and the digest of all that was sent before its choice.
type Branch = (Departure, u64);

/// A scenario to be run in every order, up to a bound.
///
/// On the smooth schedule each message arrives, and each step of a [`Script`](crate::Script) waits
/// for silence. Each of these is one departure from it:
///
/// - A datagram is lost, or arrives twice.
/// - A datagram is overtaken by the next message to its receiver, or waits for the next timer.
/// - A datagram and its retransmissions are stalled until their transaction has timed out.
/// - A step of the script comes at an earlier moment.
/// - A task of an async program is slow to give a command.
/// - The scenario's own [`Dice`] give any but their first way.
///
/// ```
/// use sansip_endpoint::{Config, Error, Invite};
/// use sansip_sim::{Exploration, Script, sdp};
///
/// let giving_up = Exploration::new("giving up", |sim| {
///     let [alice, bob] = ["alice", "bob"].map(|name| sim.manual(name, Config::default()));
///     let call = alice.dial(Invite::to(bob.uri()).offer(sdp("alice", 1)));
///     sim.play(Script::new().then(&alice, "hangs up", || alice.act(|cx| cx.hang_up(call))));
/// });
/// assert!(giving_up.run(2)?.schedules() > 100);
/// # Ok::<(), sansip_sim::Failure>(())
/// ```
pub struct Exploration {
    name: String,
    scenario: Box<dyn Fn(&Sim) + Send + Sync>,
}

/// What an [`Exploration`] has covered.
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    schedules: u64,
    endings: Endings,
    steps: Steps,
}

impl Exploration {
    /// `scenario` sets up its stations and plays its script. It must do the same whenever it is
    /// given the same choices. A panic in it is a failure, and the [finish](Sim::finish) follows.
    pub fn new(name: &str, scenario: impl Fn(&Sim) + Send + Sync + 'static) -> Self {
        Self { name: name.to_owned(), scenario: Box::new(scenario) }
    }

    /// The races that `sansip sim --explore` runs.
    pub fn built_in() -> Vec<Self> {
        crate::scenario::races()
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Runs every schedule with at most `depth` departures, on all cores.
    ///
    /// # Errors
    ///
    /// The failure with the fewest departures, and among those the earliest. It is also a failure if
    /// a step of a script succeeds in no schedule, or if the same choices give different runs.
    pub fn run(&self, depth: usize) -> Result<Coverage, Failure> {
        let mut coverage = Coverage::default();
        let firsts = self.visit(&[], Some(&mut coverage))?;
        for length in 1..=depth {
            coverage.add(&self.level(&firsts, length)?);
        }
        match coverage.steps.futile() {
            Some(detail) => Err(self.replay(&[]).blame(Invariant::StepsSucceed, detail)),
            None => Ok(coverage),
        }
    }

    /// Runs the one schedule with these departures, as a failure lists them.
    pub fn replay(&self, departures: &[(usize, u8)]) -> Run {
        self.walk(departures).0
    }

    /// The schedules with just `length` departures. Threads share out the first departures.
    fn level(&self, firsts: &[Branch], length: usize) -> Result<Coverage, Failure> {
        let next = AtomicUsize::new(0);
        let work = || {
            let mut coverage = Coverage::default();
            while let Some(&first) = firsts.get(next.fetch_add(1, Ordering::Relaxed)) {
                self.descend(&mut vec![first], length, &mut coverage).map_err(|failure| {
                    next.store(firsts.len(), Ordering::Relaxed);
                    (first, failure)
                })?;
            }
            Ok(coverage)
        };
        let results: Vec<Result<Coverage, (Branch, Failure)>> = thread::scope(|scope| {
            let others = thread::available_parallelism().map_or(0, |cores| cores.get() - 1);
            let others = (0..others).map(|_| scope.spawn(work)).collect::<Vec<_>>();
            let join = |other: thread::ScopedJoinHandle<'_, _>| {
                other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            [work()].into_iter().chain(others.into_iter().map(join)).collect()
        });
        let failures = results.iter().filter_map(|result| result.as_ref().err());
        if let Some((_, failure)) = failures.min_by_key(|(first, _)| *first) {
            return Err(failure.clone());
        }
        let mut total = Coverage::default();
        results.iter().flatten().for_each(|coverage| total.add(coverage));
        Ok(total)
    }

    fn descend(
        &self,
        path: &mut Vec<Branch>,
        length: usize,
        coverage: &mut Coverage,
    ) -> Result<(), Failure> {
        if path.len() == length {
            return self.visit(path, Some(coverage)).map(drop);
        }
        for departure in self.visit(path, None)? {
            path.push(departure);
            self.descend(path, length, coverage)?;
            path.pop();
        }
        Ok(())
    }

    /// Runs one schedule, and gives the departures that can follow its last.
    fn visit(
        &self,
        path: &[Branch],
        coverage: Option<&mut Coverage>,
    ) -> Result<Vec<Branch>, Failure> {
        let (run, notes) = self.walk(&path.iter().map(|it| it.0).collect::<Vec<_>>());
        if !path.iter().map(|it| &it.1).eq(&notes.digests) {
            return Err(run.blame(Invariant::Repeats, NOT_REPEATED.to_owned()));
        }
        let world = run.sim().world.borrow();
        if world.detours.void {
            return Ok(Vec::new());
        }
        let (endings, steps) = (run.result()?, world.steps.clone());
        coverage.into_iter().for_each(|it| {
            it.add(&Coverage { schedules: 1, endings: endings.clone(), steps: steps.clone() })
        });
        Ok(notes.further)
    }

    fn walk(&self, path: &[Departure]) -> (Run, Notes) {
        let (notes, digest) = (Rc::<RefCell<Notes>>::default(), Rc::default());
        let walker = Walker {
            ahead: path.to_vec(),
            choices: 0,
            digest: Rc::clone(&digest),
            notes: Rc::clone(&notes),
        };
        let sim = Sim::start(0, Dice::new(walker), String::new());
        sim.world.borrow_mut().detours.are_open = true;
        sim.world.borrow_mut().digest = Some(digest);
        let mut run = Run::of(sim, |sim| {
            (self.scenario)(sim);
            sim.try_finish()
        });
        let notes = notes.take();
        let (name, taken) = (&self.name, notes.taken.join(", "));
        run.set_again(format!("run {name:?} again with `.replay(&{path:?})`: {taken}"));
        (run, notes)
    }
}

/// Takes the given departures, and notes those that it passes by after the last.
struct Walker {
    ahead: Vec<Departure>,
    choices: usize,
    digest: Rc<Cell<u64>>,
    notes: Rc<RefCell<Notes>>,
}

#[derive(Default)]
struct Notes {
    taken: Vec<&'static str>,
    /// Of all that was sent before each of those.
    digests: Vec<u64>,
    further: Vec<Branch>,
}

impl Chooser for Walker {
    fn choose(&mut self, choice: Choice) -> u8 {
        let index = self.choices;
        self.choices += 1;
        match self.ahead.first() {
            Some(&(at, _)) if at == index => {
                let (_, way) = self.ahead.remove(0);
                self.notes.borrow_mut().taken.push(choice.name_of(way));
                self.notes.borrow_mut().digests.push(self.digest.get());
                return way;
            }
            Some(_) => {}
            None => {
                let branches = (1..choice.ways).map(|way| ((index, way), self.digest.get()));
                self.notes.borrow_mut().further.extend(branches);
            }
        }
        0
    }
}

impl Coverage {
    /// How many schedules were run.
    pub fn schedules(&self) -> u64 {
        self.schedules
    }

    /// How the calls of them all ended.
    pub fn endings(&self) -> &Endings {
        &self.endings
    }

    fn add(&mut self, more: &Self) {
        self.schedules += more.schedules;
        self.endings += &more.endings;
        self.steps.add(&more.steps);
    }
}

impl fmt::Debug for Exploration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Exploration").field(&self.name).finish()
    }
}
