//! Reports as objects for programs. Each has an `event` that says which it is.

use std::fmt::Display;
use std::time::Duration;

use sansip_endpoint::{Counters, EndReason, Failure, Gauges, Source};
use sansip_message::{Message, Status};
use serde_json::{Value, json};

use super::advice::{Cause, Refused};
use super::{Audio, CallReport, Content, Report, text};
use crate::role::Summary;

pub(super) fn of(report: &Report) -> Option<Value> {
    Some(match report {
        Report::Listening { listeners } => json!({
            "event": "listening",
            "listeners": listeners.iter().map(text::listener).collect::<Value>(),
            "address": shown(listeners.first().map(|listener| listener.address())),
        }),
        Report::Call { number, what } => merge(call(what), json!({ "call": number })),
        Report::Bridge(report) => report.json(),
        Report::Warning(text) => json!({ "event": "warning", "text": text }),
        Report::Request { number, request, source, status, content } => {
            let details = match content {
                Some(Content::Dtmf { key, milliseconds }) => {
                    json!({ "dtmf": key, "duration_ms": milliseconds })
                }
                Some(Content::Text(text)) => json!({ "text": text }),
                None => json!({}),
            };
            let outcome = json!({ "call": number, "status": status.code() });
            merge(merge(received("request", request, source), outcome), details)
        }
        Report::Retry { reason, target, failure } => {
            let (reason, target) = (text::retry_reason(reason), target.to_string());
            let retry = json!({ "event": "retry", "reason": reason, "target": target });
            merge(retry, outcome(Err(*failure)))
        }
        Report::Pong { target, result, response, round_trip } => {
            let headers = text::ABILITIES.into_iter().filter_map(|name| {
                let lines =
                    response.as_ref()?.lines(name).map(|line| line.to_string_lossy().into_owned());
                Some((name.as_str(), lines.reduce(|all, next| all + ", " + &next)?))
            });
            let ping = json!({
                "event": "ping",
                "target": target.to_string(),
                "round_trip_ms": response.as_ref().map(|_| millis(*round_trip)),
                "headers": headers.collect::<Value>(),
            });
            merge(ping, outcome(*result))
        }
        Report::Registered { address, expires } => json!({
            "event": "registered", "address": address.to_string(), "expires": expires.as_secs(),
        }),
        Report::BehindNat { public, is_registered } => json!({
            "event": "nat", "public_address": public.to_string(), "registered": is_registered,
        }),
        Report::RegistrationFailed { address, failure, retry_in } => {
            let failed = json!({
                "event": "registration_failed",
                "address": address.to_string(),
                "retry_in_ms": retry_in.map(millis),
            });
            merge(failed, outcome(Err(*failure)))
        }
        Report::Unregistered { address, result } => json!({
            "event": "unregistered", "address": address.to_string(), "error": shown(result.err().map(Cause)),
        }),
        Report::Redirected { request, source, targets } => {
            let outcome = json!({
                "status": if targets.is_empty() { 404 } else { 302 },
                "targets": targets.iter().map(ToString::to_string).collect::<Value>(),
            });
            merge(received("redirected", request, source), outcome)
        }
        Report::Refused { reason, status, remote, user, error } => json!({
            "event": "refused", "remote": remote.to_string(), "user": user, "status": status.code(),
            "reason": Refused(*reason).to_string(), "error": shown(error.as_ref()),
        }),
        Report::Dropped { reason, remote, error } => json!({
            "event": "dropped", "remote": remote.to_string(),
            "reason": reason.to_string(), "error": shown(error.as_ref()),
        }),
        Report::Impossible { error } => json!({ "event": "error", "error": error.to_string() }),
        Report::Waiting => json!({ "event": "waiting" }),
        Report::Summary(totals) => summary(totals),
        Report::Stats { counters, gauges, at_exit } => json!({
            "event": "stats",
            "at_exit": at_exit,
            "counters": counter_values(counters).into_iter().collect::<Value>(),
            "refused": counters.refused().map(named).collect::<Value>(),
            "dropped": counters.dropped().map(named).collect::<Value>(),
            "gauges": gauge_values(gauges).into_iter().collect::<Value>(),
        }),
        Report::Stream { .. } | Report::Done => return None,
    })
}

