//! Finding the messages in a file, and undoing what saving them did.

use sansip_message::{HeaderName, Method};

use super::encoding::{from_code_page, unmark};

const MARK: &[u8] = "\u{feff}".as_bytes();

/// A body may hold this many lines that look like the start of a message, as a sipfrag does.
const FALSE_STARTS: usize = 8;

/// A message as it would have been on the wire.
#[derive(Debug, Default)]
pub(crate) struct Saved {
    pub(crate) bytes: Vec<u8>,
    /// What had to be changed to get there.
    pub(crate) repairs: Vec<&'static str>,
    /// The file's number for each line of the head.
    numbers: Vec<usize>,
}

impl Saved {
    pub(crate) fn raw(bytes: Vec<u8>) -> Self {
        Self { bytes, ..Self::default() }
    }

    pub(crate) fn line_in_file(&self, line: usize) -> usize {
        let known = self.numbers.get(line.saturating_sub(1)).or(self.numbers.last());
        known.copied().unwrap_or(line)
    }

    fn note(&mut self, applies: bool, repair: &'static str) {
        if applies && !self.repairs.contains(&repair) {
            self.repairs.push(repair);
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Line<'a> {
    number: usize,
    text: &'a [u8],
    end: &'a [u8],
}

impl<'a> Line<'a> {
    fn is_blank(&self) -> bool {
        // DOS marks the end of a file with Ctrl-Z.
        matches!(self.text.trim_ascii(), b"" | b"\x1a")
    }

    /// Without a mark from joining files, and without indentation.
    fn bare(&self) -> &'a [u8] {
        self.text.strip_prefix(MARK).unwrap_or(self.text).trim_ascii()
    }

    fn starts_message(&self) -> bool {
        let is_version = |word: &[u8]| word.len() == 7 && word[..4].eq_ignore_ascii_case(b"SIP/");
        let is_method = |word| str::from_utf8(word).is_ok_and(|word| Method::new(word).is_ok());
        let words: Vec<_> = self.bare().split(|&b| b == b' ').filter(|w| !w.is_empty()).collect();
        match words[..] {
            [version, code, ..] if is_version(version) => code.iter().all(u8::is_ascii_digit),
            [method, uri, version] => {
                is_method(method) && uri.contains(&b':') && is_version(version)
            }
            _ => false,
        }
    }

    fn header(&self) -> Option<(HeaderName<'a>, &'a [u8])> {
        let (name, value) = self.text.split_at(self.text.iter().position(|&byte| byte == b':')?);
        let name = HeaderName::new(str::from_utf8(name.trim_ascii()).ok()?).ok()?;
        Some((name, value.get(1..)?.trim_ascii()))
    }

    fn is_known_header(&self) -> bool {
        self.header().is_some_and(|(name, _)| name.known().is_some())
    }
}

/// Every message in a file. An empty file counts as one empty message.
pub(crate) fn messages(file: &[u8]) -> Vec<Saved> {
    let (file, decoded) = unmark(file);
    let lines = lines(&file);
    let (mut rest, mut messages) = (&lines[..], Vec::new());
    while let Some(start) = rest.iter().position(|line| !line.is_blank()) {
        let mut saved = Saved { repairs: decoded.into_iter().collect(), ..Saved::default() };
        rest = skip_title(&rest[start..], &mut saved);
        let length = read_head(&mut rest, &mut saved);
        read_body(&mut rest, length, &mut saved);
        messages.push(saved);
    }
    if messages.is_empty() {
        messages.push(Saved::default());
    }
    messages
}

fn lines(file: &[u8]) -> Vec<Line<'_>> {
    let separator = if file.contains(&b'\n') { b'\n' } else { b'\r' };
    let wholes = (1..).zip(file.split_inclusive(|&byte| byte == separator));
    wholes
        .map(|(number, whole)| {
            let last = whole.iter().rposition(|byte| !b"\r\n".contains(byte));
            let (text, end) = whole.split_at(last.map_or(0, |at| at + 1));
            Line { number, text, end }
        })
        .collect()
}

/// Text above a message is passed over. Text above headers is a broken start line, and stays.
fn skip_title<'a, 'b>(lines: &'a [Line<'b>], saved: &mut Saved) -> &'a [Line<'b>] {
    let is_via = |line: &Line<'_>| line.header().is_some_and(|(name, _)| name == HeaderName::VIA);
    let first = lines.iter().position(|line| line.starts_message() || is_via(line));
    let title = first.filter(|&first| lines[first].starts_message()).unwrap_or(0);
    saved.note(title > 0, "passed over the text above the start line");
    &lines[title..]
}

