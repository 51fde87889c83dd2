//! Reports as lines for people.

use std::fmt;
use std::time::Duration;

use sansip_endpoint::{Counters, Gauges, Listener, RetryReason, Source};
use sansip_message::{HeaderName, Message};

use super::Tone::{Bad, Doubtful, Good, Plain};
use super::advice::{Cause, Refused};
use super::json::{counter_values, gauge_values};
use super::{Audio, CallReport, Console, Content, Report};
use crate::role::Summary;

/// The headers that say who answers a ping, and what it can do.
pub(super) const ABILITIES: [HeaderName<'static>; 5] = [
    HeaderName::SERVER,
    HeaderName::USER_AGENT,
    HeaderName::ALLOW,
    HeaderName::SUPPORTED,
    HeaderName::ACCEPT,
];

macro_rules! log {
    ($console:expr, $tone:expr, $($format:tt)*) => {
        $console.log($tone, format_args!($($format)*))
    };
}

pub(super) fn write(report: &Report, out: &mut Console) {
    match report {
        Report::Listening { listeners } => {
            let all = listeners.iter().map(listener).collect::<Vec<_>>().join(" ");
            out.line(Good, format_args!("listening on {all}"));
        }
        Report::Call { number, what } => call(*number, what, out),
        Report::Bridge(report) => report.write(out),
        Report::Request { number, request, source, status, content } => {
            let (method, from, peer) = (request.method(), request.from().uri(), Peer(source));
            let call = number.map(|number| format!("call {number}: ")).unwrap_or_default();
            let content = After(": ", content.as_ref());
            log!(out, Plain, "{call}{method} from {from} ({peer}) got {status}{content}");
        }
        Report::Retry { reason, target, failure } => {
            log!(out, Plain, "{}: trying {target} ({})", Cause(*failure), retry_reason(reason));
        }
        Report::Pong { target, result, response: Some(response), round_trip } => {
            let tone = if result.is_ok() { Good } else { Bad };
            log!(out, tone, "{} from {target} in {}", StatusLine(response), Time(*round_trip));
            for name in ABILITIES {
                for value in response.lines(name) {
                    out.line(Plain, format_args!("  {name}: {value}"));
                }
            }
        }
        Report::Registered { address, expires } => {
            log!(out, Good, "registered {address} for {} s", expires.as_secs());
        }
        Report::BehindNat { public, is_registered: true } => {
            log!(out, Plain, "behind a NAT: registered our public address {public}");
        }
        Report::BehindNat { public, is_registered: false } => {
            log!(
                out,
                Doubtful,
                "behind a NAT: the registrar sees us at {public}, but lists no contact there"
            );
        }
        Report::RegistrationFailed { address, retry_in: Some(wait), .. } => {
            log!(out, Doubtful, "registering {address} again in {}", Time(*wait));
        }
        Report::Unregistered { address, result: Ok(()) } => {
            log!(out, Plain, "unregistered {address}");
        }
        Report::Redirected { request, source, targets } => {
            let (method, uri, peer) = (request.method(), After(" ", request.uri()), Peer(source));
            match targets.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ").as_str() {
                "" => log!(out, Doubtful, "{method}{uri} ({peer}): 404, no target"),
                targets => log!(out, Plain, "{method}{uri} ({peer}): 302 to {targets}"),
            }
        }
        Report::Refused { reason, status, remote, user, error } => {
            let (user, error) = (After(", user ", user.as_ref()), After(": ", error.as_ref()));
            log!(
                out,
                Doubtful,
                "refused {remote}{user} with {status}: {}{error}",
                Refused(*reason)
            );
        }
        Report::Dropped { reason, remote, error } => {
            log!(out, Doubtful, "dropped from {remote}: {reason}{}", After(": ", error.as_ref()));
        }
        Report::Waiting => {
            log!(out, Doubtful, "waiting until the peer responds or our request times out")
        }
        Report::Summary(totals) if totals.wanted > 1 => summary(totals, out),
        Report::Stats { counters, gauges, .. } => stats(counters, gauges, out),
        // Those that are failures have their line on standard error.
        Report::Summary(_)
        | Report::Pong { .. }
        | Report::RegistrationFailed { .. }
        | Report::Unregistered { .. }
        | Report::Warning(_)
        | Report::Impossible { .. }
        | Report::Stream { .. }
        | Report::Done => {}
    }
}

