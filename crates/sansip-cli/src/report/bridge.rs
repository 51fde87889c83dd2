//! The reports of `sansip b2bua`.

use std::time::Duration;

use sansip_b2bua::{BridgeId, Record, RedirectDecision};
use sansip_message::UriBuf;
use serde_json::{Value, json};

use super::Console;
use super::Tone::{Doubtful, Good, Plain};
use super::json::{millis, shown};
use super::text::{After, Time};

/// What has happened to a bridged call, or to the store.
#[derive(Clone, Debug)]
pub(crate) enum BridgeReport {
    /// A call is over.
    Ended(Box<Record>),
    /// A next hop has redirected a call.
    Redirect { bridge: BridgeId, target: UriBuf, decision: RedirectDecision },
    /// A call goes on here, from a snapshot of that age.
    Imported { bridge: BridgeId, age: Duration },
    /// A call goes on at another node.
    HandedOver(BridgeId),
    /// The calls that this node had before it started are back.
    Restored { calls: usize },
    /// The store works again.
    StoreUp,
}

impl BridgeReport {
    pub(super) fn write(&self, out: &mut Console) {
        let (tone, line) = match self {
            Self::Ended(record) => {
                let (bridge, from, to) = (record.bridge(), record.from(), record.to());
                let setup = Time(record.setup());
                let (tone, outcome) = match record.target().zip(record.duration().map(Time)) {
                    Some((target, lasted)) => {
                        let detour = After(", redirected from ", record.redirected_from());
                        (Plain, format!("{target} answered after {setup}{detour}, up for {lasted}"))
                    }
                    None => (Doubtful, format!("{} after {setup}", record.status())),
                };
                let ending = format!("ended by the {}: {}", record.ended_by(), record.reason());
                let source = record.source().map(|(transport, remote)| {
                    format!("({transport} {remote}{})", After(", user ", record.user()))
                });
                let source = After(" ", source);
                (tone, format!("call {bridge}: from {from} to {to}{source}: {outcome}, {ending}"))
            }
            Self::Redirect { bridge, target, decision } => {
                (Plain, format!("call {bridge}: redirected to {target}: {}", outcome(*decision)))
            }
            Self::Imported { bridge, age } => {
                (Plain, format!("call {bridge}: taken up as it was {} ago", Time(*age)))
            }
            Self::HandedOver(bridge) => (Plain, format!("call {bridge}: another node has it now")),
            Self::Restored { calls } => (Good, format!("calls taken back from Redis: {calls}")),
            Self::StoreUp => (Good, "Redis is back, and saving has caught up".into()),
        };
        out.log(tone, format_args!("{line}"));
    }

    pub(super) fn json(&self) -> Value {
        match self {
            Self::Ended(record) => json!({
                "event": "record",
                "call": record.bridge().to_string(),
                "call_id": record.call_id(),
                "from": record.from().to_string(),
                "to": record.to().to_string(),
                "transport": record.source().map(|(transport, _)| transport.as_str()),
                "remote": shown(record.source().map(|(_, remote)| remote)),
                "user": record.user(),
                "target": shown(record.target()),
                "redirected_from": shown(record.redirected_from()),
                "status": record.status().code(),
                "setup_ms": millis(record.setup()),
                "duration_ms": record.duration().map(millis),
                "ended_by": record.ended_by().to_string(),
                "reason": record.reason().to_string(),
            }),
            Self::Redirect { bridge, target, decision } => json!({
                "event": "redirect",
                "call": bridge.to_string(),
                "target": target.to_string(),
                "decision": outcome(*decision),
            }),
            Self::Imported { bridge, age } => {
                json!({ "event": "imported", "call": bridge.to_string(), "age_ms": millis(*age) })
            }
            Self::HandedOver(bridge) => {
                json!({ "event": "handed_over", "call": bridge.to_string() })
            }
            Self::Restored { calls } => json!({ "event": "restored", "calls": calls }),
            Self::StoreUp => json!({ "event": "store_up" }),
        }
    }
}

fn outcome(decision: RedirectDecision) -> &'static str {
    match decision {
        RedirectDecision::Follow => "followed",
        RedirectDecision::PassOn => "passed",
        _ => "refused",
    }
}
