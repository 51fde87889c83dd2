//! `--ladder` and `--pcap`.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use sansip_std::{Builder, Packet};
use sansip_trace::{Capture, Entry, Trace};

use crate::error::Error;
use crate::options::OutputOptions;
use crate::report::Console;

/// Each connection that we open has an address of its own. This many join our column.
const OWN_ADDRESSES: usize = 1024;

#[derive(Clone, Debug)]
pub(super) struct Recorder(Arc<Mutex<Records>>);

#[derive(Debug)]
struct Records {
    trace: Option<Trace>,
    named: BTreeSet<SocketAddr>,
    /// After an error, nothing more is written.
    capture: Option<(PathBuf, io::Result<Capture<BufWriter<File>>>)>,
}

impl Recorder {
    pub(super) fn new(options: &OutputOptions) -> Result<Self, Error> {
        let open = |path: &PathBuf| {
            let capture = File::create(path)
                .and_then(|file| Capture::new(BufWriter::new(file), SystemTime::now()))
                .and_then(|mut capture| capture.flush().map(|()| capture))
                .map_err(|error| Error::in_file(path, format_args!("cannot write: {error}")))?;
            Ok::<_, Error>((path.clone(), Ok(capture)))
        };
        let capture = options.pcap.as_ref().map(open).transpose()?;
        let trace = options.ladder.then(Trace::new);
        Ok(Self(Arc::new(Mutex::new(Records { trace, named: BTreeSet::new(), capture }))))
    }

    /// Without anything to record, the driver is spared its tap.
    pub(super) fn attach(&self, builder: Builder) -> Builder {
        let (records, recorder) = (self.records(), self.clone());
        match records.trace.is_some() || records.capture.is_some() {
            true => builder.tap(move |packet| recorder.records().add(packet)),
            false => builder,
        }
    }

    pub(super) fn name(&self, name: &str, address: SocketAddr) {
        self.records().name(name, address);
    }

    /// Draws the ladder, and tells of a capture that broke off.
    pub(super) fn finish(self, console: &mut Console) -> Result<(), Error> {
        let records = self.records();
        records.trace.iter().for_each(|trace| console.ladder(trace));
        match &records.capture {
            Some((path, Err(error))) => {
                Err(Error::Failed(format!("{} is incomplete: {error}", path.display())))
            }
            _ => Ok(()),
        }
    }

    fn records(&self) -> MutexGuard<'_, Records> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Records {
    fn name(&mut self, name: &str, address: SocketAddr) {
        if let Some(trace) = &mut self.trace
            && self.named.len() < OWN_ADDRESSES
            && self.named.insert(address)
        {
            trace.name(name, address);
        }
    }

    fn add(&mut self, packet: Packet<'_>) {
        let (at, source, destination) = (packet.time(), packet.source(), packet.destination());
        self.name("sansip", if packet.is_sent() { source } else { destination });
        let entry = Entry::message(at, source, destination, packet.transport(), packet.as_bytes());
        // Flushed each time, so that the file is whole however the process ends.
        if let Some((_, state)) = &mut self.capture
            && let Ok(capture) = state
            && let Err(error) = capture.write(&entry).and_then(|()| capture.flush())
            && error.kind() != io::ErrorKind::InvalidInput
        {
            *state = Err(error);
        }
        if let Some(trace) = &mut self.trace {
            trace.push(entry);
        }
    }
}
