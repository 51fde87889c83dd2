//! RFC 3262 §3 to §5.

use std::time::Duration;

use sansip_dialog::{Arrival, ReliableReceiver, ReliableSender};
use sansip_message::Status;
use sansip_time::{Due, Instant, Timing};

use crate::{parse, request, response};

/// It has sent RSeq 50 for the INVITE with CSeq 7.
fn ringing(timing: &Timing, described: bool) -> ReliableSender {
    let mut sender = ReliableSender::new(7, 100);
    assert_eq!((sender.next_rseq(), sender.deadline()), (Some(50), None));
    sender.sent(Instant::ZERO, timing, (Status::RINGING, b"the 180"), described);
    sender
}

pub(crate) fn prack(sender: &mut ReliableSender, rack: &str) -> bool {
    sender.acknowledge(&parse(&request("PRACK", &format!("RAck: {rack}\r\n"))))
}

fn arrival(receiver: &mut ReliableReceiver, rseq: u32) -> Arrival {
    receiver.receive(&parse(&response(183, &format!("Require: x, 100REL\r\nRSeq: {rseq}\r\n"))))
}

#[test]
fn first_rseq_is_between_1_and_2_to_the_31_minus_1() {
    let first = [0, 1, u32::MAX].map(|random| ReliableSender::new(7, random).next_rseq());
    assert_eq!(first, [Some(1), Some(1), Some(2_147_483_647)]);
}

#[test]
fn next_response_waits_for_the_prack_and_has_the_next_rseq() {
    let mut sender = ringing(&Timing::default(), false);
    assert_eq!(sender.next_rseq(), None);
    assert!(prack(&mut sender, "50 7 INVITE"));
    assert_eq!((sender.next_rseq(), sender.deadline()), (Some(51), None));
}

#[test]
fn response_is_repeated_at_doubling_intervals_without_a_cap_for_64_t1() {
    for t1 in [500, 100] {
        let timing = Timing::default().with_t1(Duration::from_millis(t1));
        let mut sender = ringing(&timing, false);
        for n in [1, 3, 7, 15, 31, 63, 64] {
            let at = Instant::from_millis(n * t1);
            assert_eq!(sender.deadline(), Some(at));
            assert_eq!(sender.poll(Instant::from_millis(n * t1 - 1), &timing), None);
            let due = if n == 64 { Due::Timeout } else { Due::Retransmit };
            assert_eq!(sender.poll(at, &timing), Some((due, Status::RINGING, &b"the 180"[..])));
        }
        assert_eq!(sender.deadline(), None);
    }
}

#[test]
fn prack_matches_once_by_rseq_cseq_number_and_method() {
    let mut sender = ringing(&Timing::default(), false);
    for rack in ["51 7 INVITE", "50 8 INVITE", "50 7 invite", "50 7", "50", "x y z"] {
        assert!(!prack(&mut sender, rack), "{rack}");
    }
    assert!(!sender.acknowledge(&parse(&request("PRACK", ""))));
    assert!(prack(&mut sender, "050 \t7\r\n INVITE"));
    assert!(!prack(&mut sender, "50 7 INVITE"));
}

#[test]
fn success_waits_only_for_the_prack_of_a_session_description() {
    for described in [false, true] {
        let mut sender = ringing(&Timing::default(), described);
        assert_eq!(sender.blocks_success(), described);
        assert!(prack(&mut sender, "50 7 INVITE") && !sender.blocks_success());
    }
}

#[test]
fn final_response_stops_the_repeats_and_the_prack_still_matches() {
    let mut sender = ringing(&Timing::default(), false);
    sender.stop();
    assert_eq!(sender.deadline(), None);
    assert_eq!(sender.poll(Instant::from_millis(500), &Timing::default()), None);
    assert!(prack(&mut sender, "50 7 INVITE"));
}

#[test]
fn only_the_first_rseq_and_then_each_next_one_is_acknowledged() {
    use Arrival::{Discard, InOrder};
    let mut receiver = ReliableReceiver::default();
    let arrivals = [9, 9, 11, 8, 10, 11].map(|rseq| arrival(&mut receiver, rseq));
    assert_eq!(arrivals, [InOrder(9), Discard, Discard, Discard, InOrder(10), InOrder(11)]);
}

#[test]
fn rseq_does_not_wrap_around() {
    let mut receiver = ReliableReceiver::default();
    let arrivals = [u32::MAX, 0].map(|rseq| arrival(&mut receiver, rseq));
    assert_eq!(arrivals, [Arrival::InOrder(u32::MAX), Arrival::Discard]);
}

#[test]
fn response_is_reliable_only_with_both_require_and_rseq() {
    let mut receiver = ReliableReceiver::default();
    for headers in ["", "RSeq: 1\r\n", "Require: 100rel\r\n", "Require: timer\r\nRSeq: 1\r\n"] {
        assert_eq!(receiver.receive(&parse(&response(180, headers))), Arrival::Unreliable);
    }
    assert_eq!(arrival(&mut receiver, 5), Arrival::InOrder(5));
}
