//! The queue against a plain list of deadlines.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sansip_time::{Deadlines, Instant};

#[test]
fn arithmetic_saturates() {
    let end = Instant::from_millis(1) + Duration::MAX;
    assert_eq!(end.as_micros(), u64::MAX);
    assert_eq!(Instant::ZERO - end, Duration::ZERO);
}

#[test]
fn rearming_moves_or_cancels_the_one_timer() {
    let (mut queue, mut slot) = (Deadlines::new([]), None);
    for at in [Some(Instant::from_millis(9)), Some(Instant::from_millis(3)), None] {
        queue.rearm(&mut slot, Instant::ZERO, at, ());
        assert_eq!((queue.next_deadline(), queue.len()), (at, usize::from(at.is_some())));
    }
}

#[test]
fn timer_that_stays_rings_once_for_each_deadline_and_keeps_its_value() {
    let (mut queue, at) = (Deadlines::new([Duration::from_millis(5)]), Instant::from_millis);
    let id = queue.insert("kept");
    assert_eq!((queue.next_deadline(), queue.len()), (None, 1));
    for due in [5, 7] {
        queue.set(id, at(0), Some(at(1)));
        queue.set(id, at(0), Some(at(due)));
        assert_eq!([due - 1, due, due].map(|now| queue.ring(at(now))), [None, Some(id), None]);
    }
    assert_eq!(queue.cancel(id), Some("kept"));
    assert!(queue.is_empty());
}

#[test]
fn stale_handle_names_nothing_when_its_place_is_taken_again() {
    let mut queue = Deadlines::new([]);
    let old: Vec<_> = (0..1000).map(|n| queue.insert(n)).collect();
    assert!(old.iter().zip(0..).all(|(&id, n)| queue.cancel(id) == Some(n)));
    let new: Vec<_> = (1000..2000).map(|n| queue.insert(n)).collect();
    for id in old.into_iter().chain([Default::default()]) {
        queue.set(id, Instant::ZERO, Some(Instant::ZERO));
        assert_eq!((queue.get_mut(id).copied(), queue.cancel(id)), (None, None));
    }
    assert!(new.iter().zip(1000..).all(|(&id, n)| queue.get(id) == Some(&n)));
    assert_eq!((queue.next_deadline(), queue.ids().count()), (None, 1000));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn timers_fire_in_order_whatever_their_durations(steps in prop::collection::vec((0..5u8, 0..8u64), 0..120)) {
        let mut queue = Deadlines::new([1, 2, 5].map(Duration::from_millis));
        let (mut model, mut clock) = (Vec::new(), 100u64);
        for (serial, (step, n)) in steps.into_iter().enumerate() {
            let now = Instant::from_millis(clock);
            match step {
                0 | 1 => {
                    let at = now + Duration::from_millis(n);
                    model.push((at, serial, queue.arm(now, at, serial)));
                }
                2 if !model.is_empty() => {
                    let (_, serial, id) = model.remove(n as usize % model.len());
                    prop_assert_eq!(queue.cancel(id), Some(serial));
                    prop_assert_eq!(queue.cancel(id), None);
                }
                3 => clock = (clock + n).saturating_sub(2),
                _ => {
                    let due = model.iter().map(|timer| timer.0).min().filter(|&at| at <= now);
                    let fired = queue.pop(now).map(|serial| model.iter().position(|timer| timer.1 == serial).unwrap());
                    prop_assert_eq!(fired.map(|index| model.remove(index).0), due);
                }
            }
            prop_assert_eq!(queue.next_deadline(), model.iter().map(|timer| timer.0).min());
            prop_assert_eq!(queue.len(), model.len());
        }
    }
}
