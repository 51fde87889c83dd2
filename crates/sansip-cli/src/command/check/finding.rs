//! All that there is to say about one message.

use std::fmt;
use std::path::Path;

use sansip_message::{Message, ParseError, Status};
use sansip_sdp::{Description, Media};
use serde_json::{Value, json};

use super::rehearsal::rehearse;
use crate::file::Saved;
use crate::report::{Console, Tone};

#[derive(Debug)]
pub(super) struct Finding<'a> {
    path: &'a Path,
    saved: &'a Saved,
    message: Result<Message<'a>, String>,
    media: Vec<String>,
    /// What is wrong but does not keep the message from being handled.
    warnings: Vec<String>,
    reply: Option<Status>,
    cause: Option<String>,
}

impl<'a> Finding<'a> {
    pub(super) fn of(path: &'a Path, saved: &'a Saved) -> Self {
        let message = Message::parse(&saved.bytes).map_err(|error| locate(&error, saved));
        let (mut media, mut warnings) = (Vec::new(), Vec::new());
        if let Ok(message) = &message {
            warnings.extend(message.flaws().map(|flaw| locate(&flaw, saved)));
            match message.session_description().map(Description::parse) {
                Some(Ok(sdp)) => media.extend(sdp.media().map(describe)),
                Some(Err(error)) => warnings.push(error.to_string()),
                None => {}
            }
            // §18.3.
            let rest = saved.bytes.trim_ascii().len().saturating_sub(message.as_bytes().len());
            if rest > 0 {
                warnings.push(format!("{rest} bytes beyond Content-Length are ignored"));
            }
        }
        let (reply, cause) = rehearse(&saved.bytes);
        Self { path, saved, message, media, warnings, reply, cause }
    }

    pub(super) fn is_valid(&self) -> bool {
        self.message.is_ok()
    }

    pub(super) fn has_warnings(&self) -> bool {
        !self.warnings.is_empty()
    }

    pub(super) fn show(&self, console: &mut Console) {
        if console.json { console.object(&self.object()) } else { self.write(console) }
    }

    fn object(&self) -> Value {
        let message = self.message.as_ref().ok();
        let request = message.filter(|message| message.is_request());
        json!({
            "file": self.path.to_string_lossy(),
            "line": self.saved.line_in_file(1),
            "valid": self.is_valid(),
            "error": self.message.as_ref().err(),
            "method": request.map(|request| request.method().as_str()),
            "status": message.and_then(Message::status).map(Status::code),
            "uri": request.and_then(Message::uri).map(|uri| uri.to_string()),
            "from": message.map(|message| String::from_utf8_lossy(message.from().as_bytes())),
            "to": message.map(|message| String::from_utf8_lossy(message.to().as_bytes())),
            "call_id": message.map(|message| message.call_id().to_string_lossy()),
            "cseq": message.map(|message| message.cseq().number),
            "cseq_method": message.map(|message| message.cseq().method.as_str()),
            "body_length": message.map(|message| message.body().len()),
            "media": self.media,
            "reply": self.reply.map(Status::code),
            "warnings": self.warnings,
            "repairs": self.saved.repairs,
        })
    }

    fn write(&self, console: &mut Console) {
        let (path, line) = (self.path.display(), self.saved.line_in_file(1));
        match &self.message {
            Ok(_) => console.line(Tone::Good, format_args!("{path}:{line}: valid")),
            Err(error) => console.line(Tone::Bad, format_args!("{path}:{line}: invalid: {error}")),
        }
        let mut row = |tone, name: &str, value: &dyn fmt::Display| {
            console.line(tone, format_args!("  {name:<9} {value}"));
        };
        if let Ok(message) = &self.message {
            let start = match (message.uri(), message.status().map(Status::code)) {
                (Some(uri), _) => ("request", format!("{} {uri}", message.method())),
                (_, code) => ("response", format!("{} {}", code.unwrap_or(0), message.phrase())),
            };
            row(Tone::Plain, start.0, &start.1);
            row(Tone::Plain, "from", &message.from());
            row(Tone::Plain, "to", &message.to());
            row(Tone::Plain, "call-id", &message.call_id());
            row(Tone::Plain, "cseq", &message.cseq());
            row(Tone::Plain, "body", &format_args!("{} bytes", message.body().len()));
        }
        self.media.iter().for_each(|media| row(Tone::Plain, "media", media));
        self.saved.repairs.iter().for_each(|repair| row(Tone::Doubtful, "repaired", repair));
        self.warnings.iter().for_each(|warning| row(Tone::Doubtful, "warning", warning));
        let reply = self.reply.map_or("none".into(), |status| status.to_string());
        match &self.cause {
            Some(cause) if self.message.as_ref().is_ok_and(Message::is_request) => {
                row(Tone::Plain, "reply", &format_args!("{reply}: {cause}"));
            }
            _ => row(Tone::Plain, "reply", &reply),
        }
    }
}

/// The error's text, with the line counted in the file and not in the message.
fn locate(error: &ParseError, saved: &Saved) -> String {
    let (own, in_file) = (error.line(), saved.line_in_file(error.line()));
    error.to_string().replacen(&format!("line {own}"), &format!("line {in_file}"), 1)
}

fn describe(media: Media<'_>) -> String {
    let host = media.connection().map_or("no address", |connection| connection.host());
    let formats = media.formats().collect::<Vec<_>>().join(" ");
    let (kind, protocol, port) = (media.kind(), media.protocol(), media.port());
    format!("{kind} {protocol} {formats} at {host} port {port}, {}", media.direction())
}
