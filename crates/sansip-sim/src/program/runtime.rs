//! One paused tokio runtime for all programs, which the simulation steps.
//!
//! tokio does not say when its next timer is due. But a paused runtime jumps to that timer when it
//! is idle, so it is run until either an agent has an order or the simulation's next step is due.
//! With a runtime for each host, one could jump past what another is about to send it.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use sansip_endpoint::{Config, Listener};
use sansip_time::Instant;
use sansip_tokio::simulation::{self, Mailbox, Order, Simulated, Simulator};
use tokio::runtime::{Builder, Runtime};

use super::Status;
use super::panics::Watch;
use crate::Invariant;
use crate::hosted::Hosted;
use crate::world::{Happening, Note, Role, Shared, World};

/// Longer than T1, and than the wait for a 100 Trying, which a CANCEL needs.
const SLOW: Duration = Duration::from_millis(700);

type Main = Pin<Box<dyn Future<Output = Result<(), String>>>>;

pub(crate) struct Programs {
    programs: RefCell<Vec<Entry>>,
    /// With their sites.
    agents: RefCell<Vec<(usize, Mailbox)>>,
    /// The site of the program whose own future is being polled, as against a task.
    polled: Cell<Option<usize>>,
    idle: Arc<Mutex<Idle>>,
    /// One moment, by the simulation's clock and by tokio's.
    origin: (Instant, tokio::time::Instant),
    runtime: Runtime,
}

struct Entry {
    site: usize,
    status: Rc<RefCell<Status>>,
    main: Option<Main>,
}

#[derive(Default)]
struct Idle {
    /// Whether the runtime has run out of tasks.
    is_reached: bool,
    /// Whether that ends the present run. Waking it keeps the clock from jumping.
    ends_run: bool,
    run: Option<Waker>,
}

impl Programs {
    pub(super) fn new(now: Instant) -> Rc<Self> {
        let idle = Arc::<Mutex<Idle>>::default();
        let shared = Arc::clone(&idle);
        let on_park = move || {
            let mut idle = shared.lock().unwrap_or_else(PoisonError::into_inner);
            idle.is_reached = true;
            idle.run.iter().filter(|_| idle.ends_run).for_each(Waker::wake_by_ref);
        };
        let mut builder = Builder::new_current_thread();
        let built = builder.enable_time().start_paused(true).on_thread_park(on_park).build();
        let runtime = built.unwrap_or_else(|error| panic!("cannot start tokio: {error}"));
        let origin = (now, runtime.block_on(async { tokio::time::Instant::now() }));
        let (programs, agents, polled) = Default::default();
        Rc::new(Self { programs, agents, polled, idle, origin, runtime })
    }

    pub(super) fn add(&self, site: usize, status: Rc<RefCell<Status>>, main: Main) {
        self.programs.borrow_mut().push(Entry { site, status, main: Some(main) });
    }

    pub(super) fn have_returned(&self) -> bool {
        self.programs.borrow().iter().all(|entry| entry.main.is_none())
    }

    /// The errors that were not allowed, with their sites.
    pub(super) fn errors(&self) -> Vec<(usize, String)> {
        let error = |Entry { site, status, .. }: &Entry| {
            let status = status.borrow();
            Some((*site, status.result.clone()?.err().filter(|_| !status.allows_errors)?))
        };
        self.programs.borrow().iter().filter_map(error).collect()
    }

    /// Runs the programs until they are idle at `until`, and says whether an order has come first.
    pub(crate) fn run(self: &Rc<Self>, shared: &Shared, until: Instant) -> bool {
        if shared.borrow().violation.is_some() {
            return false;
        }
        self.finish_agents(&mut shared.borrow_mut());
        let (programs, world) = (Rc::clone(self), Rc::clone(shared));
        let simulator =
            move |config, agent, mailbox| programs.admit(&world, config, agent, mailbox);
        let (_entered, watch) =
            (Entered(simulation::enter(Some(Rc::new(simulator)))), Watch::start());

        let order = self.runtime.block_on(async {
            let millis = u64::try_from((until - self.origin.0).as_millis()).unwrap_or(u64::MAX);
            let deadline = self.origin.1 + Duration::from_millis(millis);
            let mut is_early = tokio::time::Instant::now() < deadline;
            let mut alarm = pin!(tokio::time::sleep_until(deadline));
            *self.idle() = Idle::default();
            poll_fn(|cx| {
                self.follow_clock(shared, until);
                self.poll_programs(shared, cx);
                if let Some(order) = self.poll_agents(cx) {
                    return Poll::Ready(Some(order));
                }
                is_early = is_early && alarm.as_mut().poll(cx).is_pending();
                let mut idle = self.idle();
                if idle.ends_run && idle.is_reached {
                    return Poll::Ready(None);
                }
                *idle =
                    Idle { is_reached: false, ends_run: !is_early, run: Some(cx.waker().clone()) };
                Poll::Pending
            })
            .await
        });

        let mut world = shared.borrow_mut();
        if let Some(panic) = watch.first_panic() {
            world.violation.get_or_insert((Invariant::NoPanic, format!("a task {panic}")));
        }
        order.map(|(site, order)| deliver(&mut world, site, order)).is_some()
    }

