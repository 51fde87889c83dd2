//! The application's end of the store.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use sansip_endpoint::CallId;

use crate::ledger::{Ledger, Saved};
use crate::worker::Worker;
use crate::{Builder, Error, Notice};

/// The calls of one node in Redis.
///
/// Dropping it ends its thread. What is saved stays in Redis, and what still waits is lost.
pub struct Store(Arc<Shared>);

/// The lock is never held across I/O, or for more than one batch's bookkeeping.
pub(crate) struct Shared {
    ledger: Mutex<Ledger>,
    work: Condvar,
    pub(crate) progress: Condvar,
}

impl Store {
    /// The options of a store at a `redis://`, `rediss://` or `unix://` URL.
    ///
    /// For Sentinel, write `redis+sentinel://[[user]:password@]host[:port],…/primary[/database]`, or
    /// `rediss+sentinel://…` for TLS to all servers. A sentinel that demands a password gets the
    /// same, unless `?sentinel_password=…` follows, with `&sentinel_user=…` if needed.
    ///
    /// A node that starts takes all calls that were saved under its name, even from a process that
    /// still runs. So each node needs a name of its own, and keeps it through a restart.
    ///
    /// # Errors
    ///
    /// [`Error::Url`] if the URL does not parse, or has another scheme.
    pub fn builder(url: &str, node: &str) -> Result<Builder, Error> {
        Builder::new(url, node)
    }

    pub(crate) fn start(
        options: Builder,
        notify: Box<dyn FnMut(Notice) + Send>,
    ) -> Result<Self, Error> {
        let holder = getrandom::u64().map_err(|error| Error::System(error.into()))?;
        let shared = Arc::new(Shared {
            ledger: Mutex::new(Ledger::new(options.backlog, options.expiry)),
            work: Condvar::new(),
            progress: Condvar::new(),
        });
        let worker = Worker::new(options, holder, shared.clone(), notify);
        let thread = thread::Builder::new().name("sansip-redis".into());
        thread.spawn(move || worker.run()).map_err(Error::System)?;
        Ok(Self(shared))
    }

    /// Saves a snapshot that has just been exported, in place of any that still waits. A search
    /// finds it by `call`, and by each of `legs`: the other calls in the snapshot.
    pub fn save(&self, call: CallId, legs: impl IntoIterator<Item = CallId>, snapshot: Vec<u8>) {
        let legs = legs.into_iter().filter(|&leg| leg != call).collect();
        self.ask(|ledger| ledger.save(call, Saved { legs, snapshot, at: Instant::now() }));
    }

    /// Deletes a call that has ended, unless another node has taken it over.
    pub fn delete(&self, call: CallId) {
        self.ask(|ledger| ledger.delete(call));
    }

    /// Lets go of a call, but leaves it in Redis until another node finds it or it expires.
    pub fn release(&self, call: CallId) {
        self.ask(|ledger| ledger.release(call));
    }

    /// Searches for the call that has this leg, and takes it over. A [`Notice::Searched`] follows.
    ///
    /// # Errors
    ///
    /// [`Error::Busy`] if 4,096 searches wait already. No notice follows then.
    pub fn find(&self, leg: CallId) -> Result<(), Error> {
        self.ask(|ledger| ledger.search(leg))
    }

    /// Waits until Redis has every save and deletion so far. This alone blocks.
    ///
    /// # Errors
    ///
    /// [`Error::Behind`] if the time runs out first. The store goes on trying.
    pub fn flush(&self, timeout: Duration) -> Result<(), Error> {
        let waited =
            self.0.progress.wait_timeout_while(self.0.lock(), timeout, |all| all.behind() > 0);
        match waited.unwrap_or_else(PoisonError::into_inner).0.behind() {
            0 => Ok(()),
            calls => Err(Error::Behind { calls }),
        }
    }

    fn ask<T>(&self, change: impl FnOnce(&mut Ledger) -> T) -> T {
        let outcome = change(&mut self.0.lock());
        self.0.work.notify_one();
        outcome
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.ask(|ledger| ledger.closed = true);
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").finish_non_exhaustive()
    }
}

impl Shared {
    pub(crate) fn lock(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until `ready`, for `timeout` at most. Says whether the store is still open.
    pub(crate) fn wait(&self, timeout: Duration, ready: impl Fn(&Ledger) -> bool) -> bool {
        let idle = |ledger: &mut Ledger| !ledger.closed && !ready(ledger);
        let waited = self.work.wait_timeout_while(self.lock(), timeout, idle);
        !waited.unwrap_or_else(PoisonError::into_inner).0.closed
    }
}
