//! A hash table of keys that never moves many entries at once, and that no peer can crowd.

use alloc::vec::Vec;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use siphasher::sip128::SipHasher13;

use crate::Key;

/// A table that reaches this size becomes that many, each of which then grows by itself. So a
/// million entries are never rehashed in one step, and a small endpoint has one table.
const SPLIT_AT: usize = 1792;
const SHARDS: usize = 256;

#[derive(Clone, Debug)]
pub(crate) struct Index<V> {
    shards: Vec<HashTable<(Key, V)>>,
    secret: Secret,
}

/// A key's digest is public, so a secret decides which bucket it lands in.
#[derive(Clone, Copy, Debug)]
struct Secret(u64, u64);

impl Secret {
    fn hash(self, key: Key) -> u64 {
        let product = u128::from(self.0 ^ key.half()) * u128::from(self.1);
        (product >> 64) as u64 ^ product as u64
    }
}

impl<V: Copy> Index<V> {
    pub(crate) fn new(secret: [u8; 16]) -> Self {
        let secret = SipHasher13::new_with_key(&secret).hash(&[]);
        Self { shards: [HashTable::new()].into(), secret: Secret(secret.h1, secret.h2 | 1) }
    }

    pub(crate) fn get(&self, key: Key) -> Option<V> {
        let (shard, hash) = self.place(key);
        self.shards[shard].find(hash, |entry| entry.0 == key).map(|entry| entry.1)
    }

    /// Says whether the key is new.
    pub(crate) fn insert(&mut self, key: Key, value: V) -> bool {
        if self.shards.len() == 1 && self.shards[0].len() >= SPLIT_AT {
            let whole = core::mem::replace(&mut self.shards, alloc::vec![HashTable::new(); SHARDS]);
            whole.into_iter().flatten().for_each(|(key, value)| _ = self.insert(key, value));
        }
        let ((shard, hash), secret) = (self.place(key), self.secret);
        let entry =
            self.shards[shard].entry(hash, |entry| entry.0 == key, |entry| secret.hash(entry.0));
        let new = matches!(entry, Entry::Vacant(_));
        entry.insert((key, value));
        new
    }

    /// Removes the key if it still has this value.
    pub(crate) fn remove(&mut self, key: Key, value: V)
    where
        V: PartialEq,
    {
        let (shard, hash) = self.place(key);
        if let Ok(entry) = self.shards[shard].find_entry(hash, |entry| *entry == (key, value)) {
            entry.remove();
        }
    }

    /// The tables use the lowest and the highest bits of a hash, so the middle picks the table.
    fn place(&self, key: Key) -> (usize, u64) {
        let hash = self.secret.hash(key);
        ((hash >> 32) as usize & (self.shards.len() - 1), hash)
    }
}

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeSet;

    use sansip_message::Method;

    use super::*;

    fn keys() -> impl Iterator<Item = Key> {
        (0u32..).map(|n| Key::client(alloc::format!("{n}").as_bytes(), Method::BYE))
    }

    /// A peer can search for branches whose digests agree in the bits that pick a bucket.
    #[test]
    fn digests_that_share_their_low_bits_spread_evenly_and_by_the_secret() {
        let keys = Vec::from_iter(keys().take(20_000).filter(|key| key.half() % 64 == 0));
        let hashes =
            |secret| keys.iter().map(move |&key| Index::<()>::new([secret; 16]).place(key).1);

        assert!(hashes(1).zip(hashes(2)).all(|(one, other)| one != other));
        let buckets = BTreeSet::from_iter(hashes(1).map(|hash| hash % 64));
        assert!(buckets.len() > 56, "{} of 64 buckets", buckets.len());
        let ones = hashes(1).map(u64::count_ones).sum::<u32>() as usize / keys.len();
        assert!((30..34).contains(&ones), "{ones} of 64 bits are set");
    }

    #[test]
    fn full_table_splits_evenly_and_loses_no_key() {
        let (mut index, entries) = (Index::new([1; 16]), || keys().zip(0..2 * SPLIT_AT));
        for (key, n) in entries() {
            assert!(index.insert(key, n));
            assert_eq!(index.shards.len(), if n < SPLIT_AT { 1 } else { SHARDS });
        }
        assert!(index.shards.iter().all(|shard| (1..42).contains(&shard.len())));
        for (key, n) in entries() {
            assert_eq!(index.get(key), Some(n));
            index.remove(key, n);
        }
        assert!(index.shards.iter().all(HashTable::is_empty));
    }
}