/// Takes the head off `rest`, and gives its Content-Length.
fn read_head(rest: &mut &[Line<'_>], saved: &mut Saved) -> Option<usize> {
    let first = rest.first().map_or(&[][..], |line| line.text);
    let indent = &first[..first.len() - first.trim_ascii_start().len()];
    saved.note(!indent.is_empty(), "removed the indentation");
    let (mut length, mut ended) = (None, false);
    while let Some((line, after)) = rest.split_first() {
        if !saved.numbers.is_empty() && line.starts_message() {
            break;
        }
        *rest = after;
        saved.note(!matches!(line.end, b"\r\n" | b""), "made the line ends CRLF");
        if line.is_blank() {
            let Some(next) = resumed_head(after, length) else {
                saved.numbers.push(line.number);
                ended = true;
                break;
            };
            saved.note(true, "removed empty lines between the headers");
            *rest = &after[next..];
            continue;
        }
        let text = line.text.strip_prefix(indent).unwrap_or(line.text);
        let text = text.strip_prefix(MARK).unwrap_or(text);
        let is_continuation = text.first().is_some_and(u8::is_ascii_whitespace);
        if let Some((name, value)) = line.header()
            && name == HeaderName::CONTENT_LENGTH
            && !is_continuation
        {
            length = str::from_utf8(value).ok().and_then(|value| value.parse().ok());
        }
        let decoded = from_code_page(text);
        saved.note(decoded.is_some(), "decoded Windows-1252");
        saved.bytes.extend(decoded.as_ref().map_or(text, String::as_bytes).iter().chain(b"\r\n"));
        saved.numbers.push(line.number);
    }
    saved.note(!ended, "added the empty line that ends the headers");
    saved.bytes.extend(b"\r\n");
    length
}

/// Where the headers go on, if the empty line before `lines` is a stray one.
fn resumed_head(lines: &[Line<'_>], length: Option<usize>) -> Option<usize> {
    let next = lines.iter().position(|line| !line.is_blank())?;
    let line = lines[next];
    let folded = length.is_none() && line.text.starts_with(b" ") && !line.bare().starts_with(b"v=");
    let plausible = line.is_known_header() || length.is_none() && line.header().is_some() || folded;
    let is_body = || length.is_some_and(|length| length > 0 && fit(lines, length).is_some());
    (plausible && !line.starts_message() && !is_body()).then_some(next)
}

/// The ways in which the lines of a file may stand for a body, the likeliest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reading {
    AsSaved,
    Joined(&'static [u8]),
    /// Also without empty lines, and without spaces around each line.
    Tidied(&'static [u8]),
}

impl Reading {
    const ALL: [Self; 5] = [
        Self::AsSaved,
        Self::Joined(b"\r\n"),
        Self::Joined(b"\n"),
        Self::Tidied(b"\r\n"),
        Self::Tidied(b"\n"),
    ];

    fn of(self, lines: &[Line<'_>]) -> Vec<u8> {
        let pieces = lines.iter().filter_map(|line| match self {
            Self::AsSaved => Some([line.text, line.end]),
            Self::Joined(end) => Some([line.text, end]),
            Self::Tidied(end) => (!line.is_blank()).then_some([line.bare(), end]),
        });
        pieces.flatten().flatten().copied().collect()
    }

    fn repair(self) -> Option<&'static str> {
        match self {
            Self::AsSaved => None,
            Self::Joined(_) => {
                Some("restored the body's line ends, so that Content-Length is right")
            }
            Self::Tidied(_) => Some("tidied the body's lines, so that Content-Length is right"),
        }
    }
}

/// Where the next message may begin.
fn boundaries(lines: &[Line<'_>]) -> impl Iterator<Item = usize> {
    let starts = lines.iter().enumerate().filter(|(_, line)| line.starts_message());
    starts.map(|(index, _)| index).chain([lines.len()])
}

/// How many lines a body takes up, its bytes, and its repairs.
type Body = (usize, Vec<u8>, [Option<&'static str>; 2]);

/// A body of just that length, with nothing but blanks after it.
fn fit(lines: &[Line<'_>], length: usize) -> Option<Body> {
    let ends = boundaries(lines).take(FALSE_STARTS);
    ends.flat_map(|end| Reading::ALL.map(|reading| (end, reading))).find_map(|(end, reading)| {
        let bytes = reading.of(&lines[..end]);
        let fits = |bytes: &[u8]| {
            let (body, after) = bytes.split_at_checked(length)?;
            matches!(after.trim_ascii(), b"" | b"\x1a").then(|| body.to_vec())
        };
        let (body, decoded) = match fits(&bytes) {
            Some(body) => (body, None),
            None => (fits(from_code_page(&bytes)?.as_bytes())?, Some("decoded Windows-1252")),
        };
        Some((end, body, [reading.repair(), decoded]))
    })
}

/// Takes the body off `rest`. A Content-Length that no reading explains is left for the parser
/// to judge.
fn read_body(rest: &mut &[Line<'_>], length: Option<usize>, saved: &mut Saved) {
    let (end, body, repairs) = length.and_then(|length| fit(rest, length)).unwrap_or_else(|| {
        let end = boundaries(rest).next().unwrap_or_default();
        let filled = rest[..end].iter().rposition(|line| !line.is_blank()).map_or(0, |at| at + 1);
        let lines = &rest[..filled];
        let is_text = str::from_utf8(&Reading::AsSaved.of(lines)).is_ok();
        let changed = is_text && lines.iter().any(|line| !matches!(line.end, b"\r\n" | b""));
        let reading = if changed { Reading::Joined(b"\r\n") } else { Reading::AsSaved };
        (end, reading.of(lines), [changed.then_some("made the line ends CRLF"), None])
    });
    repairs.into_iter().flatten().for_each(|repair| saved.note(true, repair));
    saved.bytes.extend(body);
    *rest = &rest[end..];
}
