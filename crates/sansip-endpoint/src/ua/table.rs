//! Where the objects that handles name are kept.

use alloc::vec::Vec;

use hashbrown::HashTable;

/// A map from handles, which we choose and no peer can skew.
///
/// It is `SHARDS` tables that grow one at a time, so that no input waits for a million entries to
/// be rehashed.
#[derive(Clone, Debug)]
pub(crate) struct Table<V, const SHARDS: usize = 1> {
    shards: [HashTable<(u64, V)>; SHARDS],
    len: usize,
}

impl<V, const SHARDS: usize> Default for Table<V, SHARDS> {
    fn default() -> Self {
        Self { shards: core::array::from_fn(|_| HashTable::new()), len: 0 }
    }
}

impl<V, const SHARDS: usize> Table<V, SHARDS> {
    #[inline]
    pub(crate) fn get(&self, id: u64) -> Option<&V> {
        Some(&self.shards[Self::shard(id)].find(hash(id), |entry| entry.0 == id)?.1)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, id: u64) -> Option<&mut V> {
        Some(&mut self.shards[Self::shard(id)].find_mut(hash(id), |entry| entry.0 == id)?.1)
    }

    /// The first handle from `candidates` that is not in use.
    pub(crate) fn vacant(&self, mut candidates: impl FnMut() -> u64) -> u64 {
        loop {
            let id = candidates();
            if self.get(id).is_none() {
                return id;
            }
        }
    }

    /// Adds an entry for a handle that is not in use.
    #[inline]
    pub(crate) fn insert(&mut self, id: u64, value: V) {
        self.shards[Self::shard(id)].insert_unique(hash(id), (id, value), |entry| hash(entry.0));
        self.len += 1;
    }

    #[inline]
    pub(crate) fn remove(&mut self, id: u64) -> Option<V> {
        let entry =
            self.shards[Self::shard(id)].find_entry(hash(id), |entry| entry.0 == id).ok()?;
        self.len -= 1;
        Some(entry.remove().0.1)
    }

    /// All handles, sorted, so that the table's own order never reaches the output.
    pub(crate) fn ids(&self) -> Vec<u64> {
        let mut ids: Vec<_> = self.shards.iter().flatten().map(|entry| entry.0).collect();
        ids.sort_unstable();
        ids
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    fn shard(id: u64) -> usize {
        (id >> 32) as usize % SHARDS
    }
}

/// A table reads the lowest and the highest bits, and handles may differ in neither.
fn hash(id: u64) -> u64 {
    (id ^ id >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
