//! The text ladder: one line for each message.

use std::fmt::{self, Write};

use unicode_width::UnicodeWidthStr;

use crate::diagram::{Arrow, Diagram, Row, Shape};
use crate::entry::{Fate, NoteKind};
use crate::label::{Class, fitting};
use crate::trace::Trace;

/// Notes at the last column wrap at this width, if that leaves room for their words.
const PAGE: usize = 80;
/// The least distance between two columns.
const MIN_GAP: usize = 20;
/// The most that a note widens a gap before it wraps.
const NOTE_GAP: usize = 26;
/// What an arrow needs beside its label: a space and three marks on each side, and a lifeline.
const AROUND_LABEL: usize = 9;
/// What a note needs beside its text: a space on each side, and a lifeline.
const AROUND_NOTE: usize = 3;

/// A trace as text. Print it, or call `to_string`.
///
/// ```text
///      alice                 bob
/// 0.000  ├─── INVITE (SDP) ×  │ lost
/// 0.500  ○ Timer A            │
/// 0.500  ├─── INVITE (SDP) ──►│ retransmission
/// 0.510  │◄── 180 Ringing ────┤
/// 0.520  ● ringing            │
/// ```
///
/// Times are in seconds. `×` ends a lost message and `‖` a held one; `○` is a timer, `●` an event
/// and `■` a restart. A retransmission is the same bytes between the same addresses. A response
/// names its method unless that is INVITE, and the margin names any transport but UDP.
#[derive(Clone, Copy, Debug)]
pub struct Ladder<'a> {
    trace: &'a Trace,
    colour: bool,
}

impl<'a> Ladder<'a> {
    pub(crate) fn new(trace: &'a Trace) -> Self {
        Self { trace, colour: false }
    }

    /// Whether to colour it with ANSI escapes. Colour says nothing that the text does not.
    pub fn with_colour(self, colour: bool) -> Self {
        Self { colour, ..self }
    }
}

impl fmt::Display for Ladder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(omission) = self.trace.omission() {
            writeln!(f, "({omission})")?;
        }
        let diagram = Diagram::of(self.trace);
        if diagram.rows.is_empty() {
            return Ok(());
        }
        let mut page = Page::new(f, &diagram, self.colour);
        page.heading(&diagram.columns)?;
        diagram.rows.iter().try_for_each(|row| match &row.shape {
            Shape::Arrow(arrow) if arrow.from == arrow.to => {
                let text = format!("{} {}", row.text, arrow.remarks);
                page.note(&row.time, arrow.from, "↺", &text, Ink::of(arrow))
            }
            Shape::Arrow(arrow) => page.arrow(row, arrow),
            Shape::Note { column, kind } => {
                let (mark, ink) = match kind {
                    NoteKind::Timer => ("○", Ink::Dim),
                    NoteKind::Event => ("●", Ink::Magenta),
                    NoteKind::Restart => ("■", Ink::Red),
                };
                page.note(&row.time, *column, mark, &row.text, ink)
            }
        })
    }
}

/// ANSI "select graphic rendition" codes.
#[derive(Clone, Copy)]
enum Ink {
    Bold = 1,
    Dim = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
    Magenta = 35,
    Cyan = 36,
}

impl Ink {
    fn of(arrow: &Arrow) -> Self {
        match arrow.class {
            _ if arrow.fate == Fate::Lost => Self::Red,
            _ if arrow.is_repeat => Self::Dim,
            Class::Request => Self::Cyan,
            Class::Provisional => Self::Yellow,
            Class::Success => Self::Green,
            Class::Failure => Self::Red,
            Class::NotSip => Self::Dim,
        }
    }
}

/// Draws lines from left to right.
struct Page<'a, W> {
    out: &'a mut W,
    colour: bool,
    time_width: usize,
    /// Where each column's lifeline is.
    lifelines: Vec<usize>,
    /// How much of the line is drawn.
    x: usize,
}

impl<'a, W: Write> Page<'a, W> {
    fn new(out: &'a mut W, diagram: &Diagram, colour: bool) -> Self {
        let names = diagram.columns.windows(2);
        let mut gaps: Vec<_> =
            names.map(|pair| MIN_GAP.max((pair[0].width() + pair[1].width()) / 2 + 3)).collect();
        for row in &diagram.rows {
            let (gap, needed) = match &row.shape {
                Shape::Arrow(arrow) => (labelled_gap(arrow), row.text.width() + AROUND_LABEL),
                Shape::Note { column, .. } => {
                    (*column, NOTE_GAP.min(row.text.width() + AROUND_NOTE))
                }
            };
            if let Some(gap) = gaps.get_mut(gap) {
                *gap = needed.max(*gap);
            }
        }
        let time_width = diagram.rows.iter().map(|row| row.time.len()).max().unwrap_or(0);
        let first_name = diagram.columns.first().map_or(0, |name| name.width());
        let mut lifelines = vec![(time_width + 2).max(first_name / 2)];
        for (index, gap) in gaps.into_iter().enumerate() {
            lifelines.push(lifelines[index] + gap);
        }
        Self { out, colour, time_width, lifelines, x: 0 }
    }