fn call(number: u64, what: &CallReport, out: &mut Console) {
    let mut say = |tone, text: fmt::Arguments<'_>| log!(out, tone, "call {number}: {text}");
    macro_rules! say {
        ($tone:expr, $($format:tt)*) => { say($tone, format_args!($($format)*)) };
    }
    match what {
        CallReport::Calling { target } => say!(Plain, "calling {target}"),
        CallReport::Incoming { invite, source } => {
            let (from, to) = (invite.from().uri(), After(" to ", invite.uri()));
            say!(Plain, "from {from}{to} ({})", Peer(source));
        }
        CallReport::Progress { response } => say!(Plain, "{}", StatusLine(response)),
        CallReport::Answered { after, audio, .. } => {
            say!(Good, "answered after {}{}", Time(*after), After(", ", audio.as_ref()));
        }
        CallReport::Media { audio: Some(audio) } => say!(Plain, "media changed: {audio}"),
        CallReport::Media { audio: None } => say!(Plain, "media changed: no audio"),
        CallReport::OfferRefused { error } => say!(Doubtful, "refused an offer: {error}"),
        CallReport::Held => say!(Plain, "on hold"),
        CallReport::Resumed => say!(Plain, "resumed"),
        CallReport::Transferring { target } => say!(Plain, "transferring the peer to {target}"),
        CallReport::TransferProgress { status } => say!(Plain, "transfer: {status}"),
        CallReport::TransferEnded { result: Ok(status) } => say!(Good, "transferred: {status}"),
        CallReport::TransferEnded { result: Err(why) } => {
            say!(Bad, "transfer failed: {}", Cause(*why))
        }
        CallReport::Referred { target } => say!(Plain, "the peer transfers us to {target}"),
        CallReport::TransferDeclined { target } => {
            say!(Doubtful, "declined a transfer to {target} (see --accept-transfers)");
        }
        CallReport::Replacing { number } => say!(Plain, "replaces call {number}"),
        CallReport::Ended { reason, lasted, fault, message } => {
            let lasted = After(" after ", lasted.map(Time));
            let remark = After(", it says: ", message.as_ref().and_then(remark));
            match fault {
                Some(fault) => say!(Bad, "failed{lasted}: {fault}{remark}"),
                None => say!(Plain, "ended{lasted}: {reason}{remark}"),
            }
        }
    }
}

fn summary(summary: &Summary, out: &mut Console) {
    let Summary { placed, answered, completed, elapsed, .. } = summary;
    let (failed, elapsed) = (summary.failed(), Time(*elapsed));
    let tone = if failed == 0 { Good } else { Bad };
    out.line(
        tone,
        format_args!(
            "{placed} calls in {elapsed}: {answered} answered, {completed} completed, {failed} failed"
        ),
    );
    if let Some(rate) = summary.rate() {
        out.line(Plain, format_args!("rate: {rate:.1} calls/s"));
    }
    let times = summary.setup.iter().map(|&(name, time)| format!("{name} {}", Time(time)));
    if let Some(times) = times.reduce(|all, next| all + ", " + &next) {
        out.line(Plain, format_args!("set-up time: {times}"));
    }
    for (fault, count) in &summary.failures {
        out.line(Bad, format_args!("{count:>7} failed: {fault}"));
    }
}

fn stats(counters: &Counters, gauges: &Gauges, out: &mut Console) {
    let list = |values: &[(&str, u64)]| {
        let items = values.iter().map(|(name, value)| format!("{name}={value}"));
        items.collect::<Vec<_>>().join(" ")
    };
    out.line(Plain, format_args!("counters: {}", list(&counter_values(counters))));
    for (reason, count) in counters.refused() {
        out.line(Plain, format_args!("{count:>7} refused: {reason}"));
    }
    for (reason, count) in counters.dropped() {
        out.line(Plain, format_args!("{count:>7} dropped: {reason}"));
    }
    out.line(Plain, format_args!("gauges: {}", list(&gauge_values(gauges))));
}

/// As `--listen` takes it.
pub(super) fn listener(listener: &Listener) -> String {
    format!("{}:{}", listener.transport().as_str().to_ascii_lowercase(), listener.address())
}

pub(super) fn retry_reason(reason: &RetryReason) -> &'static str {
    match reason {
        RetryReason::Failover => "another address",
        RetryReason::Redirected | RetryReason::SteppedDown => "redirected",
        RetryReason::Challenged { .. } => "with credentials",
        _ => "amended",
    }
}

/// The peer's own words on why a call ends.
pub(super) fn remark(message: &Message<'_>) -> Option<String> {
    let header = || message.header(HeaderName::WARNING).or(message.header(HeaderName::REASON));
    let usual = message.status().is_none_or(|status| message.phrase() == status.phrase());
    header().or((!usual).then(|| message.phrase())).map(|text| text.to_string_lossy().into_owned())
}

/// A value with a text before it, or nothing.
pub(super) struct After<T>(pub(super) &'static str, pub(super) Option<T>);

impl<T: fmt::Display> fmt::Display for After<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.1.as_ref().map_or(Ok(()), |value| write!(f, "{}{value}", self.0))
    }
}

pub(super) struct Time(pub(super) Duration);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0.as_secs(), self.0.subsec_micros()) {
            (0, micros) => write!(f, "{}.{:02} ms", micros / 1000, micros % 1000 / 10),
            (seconds, micros) => write!(f, "{seconds}.{:02} s", micros / 10_000),
        }
    }
}

struct Peer<'a>(&'a Source);

impl fmt::Display for Peer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}{}{}",
            self.0.transport(),
            self.0.remote(),
            After(", user ", self.0.user().as_ref()),
            After(", certificate ", self.0.certificate_names().first())
        )
    }
}

struct StatusLine<'a>(&'a Message<'a>);

impl fmt::Display for StatusLine<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.0.status().map_or(0, |status| status.code()), self.0.phrase())
    }
}

impl fmt::Display for Audio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.codec, self.direction, After(" with ", self.remote))
    }
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dtmf { key, milliseconds: Some(time) } => write!(f, "key {key} for {time} ms"),
            Self::Dtmf { key, .. } => write!(f, "key {key}"),
            Self::Text(text) => f.write_str(text.trim_end()),
        }
    }
}
