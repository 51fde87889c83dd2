//! Wrong passwords are throttled, and that locks nobody out.

use sansip_endpoint::Secret;

use crate::authentication::Verdict::{self, Accepted, Wrong};
use crate::authentication::{Login, users, verdict};
use crate::*;

fn guarded() -> (Sim, Peer, Bob) {
    let users = users().user("carol", Secret::password("secret"));
    scene(Config::default().authenticate(users.wrong_passwords(3, seconds(10))))
}

fn login(peer: &Peer, bob: &Bob) -> Login {
    peer.request(bob, "OPTIONS", "", "");
    Login::to(&peer.expect("401"))
}

fn sign_in(peer: &Peer, bob: &Bob, user: &'static str, password: &'static str) -> Verdict {
    let mut login = login(peer, bob);
    (login.user, login.password) = (user, password);
    verdict(peer, bob, &login.next("OPTIONS", ""))
}

fn guess(peer: &Peer, bob: &Bob, times: usize) {
    (0..times).for_each(|_| assert_eq!(sign_in(peer, bob, "alice", "guess"), Wrong));
}

#[test]
fn after_too_many_wrong_passwords_the_right_one_looks_wrong_for_a_while() {
    let (sim, _, bob) = guarded();
    let guesser = stranger(&sim, 1);
    guess(&guesser, &bob, 3);
    assert_eq!(sign_in(&guesser, &bob, "alice", "secret"), Wrong);
    assert_eq!(refusals(&bob).last(), Some(&Refusal::Guessing));
    sim.advance(seconds(10));
    assert_eq!(sign_in(&guesser, &bob, "alice", "secret"), Accepted);
    sim.finish();
}

#[test]
fn guesser_locks_the_user_out_nowhere_else() {
    let (sim, alice, bob) = guarded();
    (1..=5).for_each(|host| guess(&stranger(&sim, host), &bob, 10));
    assert_eq!(sign_in(&alice, &bob, "alice", "secret"), Accepted);
    sim.finish();
}

#[test]
fn guesser_behind_the_same_nat_does_not_lock_out_a_phone_that_has_signed_in() {
    let (sim, alice, bob) = guarded();
    assert_eq!(sign_in(&alice, &bob, "alice", "secret"), Accepted);
    guess(&alice.at("192.0.2.1:6000".parse().unwrap()), &bob, 30);
    assert_eq!(sign_in(&alice, &bob, "alice", "secret"), Accepted);
    sim.finish();
}

#[test]
fn guesses_with_a_forged_source_do_not_use_up_its_tries() {
    let (sim, alice, bob) = guarded();
    let mut elsewhere = login(&stranger(&sim, 1), &bob);
    elsewhere.password = "guess";
    (0..30)
        .for_each(|_| assert_ne!(verdict(&alice, &bob, &elsewhere.next("OPTIONS", "")), Accepted));
    assert_eq!(sign_in(&alice, &bob, "alice", "secret"), Accepted);
    sim.finish();
}

#[test]
fn source_that_tries_one_password_on_many_users_is_throttled_too() {
    let (sim, _, bob) = guarded();
    let guesser = stranger(&sim, 1);
    for user in ["a", "b", "c", "d", "e"].repeat(3) {
        assert_eq!(sign_in(&guesser, &bob, user, "secret"), Wrong);
    }
    assert_eq!(sign_in(&guesser, &bob, "carol", "secret"), Wrong);
    sim.finish();
}
