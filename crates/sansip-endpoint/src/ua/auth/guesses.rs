//! Throttling wrong passwords, in a way that cannot lock their user out.
//!
//! Nothing is ever counted against a user alone, but always against where the guesses come from.
//! A guess counts against an address only if it has a nonce that we sent to that address, so a
//! forged source cannot use up somebody else's tries.

use core::net::{IpAddr, SocketAddr};
use core::time::Duration;

use alloc::vec::Vec;
use sansip_time::Instant;
use sansip_transport::Network;
use sansip_transport::admission::{Bucket, Rate, Recent};

use crate::ua::random::Random;

/// How many buckets, and how many places from which a user has signed in, are remembered.
const CAPACITY: usize = 65_536;

/// One source has this many times as many tries for all users together as it has for one.
const USERS_OF_A_SOURCE: u32 = 5;

/// How many wrong passwords are checked.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tries {
    for_user: Rate,
    for_source: Rate,
}

impl Tries {
    pub(super) fn new(burst: u32, interval: Duration) -> Self {
        let burst = burst.max(1);
        Self {
            for_user: Rate::new(burst, interval),
            for_source: Rate::new(
                burst.saturating_mul(USERS_OF_A_SOURCE),
                interval / USERS_OF_A_SOURCE,
            ),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Guesses {
    wrong: Recent<u64, Bucket>,
    /// The [`Guesser`] keys with which a user has given the right password.
    familiar: Recent<u64, ()>,
    /// For all guesses whose source may be forged.
    unproven: Bucket,
}

/// Who tries a password, as keyed digests.
pub(super) struct Guesser {
    source: u64,
    user_at_source: u64,
    user_at_port: u64,
    /// Whether it has shown that it receives at its address.
    is_proven: bool,
}

impl Guesser {
    pub(super) fn new(random: &Random, user: &str, remote: SocketAddr, is_proven: bool) -> Self {
        let mut text = Vec::from(octets(remote.ip()));
        let source = random.derive("guesser", &text);
        text.extend(user.as_bytes());
        let user_at_source = random.derive("guessed user", &text);
        text.extend(remote.port().to_be_bytes());
        Self { source, user_at_source, user_at_port: random.derive("port", &text), is_proven }
    }

    pub(super) fn is_proven(&self) -> bool {
        self.is_proven
    }
}

/// The bytes that all addresses of one source share.
pub(super) fn octets(ip: IpAddr) -> [u8; 16] {
    match Network::source_of(ip) {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
        IpAddr::V6(ip) => ip.octets(),
    }
}

impl Default for Guesses {
    fn default() -> Self {
        let (wrong, familiar) = (Recent::new(CAPACITY), Recent::new(CAPACITY));
        Self { wrong, familiar, unproven: Bucket::default() }
    }
}

impl Guesses {
    /// Whether its password is to be checked at all.
    pub(super) fn may_try(&self, now: Instant, tries: Tries, guesser: &Guesser) -> bool {
        if !guesser.is_proven {
            return self.unproven.has_token(now, tries.for_user);
        }
        self.buckets(tries, guesser)
            .all(|(key, rate)| self.wrong.get(&key).is_none_or(|it| it.has_token(now, rate)))
    }

    pub(super) fn note_wrong(&mut self, now: Instant, tries: Tries, guesser: &Guesser) {
        if !guesser.is_proven {
            self.unproven.take(now, tries.for_user);
            return;
        }
        for (key, rate) in self.buckets(tries, guesser) {
            self.wrong.touch(key).take(now, rate);
        }
    }

    pub(super) fn note_right(&mut self, guesser: &Guesser) {
        self.familiar.touch(guesser.user_at_source);
        self.familiar.touch(guesser.user_at_port);
    }

    /// A user who has signed in before shares fewer buckets with a guesser behind the same NAT.
    fn buckets(&self, tries: Tries, by: &Guesser) -> impl Iterator<Item = (u64, Rate)> + use<> {
        let is_familiar = |key| self.familiar.get(&key).is_some();
        let own = if is_familiar(by.user_at_port) { by.user_at_port } else { by.user_at_source };
        let shared = (!is_familiar(by.user_at_source)).then_some((by.source, tries.for_source));
        [(own, tries.for_user)].into_iter().chain(shared)
    }
}
