//! Ctrl-C and SIGTERM: the first asks the application to stop, and the second ends the process.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use sansip_std::Handle;

use crate::error::Error;
use crate::report::{Tone, tell};

/// After the second signal, the last lines get this long to reach a reader.
const LAST_WORDS: Duration = Duration::from_millis(250);

/// Tells SIGTERM, as from a service manager, from Ctrl-C.
#[derive(Clone, Debug, Default)]
pub(crate) struct Termination(Arc<AtomicBool>);

impl Termination {
    pub(crate) fn was_asked_for(&self) -> bool {
        self.0.load(SeqCst)
    }
}

#[derive(Debug)]
pub(super) struct Signals(Arc<AtomicU32>);

impl Signals {
    pub(super) fn catch<T: Send + 'static>(
        driver: &Handle<T>,
        termination: Termination,
    ) -> Result<Self, Error> {
        let (driver, count) = (driver.clone(), Arc::new(AtomicU32::new(0)));
        let signals = Self(count.clone());
        let caught = on_signal(move |is_sigterm| {
            let is_first = count.fetch_add(1, SeqCst) == 0;
            termination.0.fetch_or(is_sigterm, SeqCst);
            driver.stop();
            if !is_first {
                std::thread::sleep(LAST_WORDS);
                std::process::exit(1);
            } else if io::stderr().is_terminal() {
                tell(Tone::Plain, &"stopping; press Ctrl-C again to exit at once");
            }
        });
        caught.map_err(|error| Error::Failed(format!("cannot catch signals: {error}")))?;
        Ok(signals)
    }

    /// Whether the user cut the stopping short.
    pub(super) fn were_insistent(&self) -> bool {
        self.0.load(SeqCst) > 1
    }
}

/// SIGHUP is left alone, so that `nohup` works.
#[cfg(unix)]
fn on_signal(handler: impl Fn(bool) + Send + 'static) -> io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
    let listen = move || signals.forever().for_each(|signal| handler(signal == SIGTERM));
    std::thread::Builder::new().spawn(listen).map(drop)
}

#[cfg(not(unix))]
fn on_signal(handler: impl Fn(bool) + Send + 'static) -> io::Result<()> {
    ctrlc::set_handler(move || handler(false)).map_err(io::Error::other)
}
