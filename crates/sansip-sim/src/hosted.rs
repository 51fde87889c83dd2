//! A node whose events the simulator sees, behind an interface without its application's types.

use std::any::Any;
use std::collections::VecDeque;
use std::time::Duration;

use sansip_endpoint::{Application, CallId, Context, DropReason, EndReason, Endpoint, Event};
use sansip_endpoint::{Finding, Node};
use sansip_message::Message;
use sansip_time::Instant;
use sansip_transport::{Action, Input};

use crate::judge::dialog;

/// What the invariants need to know of an event.
pub(crate) enum Seen {
    Named(CallId),
    Invited(CallId, Box<Message<'static>>),
    /// With the dialog as this end names it, and as the other does.
    Connected(sansip_endpoint::ForkId, Option<[u64; 2]>),
    Ended(CallId, EndReason),
    Discarded,
}

pub(crate) struct Watched<A> {
    pub(crate) application: A,
    seen: std::cell::RefCell<Vec<Seen>>,
}

impl<A: Application> Application for Watched<A> {
    type Timer = A::Timer;
    type Output = A::Output;
    type Input = A::Input;

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        self.application.start(&mut cx.inner());
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        self.seen.get_mut().extend(match event {
            Event::Ended { call, reason, .. } => Some(Seen::Ended(call, reason)),
            Event::Incoming { call, ref invite, .. }
            | Event::Replacement { call, ref invite, .. } => {
                Some(Seen::Invited(call, Box::new(invite.clone())))
            }
            Event::Answered { fork, .. } | Event::Confirmed { fork, .. } => {
                let names = cx.endpoint().dialog_id(fork).map(|id| {
                    let (id, ours, theirs) = (id.call_id(), id.local_tag(), id.remote_tag());
                    [dialog(id, Some(ours), Some(theirs)), dialog(id, Some(theirs), Some(ours))]
                });
                Some(Seen::Connected(fork, names))
            }
            Event::Dropped { reason, .. } => {
                use DropReason::{ExtraVia, ForeignVia, Malformed, TooManyForks};
                matches!(reason, ExtraVia | ForeignVia | Malformed | TooManyForks)
                    .then_some(Seen::Discarded)
            }
            _ => event.call().map(Seen::Named),
        });
        self.application.event(event, &mut cx.inner());
    }

    fn timer(&mut self, timer: A::Timer, cx: &mut Context<'_, Self>) {
        self.application.timer(timer, &mut cx.inner());
    }

    fn input(&mut self, input: A::Input, cx: &mut Context<'_, Self>) {
        self.application.input(input, &mut cx.inner());
    }

    fn stop(&mut self, cx: &mut Context<'_, Self>) {
        self.application.stop(&mut cx.inner());
    }
}

/// Plays the outside world: for an output, perhaps an input and how long it takes.
type Outside<A> =
    Box<dyn FnMut(<A as Application>::Output) -> Option<(Duration, <A as Application>::Input)>>;

pub(crate) struct Hosted<A: Application> {
    pub(crate) node: Node<Watched<A>>,
    pub(crate) outputs: VecDeque<A::Output>,
    pub(crate) outside: Option<Outside<A>>,
}

impl<A: Application> Hosted<A> {
    pub(crate) fn start(now: Instant, endpoint: Endpoint, application: A) -> Node<Watched<A>> {
        Node::new(now, endpoint, Watched { application, seen: Default::default() })
    }
}

pub(crate) trait Machine: Any {
    fn handle(&mut self, now: Instant, input: Input<'_>);
    fn input(&mut self, now: Instant, input: Box<dyn Any>);
    fn hang_up(&mut self, now: Instant);
    fn stop(&mut self, now: Instant);
    fn migrate(&mut self, now: Instant, fresh: Endpoint) -> Result<(), String>;
    fn endpoint(&self) -> &Endpoint;
    fn next_deadline(&self) -> Option<Instant>;
    fn take_seen(&mut self, seen: &mut Vec<Seen>);
    fn take_findings(&mut self, now: Instant) -> Vec<Finding>;
    fn take_actions(&mut self, carry_out: &mut dyn FnMut(Action<'_>));
    /// Passes outputs to the outside world, until that has an input to give.
    fn next_input(&mut self) -> Option<(Duration, Box<dyn Any>)>;
    fn take_outside(&mut self) -> Box<dyn Any>;
}

impl<A: Application + 'static> Machine for Hosted<A> {
    fn handle(&mut self, now: Instant, input: Input<'_>) {
        self.node.handle(now, input);
    }

    fn input(&mut self, now: Instant, input: Box<dyn Any>) {
        if let Ok(input) = input.downcast() {
            self.node.input(now, *input);
        }
    }

    fn hang_up(&mut self, now: Instant) {
        for call in self.endpoint().calls().collect::<Vec<_>>() {
            // The application may have ended it along with an earlier one.
            if self.endpoint().has_call(call) {
                _ = self.node.act(now, |_, cx| cx.hang_up(call));
            }
        }
    }

    fn stop(&mut self, now: Instant) {
        self.node.stop(now);
    }

    fn migrate(&mut self, now: Instant, fresh: Endpoint) -> Result<(), String> {
        // Whether it is shutting down is no part of a snapshot.
        if self.endpoint().is_shutting_down() {
            return Ok(());
        }
        self.node
            .migrate(now, fresh)
            .map_err(|error| format!("cannot import what it exported: {error}"))
    }

    fn endpoint(&self) -> &Endpoint {
        self.node.endpoint()
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.node.next_deadline()
    }

    fn take_seen(&mut self, seen: &mut Vec<Seen>) {
        seen.append(&mut self.node.application().seen.borrow_mut());
    }

    fn take_findings(&mut self, now: Instant) -> Vec<Finding> {
        match self.endpoint().has_findings() {
            true => self.node.act(now, |_, cx| cx.take_findings()),
            false => Vec::new(),
        }
    }

    fn take_actions(&mut self, carry_out: &mut dyn FnMut(Action<'_>)) {
        self.node.actions().for_each(carry_out);
    }

    fn next_input(&mut self) -> Option<(Duration, Box<dyn Any>)> {
        while let Some(output) = self.node.next_output() {
            let Some(outside) = &mut self.outside else {
                self.outputs.push_back(output);
                continue;
            };
            if let Some((delay, input)) = outside(output) {
                return Some((delay, Box::new(input)));
            }
        }
        None
    }

    fn take_outside(&mut self) -> Box<dyn Any> {
        Box::new(self.outside.take())
    }
}