    fn idle(&self) -> std::sync::MutexGuard<'_, Idle> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn follow_clock(&self, shared: &Shared, until: Instant) {
        let now = self.origin.0 + (tokio::time::Instant::now() - self.origin.1);
        shared.borrow_mut().advance(now.min(until));
    }

    fn poll_programs(&self, shared: &Shared, cx: &mut Context<'_>) {
        let count = self.programs.borrow().len();
        for index in 0..count {
            let (site, main) = {
                let entry = &mut self.programs.borrow_mut()[index];
                (entry.site, entry.main.take())
            };
            let Some(mut main) = main.filter(|_| !shared.borrow().sites[site].down) else {
                continue;
            };
            self.polled.set(Some(site));
            let polled = main.as_mut().poll(cx);
            self.polled.set(None);
            let entry = &mut self.programs.borrow_mut()[index];
            let Poll::Ready(result) = polled else {
                entry.main = Some(main);
                continue;
            };
            if let Err(error) = &result {
                shared
                    .borrow_mut()
                    .note(site, Note::Text(format!("returns an error: {error}").into()));
            }
            entry.status.borrow_mut().result = Some(result);
        }
    }

    fn poll_agents(&self, cx: &mut Context<'_>) -> Option<(usize, Order)> {
        self.agents.borrow_mut().iter_mut().find_map(|(site, mailbox)| {
            match mailbox.poll_next(cx) {
                Poll::Ready(order) => Some((*site, order)),
                Poll::Pending => None,
            }
        })
    }

    /// Gives a new agent its program's site, or a further one.
    fn admit(
        &self,
        shared: &Shared,
        mut config: Config,
        agent: Simulated,
        mailbox: Mailbox,
    ) -> Vec<Listener> {
        let mut world = shared.borrow_mut();
        let sites: Vec<_> = match self.polled.get() {
            Some(site) => vec![site],
            None => self.programs.borrow().iter().rev().map(|it| it.site).collect(),
        };
        let vacant =
            sites.iter().copied().find(|&site| matches!(world.sites[site].role, Role::Busy));
        let site = vacant.unwrap_or_else(|| {
            let name = format!("{}{}", world.sites[sites[0]].name, world.sites.len() + 1);
            let free = world.free_address();
            world.add_site(&name, vec![free], Role::Busy)
        });
        for listener in config.listeners_mut() {
            let (ip, port) = (listener.address().ip(), listener.address().port());
            let ip =
                if ip.is_loopback() || ip.is_unspecified() { world.own_ip(site, ip) } else { ip };
            let port = if port == 0 { listener.transport().default_port() } else { port };
            listener.set_address(SocketAddr::new(ip, port));
        }
        let listeners = config.listeners().to_vec();
        world.install(site, config, agent);
        self.agents.borrow_mut().push((site, mailbox));
        self.idle().run.iter().for_each(Waker::wake_by_ref);
        listeners
    }

    /// An agent that has shut down or crashed lets go of its handles, as its task would.
    fn finish_agents(&self, world: &mut World) {
        let now = world.now;
        self.agents.borrow_mut().retain(|&(site, _)| {
            let site = &mut world.sites[site];
            let Role::Host(machine) = &mut site.role else { return false };
            let machine: &mut dyn std::any::Any = &mut **machine;
            let Some(Hosted::<Simulated> { node, .. }) = machine.downcast_mut() else {
                return false;
            };
            let has_finished = site.down || node.is_finished();
            if has_finished {
                node.act(now, |watched, _| watched.application.finish());
            }
            !has_finished
        });
    }
}

/// A task may be slow to run, and so give its order late.
fn deliver(world: &mut World, site: usize, order: Order) {
    let probability = if world.detours.are_open { 0.5 } else { world.faults.delay };
    if world.dice.chance("slow task", probability) {
        world.note(site, Note::Text("a task is slow".into()));
        let input = Happening::Input(site, world.sites[site].life, Box::new(order));
        world.schedule(world.now + SLOW, input);
    } else {
        world.with_machine(site, |machine, now| machine.input(now, Box::new(order)));
    }
}

/// Gives the thread its earlier simulator back.
struct Entered(Option<Rc<Simulator>>);

impl Drop for Entered {
    fn drop(&mut self) {
        simulation::enter(self.0.take());
    }
}
