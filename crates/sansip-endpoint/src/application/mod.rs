//! Call logic as a value, which runs unchanged in every driver and in the simulator.

mod node;

use alloc::collections::VecDeque;
use core::convert::Infallible;
use core::fmt;
use core::ops::{Deref, DerefMut};
use core::time::Duration;

use sansip_time::Deadlines;
pub use sansip_time::TimerId;

pub use self::node::Node;
use crate::{Commands, Event};

/// Call logic. It gets events and its own timers, and acts through a [`Context`].
///
/// It reaches the outside world, such as a database or a media relay, only by
/// [emitting](Context::emit) an `Output` and getting an `Input`. So it never blocks, and a
/// simulator can play the outside world.
///
/// ```
/// use core::time::Duration;
/// use sansip_endpoint::{Application, CallId, Context, Event};
///
/// /// Rings for three seconds, then answers.
/// struct Doorbell;
///
/// impl Application for Doorbell {
///     type Timer = CallId;
///     type Output = ();
///     type Input = ();
///
///     fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
///         if let Event::Incoming { call, .. } = event {
///             cx.ring(call).ok();
///             cx.set_timer(Duration::from_secs(3), call);
///         }
///     }
///
///     fn timer(&mut self, call: CallId, cx: &mut Context<'_, Self>) {
///         // It fails if the caller has given up meanwhile, and that is all right.
///         cx.answer(call, "v=0 ...").ok();
///     }
/// }
/// ```
pub trait Application: Sized {
    /// What its timers carry.
    type Timer;
    /// What it tells or asks the outside world.
    type Output;
    /// What the outside world tells it.
    type Input;

    /// Runs once, before anything else.
    fn start(&mut self, cx: &mut Context<'_, Self>) {
        _ = cx;
    }

    /// Takes an event of the endpoint.
    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>);

    /// Takes a timer that it has set.
    fn timer(&mut self, timer: Self::Timer, cx: &mut Context<'_, Self>) {
        _ = (timer, cx);
    }

    /// Takes an input from the outside world.
    fn input(&mut self, input: Self::Input, cx: &mut Context<'_, Self>) {
        _ = (input, cx);
    }

    /// It is asked to stop, as by Ctrl-C. By default it [shuts down](Commands::shut_down).
    fn stop(&mut self, cx: &mut Context<'_, Self>) {
        cx.shut_down();
    }
}

/// What an [`Application`] can do: all the [`Commands`], timers, and outputs.
pub struct Context<'a, A: Application> {
    pub(crate) commands: Commands<'a>,
    pub(crate) timers: &'a mut Deadlines<A::Timer>,
    pub(crate) outputs: &'a mut VecDeque<A::Output>,
}

impl<A: Application> Context<'_, A> {
    /// Has [`Application::timer`] called with `timer` after that time.
    pub fn set_timer(&mut self, after: Duration, timer: A::Timer) -> TimerId {
        let now = self.now();
        self.timers.arm(now, now + after, timer)
    }

    /// Cancels a timer, unless it has fired.
    pub fn cancel_timer(&mut self, timer: TimerId) {
        self.timers.cancel(timer);
    }

    /// Sends a value to the outside world.
    pub fn emit(&mut self, output: A::Output) {
        self.outputs.push_back(output);
    }

    /// This context, for an application that the present one wraps.
    pub fn inner<B: Application<Timer = A::Timer, Output = A::Output>>(
        &mut self,
    ) -> Context<'_, B> {
        let commands = Commands { endpoint: self.commands.endpoint, out: self.commands.out };
        Context { commands, timers: self.timers, outputs: self.outputs }
    }
}

impl<'a, A: Application> Deref for Context<'a, A> {
    type Target = Commands<'a>;

    fn deref(&self) -> &Commands<'a> {
        &self.commands
    }
}

impl<'a, A: Application> DerefMut for Context<'a, A> {
    fn deref_mut(&mut self) -> &mut Commands<'a> {
        &mut self.commands
    }
}

impl<A: Application> fmt::Debug for Context<'_, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("now", &self.now()).finish_non_exhaustive()
    }
}

/// An [`Application`] that is just a function of its events.
pub fn from_fn<F: FnMut(Event, &mut Commands<'_>)>(function: F) -> FromFn<F> {
    FromFn(function)
}

/// What [`from_fn`] makes.
#[derive(Clone)]
pub struct FromFn<F>(F);

impl<F: FnMut(Event, &mut Commands<'_>)> Application for FromFn<F> {
    type Timer = Infallible;
    type Output = Infallible;
    type Input = Infallible;

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        (self.0)(event, cx);
    }
}

impl<F> fmt::Debug for FromFn<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FromFn").finish_non_exhaustive()
    }
}
