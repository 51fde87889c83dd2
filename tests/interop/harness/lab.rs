//! What one test owns: a folder, ports and a deadline.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use tempfile::TempDir;

/// Far more than any test needs, since it only has to end those that hang.
const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(20);
const LOG_LINES_SHOWN: usize = 250;

/// Programs run in its folder. If the test fails, it shows the end of each `*.log` there.
pub(crate) struct Lab {
    folder: TempDir,
    deadline: Instant,
}

impl Lab {
    pub(crate) fn new() -> Self {
        Self::with_extra_time(Duration::ZERO)
    }

    pub(crate) fn with_extra_time(extra: Duration) -> Self {
        // Some peers listen on every interface whatever they are told.
        let devices = fs::read_to_string("/proc/self/net/dev").expect("these tests need Linux");
        let names: Vec<_> =
            devices.lines().filter_map(|line| Some(line.split_once(':')?.0.trim())).collect();
        assert_eq!(names, ["lo"], "loopback must be the only interface: use .ci/isolated");
        Self { folder: TempDir::new().unwrap(), deadline: Instant::now() + PATIENCE + extra }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        let bytes = fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"));
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// A command that runs in the folder. `arguments` are split at white space.
    pub(crate) fn command(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(arguments.split_whitespace()).current_dir(&self.folder);
        command
    }

    /// Polls until `probe` has a value, and fails at the deadline.
    #[track_caller]
    pub(crate) fn wait<T>(&self, what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
        loop {
            if let Some(value) = probe() {
                return value;
            }
            assert!(Instant::now() < self.deadline, "timed out waiting for {what}");
            thread::sleep(POLL);
        }
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if !thread::panicking() {
            return;
        }
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let mut names: Vec<_> = entries.flat_map(|entry| entry.file_name().into_string()).collect();
        names.sort();
        for name in names.iter().filter(|name| name.ends_with(".log")) {
            let log = self.read(name);
            let lines: Vec<_> = log.lines().collect();
            if !lines.is_empty() {
                let tail = &lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..];
                eprintln!("----- {name}\n{}", tail.join("\n"));
            }
        }
    }
}

/// The first of ten ports that no other test gets.
///
/// The namespace is this process's alone, and the kernel picks its own ports from 32768 up.
pub(crate) fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(20_000);
    NEXT.fetch_add(10, Ordering::Relaxed)
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Protocol {
    Udp,
    Tcp,
}

impl Protocol {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
        }
    }

    /// Asks the kernel, since a probe would count as traffic for the listener.
    pub(super) fn has_listener(self, port: u16) -> bool {
        let listening = match self {
            Self::Udp => "07",
            Self::Tcp => "0A",
        };
        let sockets = fs::read_to_string(format!("/proc/self/net/{}", self.name())).unwrap();
        sockets.lines().any(|line| {
            let fields: Vec<_> = line.split_whitespace().collect();
            fields[1].ends_with(&format!(":{port:04X}")) && fields[3] == listening
        })
    }
}

/// A file under `tests/interop/peers`.
pub(crate) fn peer_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("interop/peers").join(name)
}

/// The value of an environment variable, if it is set.
pub(crate) fn setting<T: FromStr>(variable: &str) -> Option<T> {
    let text = env::var(variable).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} cannot be {text:?}")))
}
