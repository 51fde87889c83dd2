//! Running an application on real sockets: signals, output, recording and counters.

mod echo;
mod recorder;
mod services;
mod signals;

use std::net::SocketAddr;
use std::time::{Duration, Instant};

pub(crate) use echo::Echo;
use recorder::Recorder;
use sansip_endpoint::{Application, Config, Listener};
use sansip_std::{Bound, Builder, Driver, Handle};
pub(crate) use services::Services;
use signals::{Signals, Termination};

use crate::error::{Error, Verdict};
use crate::open_files;
use crate::options::CommonOptions;
use crate::report::{Console, Report};
use crate::role::Role;

/// What kind of command runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    /// It says where it listens, and prints its counters at exit. Told to stop, it waits for its
    /// peers for a few seconds only, since one of many has always gone.
    Server,
    /// Told to stop, it sees its requests through.
    Client,
}

/// Bound sockets with all that the common options ask for, waiting for an application.
#[derive(Debug)]
pub(crate) struct Runner<Sockets = Bound> {
    pub(crate) console: Console,
    pub(crate) termination: Termination,
    sockets: Sockets,
    part: Part,
    recorder: Recorder,
    stats_every: Option<Duration>,
}

impl Runner {
    pub(crate) fn bind(options: &CommonOptions, config: Config, part: Part) -> Result<Self, Error> {
        let mut builder = options.network.equip(Builder::new(config))?;
        if part == Part::Client {
            // A provisional response to wait for, a CANCEL, and the BYE of a crossing 2xx.
            builder = builder.stop_timeout(options.timers.timing().timeout() * 3);
        }
        let recorder = Recorder::new(&options.output)?;
        let bound = recorder.attach(builder).bind()?;
        let mut console = options.output.console();
        console.has_credentials = options.identity.has_credentials();
        let (termination, stats_every) = (Termination::default(), options.output.stats_every);
        Ok(Self { console, termination, sockets: bound, part, recorder, stats_every })
    }

    pub(crate) fn listeners(&self) -> &[Listener] {
        self.sockets.listeners()
    }

    /// Gives an address a column with that name in the ladder.
    pub(crate) fn name(&self, name: &str, address: SocketAddr) {
        self.recorder.name(name, address);
    }

    /// Runs a role until it has stopped. `watch` sees each report before it is shown.
    pub(crate) fn run<R: Role<Input = ()>>(
        self,
        role: R,
        mut watch: impl FnMut(&Report),
    ) -> Verdict {
        let take = |report, _: &mut Driver<R>| Some(report).inspect(&mut watch);
        self.start(role).drive(take, R::succeeded)
    }

    /// Gives the sockets to any application.
    pub(crate) fn start<A: Application>(self, application: A) -> Runner<Driver<A>> {
        let Self { console, termination, sockets, part, recorder, stats_every } = self;
        let sockets = sockets.start(application);
        Runner { console, termination, sockets, part, recorder, stats_every }
    }
}

impl<A: Application<Input: Send + 'static>> Runner<Driver<A>> {
    pub(crate) fn handle(&self) -> Handle<A::Input> {
        self.sockets.handle()
    }

    /// Runs until it has stopped. `take` gets the outputs, and makes reports of those to be shown.
    pub(crate) fn drive(
        self,
        mut take: impl FnMut(A::Output, &mut Driver<A>) -> Option<Report>,
        succeeded: impl FnOnce(&A) -> bool,
    ) -> Verdict {
        let Self { mut console, termination, sockets: mut driver, part, recorder, stats_every } =
            self;
        let listeners = driver.node().endpoint().config().listeners().to_vec();
        // Whoever has read that we are ready may signal at once.
        let signals = Signals::catch(&driver.handle(), termination)?;
        if part == Part::Server {
            console.report(&Report::Listening { listeners });
        }
        let mut ticker = stats_every.map(|every| Ticker { every, next: Instant::now() + every });
        let (mut done, mut has_warned) = (false, false);
        let result = loop {
            while let Some(output) = driver.next_output() {
                if let Some(report) = take(output, &mut driver) {
                    done |= matches!(report, Report::Done);
                    console.report(&report);
                }
            }
            if let Some(limit) = driver.open_file_limit_reached().filter(|_| !has_warned) {
                has_warned = true;
                console.report(&open_files::warning(limit));
            }
            if done || driver.is_finished() {
                break Ok(());
            }
            if ticker.as_mut().is_some_and(Ticker::is_due) {
                console.report(&stats(&driver, false));
            }
            let wait = console.flush_soon().into_iter().chain(ticker.as_ref().map(Ticker::wait));
            if let Err(error) = driver.turn(wait.min()) {
                break Err(error);
            }
        };
        let recorded = recorder.finish(&mut console);
        if part == Part::Server || stats_every.is_some() {
            console.report(&stats(&driver, true));
        }
        result?;
        recorded?;
        Ok(!signals.were_insistent() && succeeded(driver.node().application()))
    }
}

fn stats<A: Application>(driver: &Driver<A>, at_exit: bool) -> Report {
    let endpoint = driver.node().endpoint();
    Report::Stats { counters: endpoint.counters().into(), gauges: endpoint.gauges(), at_exit }
}

#[derive(Debug)]
struct Ticker {
    every: Duration,
    next: Instant,
}

impl Ticker {
    fn is_due(&mut self) -> bool {
        let now = Instant::now();
        let due = self.next <= now;
        if due {
            // Ticks that a suspended process has missed are not made up for.
            self.next = (self.next + self.every).max(now + self.every / 2);
        }
        due
    }

    fn wait(&self) -> Duration {
        self.next.saturating_duration_since(Instant::now())
    }
}
