//! A simulation: its clock, its scripted steps and its finish.

use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use sansip_time::Instant;
use sansip_trace::Trace;

use crate::chooser::Seeded;
use crate::world::{Happening, Rule, Shared, Treatment, World, WorldCell};
use crate::{Dice, Endings, Failure, Faults, Invariant, Pattern, Schedule, Station};

/// How many steps may pass while the network is never silent.
const MAX_BUSY_STEPS: u32 = 1_000_000;
/// How long each stage of the finish may take. Every timer of an endpoint is shorter by default.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2 * 3600);

/// A network and a clock, with the stations on them.
///
/// A broken [`Invariant`] panics with a [`Failure`], unless failures are
/// [deferred](Self::defer_failures). Any other panic of the test prints the ladder too.
pub struct Sim {
    pub(crate) world: Shared,
}

/// A message that is [held](Sim::hold), or will be when it comes.
#[derive(Debug)]
pub struct Held(u64);

impl Sim {
    /// A perfect network. All that is random in the run follows from `seed`.
    pub fn new(seed: u64) -> Self {
        let again = format!("seed {seed}: run it again with Sim::new({seed})");
        Self::start(seed, Dice::new(Seeded::new(seed)), again)
    }

    /// A perfect network, whose choices `schedule` makes once it has [faults](Self::set_faults).
    pub fn with_schedule(schedule: Schedule) -> Self {
        Self::start(0, Dice::new(schedule), "run it again with the same schedule".to_owned())
    }

    pub(crate) fn start(seed: u64, dice: Dice, again: String) -> Self {
        Self { world: Rc::new(WorldCell::new(World::new(seed, dice, again))) }
    }

    /// The time.
    pub fn now(&self) -> Instant {
        self.world.borrow().now
    }

    /// The source of the run's choices.
    pub fn dice(&self) -> Dice {
        self.world.borrow().dice.clone()
    }

    /// The run so far, to draw or to write as pcapng.
    pub fn trace(&self) -> Trace {
        self.world.borrow().trace()
    }

    /// The messages that any station has sent and that match.
    pub fn packets(&self, pattern: impl Into<Pattern>) -> Vec<crate::Packet> {
        let (pattern, world) = (pattern.into(), self.world.borrow());
        let packets = world.sent().filter_map(|(_, wire)| wire.packet());
        packets.filter(|packet| pattern.matches(packet)).collect()
    }

    /// The run so far, as a text ladder.
    pub fn ladder(&self) -> String {
        self.trace().ladder().to_string()
    }
}

/// The network.
impl Sim {
    /// Sets how long a message or a DNS answer takes. The default is 10 ms.
    pub fn set_latency(&self, latency: Duration) {
        self.world.borrow_mut().latency = latency;
    }

    /// Sets the faults from now on.
    pub fn set_faults(&self, faults: Faults) {
        self.world.borrow_mut().faults = faults;
    }

    /// Lets nothing pass between two stations. A connection between them breaks when it is used.
    pub fn partition(&self, a: &Station, b: &Station) {
        self.world.borrow_mut().partitions.push([a.index, b.index]);
    }

    /// Ends all faults, partitions and scripted steps, and releases what is held.
    pub fn heal(&self) {
        let mut world = self.world.borrow_mut();
        world.faults = Faults::none();
        world.detours.are_open = false;
        world.migrations.iter_mut().for_each(|migrations| migrations.spare_connections = true);
        world.partitions.clear();
        world.rules.clear();
        while let Some((&id, _)) = world.held.first_key_value() {
            world.release(id);
        }
    }
}

/// Scripted steps. Each is about the next message to arrive that matches: one that is on its way
/// already, or else one that is sent later.
impl Sim {
    /// Keeps it back. Its retransmissions are other messages, and pass.
    pub fn hold(&self, pattern: impl Into<Pattern>) -> Held {
        Held(self.rule(pattern.into(), Treatment::Hold))
    }

