//! Writing on another thread, so that a slow reader never delays a retransmission.

use std::io::Write;
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};
use std::thread::{self, JoinHandle};

use indicatif::ProgressBar;

/// Text for standard output, and then text for standard error.
#[derive(Debug, Default)]
pub(super) struct Batch {
    pub(super) out: String,
    pub(super) err: String,
}

impl Batch {
    pub(super) fn len(&self) -> usize {
        self.out.len() + self.err.len()
    }

    /// A closed stream loses what is meant for it, and nothing else happens.
    fn write(&self) {
        let mut out = std::io::stdout().lock();
        _ = out.write_all(self.out.as_bytes()).and_then(|()| out.flush());
        _ = anstream::stderr().write_all(self.err.as_bytes());
    }
}

/// Dropping it waits until all is written.
#[derive(Debug)]
pub(super) struct Spool(Option<(SyncSender<Batch>, JoinHandle<()>)>);

impl Spool {
    /// `bar` makes way for whatever is written.
    pub(super) fn new(bar: ProgressBar) -> Self {
        let (sender, batches) = sync_channel::<Batch>(1);
        let write = move |batch: Batch| bar.suspend(|| batch.write());
        let writer = thread::Builder::new().spawn(|| batches.into_iter().for_each(write));
        Self(writer.ok().map(|writer| (sender, writer)))
    }

    /// Takes the batch, unless the writer is behind.
    pub(super) fn offer(&self, batch: &mut Batch) {
        let Some((sender, _)) = &self.0 else { return self.send(batch) };
        let out = String::with_capacity(batch.out.len());
        let full = std::mem::replace(batch, Batch { out, err: String::new() });
        if let Err(TrySendError::Full(back)) = sender.try_send(full) {
            *batch = back;
        }
    }

    /// Takes the batch, and waits if the writer is behind.
    pub(super) fn send(&self, batch: &mut Batch) {
        let batch = std::mem::take(batch);
        match &self.0 {
            Some((sender, _)) => _ = sender.send(batch),
            None => batch.write(),
        }
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        if let Some((sender, writer)) = self.0.take() {
            drop(sender);
            _ = writer.join();
        }
    }
}
