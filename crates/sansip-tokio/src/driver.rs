//! An application in a task of its own.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sansip_endpoint::{Application, Node};
use sansip_std::{Bound, InputError};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;

use crate::Error;
use crate::task::{self, Inbox, QUEUED_INPUTS};

const QUEUED_OUTPUTS: usize = 65_536;

/// An [`Application`] that runs in a task of its own. Dropping this stops it gracefully.
pub struct Driver<A: Application> {
    handle: Handle<A::Input>,
    outputs: mpsc::Receiver<A::Output>,
    lost: Arc<AtomicU64>,
    task: JoinHandle<Result<Node<A>, sansip_std::Error>>,
}

/// Gives a [`Driver`]'s application its inputs, and stops it, from any task.
pub struct Handle<T> {
    pub(crate) inputs: mpsc::Sender<T>,
    stops: watch::Sender<u8>,
}

impl<A> Driver<A>
where
    A: Application<Timer: Send, Input: Send, Output: Send> + Send + 'static,
{
    /// Starts `application` on listeners from a [`Builder`](crate::Builder).
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime that has I/O and time enabled.
    pub fn spawn(bound: Bound, application: A) -> Self {
        let (handle, inbox) = Handle::new();
        Self::spawn_with(bound, application, handle, inbox)
    }

    pub(crate) fn spawn_with(
        bound: Bound,
        application: A,
        handle: Handle<A::Input>,
        inbox: Inbox<A::Input>,
    ) -> Self {
        let ((emit, outputs), lost) = (mpsc::channel(QUEUED_OUTPUTS), Arc::new(AtomicU64::new(0)));
        let losses = lost.clone();
        let output = move |output| {
            if emit.try_send(output).is_err() {
                losses.fetch_add(1, Ordering::Relaxed);
            }
        };
        let task = task::run(bound.start(application), inbox, output);
        Self { handle, outputs, lost, task: tokio::spawn(task) }
    }
}

impl<A: Application> Driver<A> {
    /// The next thing that the application has emitted, or `None` once it has finished.
    ///
    /// Signalling never waits for this: while 65,536 are unread, further ones are
    /// [lost](Self::lost_outputs).
    ///
    /// Cancel safety: safe; no output is lost.
    pub async fn next_output(&mut self) -> Option<A::Output> {
        self.outputs.recv().await
    }

    /// How many outputs found the queue full.
    pub fn lost_outputs(&self) -> u64 {
        self.lost.load(Ordering::Relaxed)
    }

    /// A way to give the application inputs, and to stop it.
    pub fn handle(&self) -> Handle<A::Input> {
        self.handle.clone()
    }

    /// Waits until it has finished, and gives the endpoint and the application back. Outputs are
    /// dropped from now on. If the application has panicked, so does this.
    ///
    /// Cancel safety: dropping the future stops the application gracefully.
    ///
    /// # Errors
    ///
    /// [`Error::Driver`] if it could not wait for its sockets, and [`Error::Stopped`] if the
    /// runtime has cancelled its task.
    pub async fn join(mut self) -> Result<Node<A>, Error> {
        self.outputs.close();
        self.finish().await
    }

    pub(crate) async fn finish(&mut self) -> Result<Node<A>, Error> {
        match (&mut self.task).await.map_err(|error| error.try_into_panic()) {
            Ok(result) => Ok(result?),
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            Err(Err(_)) => Err(Error::Stopped),
        }
    }
}

impl<A: Application> Drop for Driver<A> {
    fn drop(&mut self) {
        self.handle.stop_once();
    }
}

impl<T> Handle<T> {
    pub(crate) fn new() -> (Self, Inbox<T>) {
        let (inputs, stops) = (mpsc::channel(QUEUED_INPUTS), watch::channel(0));
        (Self { inputs: inputs.0, stops: stops.0 }, Inbox::new(inputs.1, stops.1))
    }

    /// Queues an input for the application, and waits while 1,024 are queued.
    ///
    /// Cancel safety: if the future is dropped, so is the input, undelivered.
    ///
    /// # Errors
    ///
    /// [`InputError::Stopped`] once the driver is gone.
    pub async fn input(&self, input: T) -> Result<(), InputError<T>> {
        self.inputs.send(input).await.map_err(|error| InputError::Stopped(error.0))
    }

    /// Asks the application to [stop](Application::stop). A second call makes the driver finish at
    /// once, without waiting for peers.
    pub fn stop(&self) {
        self.stops.send_modify(|stops| *stops = (*stops + 1).min(2));
    }

    pub(crate) fn stop_once(&self) {
        self.stops.send_modify(|stops| *stops = (*stops).max(1));
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        Self { inputs: self.inputs.clone(), stops: self.stops.clone() }
    }
}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").field("stops", &*self.stops.borrow()).finish_non_exhaustive()
    }
}

impl<A: Application> fmt::Debug for Driver<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Driver").field("handle", &self.handle).finish_non_exhaustive()
    }
}
