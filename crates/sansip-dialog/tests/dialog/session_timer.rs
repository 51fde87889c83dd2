//! RFC 4028 §7, §9 and §10.

use std::time::Duration;

use sansip_dialog::TimerDuty::{Expire, Refresh};
use sansip_dialog::{SessionTimer, TimerDuty, TimerPolicy, TimerRequest};
use sansip_time::Instant;

use crate::{lines, parse, request, response, uri};

const SUPPORTED: &str = "Supported: 100rel, timer\r\n";

fn policy(interval: u64, minimum: u64) -> TimerPolicy {
    TimerPolicy::new(Duration::from_secs(interval), Duration::from_secs(minimum))
}

fn at(seconds: u64) -> Instant {
    Instant::from_millis(seconds * 1000)
}

fn asks(request: TimerRequest) -> Vec<String> {
    lines(uri("sip:b"), |writer| request.write(writer)).split_off(1)
}

fn grants(policy: TimerPolicy, headers: &str) -> Vec<String> {
    let grant = policy.grant(&parse(&request("INVITE", headers)));
    lines(uri("sip:b"), |writer| grant.write(writer)).split_off(1)
}

/// The callee's timer from second 10 on.
fn granted(headers: &str, earlier: Option<SessionTimer>) -> SessionTimer {
    let grant = policy(800, 90).grant(&parse(&request("INVITE", headers)));
    SessionTimer::granted(at(10), grant, earlier)
}

/// The caller's timer from second 10 on.
pub(crate) fn answered(headers: &str) -> SessionTimer {
    SessionTimer::answered(at(10), policy(800, 90).request(), &parse(&response(200, headers)))
}

/// What falls due, and how many seconds after the start, if no refresh succeeds.
fn schedule(mut timer: SessionTimer) -> Vec<(u64, TimerDuty)> {
    let mut duties = Vec::new();
    while duties.len() < 5 && !matches!(duties.last(), Some((_, Expire))) {
        let micros = timer.deadline().as_micros();
        assert_eq!(timer.poll(Instant::from_millis(micros / 1000 - 1)), None);
        duties.push((micros / 1_000_000 - 10, timer.poll(timer.deadline()).unwrap()));
    }
    duties
}

const REFRESHING: [(u64, TimerDuty); 3] = [(400, Refresh), (500, Refresh), (800, Expire)];

#[test]
fn initial_request_names_no_refresher_and_no_interval_below_its_min_se_or_90() {
    assert_eq!(asks(TimerPolicy::default().request()), ["Session-Expires: 1800"]);
    assert_eq!(asks(policy(5, 1).request()), ["Session-Expires: 90"]);
    assert_eq!(asks(policy(100, 300).request()), ["Session-Expires: 300", "Min-SE: 300"]);
    assert_eq!(asks(policy(u64::MAX, 0).request()), ["Session-Expires: 4294967295"]);
}

#[test]
fn request_is_raised_only_by_a_min_se_above_its_interval() {
    let mut asked = policy(200, 90).request();
    let mut raise = |headers| asked.raise(&parse(&response(422, headers)));
    let raised = ["", "Min-SE: 200\r\n", "Min-SE: 500 ;x=1\r\n", "Min-SE: 400\r\n"].map(&mut raise);
    assert_eq!(raised, [false, false, true, false]);
    assert_eq!(asks(asked), ["Session-Expires: 500", "Min-SE: 500"]);
}

#[test]
fn short_interval_is_refused_only_if_the_caller_supports_timers() {
    let rows = [
        ("Supported: timer\r\nSession-Expires: 299\r\n", Some(300)),
        ("Require: TIMER\r\nx: 0\r\n", Some(300)),
        ("Supported: timer\r\nSession-Expires: 300\r\n", None),
        ("Supported: timer\r\nSession-Expires: 301\r\n", None),
        ("Supported: timer\r\nSession-Expires: soon\r\n", None),
        ("Supported: 100rel\r\nSession-Expires: 100\r\n", None),
    ];
    for (headers, minimum) in rows {
        assert_eq!(
            policy(800, 300).refuses(&parse(&request("INVITE", headers))),
            minimum,
            "{headers}"
        );
    }
}

#[test]
fn refresher_follows_table_2_and_timer_is_required_of_a_caller_that_supports_it() {
    let (uac, uas) = ("Session-Expires: 600;refresher=uac", "Session-Expires: 600;refresher=uas");
    let rows: [(_, _, &[_]); 6] = [
        ("", "", &[uas]),
        ("", ";refresher=uac", &[uas]),
        (SUPPORTED, "", &[uac, "Require: timer"]),
        (SUPPORTED, ";refresher=uac;x=uas", &[uac, "Require: timer"]),
        (SUPPORTED, ";refresher=uas", &[uas, "Require: timer"]),
        (SUPPORTED, " ;x=uac; Refresher = UAS", &[uas, "Require: timer"]),
    ];
    for (supported, params, expected) in rows {
        let headers = format!("{supported}Session-Expires: 600{params}\r\n");
        assert_eq!(grants(policy(800, 90), &headers), expected, "{headers}");
    }
}

