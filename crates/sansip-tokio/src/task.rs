//! The task that owns the endpoint.
//!
//! The sockets are those of `sansip-std`, and tokio watches the one descriptor that stands for
//! them all. So both drivers treat every transport alike, and no connection needs a task.

use std::task::{Context, Poll};

use sansip_endpoint::{Application, Node};
use sansip_std::{Driver, Error};
use tokio::sync::{mpsc, watch};

pub(crate) const QUEUED_INPUTS: usize = 1024;

pub(crate) struct Inbox<T> {
    inputs: mpsc::Receiver<T>,
    stops: watch::Receiver<u8>,
    taken: Vec<T>,
    stops_passed: u8,
}

impl<T> Inbox<T> {
    pub(crate) fn new(inputs: mpsc::Receiver<T>, stops: watch::Receiver<u8>) -> Self {
        Self { inputs, stops, taken: Vec::new(), stops_passed: 0 }
    }

    async fn news(&mut self) {
        tokio::select! {
            1.. = self.inputs.recv_many(&mut self.taken, QUEUED_INPUTS) => {}
            Ok(()) = self.stops.changed() => {}
            else => std::future::pending().await,
        }
    }

    /// The next input, or `None` for the first stop. A stop wakes nobody but through an input.
    pub(crate) fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        match self.inputs.poll_recv(cx) {
            Poll::Ready(Some(input)) => Poll::Ready(Some(input)),
            _ if self.stops_passed == 0 && *self.stops.borrow() > 0 => {
                self.stops_passed = 1;
                Poll::Ready(None)
            }
            _ => Poll::Pending,
        }
    }

    fn deliver<A: Application<Input = T>>(&mut self, driver: &mut Driver<A>) {
        // Read first, so that the inputs that came before a stop are delivered before it.
        let stops = *self.stops.borrow_and_update();
        let queued = std::iter::from_fn(|| self.inputs.try_recv().ok()).take(QUEUED_INPUTS);
        for input in self.taken.drain(..).chain(queued) {
            driver.act(|application, cx| application.input(input, cx));
        }
        for _ in std::mem::replace(&mut self.stops_passed, stops)..stops {
            driver.handle().stop();
        }
    }
}

#[cfg(unix)]
pub(crate) async fn run<A: Application>(
    mut driver: Driver<A>,
    mut inbox: Inbox<A::Input>,
    mut output: impl FnMut(A::Output),
) -> Result<Node<A>, Error> {
    use std::os::fd::AsFd;
    use std::time::Duration;

    use tokio::io::Interest;
    use tokio::io::unix::AsyncFd;
    use tokio::time::{Instant, sleep};

    let sockets = driver.as_fd().try_clone_to_owned().map_err(Error::System)?;
    // Its successor is `unsafe`, and asks only that the descriptor stays open, as an owned one does.
    #[allow(deprecated)]
    let sockets = AsyncFd::with_interest(sockets, Interest::READABLE).map_err(Error::System)?;
    let mut alarm = std::pin::pin!(sleep(Duration::ZERO));
    loop {
        inbox.deliver(&mut driver);
        driver.turn(Some(Duration::ZERO))?;
        std::iter::from_fn(|| driver.next_output()).for_each(&mut output);
        if driver.is_finished() {
            return Ok(driver.into_node());
        }
        let timeout = driver.timeout();
        if timeout == Some(Duration::ZERO) {
            tokio::task::yield_now().await;
            continue;
        }
        // An alarm that is too early costs less than moving it for every message.
        let at = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        if let Some(at) = at.filter(|&at| alarm.is_elapsed() || at < alarm.deadline()) {
            alarm.as_mut().reset(at);
        }
        tokio::select! {
            ready = sockets.readable() => ready.map_err(Error::System)?.clear_ready(),
            () = inbox.news() => {}
            () = &mut alarm, if at.is_some() => {}
        }
    }
}

/// There is no descriptor to watch here, so each turn waits on a blocking thread.
#[cfg(not(unix))]
pub(crate) async fn run<A>(
    mut driver: Driver<A>,
    mut inbox: Inbox<A::Input>,
    mut output: impl FnMut(A::Output),
) -> Result<Node<A>, Error>
where
    A: Application<Timer: Send, Input: Send, Output: Send> + Send + 'static,
{
    /// A runtime cannot shut down while a turn waits.
    struct WakeOnDrop<T>(sansip_std::Handle<T>);

    impl<T> Drop for WakeOnDrop<T> {
        fn drop(&mut self) {
            self.0.wake();
        }
    }

    let waker = WakeOnDrop(driver.handle());
    while !driver.is_finished() {
        inbox.deliver(&mut driver);
        let mut turn = tokio::task::spawn_blocking(move || driver.turn(None).map(|()| driver));
        let turned = tokio::select! {
            turned = &mut turn => turned,
            () = inbox.news() => {
                waker.0.wake();
                turn.await
            }
        };
        driver = match turned.map_err(|error| error.try_into_panic()) {
            Ok(driver) => driver?,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            Err(Err(error)) => return Err(Error::System(error.into())),
        };
        std::iter::from_fn(|| driver.next_output()).for_each(&mut output);
    }
    Ok(driver.into_node())
}
