//! A peer's message. It starts valid, and a step's edits make it almost so.
//!
//! | Edit | Does |
//! |---|---|
//! | `Name: value` | Replaces the headers of that name |
//! | `Name:` | Removes them |
//! | `+line` | Adds a line |
//! | `^line` | Replaces the start line |
//! | `=bytes` | Replaces the body |
//! | `@N bytes` | Overwrites the finished message from byte N |
//!
//! In an edit, `~` is CRLF.

use sansip_message::{HeaderName, Message};

use crate::message::ECHOED;
use crate::script::{Step, cut};

pub(crate) struct Draft {
    start: Vec<u8>,
    lines: Vec<Vec<u8>>,
    body: Vec<u8>,
}

impl Draft {
    pub(crate) fn request(method: &str, uri: &str) -> Self {
        Self::new(format!("{method} {uri} SIP/2.0"))
    }

    /// The To gets `tag` unless it has one.
    pub(crate) fn response(request: &Message<'_>, code: u16, tag: &str) -> Self {
        let mut draft = Self::new(format!("SIP/2.0 {code} Fuzz"));
        ECHOED.into_iter().for_each(|name| draft.copy(request, name));
        if request.to_tag().is_none() && code > 100 {
            draft.set("To", [request.to().as_bytes(), b";tag=", tag.as_bytes()].concat());
        }
        draft
    }

    /// The message again, as it is.
    pub(crate) fn of(message: &Message<'_>) -> Self {
        let start = cut(message.as_bytes(), b'\r').0.to_vec();
        let headers = message.headers().filter(|(name, _)| *name != HeaderName::CONTENT_LENGTH);
        let lines = headers.map(|(name, value)| line(name.as_str().as_bytes(), value.as_bytes()));
        Self { start, lines: lines.collect(), body: message.body().to_vec() }
    }

    fn new(start: String) -> Self {
        Self { start: start.into(), lines: Vec::new(), body: Vec::new() }
    }

    pub(crate) fn copy(&mut self, message: &Message<'_>, name: HeaderName<'_>) {
        let values = message.lines(name);
        self.lines.extend(values.map(|value| line(name.as_str().as_bytes(), value.as_bytes())));
    }

    pub(crate) fn set(&mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> &mut Self {
        let (name, value) = (name.as_ref(), value.as_ref());
        self.lines.retain(|line| cut(line, b':').0 != name);
        self.lines.extend((!value.is_empty()).then(|| line(name, value)));
        self
    }

    pub(crate) fn body(&mut self, content_type: &str, body: &str) {
        self.set("Content-Type", content_type).body = body.into();
    }

    pub(crate) fn finish(mut self, step: &Step<'_>) -> Vec<u8> {
        let mut overwrites = Vec::new();
        for edit in step.edits() {
            let edit = edit.split(|&byte| byte == b'~').collect::<Vec<_>>().join(&b"\r\n"[..]);
            match &edit[..] {
                [b'+', line @ ..] => self.lines.push(line.to_vec()),
                [b'^', line @ ..] => self.start = line.to_vec(),
                [b'=', body @ ..] => self.body = body.to_vec(),
                [b'@', overwrite @ ..] => overwrites.push(overwrite.to_vec()),
                header => {
                    let (name, value) = cut(header, b':');
                    self.set(name, value.trim_ascii());
                }
            }
        }
        let length = format!("Content-Length: {}\r\n", self.body.len()).into();
        let mut bytes =
            [vec![self.start], self.lines, vec![length, self.body]].concat().join(&b"\r\n"[..]);
        for overwrite in &overwrites {
            let (at, new) = cut(overwrite, b' ');
            let at = str::from_utf8(at).ok().and_then(|at| at.parse().ok()).unwrap_or(0);
            bytes.iter_mut().skip(at).zip(new).for_each(|(old, new)| *old = *new);
        }
        bytes
    }
}

fn line(name: &[u8], value: &[u8]) -> Vec<u8> {
    [name, b": ", value].concat()
}