#[test]
fn granted_interval_is_never_raised_and_never_cut_below_min_se() {
    let rows = [
        ("Session-Expires: 100\r\n", 100),
        ("Session-Expires: 5000\r\n", 800),
        ("Session-Expires: 5000\r\nMin-SE: 1000\r\n", 1000),
        ("Min-SE: 1000\r\n", 1000),
        ("", 800),
    ];
    for (headers, interval) in rows {
        let granted = grants(policy(800, 90), &format!("{SUPPORTED}{headers}"));
        assert_eq!(granted[0], format!("Session-Expires: {interval};refresher=uac"));
    }
}

#[test]
fn peer_that_knows_no_timers_is_told_of_none_and_refreshed_all_the_same() {
    assert_eq!(grants(policy(800, 90), ""), [""; 0]);
    assert_eq!(schedule(granted("", None)), REFRESHING);
    assert_eq!(schedule(answered("")), REFRESHING);
}

#[test]
fn refresher_refreshes_at_half_time_tries_once_more_and_then_expires() {
    assert_eq!(schedule(granted("k: timer\r\nx: 800;refresher=uas\r\n", None)), REFRESHING);
    for headers in ["Session-Expires: 160;refresher=uac\r\n", "Session-Expires: 160\r\n"] {
        assert_eq!(schedule(answered(headers)), [(80, Refresh), (100, Refresh), (160, Expire)]);
    }
}

#[test]
fn other_side_hangs_up_a_third_of_the_interval_early_but_at_most_32_s() {
    assert_eq!(schedule(granted(SUPPORTED, None)), [(768, Expire)]);
    assert_eq!(schedule(answered("Session-Expires: 93;refresher=uas\r\n")), [(62, Expire)]);
    assert_eq!(policy(800, 90).durations(), [400, 768].map(Duration::from_secs));
}

#[test]
fn peer_cannot_make_the_interval_shorter_than_10_s() {
    assert_eq!(answered("Session-Expires: 0;refresher=uac\r\n").deadline(), at(15));
    assert_eq!(granted("Session-Expires: 1\r\n", None).deadline(), at(15));
}

#[test]
fn refresh_keeps_the_interval_and_the_refresher() {
    for refresher in ["uac", "uas"] {
        let header = format!("Session-Expires: 600;refresher={refresher}");
        assert_eq!(asks(answered(&format!("{header}\r\n")).request()), [header]);
    }
    assert_eq!(asks(granted(SUPPORTED, None).request()), ["Session-Expires: 800;refresher=uas"]);
}

#[test]
fn refresh_repeats_the_largest_min_se_of_the_dialog() {
    let mut timer = None;
    for (stated, largest) in
        [("Min-SE: 90\r\n", 90), ("Min-SE: 900\r\n", 900), ("Min-SE: 200\r\n", 900), ("", 900)]
    {
        let asked = timer.insert(granted(&format!("{SUPPORTED}{stated}"), timer)).request();
        let interval = format!("Session-Expires: {};refresher=uas", largest.max(800));
        assert_eq!(asks(asked), [interval, format!("Min-SE: {largest}")]);
    }
    let ok = response(200, "Session-Expires: 900\r\n");
    let refreshed = SessionTimer::answered(at(20), timer.unwrap().request(), &parse(&ok));
    assert_eq!(asks(refreshed.request())[1], "Min-SE: 900");
}

#[test]
fn refused_refresh_extends_only_a_timer_that_the_peer_never_agreed_to() {
    let agreed = "Session-Expires: 800\r\n";
    let rows = [
        (answered(""), 820),
        (granted("", None), 820),
        (answered(agreed), 510),
        (granted(agreed, None), 510),
    ];
    for (mut timer, next) in rows {
        assert_eq!(timer.poll(at(410)), Some(Refresh));
        timer.refused(at(420));
        assert_eq!(timer.deadline(), at(next));
    }
}

#[test]
fn minimum_that_a_422_has_raised_stays_for_later_refreshes() {
    let ok = response(200, "Session-Expires: 600;refresher=uac\r\n");
    let mut timer = SessionTimer::answered(at(0), policy(600, 90).request(), &parse(&ok));
    timer.note_sent(policy(900, 900).request());
    assert_eq!(asks(timer.request()), ["Session-Expires: 900;refresher=uac", "Min-SE: 900"]);
}
