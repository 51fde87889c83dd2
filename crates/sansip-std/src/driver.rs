//! The loop that joins a node to the network.

use std::time::Duration;
use std::{fmt, io};

use sansip_endpoint::{Application, Context, Input, Instant, Node};

use crate::handle::{Inbox, QUEUED_INPUTS};
use crate::network::Network;
use crate::{Bound, Error, Handle};

/// Inputs taken from handles between two looks at the sockets and timers.
const INPUTS_AT_ONCE: usize = 256;

/// An [`Application`] with its endpoint and its sockets. [`Bound::start`] makes one.
///
/// On Unix it has a file descriptor that is readable when a socket needs attention, so it can be
/// nested in another event loop: wait for that or for [`timeout`](Self::timeout), and
/// [`turn`](Self::turn) with a timeout of zero.
pub struct Driver<A: Application> {
    node: Node<A>,
    network: Network,
    inbox: Inbox<A::Input>,
    stop_timeout: Duration,
    stopped: bool,
    give_up_at: Option<Instant>,
    /// The node may have actions that no round has seen.
    acted: bool,
}

impl<A: Application> Driver<A> {
    pub(crate) fn new(bound: Bound, application: A) -> Self {
        let Bound { endpoint, mut network, waker, stop_timeout } = bound;
        let (node, inbox) = (Node::new(network.tick(), endpoint, application), Inbox::new(waker));
        Self { node, network, inbox, stop_timeout, stopped: false, give_up_at: None, acted: true }
    }

    /// Runs until it [is finished](Self::is_finished), and gives each output to `output`.
    ///
    /// The sockets and timers wait while `output` runs: pass slow work to another thread, and let
    /// that answer through a [`handle`](Self::handle).
    ///
    /// # Errors
    ///
    /// [`Error::System`] if it cannot wait for its sockets. Trouble with a peer is an event.
    pub fn run(&mut self, mut output: impl FnMut(A::Output)) -> Result<(), Error> {
        self.network.tick();
        loop {
            if let Some(first) = self.next_output() {
                output(first);
                std::iter::from_fn(|| self.next_output()).for_each(&mut output);
                self.network.tick();
            }
            if self.is_finished() {
                return Ok(());
            }
            self.round(self.wait(self.network.system.now)).map_err(Error::System)?;
        }
    }

    /// Waits until there is something to do, for `timeout` at most, and does a bounded amount.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn turn(&mut self, timeout: Option<Duration>) -> Result<(), Error> {
        let wait = match timeout {
            Some(Duration::ZERO) => timeout,
            _ => self.timeout().into_iter().chain(timeout).min(),
        };
        self.round(wait).map_err(Error::System)
    }

    /// How long the next [`turn`](Self::turn) can be put off if no socket needs attention.
    pub fn timeout(&self) -> Option<Duration> {
        self.wait(self.network.clock())
    }

    /// Whether the application has shut down, its peers have confirmed and all is written; or the
    /// [wait for that](crate::Builder::stop_timeout) is over.
    pub fn is_finished(&self) -> bool {
        self.give_up_at.is_some_and(|at| {
            at <= self.network.system.now
                || (!self.acted && self.node.is_finished() && self.network.is_flushed())
        })
    }

    /// Takes the next thing that the application has emitted.
    pub fn next_output(&mut self) -> Option<A::Output> {
        self.node.next_output()
    }

    /// Does something as the application. What that sends leaves in the next turn.
    pub fn act<T>(&mut self, action: impl FnOnce(&mut A, &mut Context<'_, A>) -> T) -> T {
        self.acted = true;
        self.node.act(self.network.tick(), action)
    }

    /// The endpoint and the application, to look at.
    pub fn node(&self) -> &Node<A> {
        &self.node
    }

    /// The process's limit on open files, once it has caused a connection to be refused.
    ///
    /// The remedy is to raise that limit before [`bind`](crate::Builder::bind), or to close files.
    pub fn open_file_limit_reached(&self) -> Option<usize> {
        self.network.system.descriptors.limit_reached()
    }

    /// Closes the sockets, and leaves the endpoint and the application.
    pub fn into_node(self) -> Node<A> {
        self.node
    }

    /// A way for other threads to give the application inputs, and to stop it.
    pub fn handle(&self) -> Handle<A::Input> {
        self.inbox.handle.clone()
    }

    fn wait(&self, now: Instant) -> Option<Duration> {
        if self.acted || self.network.is_busy() {
            return Some(Duration::ZERO);
        }
        let ours = Instant::earliest(self.network.next_deadline(), self.give_up_at);
        let wait = Instant::earliest(self.node.next_deadline(), ours)?.max(now) - now;
        // Timers that fall within one millisecond share a wake-up.
        let millis = u64::try_from(wait.as_micros().div_ceil(1000));
        Some(Duration::from_millis(millis.unwrap_or(u64::MAX)))
    }

    fn round(&mut self, wait: Option<Duration>) -> io::Result<()> {
        let now = self.network.wait(wait)?;
        self.acted = false;
        self.network.receive(&mut self.node);
        if self.inbox.take_news() {
            self.read_inbox(now);
        }
        if self.node.next_deadline().is_some_and(|deadline| deadline <= now) {
            self.node.handle(now, Input::Deadline);
        }
        self.network.send(&mut self.node);
        if self.stopped || self.node.endpoint().is_shutting_down() {
            self.give_up_at.get_or_insert(now + self.stop_timeout);
        }
        Ok(())
    }

    fn read_inbox(&mut self, now: Instant) {
        // Read first, so that the inputs that came before a stop are delivered before it.
        let stops = self.inbox.stops();
        let inputs = self.inbox.inputs.try_iter().take(INPUTS_AT_ONCE);
        if inputs.map(|input| self.node.input(now, input)).count() == INPUTS_AT_ONCE {
            self.inbox.handle.wake();
        }
        if stops > 0 && !self.stopped {
            self.stopped = true;
            self.inbox.inputs.try_iter().take(QUEUED_INPUTS).for_each(|i| self.node.input(now, i));
            self.node.stop(now);
        }
        if stops > 1 {
            self.give_up_at = Some(now);
        }
    }
}

#[cfg(unix)]
impl<A: Application> std::os::fd::AsFd for Driver<A> {
    fn as_fd(&self) -> std::os::fd::BorrowedFd<'_> {
        self.network.system.poll.registry().as_fd()
    }
}

impl<A: Application> fmt::Debug for Driver<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let listeners = self.node.endpoint().config().listeners();
        f.debug_struct("Driver").field("listeners", &listeners).finish_non_exhaustive()
    }
}