    /// Makes a held message the next to arrive. If it is still on its way, the simulation runs
    /// until it is there.
    ///
    /// # Panics
    ///
    /// If no such message has been sent.
    #[track_caller]
    pub fn release(&self, held: Held) {
        run(&self.world, None, |world| world.in_flight == 0 || world.held.contains_key(&held.0));
        let mut world = self.world.borrow_mut();
        if !world.release(held.0) {
            let rule = world.rules.iter().find(|rule| rule.id == held.0);
            let what = rule.map_or("message".to_owned(), |rule| rule.pattern.to_string());
            drop(world);
            self.fail(Invariant::Script, format!("there is no {what} to release"));
        }
    }

    /// Loses it.
    pub fn drop(&self, pattern: impl Into<Pattern>) {
        self.rule(pattern.into(), Treatment::Drop);
    }

    /// Loses it and all others that match, until the network [heals](Self::heal).
    pub fn drop_all(&self, pattern: impl Into<Pattern>) {
        self.rule(pattern.into(), Treatment::DropAll);
    }

    /// Delivers it twice.
    pub fn duplicate(&self, pattern: impl Into<Pattern>) {
        self.rule(pattern.into(), Treatment::Duplicate);
    }

    /// Loses it, and gives its sender a transport error: a datagram is undeliverable, and a
    /// connection breaks.
    pub fn bounce(&self, pattern: impl Into<Pattern>) {
        self.rule(pattern.into(), Treatment::Bounce);
    }

    fn rule(&self, pattern: Pattern, treatment: Treatment) -> u64 {
        let mut world = self.world.borrow_mut();
        let id = world.next_serial();
        world.rules.push(Rule { id, pattern, treatment });
        id
    }
}

/// The clock.
impl Sim {
    /// Runs for that long, up to and including its last moment.
    #[track_caller]
    pub fn advance(&self, duration: Duration) {
        self.advance_to(self.now() + duration);
    }

    /// Runs up to and including that moment.
    #[track_caller]
    pub fn advance_to(&self, time: Instant) {
        run(&self.world, Some(time), |_| false);
    }

    /// Runs until nothing is on its way or due. It waits for no timer.
    #[track_caller]
    pub fn settle(&self) {
        settle(&self.world);
    }

    /// Has `task` run after that time. It may use the handles of stations.
    pub fn after(&self, delay: Duration, task: impl FnOnce() + 'static) {
        let at = self.now() + delay;
        self.world.borrow_mut().schedule(at, Happening::Task(Box::new(task)));
    }
}

/// Judging.
impl Sim {
    /// Adds an invariant that is checked after every step. It may use the handles of stations.
    pub fn invariant(
        &self,
        name: &'static str,
        check: impl FnMut() -> Result<(), String> + 'static,
    ) {
        self.world.borrow_mut().checks.push((name, Box::new(check)));
    }

    /// Makes a broken invariant stop the clock without a panic. [`try_finish`](Self::try_finish)
    /// reports it.
    pub fn defer_failures(&self) {
        self.world.borrow_mut().deferred = true;
    }

    /// Demands [`Invariant::NoGhost`] now: each connected call stands at two hosts or at none.
    ///
    /// It suits calls between hosts, once the network has healed and a session interval has
    /// passed: a BYE can be lost for good, and then only the session timer ends the call.
    #[track_caller]
    pub fn expect_no_ghosts(&self) {
        let mut world = self.world.borrow_mut();
        if let Some(site) = world.ghost() {
            let detail = "has a call whose other end is gone".to_owned();
            world.blame(site, Err((Invariant::NoGhost, detail)));
        }
        drop(world);
        raise(&self.world);
    }

    /// Settles, heals the network, waits for open decisions, hangs up every call, stops the
    /// applications and runs out the timers. Then it demands that no endpoint holds anything.
    #[track_caller]
    pub fn finish(&self) -> Endings {
        match self.try_finish() {
            Ok(endings) => endings,
            Err(failure) => panic!("\n{failure}"),
        }
    }

