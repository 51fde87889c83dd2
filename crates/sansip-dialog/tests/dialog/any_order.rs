//! Whatever comes, in whatever order, each piece can still come to rest.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sansip_dialog::{
    Carrier, Meaning, Negotiation, Phase, ReliableSender, Role, Session, SessionInput, Side,
    TimerDuty,
};
use sansip_message::Status;
use sansip_time::{Instant, Timing};

use crate::negotiation::CARRIERS;
use crate::reliable::prack;
use crate::session::INPUTS;
use crate::session_timer::answered;

const SIDES: [Side; 2] = [Side::Local, Side::Remote];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn session_sends_at_most_one_bye_and_a_hang_up_always_ends_it(
        role in prop::sample::select(&[Role::Caller, Role::Callee][..]),
        inputs in prop::collection::vec(prop::sample::select(&INPUTS[..]), 0..8),
    ) {
        let mut session = Session::new(role);
        let inputs = inputs.into_iter().chain([SessionInput::HangUp, SessionInput::AckTimeout]);
        prop_assert!(inputs.filter_map(|input| session.step(input)).count() <= 1);
        prop_assert_eq!(session.phase(), Phase::Ended);
    }

    #[test]
    fn offers_never_overlap_and_no_exchange_outlives_its_requests(
        messages in prop::collection::vec((0..2usize, 0..CARRIERS.len(), any::<bool>()), 0..30),
    ) {
        let (mut negotiation, mut offerer) = (Negotiation::default(), None);
        for (side, carrier, described) in messages {
            match negotiation.step(SIDES[side], CARRIERS[carrier], described) {
                Meaning::Offer => prop_assert_eq!(offerer.replace(side), None),
                Meaning::Answer => prop_assert_eq!(offerer.take(), Some(1 - side)),
                Meaning::Missing => offerer = None,
                _ => {}
            }
        }
        for side in SIDES {
            negotiation.step(side, Carrier::Ack, false);
            for request in [Carrier::Invite, Carrier::Prack, Carrier::Update] {
                negotiation.fail(side, request);
            }
        }
        prop_assert!(negotiation.is_idle());
    }

    #[test]
    fn reliable_responses_are_acknowledged_in_order_and_leave_no_timer(
        steps in prop::collection::vec((0..6u8, 1..4u32), 0..30),
    ) {
        let (mut sender, timing) = (ReliableSender::new(7, 0), Timing::default());
        let (mut now, mut acknowledged) = (Instant::ZERO, 0);
        for (action, rseq) in steps.into_iter().chain([(5, 0); 7]) {
            match action {
                0 | 1 if sender.next_rseq().is_some() => sender.sent(now, &timing, (Status::RINGING, b""), true),
                2 | 3 if prack(&mut sender, &format!("{rseq} 7 INVITE")) => {
                    acknowledged += 1;
                    prop_assert_eq!(rseq, acknowledged);
                }
                4 => sender.stop(),
                _ => {
                    now = sender.deadline().unwrap_or(now);
                    sender.poll(now, &timing);
                }
            }
        }
        prop_assert_eq!(sender.deadline(), None);
    }

    #[test]
    fn session_timer_with_any_interval_expires_within_three_deadlines(
        interval in prop_oneof![0..200u32, any::<u32>(), Just(u32::MAX)],
        refresher in prop::sample::select(&["", ";refresher=uac", ";refresher=uas", ";refresher"][..]),
    ) {
        let mut timer = answered(&format!("Session-Expires: {interval}{refresher}\r\n"));
        prop_assert!((0..3).any(|_| timer.poll(timer.deadline()) == Some(TimerDuty::Expire)));
    }
}
