//! The bounded queues from the endpoint's task to the application, which never make that task wait.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use sansip_endpoint::Event;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{Mutex, mpsc};

use crate::{Inbound, Incoming, Screening, SecretRequest};

/// The size of each of an agent's queues.
const BACKLOG: usize = 1024;

/// What belongs to no call's handle.
pub(crate) struct Queues {
    pub(crate) incoming: Queue<Incoming>,
    pub(crate) requests: Queue<Inbound>,
    pub(crate) screenings: Queue<Screening>,
    pub(crate) secrets: Queue<SecretRequest>,
    pub(crate) others: Queue<Event>,
    /// How many events found no room, there or in the queue of a call.
    pub(crate) lost: Arc<AtomicU64>,
}

pub(crate) struct Readers {
    pub(crate) incoming: Reader<Incoming>,
    pub(crate) requests: Reader<Inbound>,
    pub(crate) screenings: Reader<Screening>,
    pub(crate) secrets: Reader<SecretRequest>,
    pub(crate) others: Reader<Event>,
    lost: Arc<AtomicU64>,
}

pub(crate) struct Queue<T> {
    sender: mpsc::Sender<T>,
    is_read: Arc<AtomicBool>,
    lost: Arc<AtomicU64>,
}

#[derive(Debug)]
pub(crate) struct Reader<T> {
    receiver: Mutex<mpsc::Receiver<T>>,
    is_read: Arc<AtomicBool>,
}

/// How much it matters that an event finds room.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Priority {
    /// It leaves half of the queue to the others.
    Information,
    Outcome,
    /// A peer waits for it.
    Decision,
}

impl Queues {
    pub(crate) fn new() -> (Self, Readers) {
        let lost = Arc::default();
        let (incoming, requests) = (queue(BACKLOG, &lost), queue(BACKLOG, &lost));
        let (screenings, secrets) = (queue(BACKLOG, &lost), queue(BACKLOG, &lost));
        let others = queue(BACKLOG, &lost);
        let readers = Readers {
            incoming: incoming.1,
            requests: requests.1,
            screenings: screenings.1,
            secrets: secrets.1,
            others: others.1,
            lost: lost.clone(),
        };
        let (incoming, requests, others) = (incoming.0, requests.0, others.0);
        (
            Self { incoming, requests, screenings: screenings.0, secrets: secrets.0, others, lost },
            readers,
        )
    }
}

impl Readers {
    pub(crate) fn lost(&self) -> u64 {
        self.lost.load(Relaxed)
    }
}

pub(crate) fn queue<T>(size: usize, lost: &Arc<AtomicU64>) -> (Queue<T>, Reader<T>) {
    let ((sender, receiver), is_read) = (mpsc::channel(size), Arc::<AtomicBool>::default());
    let queue = Queue { sender, is_read: is_read.clone(), lost: lost.clone() };
    (queue, Reader { receiver: Mutex::new(receiver), is_read })
}

impl<T> Queue<T> {
    /// Gives the item back if it finds no room, or no reader.
    pub(crate) fn push(&self, item: T, priority: Priority) -> Result<(), T> {
        let is_half_full = self.sender.capacity() <= self.sender.max_capacity() / 2;
        let item = match priority == Priority::Information && is_half_full {
            true => item,
            false => match self.sender.try_send(item) {
                Ok(()) => return Ok(()),
                Err(TrySendError::Closed(item)) => return Err(item),
                Err(TrySendError::Full(item)) => item,
            },
        };
        let is_missed = priority == Priority::Decision || self.is_read.load(Relaxed);
        self.lost.fetch_add(is_missed.into(), Relaxed);
        Err(item)
    }
}

impl<T> Reader<T> {
    pub(crate) async fn next(&self) -> Option<T> {
        self.is_read.store(true, Relaxed);
        self.receiver.lock().await.recv().await
    }

    pub(crate) fn try_next(&mut self) -> Option<T> {
        self.receiver.get_mut().try_recv().ok()
    }

    /// Drops each item, until the queue closes. That is no sign of interest in them.
    pub(crate) async fn drain(&self, mut before_drop: impl FnMut(&T)) {
        let mut receiver = self.receiver.lock().await;
        while let Some(item) = receiver.recv().await {
            before_drop(&item);
        }
    }
}
