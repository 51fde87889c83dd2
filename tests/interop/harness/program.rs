//! A running program and its output.

use std::fs::File;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

use super::{Lab, Protocol};

/// Its output goes to `NAME.out.log` and `NAME.err.log`. Dropping it kills it and its children.
pub(crate) struct Program<'a> {
    lab: &'a Lab,
    name: String,
    child: Child,
    /// How much of its output earlier waits have passed over.
    seen: usize,
}

impl<'a> Program<'a> {
    #[track_caller]
    pub(crate) fn start(lab: &'a Lab, name: &str, command: &mut Command) -> Self {
        let log = |kind| File::create_new(lab.path(&format!("{name}.{kind}.log"))).unwrap();
        command.stdin(Stdio::piped()).stdout(log("out")).stderr(log("err")).process_group(0);
        match command.spawn() {
            Ok(child) => Self { lab, name: name.to_owned(), child, seen: 0 },
            Err(error) => panic!("cannot start {:?}: {error}", command.get_program()),
        }
    }

    pub(crate) fn output(&self) -> String {
        self.lab.read(&format!("{}.out.log", self.name))
    }

    pub(crate) fn errors(&self) -> String {
        self.lab.read(&format!("{}.err.log", self.name))
    }

    pub(crate) fn type_line(&mut self, line: &str) {
        self.child.stdin.as_ref().unwrap().write_all(format!("{line}\n").as_bytes()).unwrap();
    }

    /// As [`Lab::wait`], but it fails at once if the program has exited.
    #[track_caller]
    pub(crate) fn wait<T>(
        &mut self,
        what: &str,
        mut probe: impl FnMut(&mut Self) -> Option<T>,
    ) -> T {
        let outcome = self.lab.wait(&format!("{}: {what}", self.name), || {
            let exit = self.child.try_wait().unwrap();
            probe(self).map(Ok).or(exit.map(Err))
        });
        match outcome {
            Ok(value) => value,
            Err(status) => panic!("{} ended ({status}) before {what}", self.name),
        }
    }

    #[track_caller]
    pub(crate) fn wait_for_port(&mut self, protocol: Protocol, port: u16) {
        self.wait(&format!("listening on {port}"), |_| protocol.has_listener(port).then_some(()));
    }

    /// Waits for a line that `pick` takes, later than those that earlier waits have found.
    #[track_caller]
    pub(crate) fn wait_for_line<T>(&mut self, what: &str, pick: impl Fn(&str) -> Option<T>) -> T {
        self.wait(what, |program| {
            let output = program.output();
            let lines = output[program.seen..].split_inclusive('\n');
            lines.take_while(|line| line.ends_with('\n')).find_map(|line| {
                program.seen += line.len();
                pick(line)
            })
        })
    }

    #[track_caller]
    pub(crate) fn expect_text(&mut self, text: &str) {
        self.wait_for_line(&format!("{text:?}"), |line| line.contains(text).then_some(()));
    }

    #[track_caller]
    pub(crate) fn wait_for_exit(&mut self) -> ExitStatus {
        self.lab.wait(&format!("{} to exit", self.name), || self.child.try_wait().unwrap())
    }

    #[track_caller]
    pub(crate) fn succeeds(&mut self) {
        let status = self.wait_for_exit();
        assert!(status.success(), "{} ended with {status}", self.name);
    }

    /// Presses Ctrl-C, and expects a clean exit.
    #[track_caller]
    pub(crate) fn stop(&mut self) {
        self.signal(Signal::SIGINT);
        self.succeeds();
    }

    #[track_caller]
    pub(crate) fn signal(&mut self, signal: Signal) {
        assert_eq!(self.child.try_wait().unwrap(), None, "{} ended by itself", self.name);
        kill(self.id(), signal).unwrap();
    }

    fn id(&self) -> Pid {
        Pid::from_raw(self.child.id().cast_signed())
    }
}

impl Drop for Program<'_> {
    fn drop(&mut self) {
        // Once it has been reaped, its id may be somebody else's.
        if let Ok(None) = self.child.try_wait() {
            _ = killpg(self.id(), Signal::SIGKILL);
            _ = self.child.wait();
        }
    }
}
