//! What the `tracing` feature logs.
//!
//! Fields are picked one by one. No URI, body or header but Call-ID and CSeq is among them, since
//! any other may hold a password, a digest or a key. A peer's text is logged only as `Debug`, which
//! escapes it.

use alloc::string::String;
use core::fmt::{self, Write};

use sansip_message::{Limits, Message};
use sansip_transport::Flow;
use tracing::{Level, enabled};

use crate::Event;

const MESSAGES: &str = "sansip::message";
const EVENTS: &str = "sansip::event";

pub(crate) fn message(what: &str, flow: Flow, bytes: &[u8]) {
    if !enabled!(target: MESSAGES, Level::TRACE) {
        return;
    }
    let parsed = Message::parse_with(bytes, &Limits::MAX);
    let message = parsed.as_ref().ok();
    tracing::trace!(
        target: MESSAGES,
        transport = %flow.transport(),
        remote = %flow.remote(),
        bytes = bytes.len(),
        method = message.map(|it| debug(it.method().as_str())),
        status = message.and_then(|it| Some(it.status()?.code())),
        cseq = message.map(|it| it.cseq().number),
        call_id = message.map(|it| debug(it.call_id())),
        "{what}"
    );
}

pub(crate) fn event(event: &Event) {
    if !enabled!(target: EVENTS, Level::DEBUG) {
        return;
    }
    let (remote, error) = match event {
        Event::Refused { remote, error, .. } | Event::Dropped { remote, error, .. } => {
            (Some(remote), error.as_ref())
        }
        Event::Incoming { source, .. } | Event::Request { source, .. } => {
            (Some(&source.remote), None)
        }
        _ => (None, None),
    };
    let reason: Option<&dyn fmt::Debug> = match event {
        Event::Refused { reason, .. } => Some(reason),
        Event::Dropped { reason, .. } => Some(reason),
        Event::Ended { reason, .. } | Event::ForkEnded { reason, .. } => Some(reason),
        Event::Retry { reason, .. } | Event::RetryProposed { reason, .. } => Some(reason),
        Event::ChangeFailed { failure, .. } | Event::RegistrationFailed { failure, .. } => {
            Some(failure)
        }
        _ => None,
    };
    let call_id = match event {
        Event::Incoming { invite: message, .. }
        | Event::Replacement { invite: message, .. }
        | Event::Progress { response: message, .. }
        | Event::Answered { response: message, .. } => Some(message.call_id()),
        _ => None,
    };
    tracing::debug!(
        target: EVENTS,
        call = event.call().map(debug),
        call_id = call_id.map(debug),
        remote = remote.map(display),
        reason = reason.map(debug),
        // The explanation may quote the message.
        line = error.map(|error| error.line()),
        cause = error.map(|error| display(error.cause())),
        "{}",
        name(event)
    );
}

/// The variant's name: what `Debug` writes before it comes to the fields.
fn name(event: &Event) -> String {
    struct FirstPiece(String);

    impl Write for FirstPiece {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            self.0 = piece.chars().take_while(char::is_ascii_alphabetic).collect();
            Err(fmt::Error)
        }
    }

    let mut name = FirstPiece(String::new());
    _ = write!(name, "{event:?}");
    name.0
}
