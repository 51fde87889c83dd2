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
