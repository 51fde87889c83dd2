use siphasher::sip::SipHasher13;

/// A generator of numbers that a peer cannot predict: SipHash over a counter.
#[derive(Clone)]
pub(crate) struct Random {
    keyed: SipHasher13,
    counter: u64,
}

impl Random {
    pub(crate) fn new(seed: [u8; 16]) -> Self {
        Self { keyed: SipHasher13::new_with_key(&seed), counter: 0 }
    }

    pub(crate) fn next(&mut self) -> u64 {
        self.counter = self.counter.wrapping_add(1);
        self.keyed.hash(&self.counter.to_le_bytes())
    }

    /// A number less than `bound`, or 0 if that is 0.
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next()) * u128::from(bound)) >> 64) as u64
    }

    /// An independent generator.
    pub(crate) fn fork(&mut self) -> Self {
        Self { keyed: SipHasher13::new_with_keys(self.next(), self.next()), counter: 0 }
    }
}

/// Keeps the seed out of logs.
impl core::fmt::Debug for Random {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Random").finish_non_exhaustive()
    }
}