    fn heading(&mut self, names: &[String]) -> fmt::Result {
        for (column, name) in names.iter().enumerate() {
            self.skip_to(self.lifelines[column].saturating_sub(name.width() / 2))?;
            self.put(name, Ink::Bold)?;
        }
        self.end_line()
    }

    fn arrow(&mut self, row: &Row, arrow: &Arrow) -> fmt::Result {
        let (left, right) = (arrow.from.min(arrow.to), arrow.from.max(arrow.to));
        let gap = labelled_gap(arrow);
        let width = row.text.width() + 2;
        let label_start = (self.lifelines[gap] + self.lifelines[gap + 1] + 1 - width) / 2;
        let before = label_start - self.lifelines[left] - 1;
        let after = self.lifelines[right] - label_start - width;

        let (text, shaft) = (&row.text, |length| "─".repeat(length));
        let (rightward_tip, leftward_tip) = match arrow.fate {
            Fate::Lost => ("×  ", "  ×"),
            Fate::Held => ("‖  ", "  ‖"),
            Fate::Duplicated => ("─►►", "◄◄─"),
            Fate::Delivered | Fate::Released => ("──►", "◄──"),
        };
        let (drawn, first, last) = if arrow.from < arrow.to {
            (format!("{} {text} {}{rightward_tip}", shaft(before), shaft(after - 3)), "├", "│")
        } else {
            (format!("{leftward_tip}{} {text} {}", shaft(before - 3), shaft(after)), "│", "┤")
        };

        self.begin_line(&row.time, left)?;
        self.put(first, Ink::Dim)?;
        self.put(&drawn, Ink::of(arrow))?;
        self.put(last, Ink::Dim)?;
        self.draw_lifelines(right + 1..self.lifelines.len())?;
        if !arrow.remarks.is_empty() {
            self.skip_to(self.x + 1)?;
            self.put(&arrow.remarks, Ink::Dim)?;
        }
        self.end_line()
    }

    fn note(&mut self, time: &str, column: usize, mark: &str, text: &str, ink: Ink) -> fmt::Result {
        let x = self.lifelines[column];
        let room = match self.lifelines.get(column + 1) {
            Some(next) => next - x - AROUND_NOTE,
            None => text
                .split(' ')
                .map(str::width)
                .fold(PAGE.saturating_sub(x + 2), usize::max)
                .clamp(MIN_GAP, PAGE),
        };
        let (mut time, mut mark, mut rest) = (time, (mark, ink), text.trim());
        loop {
            let line = first_line(rest, room);
            self.begin_line(time, column)?;
            self.put(mark.0, mark.1)?;
            if !line.is_empty() {
                self.skip_to(self.x + 1)?;
                self.put(line, ink)?;
            }
            self.draw_lifelines(column + 1..self.lifelines.len())?;
            self.end_line()?;
            (time, mark, rest) = ("", ("│", Ink::Dim), rest[line.len()..].trim_start());
            if rest.is_empty() {
                return Ok(());
            }
        }
    }

    /// Draws all that is left of the lifeline of `column`.
    fn begin_line(&mut self, time: &str, column: usize) -> fmt::Result {
        self.skip_to(self.time_width - time.len())?;
        self.put(time, Ink::Dim)?;
        self.draw_lifelines(0..column)?;
        self.skip_to(self.lifelines[column])
    }

    fn draw_lifelines(&mut self, mut columns: std::ops::Range<usize>) -> fmt::Result {
        columns.try_for_each(|column| {
            self.skip_to(self.lifelines[column])?;
            self.put("│", Ink::Dim)
        })
    }

    fn skip_to(&mut self, x: usize) -> fmt::Result {
        (self.x..x).try_for_each(|_| self.out.write_char(' '))?;
        self.x = self.x.max(x);
        Ok(())
    }

    fn put(&mut self, text: &str, ink: Ink) -> fmt::Result {
        self.x += text.width();
        if self.colour && !text.is_empty() {
            write!(self.out, "\x1b[{}m{text}\x1b[0m", ink as u8)
        } else {
            self.out.write_str(text)
        }
    }

    fn end_line(&mut self) -> fmt::Result {
        self.x = 0;
        self.out.write_char('\n')
    }
}

/// A label goes in the gap next to its sender.
fn labelled_gap(arrow: &Arrow) -> usize {
    if arrow.from <= arrow.to { arrow.from } else { arrow.from - 1 }
}

/// As many whole words as fit, or else as much of the first as fits.
fn first_line(text: &str, width: usize) -> &str {
    let line = fitting(text, width);
    if text[line.len()..].chars().next().is_none_or(|next| next == ' ') {
        return line;
    }
    line.rsplit_once(' ').map_or(line, |(words, _)| words)
}
