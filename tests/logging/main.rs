//! The `tracing` feature.

#![cfg(test)]

use std::fmt::{Debug, Write};
use std::sync::Mutex;

use sansip_endpoint::{Config, Credentials, Invite};
use sansip_sim::{Sim, sdp};
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

static LOG: Mutex<String> = Mutex::new(String::new());

/// Writes a line for each event, and escapes nothing.
struct Lines;

impl Subscriber for Lines {
    fn event(&self, event: &Event<'_>) {
        let mut log = LOG.lock().unwrap();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            write!(log, "{field}={value:?} ").unwrap()
        });
        log.push('\n');
    }

    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn log_has_each_message_and_event_with_peer_text_escaped_and_no_secret() {
    tracing::subscriber::set_global_default(Lines).unwrap();
    let sim = Sim::new(0);
    let config = Config::default().credentials(Credentials::new("alice", "sesame"));
    let (alice, bob) =
        (sim.manual("alice", config), sim.peer_at("bob", ([192, 0, 2, 2], 5060).into()));
    alice.dial(Invite::to("sip:bob:sesame@192.0.2.2".parse().unwrap()).offer(sdp("alice", 1)));
    let challenge = "WWW-Authenticate: Digest realm=\"a\u{9b}2J\", nonce=\"1\"";
    bob.respond(&bob.expect("INVITE"), "401", challenge, "");
    let signed = bob.wait_for("INVITE");
    bob.respond(&signed, "486", "", "");
    let options = bob.request(&alice, "OPTIONS", "Call-ID: b\u{202e}c", "");
    bob.send_bytes(&alice, options.text().replacen("sip:", "sip:alice:sesame@@", 1));
    sim.finish();

    let (log, credentials) = (LOG.lock().unwrap(), signed.field("Authorization").unwrap());
    let has = |words: &[&str]| log.lines().any(|line| words.iter().all(|it| line.contains(it)));
    assert!(has(&["message=sending", "remote=192.0.2.2:5060", "INVITE", "cseq=2"]), "{log}");
    assert!(has(&["message=received", "status=486"]), "{log}");
    assert!(has(&["message=Ended ", "call=CallId(", "486"]), "{log}");
    assert!(has(&["message=Refused ", "reason=Malformed", "line=1"]), "{log}");
    assert!(has(&[r"a\u{9b}2J"]) && has(&[r"b\u{202e}c"]) && log.is_ascii(), "{log}");
    let digest = &credentials.split_once("response=\"").unwrap().1[..32];
    assert!(!log.contains("sesame") && !log.contains(digest), "{log}");
}
