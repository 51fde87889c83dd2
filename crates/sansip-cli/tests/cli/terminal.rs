//! What the program shows on a terminal.

use std::fs::File;
use std::io::Read;
use std::process::Child;
use std::sync::mpsc::{Receiver, channel};
use std::time::Instant;

use nix::pty::{Winsize, openpty};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::program::{PATIENCE, Program, command};

const ERASE_LINE: &str = "\r\x1b[2K";

/// The program with its standard output and standard error on a pseudo-terminal.
struct Terminal {
    child: Child,
    bytes: Receiver<u8>,
}

impl Terminal {
    fn start(arguments: &str) -> Self {
        let size = Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
        let pty = openpty(&size, None).unwrap();
        let mut command = command(arguments);
        command.stdout(pty.slave.try_clone().unwrap()).stderr(pty.slave);
        let (screen, (sender, bytes)) =
            (std::io::BufReader::new(File::from(pty.master)), channel());
        std::thread::spawn(move || {
            screen.bytes().map_while(Result::ok).try_for_each(|byte| sender.send(byte))
        });
        Self { child: command.spawn().unwrap(), bytes }
    }

    /// Waits for those words, and gives what has come before them.
    #[track_caller]
    fn shows(&self, words: &str) -> String {
        let (mut seen, deadline) = (Vec::new(), Instant::now() + PATIENCE);
        while !seen.ends_with(words.as_bytes()) {
            match self.bytes.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(byte) => seen.push(byte),
                Err(_) => panic!("no {words} in {:?}", String::from_utf8_lossy(&seen)),
            }
        }
        String::from_utf8_lossy(&seen[..seen.len() - words.len()]).into_owned()
    }

    fn interrupt(&self) {
        kill(Pid::from_raw(self.child.id().try_into().unwrap()), Signal::SIGINT).unwrap();
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[test]
fn the_bar_shows_calls_that_are_still_up_and_makes_way_for_the_summary() {
    let (_server, address) = Program::serve("answer --max-calls 2");
    let caller = Terminal::start(&format!("call {address} --calls 3 --rate 100 --hangup-after 1h"));
    caller.shows("1/3 calls ended, 3 placed, 1 failed");
    caller.interrupt();
    assert!(caller.shows("\x1b[31m3 calls in ").ends_with(ERASE_LINE));
    for words in ["rate: ", "set-up time: p50 ", "1 failed: 503 Service Unavailable"] {
        assert!(!caller.shows(words).contains("calls ended"));
    }
}

#[test]
fn the_bar_shows_before_any_call_has_ended_and_makes_way_for_other_lines() {
    let (_server, address) = Program::serve("answer");
    let options = "--calls 2 --hangup-after 1h --stats-every 200ms";
    let caller = Terminal::start(&format!("call {address} {options}"));
    caller.shows("0/2 calls ended, 2 placed");
    assert!(caller.shows("counters: ").ends_with(ERASE_LINE));
}

#[test]
fn exploring_says_which_race_is_running() {
    Terminal::start("sim --explore glare --depth 4").shows("exploring glare, race 1 of 1");
}
