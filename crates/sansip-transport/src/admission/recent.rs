use alloc::collections::BTreeMap;

/// A map of bounded size that forgets the keys that have not been written for longest.
///
/// It has two generations of half the capacity each. When the young one is full, the old one goes.
#[derive(Clone, Debug)]
pub struct Recent<K, V> {
    young: BTreeMap<K, V>,
    old: BTreeMap<K, V>,
    generation: usize,
}

impl<K: Ord, V: Default> Recent<K, V> {
    /// An empty map for `capacity` keys, and two at least.
    pub fn new(capacity: usize) -> Self {
        Self { young: BTreeMap::new(), old: BTreeMap::new(), generation: (capacity / 2).max(1) }
    }

    /// The key's value, unless it has been forgotten.
    pub fn get(&self, key: &K) -> Option<&V> {
        self.young.get(key).or_else(|| self.old.get(key))
    }

    /// Makes the key a recent one, and gives its value, which is the default for a new key.
    #[inline]
    pub fn touch(&mut self, key: K) -> &mut V {
        if self.young.len() >= self.generation && !self.young.contains_key(&key) {
            let kept = self.old.remove(&key).unwrap_or_default();
            self.old = core::mem::take(&mut self.young);
            return self.young.entry(key).or_insert(kept);
        }
        self.young.entry(key).or_insert_with_key(|key| self.old.remove(key).unwrap_or_default())
    }
}
