//! Nonces that cost nothing to hand out, and that work once for each count.

use alloc::collections::BTreeMap;
use core::fmt;
use core::net::IpAddr;
use core::time::Duration;

use sansip_time::Instant;
use siphasher::sip128::SipHasher24;
use subtle::ConstantTimeEq;

use super::guesses::octets;
use crate::ua::random::{hex, unhex};

/// A nonce whose signature is ours: when it was issued, and a salt. The salt's upper half sets the
/// nonce apart, and its lower half stands for the address that the nonce was sent to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Nonce(Instant, u64);

/// Only a request with valid credentials leaves a trace here.
#[derive(Clone)]
pub(crate) struct Nonces {
    key: [u8; 16],
    used: BTreeMap<Nonce, Counts>,
    /// The newest nonce that was forgotten early. It and all before it are stale.
    forgotten: Option<Nonce>,
    pub(crate) evicted: u64,
}

/// The highest count so far, and a bit for each of the 64 up to it: requests may overtake.
#[derive(Clone, Copy, Default)]
struct Counts {
    highest: u32,
    seen: u64,
}

impl Nonces {
    pub(crate) fn new(key: [u8; 16]) -> Self {
        Self { key, used: BTreeMap::new(), forgotten: None, evicted: 0 }
    }

    pub(crate) fn issue(&self, now: Instant, salt: u64, to: IpAddr) -> [u8; 64] {
        self.write(now, salt << 32 | u64::from(self.stamp(to)))
    }

    /// Whether the nonce was sent to this address.
    pub(crate) fn was_sent_to(&self, Nonce(_, salt): Nonce, ip: IpAddr) -> bool {
        salt as u32 == self.stamp(ip)
    }

    fn stamp(&self, ip: IpAddr) -> u32 {
        SipHasher24::new_with_key(&self.key).hash(&octets(ip)).h1 as u32
    }

    fn write(&self, now: Instant, salt: u64) -> [u8; 64] {
        let mut nonce = [0; 64];
        nonce[..16].copy_from_slice(&hex(now.as_micros() ^ self.mask(salt)));
        nonce[16..32].copy_from_slice(&hex(salt));
        let signature = SipHasher24::new_with_key(&self.key).hash(&nonce[..32]);
        nonce[32..48].copy_from_slice(&hex(signature.h1));
        nonce[48..].copy_from_slice(&hex(signature.h2));
        nonce
    }

    pub(crate) fn recognize(&self, text: &[u8]) -> Option<Nonce> {
        let salt = unhex(text.get(16..32)?)?;
        let issued = Instant::from_micros(unhex(text.get(..16)?)? ^ self.mask(salt));
        bool::from(self.write(issued, salt).ct_eq(text)).then_some(Nonce(issued, salt))
    }

    /// Uses a nonce with that count, unless it has expired or has been used so before.
    pub(crate) fn spend(
        &mut self,
        now: Instant,
        (nonce, count): (Nonce, u32),
        lifetime: Duration,
        limit: usize,
    ) -> bool {
        let expired = |Nonce(issued, _): Nonce| now >= issued + lifetime;
        if expired(nonce) || Some(nonce) <= self.forgotten {
            return false;
        }
        let fresh = self.used.entry(nonce).or_default().spend(count);
        // Two for each one added keeps up with expiry, at a constant cost.
        for _ in 0..2 {
            let oldest = self.used.first_key_value().map(|(&oldest, _)| oldest);
            if self.used.len() > limit || oldest.is_some_and(expired) {
                self.evicted += u64::from(!oldest.is_some_and(expired));
                self.forgotten = self.used.pop_first().map(|(oldest, _)| oldest);
            }
        }
        fresh
    }

    /// Keeps our uptime from strangers.
    fn mask(&self, salt: u64) -> u64 {
        SipHasher24::new_with_key(&self.key).hash(&salt.to_le_bytes()).h1
    }
}

impl Counts {
    fn spend(&mut self, count: u32) -> bool {
        if count > self.highest {
            self.seen = self.seen.checked_shl(count - self.highest).unwrap_or(0);
            self.highest = count;
        }
        let bit = 1u64.checked_shl(self.highest - count).unwrap_or(0);
        let fresh = bit != 0 && self.seen & bit == 0;
        self.seen |= bit;
        fresh
    }
}

impl fmt::Debug for Nonces {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nonces").field("used", &self.used.len()).finish_non_exhaustive()
    }
}
