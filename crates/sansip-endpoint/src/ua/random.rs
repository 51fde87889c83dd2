//! The endpoint's one generator, and the identifiers that come from it.

use core::fmt;
use core::hash::Hasher;
use core::ops::RangeInclusive;
use core::time::Duration;

use rand_chacha::ChaCha12Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use sansip_transaction::Key;
use siphasher::sip::SipHasher13;

#[derive(Clone)]
pub(crate) struct Random {
    generator: ChaCha12Rng,
    secret: [u8; 16],
    handle: u64,
}

impl Random {
    pub(crate) fn new(seed: [u8; 32]) -> Self {
        let mut random =
            Self { generator: ChaCha12Rng::from_seed(seed), secret: [0; 16], handle: 0 };
        random.secret = random.secret();
        random.handle = random.derive("handles", b"");
        random
    }

    pub(crate) fn u64(&mut self) -> u64 {
        self.generator.next_u64()
    }

    /// The next of a run of numbers that starts anywhere.
    pub(crate) fn handle(&mut self) -> u64 {
        self.handle = self.handle.wrapping_add(1);
        self.handle
    }

    pub(crate) fn secret(&mut self) -> [u8; 16] {
        let mut secret = [0; 16];
        self.generator.fill_bytes(&mut secret);
        secret
    }

    pub(crate) fn within(&mut self, range: RangeInclusive<u32>) -> u32 {
        let choices = u64::from(range.end() - range.start()) + 1;
        range.start() + (self.u64() % choices) as u32
    }

    pub(crate) fn seconds(&mut self, range: RangeInclusive<u32>) -> Duration {
        Duration::from_secs(self.within(range).into())
    }

    /// A value that looks random, but is the same whenever `input` is, on any machine. No
    /// `purpose` is the start of another.
    pub(crate) fn derive(&self, purpose: &str, input: &[u8]) -> u64 {
        let mut hasher = SipHasher13::new_with_key(&self.secret);
        hasher.write(purpose.as_bytes());
        hasher.write(input);
        hasher.finish()
    }

    /// §8.2.7: the same for every copy of a request, without remembering it.
    pub(crate) fn stateless_tag(&self, request: Key) -> u64 {
        self.derive("stateless", &request.to_bits().to_le_bytes())
    }

    /// §8.1.1.4.
    pub(crate) fn call_id(&mut self) -> [u8; 32] {
        let mut id = [0; 32];
        id[..16].copy_from_slice(&hex(self.u64()));
        id[16..].copy_from_slice(&hex(self.u64()));
        id
    }

    /// §8.1.1.7.
    pub(crate) fn branch(&mut self) -> [u8; 23] {
        let mut branch = *b"z9hG4bK................";
        branch[7..].copy_from_slice(&hex(self.u64()));
        branch
    }
}

impl fmt::Debug for Random {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Random").finish_non_exhaustive()
    }
}

pub(crate) fn hex(number: u64) -> [u8; 16] {
    core::array::from_fn(|index| b"0123456789abcdef"[(number >> (60 - 4 * index)) as usize & 15])
}

/// The inverse of [`hex`].
pub(crate) fn unhex(digits: &[u8]) -> Option<u64> {
    let digits: &[u8; 16] = digits.try_into().ok()?;
    let value = |digit: u8| u64::from((digit & 15) + 9 * (digit >> 6));
    let valid = digits.iter().fold(true, |valid, digit| valid & digit.is_ascii_hexdigit());
    valid.then(|| digits.iter().fold(0, |number, &digit| number << 4 | value(digit)))
}
