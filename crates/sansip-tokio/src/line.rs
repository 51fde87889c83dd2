//! How handles reach the endpoint's task, also while they are being dropped.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sansip_endpoint::{CallId, Commands, InboundId, OfferId, RegistrationId, TransferId};
use tokio::sync::{mpsc, oneshot};

use crate::Error;
use crate::dispatcher::Dispatcher;

pub(crate) type Job = Box<dyn FnOnce(&mut Dispatcher, &mut Commands<'_>) + Send>;

/// Where the outcome of a command goes, when an event brings it later.
pub(crate) type Outcome<T> = oneshot::Sender<Result<T, Error>>;

#[derive(Clone)]
pub(crate) struct Line {
    jobs: mpsc::Sender<Job>,
    /// A drop cannot wait for room in the queue. Each handle adds one entry at most.
    abandoned: Arc<Mutex<Vec<Subject>>>,
}

/// What a handle stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Subject {
    Call(CallId),
    Offer(OfferId),
    Request(InboundId),
    /// A request that waits to be screened, or for its user's secret.
    Admission(InboundId),
    Transfer(TransferId),
    Account(RegistrationId),
}

impl Line {
    pub(crate) fn new(jobs: mpsc::Sender<Job>) -> Self {
        Self { jobs, abandoned: Arc::default() }
    }

    /// Runs `command` in the task, and gives what it returns.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        command: impl FnOnce(&mut Dispatcher, &mut Commands<'_>) -> Result<T, sansip_endpoint::Error>
        + Send
        + 'static,
    ) -> Result<T, Error> {
        let (sender, result) = oneshot::channel();
        let job: Job = Box::new(move |board, cx| _ = sender.send(command(board, cx)));
        self.jobs.send(job).await.map_err(|_| Error::Stopped)?;
        Ok(result.await.map_err(|_| Error::Stopped)??)
    }

    /// Runs `command` in the task, and gives the outcome that it arranges for.
    pub(crate) async fn follow<T: Send + 'static>(
        &self,
        command: impl FnOnce(
            &mut Dispatcher,
            &mut Commands<'_>,
            Outcome<T>,
        ) -> Result<(), sansip_endpoint::Error>
        + Send
        + 'static,
    ) -> Result<T, Error> {
        let (sender, outcome) = oneshot::channel();
        self.ask(|board, cx| command(board, cx, sender)).await?;
        outcome.await.map_err(|_| Error::Stopped)?
    }

    /// Every job begins with the abandoned, so a full queue does as well as this one.
    pub(crate) fn wake(&self) {
        _ = self.jobs.try_send(Box::new(|_, _| {}));
    }

    pub(crate) fn claim(&self, subject: Subject) -> Claim {
        Claim { line: self.clone(), subject: Some(subject) }
    }

    pub(crate) fn take_abandoned(&self) -> Vec<Subject> {
        std::mem::take(&mut self.abandoned())
    }

    fn abandoned(&self) -> MutexGuard<'_, Vec<Subject>> {
        self.abandoned.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A handle's duty to settle its subject. If it is dropped instead, the dispatcher does.
pub(crate) struct Claim {
    pub(crate) line: Line,
    subject: Option<Subject>,
}

impl Claim {
    /// Runs a command that settles the subject if it succeeds.
    pub(crate) async fn settle(
        mut self,
        command: impl FnOnce(&mut Commands<'_>) -> Result<(), sansip_endpoint::Error> + Send + 'static,
    ) -> Result<(), Error> {
        let settled = self.line.ask(|_, cx| command(cx)).await;
        if settled.as_ref().err().is_none_or(Error::is_too_late) {
            self.release();
        }
        settled
    }

    /// As [`settle`](Self::settle). It gives `false`, and no error, if the peer or a timer was first.
    pub(crate) async fn settle_if_open(
        self,
        command: impl FnOnce(&mut Commands<'_>) -> Result<(), sansip_endpoint::Error> + Send + 'static,
    ) -> Result<bool, Error> {
        let settled = self.settle(command).await.map(|()| true);
        settled.or_else(|error| error.unless_too_late().map(|()| false))
    }

    pub(crate) fn release(&mut self) {
        self.subject = None;
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some(subject) = self.subject.filter(|_| !self.line.jobs.is_closed()) {
            self.line.abandoned().push(subject);
            self.line.wake();
        }
    }
}

impl fmt::Debug for Claim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.subject.fmt(f)
    }
}
