//! Starting the program and reading what it prints.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use serde_json::Value;
use tempfile::NamedTempFile;

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);

/// The program with these arguments, which are split at spaces. In quotes, `_` is a space.
pub(crate) fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sansip"));
    let spaced = |word: &str| match word.strip_prefix('\'') {
        Some(quoted) => quoted.trim_end_matches('\'').replace('_', " "),
        None => word.into(),
    };
    command.args(arguments.split_whitespace().map(spaced));
    command.env_remove("SANSIP_PASSWORD").env_remove("CLICOLOR_FORCE");
    command.env("TERM", "xterm").env_remove("NO_COLOR").env_remove("CLICOLOR");
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub(crate) fn run(arguments: &str) -> Exit {
    Program::start(arguments).wait()
}

/// Runs it with a file of those bytes as its last argument.
pub(crate) fn run_on(arguments: &str, bytes: impl AsRef<[u8]>) -> Exit {
    let file = file(bytes);
    Program::spawn(command(arguments).arg(file.path())).wait()
}

pub(crate) fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

/// A running program, which is killed if the test ends first.
pub(crate) struct Program {
    pub(crate) child: Child,
    lines: Receiver<String>,
    seen: String,
}

#[derive(Debug)]
pub(crate) struct Exit {
    pub(crate) code: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Program {
    pub(crate) fn start(arguments: &str) -> Self {
        Self::spawn(&mut command(arguments))
    }

    pub(crate) fn spawn(command: &mut Command) -> Self {
        let mut child = command.spawn().unwrap();
        let (out, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || out.lines().try_for_each(|line| sender.send(line.unwrap())));
        Self { child, lines, seen: String::new() }
    }

    /// A server on a free port that prints JSON, once it is ready.
    pub(crate) fn serve(arguments: &str) -> (Self, SocketAddr) {
        let listen = if arguments.contains("--listen") { "" } else { "--listen 127.0.0.1:0" };
        let mut server = Self::start(&format!("{arguments} {listen} --json"));
        let address = server.event("listening")["address"].as_str().unwrap().parse().unwrap();
        (server, address)
    }

    pub(crate) fn line(&mut self) -> Option<String> {
        match self.lines.recv_timeout(PATIENCE) {
            Ok(line) => {
                self.seen.extend([&line, "\n"]);
                Some(line)
            }
            Err(RecvTimeoutError::Disconnected) => None,
            Err(RecvTimeoutError::Timeout) => panic!("it is silent after:\n{}", self.seen),
        }
    }

    /// Waits for the next event with that name.
    pub(crate) fn event(&mut self, name: &str) -> Value {
        while let Some(line) = self.line() {
            let object: Value = serde_json::from_str(&line).unwrap();
            if object["event"] == name {
                return object;
            }
        }
        panic!("it ended without {name}: {:#?}", self.wait())
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub(crate) fn wait(&mut self) -> Exit {
        while self.line().is_some() {}
        let mut err = String::new();
        self.child.stderr.take().unwrap().read_to_string(&mut err).unwrap();
        let code = self.child.wait().unwrap().code().expect("a signal killed it");
        Exit { code, out: self.seen.clone(), err }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Exit {
    #[track_caller]
    pub(crate) fn succeeds(self) -> Self {
        self.is(0, "")
    }

    /// Asserts the exit status, and some words on standard error.
    #[track_caller]
    pub(crate) fn is(self, code: i32, words: &str) -> Self {
        assert!(self.code == code && self.err.contains(words), "not {code}, {words}: {self:#?}");
        self
    }

    pub(crate) fn objects(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub(crate) fn event(&self, name: &str) -> Value {
        let found = self.objects().into_iter().find(|object| object["event"] == name);
        found.unwrap_or_else(|| panic!("no {name}: {self:#?}"))
    }
}
