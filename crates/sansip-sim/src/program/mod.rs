//! Async programs that use agents, on the simulation's network and clock.

mod panics;
mod runtime;

use std::cell::RefCell;
use std::fmt::Display;
use std::rc::Rc;
use std::time::Duration;

use sansip_endpoint::Endpoint;

pub(crate) use self::runtime::Programs;
use crate::sim::{PATIENCE, raise, run};
use crate::station::is_station;
use crate::world::{Role, Shared};
use crate::{Invariant, Sim, Station};

/// An async program that the simulation [runs](Sim::spawn). It stands for the program's first agent.
#[derive(Clone, Debug)]
pub struct Program {
    station: Station,
    status: Rc<RefCell<Status>>,
}

is_station!(Program);

#[derive(Debug, Default)]
struct Status {
    result: Option<Result<(), String>>,
    allows_errors: bool,
}

/// What a program may return: nothing, or a `Result`.
pub trait ProgramResult {
    /// The text of its error, if it is one.
    fn into_result(self) -> Result<(), String>;
}

impl ProgramResult for () {
    fn into_result(self) -> Result<(), String> {
        Ok(())
    }
}

impl<T, E: Display> ProgramResult for Result<T, E> {
    fn into_result(self) -> Result<(), String> {
        self.map(drop).map_err(|error| error.to_string())
    }
}

impl Sim {
    /// Runs an async program, up to where it first waits. Each agent that it starts becomes a host.
    /// One that listens on a loopback or unspecified address gets a free address instead.
    ///
    /// `tokio::spawn`, `sleep` and `timeout` work on the simulation's clock. A panic in any task
    /// fails the run, and so does an error that the program returns before the [finish](Self::finish)
    /// hangs up. The finish waits two minutes for it; [`Program::join`] demands that it returns.
    ///
    /// The same seed gives the same bytes if the program takes nothing from outside: no socket, file,
    /// thread, `std::time`, random number or order of a `HashMap`, and `biased;` in each `select!`.
    /// An [`Exploration`](crate::Exploration) and [`Run::twice`](crate::Run::twice) check that.
    ///
    /// # Panics
    ///
    /// Inside a tokio runtime. Use `#[test]`, not `#[tokio::test]`.
    #[track_caller]
    pub fn spawn(
        &self,
        name: &str,
        program: impl Future<Output: ProgramResult> + 'static,
    ) -> Program {
        assert!(
            tokio::runtime::Handle::try_current().is_err(),
            "the simulation brings its own tokio runtime, so use #[test] and not #[tokio::test]"
        );
        let (status, mut world) = (Rc::default(), self.world.borrow_mut());
        let (now, free) = (world.now, world.free_address());
        let index = world.add_site(name, vec![free], Role::Busy);
        let programs = world.programs.get_or_insert_with(|| Programs::new(now)).clone();
        drop(world);
        programs.add(index, Rc::clone(&status), Box::pin(async { program.await.into_result() }));
        catch_up(&self.world);
        raise(&self.world);
        let address = self.world.borrow().sites[index].addresses[0];
        Program { station: Station { world: self.world.clone(), index, address }, status }
    }
}

impl Program {
    /// What it has returned, with an error as its text. It is `None` while it runs.
    pub fn result(&self) -> Option<Result<(), String>> {
        self.status.borrow().result.clone()
    }

    /// Runs the simulation until it has returned, and gives that.
    ///
    /// # Panics
    ///
    /// If it still runs after two hours.
    #[track_caller]
    pub fn join(&self) -> Result<(), String> {
        let limit = self.world.borrow().now + PATIENCE;
        run(&self.world, Some(limit), |_| self.status.borrow().result.is_some());
        self.result().unwrap_or_else(|| self.derail("has not returned".to_owned()))
    }

    /// Lets it return an error, which otherwise breaks [`Invariant::ProgramSucceeds`].
    pub fn allow_errors(&self) {
        self.status.borrow_mut().allows_errors = true;
    }

    /// Looks at its agent's endpoint.
    ///
    /// # Panics
    ///
    /// If it has started no agent.
    #[track_caller]
    pub fn endpoint<T>(&self, look: impl FnOnce(&Endpoint) -> T) -> T {
        if let Role::Host(machine) = &self.world.borrow().sites[self.index].role {
            return look(machine.endpoint());
        }
        self.derail("has started no agent".to_owned())
    }
}

/// Lets the programs do all that they can at the present moment.
pub(crate) fn catch_up(shared: &Shared) {
    const MOST_TURNS: u32 = 1_000_000;
    let Some(programs) = shared.borrow().programs.clone() else { return };
    let now = shared.borrow().now;
    if (0..MOST_TURNS).all(|_| programs.run(shared, now)) {
        let detail = "a program gives commands for ever, and never waits".to_owned();
        shared.borrow_mut().violation.get_or_insert((Invariant::Progress, detail));
    }
}

/// Gives the programs time to return, and blames those that have failed. What the rest of the finish
/// makes them return does not count.
pub(crate) fn judge(shared: &Shared) {
    const GRACE: Duration = Duration::from_secs(120);
    let limit = shared.borrow().now + GRACE;
    run(shared, Some(limit), |world| world.programs.iter().all(|it| it.have_returned()));
    let mut world = shared.borrow_mut();
    for (site, error) in world.programs.iter().flat_map(|it| it.errors()).collect::<Vec<_>>() {
        let detail = format!("has returned an error, without `allow_errors`: {error}");
        world.blame(site, Err((Invariant::ProgramSucceeds, detail)));
    }
}
