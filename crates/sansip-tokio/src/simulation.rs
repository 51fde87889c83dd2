//! How sansip-sim runs an agent in place of the driver's task. It is no API.

use std::cell::RefCell;
use std::convert::Infallible;
use std::fmt;
use std::rc::Rc;
use std::task::{self, Poll};

use sansip_endpoint::{Application, Config, Context, Event, Listener};
use tokio::sync::oneshot;

use crate::dispatcher::Dispatcher;
use crate::line::Job;
use crate::task::Inbox;

/// Gives a new agent its place on the network, and says where it listens.
pub type Simulator = dyn Fn(Config, Simulated, Mailbox) -> Vec<Listener>;

thread_local!(static SIMULATOR: RefCell<Option<Rc<Simulator>>> = const { RefCell::new(None) });

/// Makes this the simulator of the agents that start on this thread, and gives the one that was.
pub fn enter(simulator: Option<Rc<Simulator>>) -> Option<Rc<Simulator>> {
    SIMULATOR.replace(simulator)
}

pub(crate) fn current() -> Option<Rc<Simulator>> {
    SIMULATOR.with_borrow(Clone::clone)
}

/// An agent's application. It lets go of its handles when its endpoint has finished, as the task does.
pub struct Simulated(pub(crate) Option<(Dispatcher, oneshot::Sender<()>)>);

/// What the handles have asked for.
pub struct Mailbox(pub(crate) Inbox<Job>);

pub struct Order(Option<Job>);

impl Mailbox {
    pub fn poll_next(&mut self, cx: &mut task::Context<'_>) -> Poll<Order> {
        self.0.poll_next(cx).map(Order)
    }
}

impl Simulated {
    pub fn finish(&mut self) {
        self.0 = None;
    }
}

impl Application for Simulated {
    type Timer = Infallible;
    type Output = Infallible;
    type Input = Order;

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        if let Some((dispatcher, _)) = &mut self.0 {
            dispatcher.event(event, &mut cx.inner());
        }
    }

    fn input(&mut self, Order(job): Order, cx: &mut Context<'_, Self>) {
        match (job, &mut self.0) {
            (Some(job), Some((dispatcher, _))) => dispatcher.input(job, &mut cx.inner()),
            (Some(_), None) => {}
            (None, _) => cx.shut_down(),
        }
    }
}

macro_rules! opaque {
    ($($name:ident),*) => {$(
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

opaque!(Simulated, Mailbox, Order);