    /// As [`finish`](Self::finish), with the failure as a value.
    pub fn try_finish(&self) -> Result<Endings, Failure> {
        self.defer_failures();
        self.settle();
        self.heal();
        self.settle();
        #[cfg(feature = "tokio")]
        crate::program::judge(&self.world);
        run(&self.world, Some(self.now() + PATIENCE), |world| !world.awaits_decision());
        self.settle();
        self.on_each_host(|machine, now| machine.hang_up(now));
        self.run_out(|endpoint| {
            let gauges = endpoint.gauges();
            gauges.calls + gauges.closing_calls == 0
        });
        self.on_each_host(|machine, now| machine.stop(now));
        self.run_out(World::is_empty);
        let mut world = self.world.borrow_mut();
        world.check_nothing_left();
        world.failure().map_or_else(|| Ok(world.endings.clone()), Err)
    }

    fn on_each_host(&self, action: impl Fn(&mut dyn crate::hosted::Machine, Instant)) {
        let mut world = self.world.borrow_mut();
        for site in 0..if world.violation.is_none() { world.sites.len() } else { 0 } {
            world.with_machine(site, &action);
        }
    }

    fn run_out(&self, done: impl Fn(&sansip_endpoint::Endpoint) -> bool) {
        run(&self.world, Some(self.now() + PATIENCE), |world| world.is_quiet(&done));
    }

    #[track_caller]
    pub(crate) fn fail(&self, invariant: Invariant, detail: String) {
        self.world.borrow_mut().violation.get_or_insert((invariant, detail));
        raise(&self.world);
    }
}

#[track_caller]
pub(crate) fn settle(world: &Shared) {
    let is_due = |world: &World| world.next().is_some_and(|(at, _)| at <= world.now);
    run(world, None, |world| world.in_flight == 0 && !is_due(world));
}

/// Takes steps until `done`, or until the clock has reached `limit`.
#[track_caller]
pub(crate) fn run(shared: &Shared, limit: Option<Instant>, done: impl Fn(&World) -> bool) {
    let mut busy_steps = 0;
    loop {
        #[cfg(feature = "tokio")]
        crate::program::catch_up(shared);
        let mut world = shared.borrow_mut();
        if world.violation.is_some() || done(&world) {
            break;
        }
        let before = world.now;
        #[cfg(feature = "tokio")]
        if let Some(programs) = world.programs.clone() {
            let until = Instant::earliest(world.next().map(|(at, _)| at), limit);
            drop(world);
            if until.is_some_and(|until| programs.run(shared, until)) {
                continue;
            }
            world = shared.borrow_mut();
        }
        let Some(next) = world.next().filter(|&(at, _)| limit.is_none_or(|limit| at <= limit))
        else {
            world.now = world.now.max(limit.unwrap_or(Instant::ZERO));
            break;
        };
        let moves_on = next.0 > before && (limit.is_some() || world.in_flight == 0);
        busy_steps = if moves_on { 0 } else { busy_steps + 1 };
        if busy_steps > MAX_BUSY_STEPS {
            world.violation = Some((Invariant::Progress, "the network never settles".to_owned()));
            break;
        }
        let task = world.step(next);
        world.migrate_at_random();
        let mut checks = std::mem::take(&mut world.checks);
        drop(world);

        task.into_iter().for_each(|task| task());
        let broken = checks.iter_mut().find_map(|(name, check)| Some((*name, check().err()?)));
        let mut world = shared.borrow_mut();
        world.checks.append(&mut checks);
        if let (Some((name, detail)), None) = (broken, &world.violation) {
            let detail = format!("at {:?}, {detail}", world.now);
            world.violation = Some((Invariant::Custom(name), detail));
        }
    }
    raise(shared);
}

/// Panics if an invariant is broken, unless failures are deferred.
#[track_caller]
pub(crate) fn raise(world: &Shared) {
    let failure = Some(world.borrow()).filter(|world| !world.deferred).and_then(|it| it.failure());
    if let Some(failure) = failure {
        panic!("\n{failure}");
    }
}

impl Drop for Sim {
    fn drop(&mut self) {
        let Some(mut world) = self.world.try_borrow_mut() else { return };
        if std::thread::panicking() && world.violation.is_none() {
            eprintln!("{}\n{}", world.trace().ladder(), world.again);
        }
        let closures = world.take_closures();
        drop(world);
        drop(closures);
    }
}

impl fmt::Debug for Sim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sim").finish_non_exhaustive()
    }
}