fn call(what: &CallReport) -> Value {
    let aimed =
        |event, target: &dyn Display| json!({ "event": event, "target": target.to_string() });
    match what {
        CallReport::Calling { target } => aimed("calling", target),
        CallReport::Incoming { invite, source } => received("incoming", invite, source),
        CallReport::Progress { response } => {
            json!({ "event": "progress", "status": response.status().map(Status::code) })
        }
        CallReport::Answered { after, audio, response } => json!({
            "event": "answered",
            "setup_ms": millis(*after),
            "audio": audio.as_ref().map(stream),
            "call_id": response.as_ref().map(|response| response.call_id().to_string_lossy()),
        }),
        CallReport::Media { audio } => {
            json!({ "event": "media", "audio": audio.as_ref().map(stream) })
        }
        CallReport::OfferRefused { error } => {
            json!({ "event": "offer_refused", "error": error.to_string() })
        }
        CallReport::Held => json!({ "event": "held" }),
        CallReport::Resumed => json!({ "event": "resumed" }),
        CallReport::Transferring { target } => aimed("transferring", target),
        CallReport::TransferProgress { status } => {
            json!({ "event": "transfer_progress", "status": status.code() })
        }
        CallReport::TransferEnded { result } => {
            merge(json!({ "event": "transfer_ended" }), outcome(*result))
        }
        CallReport::Referred { target } => aimed("referred", target),
        CallReport::TransferDeclined { target } => aimed("transfer_declined", target),
        CallReport::Replacing { number } => json!({ "event": "replacing", "replaces": number }),
        CallReport::Ended { reason, lasted, fault, message } => json!({
            "event": "ended",
            "reason": reason.to_string(),
            "status": match reason {
                EndReason::Rejected(status) | EndReason::Failed(Failure::Status(status)) => {
                    Some(status.code())
                }
                _ => None,
            },
            "duration_ms": lasted.map(millis),
            "error": shown(fault.as_ref()),
            "remark": message.as_ref().and_then(text::remark),
        }),
    }
}

fn summary(summary: &Summary) -> Value {
    let failures = summary.failures.iter().map(|(fault, count)| (fault.to_string(), *count));
    json!({
        "event": "summary",
        "placed": summary.placed,
        "answered": summary.answered,
        "completed": summary.completed,
        "failed": summary.failed(),
        "failures": failures.collect::<Value>(),
        "rate": summary.rate(),
        "elapsed_ms": millis(summary.elapsed),
        "setup_ms": summary.setup.iter().map(|&(at, time)| (at, millis(time))).collect::<Value>(),
    })
}

fn received(event: &str, request: &Message<'_>, source: &Source) -> Value {
    json!({
        "event": event,
        "method": request.method().as_str(),
        "uri": shown(request.uri()),
        "from": request.from().uri().to_string(),
        "call_id": request.call_id().to_string_lossy(),
        "transport": source.transport().as_str(),
        "remote": source.remote().to_string(),
        "user": source.user(),
        "certificate_names": source.certificate_names(),
    })
}

/// The status is null unless the peer sent one.
fn outcome(result: Result<Status, Failure>) -> Value {
    let status = match result {
        Ok(status) | Err(Failure::Status(status)) => Some(status.code()),
        Err(_) => None,
    };
    json!({ "status": status, "error": shown(result.err().map(Cause)) })
}

fn stream(audio: &Audio) -> Value {
    let Audio { codec, remote, direction } = audio;
    json!({ "codec": codec.name(), "remote": shown(*remote), "direction": direction.as_str() })
}

pub(super) fn counter_values(counters: &Counters) -> [(&'static str, u64); 10] {
    [
        ("calls_placed", counters.calls_placed),
        ("calls_received", counters.calls_received),
        ("calls_answered", counters.calls_answered),
        ("retransmissions", counters.retransmissions),
        ("byes_unanswered", counters.byes_unanswered),
        ("targets_ignored", counters.targets_ignored),
        ("nonces_evicted", counters.nonces_evicted),
        ("dns_evicted", counters.dns_evicted),
        ("events_withheld", counters.events_withheld),
        ("connections_failed", counters.connections_failed),
    ]
}

pub(super) fn gauge_values(gauges: &Gauges) -> [(&'static str, u64); 10] {
    [
        ("calls", gauges.calls),
        ("closing_calls", gauges.closing_calls),
        ("dialogs", gauges.dialogs),
        ("requests", gauges.requests),
        ("inbound", gauges.inbound),
        ("transactions", gauges.transactions),
        ("registrations", gauges.registrations),
        ("connections", gauges.connections),
        ("timers", gauges.timers),
        ("kept_bytes", gauges.kept_bytes.try_into().unwrap_or(usize::MAX)),
    ]
    .map(|(name, value)| (name, value as u64))
}

/// Keyed by the name that the reason has in the library.
fn named((reason, count): (impl std::fmt::Debug, u64)) -> (String, u64) {
    (format!("{reason:?}"), count)
}

fn merge(mut object: Value, more: Value) -> Value {
    if let (Value::Object(object), Value::Object(more)) = (&mut object, more) {
        object.extend(more);
    }
    object
}

pub(super) fn shown(value: Option<impl Display>) -> Option<String> {
    value.map(|value| value.to_string())
}

pub(super) fn millis(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
