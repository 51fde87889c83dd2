//! `sansip b2bua` between two SIPps.
//!
//! `SANSIP_CALLS` and `SANSIP_RATE` say how many calls SIPp places, and how many a second.

use std::time::Duration;

use serde_json::json;

use crate::harness::{Lab, Protocol, Sansip, Sipp, free_port, setting};

/// SIPp's scenarios would fail a call at a retransmission that crosses its response, as one does
/// when the machine stalls. Each call still has to go through every step.
const TOLERANT: &str = "-default_behaviors all,-abortunexp";

fn bridges_sipp_to_sipp(onward: Protocol) {
    let calls = setting("SANSIP_CALLS").unwrap_or(200);
    let rate: u64 = setting("SANSIP_RATE").unwrap_or(100);
    let (lab, port) = (Lab::with_extra_time(Duration::from_secs(calls / rate)), free_port());
    let mut callee = Sipp::callee(&lab, "uas", onward, calls, TOLERANT);
    let next_hop = format!("sip:127.0.0.1:{};transport={}", callee.port, onward.name());
    let arguments = format!("b2bua --listen 127.0.0.1:{port} --next-hop {next_hop}");
    let mut b2bua = Sansip::serve(&lab, "b2bua", &arguments);
    Sipp::caller(&lab, "uac", (Protocol::Udp, port), calls, &format!("-r {rate} {TOLERANT}"))
        .completes_every_call();
    callee.completes_every_call();
    b2bua.stop();
    let record = json!({ "status": 200, "ended_by": "caller" });
    assert_eq!(b2bua.count("record", record) as u64, calls);
    b2bua.expect("stats", json!({ "gauges": { "calls": 0, "dialogs": 0 } }));
}

#[test]
#[ignore = "needs SIPp"]
fn every_call_crosses_from_udp_to_udp() {
    bridges_sipp_to_sipp(Protocol::Udp);
}

#[test]
#[ignore = "needs SIPp"]
fn every_call_crosses_from_udp_to_tcp() {
    bridges_sipp_to_sipp(Protocol::Tcp);
}
