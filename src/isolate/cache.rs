//! A map that is bounded by weight, and drops its oldest entries first.

use std::{
    borrow::Borrow,
    collections::{HashMap, VecDeque},
    hash::{BuildHasher, Hash, RandomState},
};

pub(crate) struct Cache<K, V, S = RandomState> {
    entries: HashMap<K, (V, usize), S>,
    order: VecDeque<K>,
    weight: usize,
    most: usize,
}

impl<K: Hash + Eq + Clone, V, S: BuildHasher + Default> Cache<K, V, S> {
    pub(crate) fn new(most: usize) -> Self {
        Self {
            entries: HashMap::default(),
            order: VecDeque::new(),
            weight: 0,
            most,
        }
    }

    pub(crate) fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.entries.get(key).map(|(value, _)| value)
    }

    pub(crate) fn insert(&mut self, key: K, value: V, weight: usize) {
        self.weight += weight;
        match self.entries.insert(key.clone(), (value, weight)) {
            Some((_, replaced)) => self.weight -= replaced,
            None => self.order.push_back(key),
        }
        while self.weight > self.most
            && let Some(oldest) = self.order.pop_front()
        {
            self.weight -= self.entries.remove(&oldest).map_or(0, |(_, weight)| weight);
        }
    }

    pub(crate) fn clear(&mut self) {
        *self = Self::new(self.most);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_entries_make_room() {
        let mut cache: Cache<_, _> = Cache::new(30);
        for key in [1, 2, 2, 3] {
            cache.insert(key, (), 10);
        }
        assert!(cache.get(&1).is_some());
        cache.insert(4, (), 20);
        assert_eq!(
            [1, 2, 3, 4].map(|key| cache.get(&key).is_some()),
            [false, false, true, true]
        );
    }
}
