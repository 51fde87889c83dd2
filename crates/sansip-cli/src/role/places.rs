//! The places for calls of `sansip b2bua --max-calls`, shared as the endpoint shares its own.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use sansip_b2bua::BridgeId;
use sansip_endpoint::{Instant, Network};

/// After a source has found no place, places are kept for it for this long.
const CONTENTION: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, Default)]
pub(crate) struct Places {
    most: Option<usize>,
    sources: BTreeMap<BridgeId, IpAddr>,
    /// How many calls each source has.
    held: BTreeMap<IpAddr, usize>,
    contended_until: Option<Instant>,
}

impl Places {
    pub(crate) fn new(most: Option<usize>) -> Self {
        Self { most, ..Self::default() }
    }

    pub(super) fn is_limited(&self) -> bool {
        self.most.is_some()
    }

    /// Whether `ip` may add a call to so many. Once another source has been turned away, the one
    /// with most of the calls leaves the last sixteenth free.
    pub(super) fn admits(&mut self, now: Instant, ip: IpAddr, calls: usize) -> bool {
        let Some(most) = self.most else { return true };
        let held = self.held.get(&Network::source_of(ip)).copied().unwrap_or(0);
        let has_most = held > calls / 2;
        if calls >= most && !has_most {
            self.contended_until = Some(now + CONTENTION);
        }
        let must_yield = has_most && self.contended_until.is_some_and(|until| now < until);
        calls < most - if must_yield { most.div_ceil(16) } else { 0 }
    }

    pub(super) fn take(&mut self, bridge: BridgeId, ip: IpAddr) {
        if self.is_limited() {
            self.sources.insert(bridge, Network::source_of(ip));
            *self.held.entry(Network::source_of(ip)).or_default() += 1;
        }
    }

    pub(super) fn free(&mut self, bridge: BridgeId) {
        let Some(source) = self.sources.remove(&bridge) else { return };
        match self.held.get_mut(&source) {
            Some(held) if *held > 1 => *held -= 1,
            _ => _ = self.held.remove(&source),
        }
    }
}

#[cfg(test)]
mod tests {
    use sansip_endpoint::CallId;

    use super::*;

    #[test]
    fn source_with_most_calls_leaves_a_place_once_another_has_been_turned_away() {
        let (mut places, now) = (Places::new(Some(16)), Instant::ZERO);
        let (trunk, other) = ([192, 0, 2, 1].into(), [192, 0, 2, 2].into());
        let bridge = |number: usize| BridgeId::of_caller(CallId::from_bits(number as u64));
        for calls in 0..16 {
            assert!(places.admits(now, trunk, calls));
            places.take(bridge(calls), trunk);
        }
        assert!(!places.admits(now, other, 16));
        places.free(bridge(0));
        assert!(!places.admits(now, trunk, 15) && places.admits(now, other, 15));
        assert!(places.admits(now + CONTENTION, trunk, 15));
        (1..16).for_each(|number| places.free(bridge(number)));
        assert!(places.held.is_empty() && places.sources.is_empty());
    }
}
