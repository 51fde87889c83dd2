//! RFC 3261 §17.1.1, as amended by RFC 6026.

use std::time::Duration;

use sansip_time::{Instant, Timing};
use sansip_transaction::Delivery;

use crate::rig::Way::{Tcp, Udp};
use crate::rig::{BOTH, Client, Clocked, End, Way, changed, quick, request, response};

/// At 50 ms, in Calling or in Proceeding, with nothing on the wire.
fn waiting(way: Way, timing: Timing) -> [Client; 2] {
    [false, true].map(|ringing| {
        let mut client = Client::sending(&request("INVITE"), way, timing);
        assert!(!ringing || client.passes(180, "INVITE"));
        client.at(50).wire.sent();
        client
    })
}

#[test]
fn timer_a_doubles_from_t1_without_a_cap_until_timer_b() {
    for (timing, t1) in [(Timing::default(), 500), (quick(), 100)] {
        let mut client = Client::sending(&request("INVITE"), Udp, timing);
        assert_eq!(client.run_out(), End::Timeout(64 * t1));
        let times = [0, 1, 3, 7, 15, 31, 63].map(|n| n * t1);
        assert_eq!(client.wire.times_of(&request("INVITE")), times);
        assert_eq!(client.table.retransmissions(), 6);
    }
}

#[test]
fn reliable_invite_is_sent_once_and_timer_b_ends_it_without_an_ack() {
    let mut client = Client::new("INVITE", Tcp);
    assert_eq!(client.run_out(), End::Timeout(32_000));
    assert_eq!(client.wire.times_of(&request("INVITE")), [0]);
    assert_eq!(client.table.retransmissions(), 0);
}

#[test]
fn timer_that_is_not_due_does_not_fire() {
    let mut client = Client::new("INVITE", Udp);
    assert!(!client.at(499).fire());
    assert_eq!(client.wire.times_of(&request("INVITE")), [0]);
    assert_eq!(client.deadline(), Some(Instant::from_millis(500)));
}

#[test]
fn late_clock_sends_one_copy_and_leaves_timer_b_in_place() {
    let mut client = Client::new("INVITE", Udp);
    client.wire.now = 30_000;
    assert_eq!((client.fire(), client.fire()), (false, false));
    assert_eq!(client.run_out(), End::Timeout(32_000));
    assert_eq!(client.wire.times_of(&request("INVITE")), [0, 30_000, 31_000]);
}

#[test]
fn provisional_responses_are_passed_up_and_stop_timers_a_and_b() {
    for way in BOTH {
        let mut client = Client::new("INVITE", way);
        for code in [100, 180, 180, 199] {
            assert!(client.passes(code, "INVITE"));
            assert_eq!(client.deadline(), None);
        }
        assert_eq!(client.wire.sent(), [request("INVITE")]);
        assert_eq!((client.table.len(), client.table.is_empty()), (1, false));
    }
}

#[test]
fn failure_is_passed_up_and_acknowledged_on_the_path_of_the_invite() {
    for (way, code) in [(Udp, 300), (Udp, 699), (Tcp, 300), (Tcp, 699)] {
        for mut client in waiting(way, Timing::default()) {
            let delivery =
                if way == Udp { Delivery::Passed(client.id) } else { Delivery::Last("user") };
            assert_eq!(client.receive(&response(code, "INVITE")), delivery);
            let sent = client.wire.sent();
            assert!(matches!(&sent[..], [ack] if ack.starts_with("ACK ")), "{sent:?}");
        }
    }
}

#[test]
fn timer_d_is_at_least_32_s_and_zero_on_a_reliable_path() {
    let slow = Timing::default().with_t1(Duration::from_secs(2));
    let usual = Timing::default();
    let rows = [(Udp, usual, 32_000), (Udp, quick(), 32_000), (Udp, slow, 128_000), (Tcp, slow, 0)];
    for (way, timing, timer_d) in rows {
        for mut client in waiting(way, timing) {
            client.receive(&response(486, "INVITE"));
            assert_eq!(client.run_out(), End::Quiet(50 + timer_d));
            assert_eq!(client.receive(&response(486, "INVITE")), Delivery::Stray);
        }
    }
}

#[test]
fn repeated_failure_is_acknowledged_again_and_not_passed_up() {
    for mut client in waiting(Udp, Timing::default()) {
        assert!(client.passes(486, "INVITE"));
        let ack = client.wire.sent().remove(0);
        for (at, code) in [(600, 486), (700, 180), (800, 200), (900, 486)] {
            assert_eq!(client.at(at).receive(&response(code, "INVITE")), Delivery::Absorbed);
        }
        assert_eq!(client.run_out(), End::Quiet(32_050));
        assert_eq!(client.wire.times_of(&ack), [600, 900]);
    }
}

#[test]
fn success_is_passed_up_unacknowledged_and_timer_m_is_64_t1_on_any_path() {
    for way in BOTH {
        for (timing, timer_m) in [(Timing::default(), 32_000), (quick(), 6400)] {
            for mut client in waiting(way, timing) {
                assert!(client.passes(200, "INVITE"));
                assert_eq!(client.run_out(), End::Quiet(50 + timer_m));
                assert_eq!(client.receive(&response(200, "INVITE")), Delivery::Stray);
                assert!(client.wire.is_silent());
            }
        }
    }
}

#[test]
fn accepted_passes_up_the_2xx_of_every_fork_and_nothing_else() {
    for mut client in BOTH.into_iter().flat_map(|way| waiting(way, Timing::default())) {
        assert!(client.passes(200, "INVITE"));
        assert!(client.at(900).passes(200, "INVITE"));
        let other = changed(&response(299, "INVITE"), "tag=bob", "tag=cat");
        assert_eq!(client.receive(&other), Delivery::Passed(client.id));
        for code in [180, 486] {
            assert_eq!(client.receive(&response(code, "INVITE")), Delivery::Absorbed);
        }
        assert_eq!(client.run_out(), End::Quiet(32_050));
        assert!(client.wire.is_silent());
    }
}

#[test]
fn transport_error_destroys_a_client_transaction_and_gives_its_user() {
    for method in ["INVITE", "BYE"] {
        let mut client = Client::new(method, Udp);
        let (table, id) = (&mut client.table, client.id);
        assert_eq!(table.flow(id), Some(Udp));
        *table.user_mut(id).unwrap() = "heir";
        assert_eq!((table.remove(id), table.remove(id)), (Some("heir"), None));
        assert_eq!((table.flow(id), table.user_mut(id)), (None, None));
        assert_eq!(client.run_out(), End::Quiet(0));
        assert_eq!(client.receive(&response(200, method)), Delivery::Stray);
    }
}
