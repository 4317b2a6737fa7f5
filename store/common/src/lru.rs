//! An LRU cache, bounded by the memory of its values and shared by threads.
//!
//! Some values are a large part of the whole, and are wanted thousands of times right after they are
//! made. So a new value always gets in, which the usual scan-resistant caches do not promise.

use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use parking_lot::{Mutex, RwLock};

/// A value weighs at least the capacity over this number, which bounds the search for the oldest.
const MAX_VALUES: usize = 2048;

/// Values by key. The least recently used value is evicted first.
pub struct Lru<K, V> {
    capacity: usize,
    weigh: fn(&V) -> usize,
    held: RwLock<Held<K, V>>,
    /// A lock for each value that is being made, so that no two threads make it.
    making: Mutex<HashMap<K, Arc<Mutex<()>>>>,
}

struct Held<K, V> {
    slots: HashMap<K, Slot<V>>,
    /// Numbers the uses, so that the map's order does not decide which value goes.
    clock: AtomicU64,
}

struct Slot<V> {
    value: Arc<V>,
    weight: usize,
    used: AtomicU64,
}

impl<K: Copy + Eq + Hash, V> Lru<K, V> {
    /// `weigh` gives the share of `capacity` that a value takes.
    pub fn new(capacity: usize, weigh: fn(&V) -> usize) -> Lru<K, V> {
        let held = RwLock::new(Held { slots: HashMap::default(), clock: AtomicU64::new(0) });
        Lru { capacity, weigh, held, making: Mutex::default() }
    }

    /// The value of `key`, if the cache has it.
    pub fn get(&self, key: K) -> Option<Arc<V>> {
        self.peek(key, Arc::clone)
    }

    /// Holds the cache's lock while `look` runs, which is quicker than sharing the value.
    #[inline]
    pub fn peek<T>(&self, key: K, look: impl FnOnce(&Arc<V>) -> T) -> Option<T> {
        let held = self.held.read();
        let slot = held.slots.get(&key)?;
        // Only uses at the same moment can get the same number, and those have no order.
        let now = held.clock.load(Ordering::Relaxed);
        held.clock.store(now + 1, Ordering::Relaxed);
        slot.used.store(now, Ordering::Relaxed);
        Some(look(&slot.value))
    }

    /// Whether some thread is making the value right now.
    pub fn is_being_made(&self, key: K) -> bool {
        self.making.lock().contains_key(&key)
    }

    /// The value of `key`, made by one thread if the cache lacks it. A failure is not cached.
    pub fn get_or_make<E>(&self, key: K, make: impl FnOnce() -> Result<V, E>) -> Result<Arc<V>, E> {
        if let Some(value) = self.get(key) {
            return Ok(value);
        }
        let gate = self.making.lock().entry(key).or_default().clone();
        let _making = gate.lock();
        let value = self.get(key).map_or_else(|| make().map(|new| self.insert(key, new)), Ok);
        self.making.lock().remove(&key);
        value
    }

    fn insert(&self, key: K, value: V) -> Arc<V> {
        let (weight, value) =
            ((self.weigh)(&value).max(self.capacity / MAX_VALUES), Arc::new(value));
        let Held { slots, clock } = &mut *self.held.write();
        let used = AtomicU64::new(clock.fetch_add(1, Ordering::Relaxed));
        slots.insert(key, Slot { value: value.clone(), weight, used });
        let mut total: usize = slots.values().map(|slot| slot.weight).sum();
        while total > self.capacity {
            // Evicting a value that is in use would free nothing.
            let idle = slots.iter().filter(|(_, slot)| Arc::strong_count(&slot.value) == 1);
            let oldest = idle.min_by_key(|(_, slot)| slot.used.load(Ordering::Relaxed));
            let Some((&key, slot)) = oldest else { break };
            total -= slot.weight;
            slots.remove(&key);
        }
        value
    }

    /// Evicts the values whose keys are not `wanted`.
    pub fn retain(&self, wanted: impl Fn(&K) -> bool) {
        self.held.write().slots.retain(|key, _| wanted(key));
    }

    /// Evicts every value.
    pub fn clear(&self) {
        self.retain(|_| false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The keys that had to be made, when these are asked for in turn.
    fn misses(cache: &Lru<char, usize>, weight: usize, keys: &str) -> String {
        let mut made = String::new();
        for key in keys.chars() {
            let make = || {
                made.push(key);
                Ok::<_, ()>(weight)
            };
            cache.get_or_make(key, make).unwrap();
        }
        made
    }

    #[test]
    fn new_values_displace_old_favourites_and_not_each_other() {
        let cache = Lru::new(100, |&weight| weight);
        assert_eq!(misses(&cache, 30, "abcabcabcdededededa"), "abcdea");
    }

    #[test]
    fn the_value_used_longest_ago_goes_first() {
        assert_eq!(misses(&Lru::new(100, |&weight| weight), 30, "abcadacb"), "abcdb");
    }

    #[test]
    fn any_order_of_use_misses_just_where_a_queue_would() {
        let mut rng = fastrand::Rng::with_seed(1);
        let keys: String = (0..2000).map(|_| rng.char('a'..='h')).collect();
        let (mut queue, mut expected) = (Vec::new(), String::new());
        for key in keys.chars() {
            if !queue.contains(&key) {
                expected.push(key);
            }
            queue.retain(|&other| other != key);
            queue.insert(0, key);
            queue.truncate(5);
        }
        assert_eq!(misses(&Lru::new(100, |&weight| weight), 20, &keys), expected);
    }

    #[test]
    fn a_value_heavier_than_the_capacity_stays_until_the_next() {
        assert_eq!(misses(&Lru::new(100, |&weight| weight), 500, "aaabba"), "aba");
    }
}
