//! CSV as spreadsheets and people write it.

use std::fmt;
use std::path::Path;

use csv::{ReaderBuilder, StringRecord};

use crate::error::Error;
use crate::report::{Tone, tell};

const DELIMITERS: [u8; 4] = *b",;\t|";

/// The header is looked for in this many lines.
const TITLE_LINES: usize = 50;

/// The cells of the columns that were asked for, in that order; a missing one is empty.
#[derive(Debug)]
pub(super) struct Row<'a, const N: usize> {
    path: &'a Path,
    pub(super) line: usize,
    pub(super) cells: [String; N],
}

impl<const N: usize> Row<'_, N> {
    /// No error quotes a cell by itself, since it may be a password.
    pub(super) fn error(&self, cause: impl fmt::Display) -> Error {
        Error::in_file(self.path, format_args!("line {}: {cause}", self.line))
    }
}

/// Reads the columns with these `names`, of which the first `required` must be there and filled.
pub(super) fn read<'a, const N: usize>(
    path: &'a Path,
    names: [&str; N],
    required: usize,
) -> Result<Vec<Row<'a, N>>, Error> {
    let decoded = super::read_text(path)?;
    let text = decoded.text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    let lines: Vec<_> = text.trim_end_matches('\x1a').split('\n').collect();
    let header = Header::find(&lines, &names[..required]).ok_or_else(|| {
        let wanted = names[..required].join(",");
        Error::in_file(path, format_args!("no line names the columns; put {wanted} on line 1"))
    })?;
    let at_header = Row { path, line: header.index + 1, cells: [] };
    let columns = header.columns(names).map_err(|cause| at_header.error(cause))?;
    for name in header.names.iter().filter(|name| !name.is_empty() && !names.contains(&&name[..])) {
        tell(Tone::Plain, &at_header.error(format_args!("the column {name} is not used")));
    }

    let mut rows = Vec::new();
    for (index, record) in records(&lines, header.index + 1, header.delimiter) {
        let mut row = Row { path, line: index + 1, cells: names.map(|_| String::new()) };
        let record = record.map_err(|cause| row.error(cause))?;
        let cells: Vec<_> = record.iter().map(|cell| tidy(cell, lines[index])).collect();
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        // Files that were joined repeat the header.
        if filled == 0 || record.iter().map(column_name).eq(header.names.iter().cloned()) {
            continue;
        }
        if filled > header.width() {
            let (width, delimiter) = (header.width(), char::from(header.delimiter));
            return Err(row.error(format_args!(
                "there are {filled} cells for {width} columns; \
                 put a cell that holds a {delimiter:?} in double quotes"
            )));
        }
        row.cells = columns.map(|at| at.and_then(|at| cells.get(at)).unwrap_or(&"").to_string());
        for (index, (name, cell)) in names.iter().zip(&row.cells).enumerate() {
            if cell.is_empty() && index < required {
                return Err(row.error(format_args!("the {name} is missing")));
            } else if cell.contains(|c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER) {
                return Err(row.error(format_args!("the {name} has a character that is not text")));
            }
        }
        rows.push(row);
    }
    if let Some(row) = rows.iter().find(|row| decoded.is_guess && !row.cells.concat().is_ascii()) {
        let doubt = "it is not UTF-8, and is read as Windows-1252; if that is wrong, save as UTF-8";
        tell(Tone::Doubtful, &row.error(doubt));
    }
    if rows.is_empty() { Err(at_header.error("no row follows the header")) } else { Ok(rows) }
}

#[derive(Debug)]
struct Header {
    index: usize,
    delimiter: u8,
    names: Vec<String>,
}

impl Header {
    /// The first line that names the `required` columns, which also shows the delimiter.
    fn find(lines: &[&str], required: &[&str]) -> Option<Self> {
        let filled = lines.iter().enumerate().filter(|(_, line)| !line.trim().is_empty());
        filled.take(TITLE_LINES).find_map(|(index, line)| {
            DELIMITERS.into_iter().find_map(|delimiter| {
                let names: Vec<_> = split(line, delimiter)?.iter().map(column_name).collect();
                let complete = required.iter().all(|name| names.iter().any(|found| found == name));
                complete.then_some(Self { index, delimiter, names })
            })
        })
    }

    fn width(&self) -> usize {
        self.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)
    }

    fn columns<const N: usize>(&self, names: [&str; N]) -> Result<[Option<usize>; N], String> {
        let first = |name| self.names.iter().position(|found| found == name);
        let last = |name| self.names.iter().rposition(|found| found == name);
        match names.into_iter().find(|name| first(*name) != last(*name)) {
            Some(name) => Err(format!("two columns are named {name}; remove one")),
            None => Ok(names.map(first)),
        }
    }
}

/// The records from line `next` on, each with the index of its first line, but for comments and the
/// fences of a paste.
fn records(
    lines: &[&str],
    mut next: usize,
    delimiter: u8,
) -> impl Iterator<Item = (usize, Result<StringRecord, &'static str>)> {
    // A note in a column of its own may run over this many lines.
    const LONGEST: usize = 20;
    std::iter::from_fn(move || {
        // A user such as #31 is followed by its other cells.
        let is_comment = |line: &str| {
            line.starts_with("```")
                || line.starts_with("# ")
                || line.starts_with('#') && !line.as_bytes().contains(&delimiter)
        };
        let first = next + lines.get(next..)?.iter().position(|line| !is_comment(line))?;
        let whole = (first + 1..=lines.len())
            .take(LONGEST)
            .find_map(|end| Some((end, split(&lines[first..end].join("\n"), delimiter)?)));
        next = whole.as_ref().map_or(lines.len(), |(end, _)| *end);
        Some((first, whole.map(|(_, record)| record).ok_or("a double quote is not closed")))
    })
}

/// The cells of one record, unless a quote stays open. The reader itself would take the end of
/// the input for a closing quote, so a further record shows whether it got that far.
fn split(text: &str, delimiter: u8) -> Option<StringRecord> {
    if text.is_empty() {
        return Some(StringRecord::new());
    }
    if !text.contains('"') {
        return Some(text.split(char::from(delimiter)).collect());
    }
    let text = format!("{text}\nend");
    let mut builder = ReaderBuilder::new();
    let builder = builder.has_headers(false).flexible(true).delimiter(delimiter);
    let mut records = builder.from_reader(text.as_bytes()).into_records();
    records.next()?.ok().filter(|_| records.next().is_some())
}

fn column_name(cell: &str) -> String {
    cell.trim_matches(|c: char| is_padding(c) || matches!(c, '"' | '#')).to_lowercase()
}

fn is_padding(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}')
}

/// Spaces around a cell are padding, unless they are inside its quotes.
fn tidy<'a>(cell: &'a str, line: &str) -> &'a str {
    let trimmed = cell.trim_matches(is_padding);
    if !cell.contains('"') && trimmed.len() == cell.len() {
        return cell;
    }
    if !trimmed.is_empty() && line.contains(&format!("\"{}\"", cell.replace('"', "\"\""))) {
        return cell;
    }
    // After a space, the reader takes quotes for text.
    trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(trimmed)
}
