use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sansip_trace::{Entry, Fate, Trace, Transport};
use unicode_width::UnicodeWidthStr;

use crate::{SDP, at, host, request, response, trace_of, udp};

fn troubled_call() -> Trace {
    let from_nat = "198.51.100.1:49152".parse().unwrap();
    let mut trace = trace_of([
        udp(0, 1, 2, request("INVITE", SDP)).with_fate(Fate::Lost),
        Entry::timer(at(500), host(1), "Timer A"),
        udp(500, 1, 2, request("INVITE", SDP)),
        udp(510, 2, 3, request("INVITE", SDP)).with_fate(Fate::Duplicated),
        Entry::event(at(520), host(3), "incoming call from sip:alice@example.com"),
        udp(520, 3, 2, response("180 Ringing", "INVITE", "")).with_fate(Fate::Lost),
        udp(900, 3, 2, response("200 OK", "INVITE", SDP)),
        udp(910, 2, 1, response("200 OK", "INVITE", SDP)).with_fate(Fate::Held),
        udp(950, 2, 1, response("200 OK", "INVITE", SDP)).with_fate(Fate::Released),
        udp(960, 1, 3, request("ACK", "")),
        Entry::restart(at(5000), host(2)),
        udp(6000, 1, 2, b"\r\n\r\n".to_vec()),
        udp(7000, 3, 2, b"\x16\x03\x01".to_vec()),
        udp(8000, 2, 2, request("OPTIONS", "")),
        Entry::message(at(12_000), from_nat, host(1), Transport::Tcp, request("BYE", "")),
        Entry::message(
            at(12_010),
            host(1),
            from_nat,
            Transport::Tcp,
            response("200 OK", "BYE", ""),
        ),
    ]);
    for (name, number) in [("alice", 1), ("unused", 9), ("proxy", 2), ("bob", 3)] {
        trace.name(name, host(number));
    }
    trace.name_host("bob", from_nat.ip());
    trace
}

#[test]
fn a_ladder_of_three_marks_every_fate_within_80_columns() {
    let ladder = troubled_call().ladder().to_string();
    assert!(ladder.lines().all(|line| line.width() <= 80 && !line.ends_with(' ')));
    assert_eq!(ladder.matches("retransmission").count(), 1);
    insta::assert_snapshot!(ladder);
}

#[test]
fn mermaid_shows_the_same_rows() {
    let mermaid = troubled_call().mermaid().to_string();
    assert_eq!(mermaid.lines().count(), 1 + 3 + troubled_call().entries().len());
    insta::assert_snapshot!(mermaid);
}

#[test]
fn colour_adds_only_colour() {
    let coloured = troubled_call().ladder().with_colour(true).to_string();
    assert!(coloured.contains("\x1b[32m"));
    let plain: String =
        coloured.split('\x1b').map(|s| s.split_once('m').map_or(s, |s| s.1)).collect();
    assert_eq!(plain, troubled_call().ladder().to_string());
}

#[test]
fn a_peers_text_stays_text() {
    let text = "\u{202e}\x1b[2J;<b>`%%{\u{85}";
    let mut trace = trace_of([
        udp(0, 1, 2, response("486 \u{202e};<b>`%%{\u{85}", "INVITE", "")),
        Entry::event(at(0), host(2), format!("{text}\nend")),
    ]);
    trace.name(text, host(1));
    let (ladder, mermaid) = (trace.ladder().to_string(), trace.mermaid().to_string());
    assert!(ladder.contains("486") && !ladder.contains(['\x1b', '\u{202e}', '\u{85}']));
    assert!(!mermaid.contains(['\x1b', '\u{202e}', '<', '`', '%', '{']));
    assert_eq!(mermaid.matches(';').count(), mermaid.matches('#').count());
    assert!(ladder.lines().skip(1).all(|line| line.contains('│')), "{ladder}");
    assert_eq!(mermaid.lines().count(), 5);
}

#[test]
fn a_long_reason_is_cut_before_the_method_is() {
    let trace =
        trace_of([udp(0, 1, 2, response("481 Call/Transaction Does Not Exist", "BYE", ""))]);
    assert!(trace.ladder().to_string().contains(" 481 Call/Transaction Does… (BYE) "));
}

#[test]
fn the_limit_keeps_the_latest_and_says_how_many_went() {
    let mut trace = Trace::with_limit(2);
    trace.extend((0..5).map(|millis| udp(millis, 1, 2, request("INFO", ""))));
    assert_eq!(trace.entries().map(Entry::time).collect::<Vec<_>>(), [at(3), at(4)]);
    assert!(trace.ladder().to_string().starts_with("(3 earlier entries left out)\n"));
    assert!(trace.mermaid().to_string().contains("3 earlier entries left out"));
}

#[test]
fn strangers_beyond_the_limit_share_a_column() {
    let trace = trace_of((2..100).map(|number| udp(0, number, 1, request("INFO", ""))));
    let ladder = trace.ladder().to_string();
    let names: Vec<_> = ladder.lines().next().unwrap().split_whitespace().collect();
    assert_eq!((names.len(), names[0]), (13, "192.0.2.2:5060"));
    assert_eq!(names.last(), Some(&"others"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_last_lifeline_is_straight_whatever_the_text(
        rows in prop::collection::vec((1..5u8, 1..5u8, any::<bool>(), ".{0,60}"), 1..8),
    ) {
        let mut trace = trace_of(rows.into_iter().map(|(from, to, is_note, text)| match is_note {
            true => Entry::event(at(0), host(from), text),
            false => udp(0, from, to, response(&format!("486 {text}"), "INVITE", "")),
        }));
        trace.push(udp(0, 1, 9, request("BYE", "")));
        let ladder = trace.ladder().to_string();
        let mut ends = ladder.lines().skip(1).map(|line| line[..line.rfind('│').unwrap()].width());
        let first = ends.next().unwrap();
        prop_assert!(ends.all(|end| end == first), "{ladder}");
    }
}
