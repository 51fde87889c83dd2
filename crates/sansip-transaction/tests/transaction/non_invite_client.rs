//! RFC 3261 §17.1.2.

use sansip_time::Timing;
use sansip_transaction::Delivery;

use crate::rig::Way::{Tcp, Udp};
use crate::rig::{Client, Clocked, End, quick, request, response};

#[test]
fn timer_e_doubles_from_t1_up_to_t2_until_timer_f() {
    let usual = [0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];
    let other = [0, 100, 300, 700, 1400, 2100, 2800, 3500, 4200, 4900, 5600, 6300];
    for (timing, times, end) in [(Timing::default(), &usual[..], 32_000), (quick(), &other, 6400)] {
        let mut client = Client::sending(&request("BYE"), Udp, timing);
        assert_eq!(client.run_out(), End::Timeout(end));
        assert_eq!(client.wire.times_of(&request("BYE")), times);
    }
}

#[test]
fn provisional_response_is_passed_up_and_timer_e_goes_on_at_t2_until_timer_f() {
    let mut client = Client::new("BYE", Udp);
    assert!(client.at(100).passes(100, "BYE"));
    assert!(client.at(5000).passes(199, "BYE"));
    assert_eq!(client.run_out(), End::Timeout(32_000));
    let times = [0, 500, 4500, 8500, 12_500, 16_500, 20_500, 24_500, 28_500];
    assert_eq!(client.wire.times_of(&request("BYE")), times);
}

#[test]
fn reliable_request_is_sent_once_and_timer_f_ends_it() {
    for proceeding in [false, true] {
        let mut client = Client::new("BYE", Tcp);
        assert!(!proceeding || client.at(100).passes(100, "BYE"));
        assert_eq!(client.run_out(), End::Timeout(32_000));
        assert_eq!(client.wire.times_of(&request("BYE")), [0]);
    }
}

#[test]
fn final_response_is_passed_up_once_and_timer_k_is_t4() {
    for (timing, t4) in [(Timing::default(), 5000), (quick(), 900)] {
        for codes in [&[200][..], &[699], &[100, 200], &[100, 300]] {
            let mut client = Client::sending(&request("BYE"), Udp, timing);
            assert!(codes.iter().all(|&code| client.at(50).passes(code, "BYE")));
            for code in [100, 200, 699] {
                assert_eq!(client.at(800).receive(&response(code, "BYE")), Delivery::Absorbed);
            }
            assert_eq!(client.run_out(), End::Quiet(50 + t4));
            assert_eq!(client.wire.times_of(&request("BYE")), [0]);
            assert_eq!(client.receive(&response(200, "BYE")), Delivery::Stray);
        }
    }
}

#[test]
fn timer_k_is_zero_on_a_reliable_path() {
    for proceeding in [false, true] {
        let mut client = Client::new("BYE", Tcp);
        assert!(!proceeding || client.passes(100, "BYE"));
        assert_eq!(client.receive(&response(200, "BYE")), Delivery::Last("user"));
        assert_eq!(client.run_out(), End::Quiet(0));
    }
}
