//! The few words that stand for a message, and text made safe to show.

use sansip_message::{Message, Method};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// The widest that a label may be, so that one reason phrase cannot stretch a whole ladder.
const MAX_LABEL: usize = 32;
/// The widest that a method may be within a label.
const MAX_METHOD: usize = 16;

pub(crate) struct Label {
    pub(crate) text: String,
    pub(crate) class: Class,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    Request,
    Provisional,
    Success,
    Failure,
    NotSip,
}

impl Label {
    pub(crate) fn of(bytes: &[u8]) -> Self {
        let Ok(message) = Message::parse(bytes) else {
            // RFC 5626 §3.5.1.
            let is_keep_alive = matches!(bytes, b"\r\n" | b"\r\n\r\n");
            let text = match bytes.len() {
                _ if is_keep_alive => "keep-alive".to_owned(),
                1 => "unparsable, 1 byte".to_owned(),
                length => format!("unparsable, {length} bytes"),
            };
            return Self { text, class: Class::NotSip };
        };

        let method = shortened(&printable(message.method().as_str()), MAX_METHOD);
        let sdp = message.session_description().map(|_| "SDP");
        let Some(status) = message.status() else {
            return Self { text: method + &in_brackets([sdp]), class: Class::Request };
        };
        let details = in_brackets([(message.method() != Method::INVITE).then_some(&*method), sdp]);
        let status_line = format!("{} {}", status.code(), message.phrase());
        let class = match status.code() {
            ..200 => Class::Provisional,
            200..300 => Class::Success,
            _ => Class::Failure,
        };
        Self {
            text: shortened(status_line.trim_end(), MAX_LABEL - details.width()) + &details,
            class,
        }
    }
}

fn in_brackets<const N: usize>(details: [Option<&str>; N]) -> String {
    let details = details.into_iter().flatten().collect::<Vec<_>>().join(", ");
    if details.is_empty() { details } else { format!(" ({details})") }
}

fn shortened(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    format!("{}…", fitting(text, width - 1).trim_end())
}

/// As much of `text` as fits in `width` cells.
pub(crate) fn fitting(text: &str, width: usize) -> &str {
    let mut used = 0;
    let overflow = text.find(|c: char| {
        used += c.width().unwrap_or(0);
        used > width
    });
    &text[..overflow.unwrap_or(text.len())]
}

/// Escapes what could move a terminal's cursor, end a line, reorder it or hide in it.
pub(crate) fn printable(text: &str) -> String {
    sansip_message::Text::from(text).to_string()
}
