//! Standard output and standard error. Whatever goes through here is made harmless.

use std::fmt::{self, Write as _};
use std::io::Write as _;
use std::time::{Duration, Instant, SystemTime};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde_json::{Value, json};

use super::harmless::{harmless, harmless_json};
use super::spool::{Batch, Spool};
use super::{Report, advice, json, text};

/// Under load, lines are written together this often.
const FLUSH_EVERY: Duration = Duration::from_millis(50);

/// A progress bar is drawn this often.
const DRAW_EVERY: Duration = Duration::from_millis(100);

/// Reports are left out while this many bytes wait for a reader.
const BACKLOG: usize = 4 << 20;

/// How a line is coloured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tone {
    Plain,
    Good,
    Doubtful,
    Bad,
}

impl Tone {
    fn escape(self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Good => Some("\x1b[32m"),
            Self::Doubtful => Some("\x1b[33m"),
            Self::Bad => Some("\x1b[31m"),
        }
    }

    fn remark(self, message: &dyn fmt::Display) -> String {
        let label = match self {
            Self::Plain | Self::Good => "note",
            Self::Doubtful => "warning",
            Self::Bad => "error",
        };
        let colour = self.escape().unwrap_or_default();
        format!("{colour}{label}:\x1b[0m {}\n", harmless(&message.to_string()))
    }
}

/// Writes an error, a warning or a note to standard error, at once.
pub(crate) fn tell(tone: Tone, message: &dyn fmt::Display) {
    _ = anstream::stderr().write_all(tone.remark(message).as_bytes());
}

/// Buffered output, as text or as JSON. Dropping it writes what is left.
#[derive(Debug)]
pub(crate) struct Console {
    pub(crate) json: bool,
    /// Whether to show only the essential reports.
    pub(crate) quiet: bool,
    /// Whether a challenge could be answered, which decides the advice on one.
    pub(crate) has_credentials: bool,
    pub(crate) colour: bool,
    line: String,
    batch: Batch,
    spool: Spool,
    bar: ProgressBar,
    flushed: Option<Instant>,
    left_out: u64,
}

impl Console {
    pub(crate) fn new(json: bool, quiet: bool) -> Self {
        let choice = anstream::AutoStream::choice(&std::io::stdout());
        let bar = ProgressBar::hidden();
        Self {
            json,
            quiet,
            has_credentials: false,
            colour: !json && choice != anstream::ColorChoice::Never,
            line: String::new(),
            batch: Batch::default(),
            spool: Spool::new(bar.clone()),
            bar,
            flushed: None,
            left_out: 0,
        }
    }

    /// Shows a report, and any failure in it on standard error. It never waits.
    pub(crate) fn report(&mut self, report: &Report) {
        let is_last = matches!(report, Report::Summary(_) | Report::Stats { at_exit: true, .. });
        if self.batch.len() > BACKLOG && !is_last {
            self.left_out += 1;
            return;
        }
        if !self.quiet || report.is_essential() {
            match self.json {
                true => json::of(report).into_iter().for_each(|object| self.stamped(object)),
                false => text::write(report, self),
            }
        }
        if let Report::Warning(text) = report {
            self.remark(Tone::Doubtful, text);
        }
        for complaint in advice::complaints(report, self.has_credentials) {
            self.remark(Tone::Bad, &complaint);
        }
    }

    /// As [`tell`], in order with the rest.
    pub(crate) fn remark(&mut self, tone: Tone, message: &dyn fmt::Display) {
        self.batch.err.push_str(&tone.remark(message));
    }

    /// Writes one line of text.
    pub(crate) fn line(&mut self, tone: Tone, text: fmt::Arguments<'_>) {
        self.line.clear();
        _ = self.line.write_fmt(text);
        let line = harmless(&self.line);
        match tone.escape().filter(|_| self.colour) {
            Some(colour) => self.batch.out.extend([colour, &line, "\x1b[0m\n"]),
            None => self.batch.out.extend([&line, "\n"]),
        }
    }

    /// Writes one line of text, after the time of day in UTC.
    pub(super) fn log(&mut self, tone: Tone, text: fmt::Arguments<'_>) {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let (seconds, millis) = (now.as_secs(), now.subsec_millis());
        let (hour, minute, second) = (seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
        _ = write!(self.batch.out, "{hour:02}:{minute:02}:{second:02}.{millis:03} ");
        self.line(tone, text);
    }

    /// Writes one line of JSON.
    pub(crate) fn object(&mut self, object: &Value) {
        self.batch.out.extend([&harmless_json(&object.to_string()), "\n"]);
    }

    fn stamped(&mut self, mut object: Value) {
        object["time"] = humantime::format_rfc3339_millis(SystemTime::now()).to_string().into();
        self.object(&object);
    }

    /// Draws a ladder, which does its own escaping and colouring.
    pub(crate) fn ladder(&mut self, trace: &sansip_trace::Trace) {
        let ladder = trace.ladder().with_colour(self.colour);
        match self.json {
            true => self.stamped(json!({ "event": "ladder", "text": ladder.to_string() })),
            false => _ = write!(self.batch.out, "\n{ladder}\n"),
        }
    }

    /// Shows a progress bar on standard error, if that is a terminal that can redraw a line.
    ///
    /// A thread of its own draws it, so counting never waits for the terminal.
    pub(crate) fn progress(&self, length: u64, style: ProgressStyle) -> Option<ProgressBar> {
        let target = Some(ProgressDrawTarget::stderr()).filter(|target| !target.is_hidden())?;
        let bar = self.bar.clone().with_style(style);
        bar.set_length(length);
        bar.set_draw_target(target);
        bar.enable_steady_tick(DRAW_EVERY);
        Some(bar)
    }

    /// Passes the buffer on if that is due, without waiting. It says when to be called again.
    pub(crate) fn flush_soon(&mut self) -> Option<Duration> {
        if self.batch.len() == 0 {
            return None;
        }
        let now = Instant::now();
        if let Some(wait) = self.flushed.and_then(|at| FLUSH_EVERY.checked_sub(now - at)) {
            return Some(wait);
        }
        self.flushed = Some(now);
        self.spool.offer(&mut self.batch);
        (self.batch.len() > 0).then_some(FLUSH_EVERY)
    }

    /// Passes the buffer on, and waits if the reader is behind.
    pub(crate) fn flush(&mut self) {
        self.spool.send(&mut self.batch);
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        if let count @ 1.. = self.left_out {
            let cause = "standard output was not read fast enough";
            self.remark(Tone::Doubtful, &format_args!("{count} reports were left out: {cause}"));
        }
        self.flush();
    }
}
