use alloc::collections::VecDeque;

use sansip_time::{Deadlines, Instant};
use sansip_transport::{Action, Input};

use crate::{Application, Context, Endpoint, Outbox};

/// An [`Endpoint`] with an [`Application`] on top: what a driver runs.
///
/// The driver reports [`Input`]s, keeps the [deadline](Self::next_deadline), and carries out the
/// [`actions`](Self::actions). Events never leave the node.
#[derive(Clone, Debug)]
pub struct Node<A: Application> {
    endpoint: Endpoint,
    application: A,
    out: Outbox,
    timers: Deadlines<A::Timer>,
    outputs: VecDeque<A::Output>,
    now: Instant,
}

/// An application that makes an event of every event must not keep the driver from its sockets.
/// What is left over after this many stays due.
const STEPS_AT_ONCE: usize = 1024;

impl<A: Application> Node<A> {
    /// Joins the two, and [starts](Application::start) the application.
    pub fn new(now: Instant, endpoint: Endpoint, application: A) -> Self {
        let (out, timers, outputs) = (Outbox::new(), Deadlines::new([]), VecDeque::new());
        let mut node = Self { endpoint, application, out, timers, outputs, now };
        node.act(now, A::start);
        node
    }

    /// Takes what the driver has to report.
    pub fn handle(&mut self, now: Instant, input: Input<'_>) {
        self.now = self.now.max(now);
        let deadline = matches!(input, Input::Deadline);
        self.endpoint.handle(now, input, &mut self.out);
        self.deliver_events();
        for _ in 0..if deadline { STEPS_AT_ONCE } else { 0 } {
            let Some(timer) = self.timers.pop(self.now) else { break };
            self.act(now, |application, cx| application.timer(timer, cx));
        }
    }

    /// Gives the application an input from the outside world.
    pub fn input(&mut self, now: Instant, input: A::Input) {
        self.act(now, |application, cx| application.input(input, cx));
    }

    /// Asks the application to [stop](Application::stop).
    pub fn stop(&mut self, now: Instant) {
        self.act(now, A::stop);
    }

    /// Does something as the application, which then gets the events that follow.
    pub fn act<T>(
        &mut self,
        now: Instant,
        action: impl FnOnce(&mut A, &mut Context<'_, A>) -> T,
    ) -> T {
        self.now = self.now.max(now);
        let result = self.enter(action);
        self.deliver_events();
        result
    }

    /// When to give it [`Input::Deadline`] next. It may be in the past.
    pub fn next_deadline(&self) -> Option<Instant> {
        if !self.out.events.is_empty() {
            return Some(self.now);
        }
        Instant::earliest(self.endpoint.next_deadline(), self.timers.next_deadline())
    }

    /// Takes what the driver is to do, in order. Carry out all: dropping the iterator drops the rest.
    pub fn actions(&mut self) -> impl Iterator<Item = Action<'_>> {
        self.out.actions()
    }

    /// Takes the next thing that the application has [emitted](Context::emit).
    pub fn next_output(&mut self) -> Option<A::Output> {
        self.outputs.pop_front()
    }

    /// Whether it has shut down and [settled](Endpoint::is_settled), so that the driver can exit.
    pub fn is_finished(&self) -> bool {
        self.endpoint.is_shutting_down() && self.endpoint.is_settled() && self.out.events.is_empty()
    }

    /// The endpoint.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// The application.
    pub fn application(&self) -> &A {
        &self.application
    }

    /// Moves all that the endpoint holds into `fresh`, through a snapshot, and goes on with that.
    /// The application keeps its timers, and its handles stay valid.
    ///
    /// # Errors
    ///
    /// If `fresh` cannot take the snapshot. The node is then as it was.
    #[cfg(feature = "snapshot")]
    pub fn migrate(
        &mut self,
        now: Instant,
        mut fresh: Endpoint,
    ) -> Result<(), crate::SnapshotError> {
        self.now = self.now.max(now);
        let snapshot = crate::Snapshot::parse(&self.endpoint.export_all(self.now, b""))?;
        fresh.at(self.now, &mut self.out).import(snapshot, core::time::Duration::ZERO)?;
        self.endpoint = fresh;
        self.deliver_events();
        Ok(())
    }

    /// Takes the node apart.
    pub fn into_parts(self) -> (Endpoint, A) {
        (self.endpoint, self.application)
    }

    fn deliver_events(&mut self) {
        for _ in 0..STEPS_AT_ONCE {
            let Some(event) = self.out.next_event() else { break };
            self.enter(|application, cx| application.event(event, cx));
        }
    }

    fn enter<T>(&mut self, action: impl FnOnce(&mut A, &mut Context<'_, A>) -> T) -> T {
        let commands = self.endpoint.at(self.now, &mut self.out);
        action(
            &mut self.application,
            &mut Context { commands, timers: &mut self.timers, outputs: &mut self.outputs },
        )
    }
}
