//! Which of a fixed number of cache entries holds what.

pub struct Recent<K> {
    /// Each entry's key and when it was last asked for.
    entries: Vec<(Option<K>, u64)>,
    clock: u64,
}

impl<K: PartialEq> Recent<K> {
    pub fn new(capacity: usize) -> Self {
        Self { entries: (0..capacity).map(|_| (None, 0)).collect(), clock: 0 }
    }

    /// The entry for `key`, and whether it must be filled: the least recently used one gives way.
    pub fn entry(&mut self, key: K) -> (usize, bool) {
        let found = self.entries.iter().position(|(own, _)| own.as_ref() == Some(&key));
        let oldest = || (0..self.entries.len()).min_by_key(|&index| self.entries[index].1).unwrap_or(0);
        let index = found.unwrap_or_else(oldest);
        self.clock += 1;
        self.entries[index] = (Some(key), self.clock);
        (index, found.is_none())
    }

    /// Frees the entries whose keys are `stale`.
    pub fn forget(&mut self, stale: impl Fn(&K) -> bool) {
        self.entries
            .iter_mut()
            .filter(|(key, _)| key.as_ref().is_some_and(&stale))
            .for_each(|entry| *entry = (None, 0));
    }
}
