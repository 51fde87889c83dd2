//! T1, T2 and T4, and the retransmissions that derive from them.

use std::time::Duration;

use sansip_time::{Backoff, Due, Instant, Timing};

const MS: fn(u64) -> Duration = Duration::from_millis;

fn values(timing: Timing) -> [Duration; 4] {
    [timing.t1(), timing.t2(), timing.t4(), timing.timeout()]
}

/// The milliseconds of the retransmissions, and last that of the timeout.
fn times(mut backoff: Backoff, cap: Option<Duration>) -> Vec<u64> {
    let (mut times, timing) = (Vec::new(), Timing::default());
    while times.len() < 100 {
        let millis = backoff.deadline().as_micros() / 1000;
        times.push(millis);
        assert_eq!(backoff.poll(Instant::from_millis(millis - 1), &timing, cap), None);
        if backoff.poll(backoff.deadline(), &timing, cap).unwrap() == Due::Timeout {
            break;
        }
    }
    times
}

#[test]
fn defaults_are_those_of_table_4() {
    assert_eq!(values(Timing::default()), [500, 4000, 5000, 32_000].map(MS));
}

#[test]
fn each_value_stays_between_a_millisecond_and_an_hour() {
    for (set, kept) in [(Duration::ZERO, 1), (MS(70), 70), (Duration::MAX, 3_600_000)] {
        let timing = Timing::default().with_t1(set).with_t2(set).with_t4(set);
        assert_eq!(values(timing), [kept, kept, kept, 64 * kept].map(MS));
    }
}

#[test]
fn t2_is_never_below_t1() {
    assert_eq!(Timing::default().with_t1(MS(9000)).t2(), MS(9000));
}

#[test]
fn common_durations_are_the_doublings_of_t1_and_t2_and_t4() {
    let mut durations = Vec::from_iter(Timing::default().with_t1(MS(10)).durations());
    durations.sort();
    assert_eq!(durations, [10, 20, 40, 80, 160, 320, 640, 4000, 5000].map(MS));
}

#[test]
fn backoff_doubles_up_to_its_cap_for_64_t1() {
    let start = |retransmit| Backoff::start(Instant::ZERO, &Timing::default(), retransmit);
    assert_eq!(times(start(true), None), [500, 1500, 3500, 7500, 15_500, 31_500, 32_000]);
    assert_eq!(times(start(true), Some(MS(9000))), [500, 1500, 3500, 7500, 15_500, 24_500, 32_000]);
    assert_eq!(times(start(false), None), [32_000]);
}

#[test]
fn slowed_backoff_keeps_its_current_interval_and_then_takes_the_cap() {
    let mut backoff = Backoff::start(Instant::ZERO, &Timing::default(), true);
    backoff.slow_down();
    assert_eq!(times(backoff, Some(MS(20_000))), [500, 20_500, 32_000]);
}
