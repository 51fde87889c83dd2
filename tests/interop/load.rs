//! Many calls to and from SIPp's own `uac` and `uas`.
//!
//! `SANSIP_CALLS` and `SANSIP_RATE` say how many, and how many a second.

use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::{Lab, Program, Protocol, Sansip, Sipp, free_port, setting};

/// It makes a transaction time out in 6.4 s, and leaves it as many retransmissions as usual.
const SHORT_T1: &str = "--t1 100ms";

struct Load {
    lab: Lab,
    calls: u64,
    rate: u64,
}

impl Load {
    fn new() -> Self {
        let calls = setting("SANSIP_CALLS").unwrap_or(200);
        let rate = setting("SANSIP_RATE").unwrap_or(100);
        Self { lab: Lab::with_extra_time(Duration::from_secs(calls / rate + 30)), calls, rate }
    }

    fn sipp_calls(&self, protocol: Protocol, port: u16) -> Sipp<'_> {
        Sipp::caller(&self.lab, "uac", (protocol, port), self.calls, &format!("-r {}", self.rate))
    }

    fn sansip_calls(&self, protocol: Protocol, port: u16, options: &str) -> Sansip<'_> {
        let Self { lab, calls, rate } = self;
        let target = format!("sip:service@127.0.0.1:{port};transport={}", protocol.name());
        Sansip::start(
            lab,
            "caller",
            &format!("call {target} --calls {calls} --rate {rate} {options}"),
        )
    }

    /// Has the kernel drop one in ten of the datagrams to and from a port.
    fn lose_packets(&self, port: u16) {
        let rules = format!(
            "table ip loss{port} {{
                chain input {{
                    type filter hook input priority 0;
                    udp dport {port} numgen random mod 10 0 drop;
                    udp sport {port} numgen random mod 10 0 drop;
                }}
            }}\n"
        );
        self.lab.write("loss.nft", &rules);
        Program::start(&self.lab, "nft", &mut self.lab.command("nft", "-f loss.nft")).succeeds();
    }

    /// Waits for counters that show the calls and the losses, beside gauges that are all zero.
    #[track_caller]
    fn expect_no_state(&self, sansip: &mut Sansip<'_>, counter: &str) {
        let stats = sansip.wait_for_line("the last call's state to go", |line| {
            let stats: Value = serde_json::from_str(line).unwrap();
            let is_empty = stats["gauges"].as_object()?.values().all(|gauge| gauge == 0);
            (is_empty && stats["counters"][counter].as_u64()? >= self.calls).then_some(stats)
        });
        println!("{stats}");
        assert_eq!(stats["at_exit"], false);
        assert_eq!(stats["counters"][counter], self.calls);
        assert_ne!(stats["counters"]["retransmissions"], 0, "nothing was lost");
    }

    /// SIPp's scenarios fail a call whose messages come in another order than they list.
    #[track_caller]
    fn expect_most(&self, completed: u64) {
        println!("{completed} of {} calls completed", self.calls);
        assert!(completed >= self.calls * 3 / 4);
    }
}

fn sipp_calls_sansip(protocol: Protocol) {
    let (load, port) = (Load::new(), free_port());
    let mut callee =
        Sansip::serve(&load.lab, "callee", &format!("answer --listen 127.0.0.1:{port}"));
    load.sipp_calls(protocol, port).completes_every_call();
    callee.stop();
    let counters = json!({ "calls_received": load.calls, "calls_answered": load.calls });
    println!(
        "{}",
        callee.expect("stats", json!({ "counters": counters, "gauges": { "calls": 0 } }))
    );
}

fn sansip_calls_sipp(protocol: Protocol) {
    let load = Load::new();
    let mut callee = Sipp::callee(&load.lab, "uas", protocol, load.calls, "");
    // SIPp fails the calls that are in their last pause when the connection closes.
    let mut caller = load.sansip_calls(protocol, callee.port, "--linger 1h");
    callee.completes_every_call();
    let summary = caller.expect("summary", json!({}));
    println!("{summary}");
    assert_eq!(summary["completed"], load.calls);
    caller.stop();
}

#[test]
#[ignore = "needs sipp"]
fn every_call_from_sipp_completes_over_udp() {
    sipp_calls_sansip(Protocol::Udp);
}

#[test]
#[ignore = "needs sipp"]
fn every_call_from_sipp_completes_over_tcp() {
    sipp_calls_sansip(Protocol::Tcp);
}

#[test]
#[ignore = "needs sipp"]
fn every_call_to_sipp_completes_over_udp() {
    sansip_calls_sipp(Protocol::Udp);
}

#[test]
#[ignore = "needs sipp"]
fn every_call_to_sipp_completes_over_tcp() {
    sansip_calls_sipp(Protocol::Tcp);
}

#[test]
#[ignore = "needs sipp and nft"]
fn lost_packets_leave_no_state_in_the_callee() {
    let (load, port) = (Load::new(), free_port());
    load.lose_packets(port);
    // SIPp takes a repeated 200 to its INVITE for that to a lost BYE, and walks away from a call
    // that is up. The session timer would end it, but only after minutes.
    let options = format!("--listen 127.0.0.1:{port} {SHORT_T1} --hangup-after 8s");
    let mut callee =
        Sansip::serve(&load.lab, "callee", &format!("answer {options} --stats-every 500ms"));
    load.expect_most(load.sipp_calls(Protocol::Udp, port).successful_calls());
    load.expect_no_state(&mut callee, "calls_received");
    callee.stop();
}

#[test]
#[ignore = "needs sipp and nft"]
fn lost_packets_leave_no_state_in_the_caller() {
    let load = Load::new();
    let callee = Sipp::callee(&load.lab, "uas", Protocol::Udp, load.calls, "");
    load.lose_packets(callee.port);
    // A call that SIPp has failed may ring for ever.
    let options = format!("{SHORT_T1} --give-up-after 8s --linger 1h --stats-every 500ms");
    let mut caller = load.sansip_calls(Protocol::Udp, callee.port, &options);
    load.expect_most(caller.expect("summary", json!({}))["completed"].as_u64().unwrap());
    load.expect_no_state(&mut caller, "calls_placed");
}
