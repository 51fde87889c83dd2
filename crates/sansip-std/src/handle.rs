//! Reaching a driver from other threads.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};

use mio::Waker;

use crate::InputError;

pub(crate) const QUEUED_INPUTS: usize = 1024;

/// Gives a [`Driver`](crate::Driver)'s application its inputs, and stops it, from any thread.
pub struct Handle<T> {
    inputs: SyncSender<T>,
    bell: Arc<Bell>,
}

/// The driver's end of its handles.
pub(crate) struct Inbox<T> {
    pub(crate) inputs: Receiver<T>,
    pub(crate) handle: Handle<T>,
}

struct Bell {
    waker: Waker,
    /// Spares a system call for each input after the first of a round.
    rung: AtomicBool,
    stops: AtomicUsize,
}

impl<T> Inbox<T> {
    pub(crate) fn new(waker: Waker) -> Self {
        let (sender, inputs) = sync_channel(QUEUED_INPUTS);
        let bell = Arc::new(Bell { waker, rung: false.into(), stops: 0.into() });
        Self { inputs, handle: Handle { inputs: sender, bell } }
    }

    /// Whether a handle has been used since this was last asked.
    pub(crate) fn take_news(&self) -> bool {
        self.handle.bell.rung.swap(false, SeqCst)
    }

    pub(crate) fn stops(&self) -> usize {
        self.handle.bell.stops.load(SeqCst)
    }
}

impl<T> Handle<T> {
    /// Queues an input for the application, and waits while 1,024 are queued.
    ///
    /// On the driver's own thread that wait would never end: use [`try_input`](Self::try_input).
    ///
    /// # Errors
    ///
    /// [`InputError::Stopped`] once the driver is gone.
    pub fn input(&self, input: T) -> Result<(), InputError<T>> {
        self.inputs.send(input).map_err(|error| InputError::Stopped(error.0))?;
        self.wake();
        Ok(())
    }

    /// As [`input`](Self::input), but it never waits.
    ///
    /// # Errors
    ///
    /// [`InputError::Full`] in place of the wait, and [`InputError::Stopped`] once the driver is
    /// gone.
    pub fn try_input(&self, input: T) -> Result<(), InputError<T>> {
        self.inputs.try_send(input).map_err(|error| match error {
            TrySendError::Full(input) => InputError::Full(input),
            TrySendError::Disconnected(input) => InputError::Stopped(input),
        })?;
        self.wake();
        Ok(())
    }

    /// Asks the application to [stop](sansip_endpoint::Application::stop). A second call makes the
    /// driver finish at once, without waiting for peers.
    pub fn stop(&self) {
        self.bell.stops.fetch_add(1, SeqCst);
        self.wake();
    }

    /// Makes the driver's present or next [`turn`](crate::Driver::turn) return without waiting.
    pub fn wake(&self) {
        if !self.bell.rung.swap(true, SeqCst) {
            // It can fail only once the driver is gone.
            _ = self.bell.waker.wake();
        }
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        Self { inputs: self.inputs.clone(), bell: self.bell.clone() }
    }
}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").finish_non_exhaustive()
    }
}
