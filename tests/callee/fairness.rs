//! No source takes all the places, or all the memory.

use sansip_message::{Method, Status};

use crate::*;

/// Sends so many requests, and gives how many of them get a 503.
fn turned_away(peer: &Peer, bob: &Bob, count: usize, method: &str, headers: &str) -> usize {
    (0..count).for_each(|_| _ = peer.request(bob, method, headers, ""));
    let is_refusal = |it: &&Packet| it.status() == Some(Status::SERVICE_UNAVAILABLE);
    peer.take_all().iter().filter(is_refusal).count()
}

#[test]
fn source_has_no_more_calls_than_its_limit_and_gets_a_place_back_when_one_ends() {
    let config = Config::default().limits(|limits| limits.with_calls_per_source(1));
    let (sim, alice, bob) = scene(config);
    connect(&alice, &bob, "");
    let second_port = alice.at("192.0.2.1:5062".parse().unwrap());
    assert_eq!(turned_away(&second_port, &bob, 1, "INVITE", ""), 1);
    farewell(&alice, &bob);
    assert_eq!(turned_away(&stranger(&sim, 1), &bob, 1, "INVITE", ""), 0);
    assert_eq!(turned_away(&alice, &bob, 2, "INVITE", ""), 1);
    sim.finish();
}

#[test]
fn one_trunk_may_take_every_place_until_another_source_needs_one() {
    let (sim, alice, bob) = scene(Config::default().limits(|limits| limits.with_calls(16)));
    let trunk = stranger(&sim, 1);
    assert_eq!(turned_away(&trunk, &bob, 17, "INVITE", ""), 1);
    assert_eq!(turned_away(&alice, &bob, 1, "INVITE", ""), 1);
    bob.reject(Status::BUSY_HERE);
    assert_eq!(turned_away(&trunk, &bob, 5, "INVITE", ""), 5);
    assert_eq!(turned_away(&alice, &bob, 1, "INVITE", ""), 0);
    sim.finish();
}

#[test]
fn flood_of_one_source_leaves_transactions_for_another() {
    let (sim, alice, bob) = scene(Config::default().limits(|limits| limits.with_transactions(68)));
    assert_eq!(turned_away(&stranger(&sim, 1), &bob, 100, "REGISTER", ""), 36);
    bob.events();
    connect(&alice, &bob, "");
    sim.finish();
}

#[test]
fn large_requests_stop_at_their_share_of_the_bytes_and_ordinary_ones_go_on() {
    let config = Config::default().allow(Method::MESSAGE);
    let (sim, alice, bob) = scene(config.limits(|limits| limits.with_kept_bytes(64 * 200_000)));
    let long = format!("From: <sip:{}@example.com>;tag=1", "x".repeat(50_000));
    for (host, method) in [(1, "REGISTER"), (2, "MESSAGE"), (3, "INVITE")] {
        assert!(turned_away(&stranger(&sim, host), &bob, 20, method, &long) >= 16, "{method}");
    }
    assert!((150_000..400_000).contains(&bob.gauges().kept_bytes), "{:?}", bob.gauges());
    assert_eq!(turned_away(&alice, &bob, 20, "INVITE", ""), 0);
    sim.finish();
}

#[test]
fn sources_beyond_the_table_count_as_one() {
    let config = Config::default().transport(|it| it.max_sources(4).max_rate_per_address(2));
    let (sim, _, bob) = scene(config);
    let refused = (1..=20).map(|host| {
        let stranger = stranger(&sim, host);
        stranger.request(&bob, "REGISTER", "", "");
        stranger
    });
    let refused = refused.collect::<Vec<_>>().into_iter();
    let refused = refused.filter(|it| it.take().unwrap().label().starts_with("503"));
    assert_eq!(refused.count(), 14);
    sim.finish();
}
