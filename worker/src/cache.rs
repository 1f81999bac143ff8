//! The caches that a worker's threads share, so that each file is held once and each instance prepared once.

use std::sync::{Arc, Mutex};

use lru::LruCache;
use snr_core::instance::Instance;
use snr_core::{Id, References};

use crate::lock;

/// The size up to which a cache keeps values that no thread is using, for later tasks.
const BUDGET_BYTES: usize = 256 << 20;
/// The most instances whose references are kept. References are expensive to compute and tiny, so they
/// outlive their instances.
const REFERENCES: usize = 200_000;

/// A cached value. While one thread loads the value, other threads that want it wait on the mutex.
type Entry<T> = Arc<Mutex<Option<Arc<T>>>>;

struct Entries<T> {
    /// The entries, each with its size in bytes.
    by_id: LruCache<Id, (Entry<T>, usize)>,
    bytes: usize,
}

pub(crate) struct Cache<T> {
    budget: usize,
    entries: Mutex<Entries<T>>,
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self { budget: BUDGET_BYTES, entries: Mutex::new(Entries { by_id: LruCache::unbounded(), bytes: 0 }) }
    }
}

impl<T> Cache<T> {
    /// Returns the value for `id`. If that is not cached, `load` must return it with its size in bytes.
    pub(crate) fn get<E>(&self, id: Id, load: impl FnOnce() -> Result<(T, usize), E>) -> Result<Arc<T>, E> {
        let entry = lock(&self.entries).by_id.get_or_insert(id, Default::default).0.clone();
        let mut entry = lock(&entry);
        if let Some(value) = &*entry {
            return Ok(value.clone());
        }
        let (value, bytes) = load()?;
        self.record_size(id, bytes);
        Ok(entry.insert(Arc::new(value)).clone())
    }

    /// Records a value's size, and makes room by dropping the least recently used values. A value that is in
    /// use stays, since dropping it would free nothing and the next thread would load a second copy.
    fn record_size(&self, id: Id, bytes: usize) {
        let Entries { by_id, bytes: total } = &mut *lock(&self.entries);
        if let Some((_, recorded)) = by_id.get_mut(&id) {
            *total = *total + bytes - std::mem::replace(recorded, bytes);
        }
        let mut unused = Vec::new();
        for (id, (entry, bytes)) in by_id.iter().rev() {
            if *total <= self.budget {
                break;
            }
            if Arc::strong_count(entry) == 1
                && lock(entry).as_ref().is_none_or(|value| Arc::strong_count(value) == 1)
            {
                *total -= bytes;
                unused.push(*id);
            }
        }
        unused.iter().for_each(|id| drop(by_id.pop(id)));
    }
}

pub(crate) struct Instances {
    cache: Cache<(Instance, References)>,
    references: Mutex<LruCache<Id, References>>,
}

impl Default for Instances {
    fn default() -> Self {
        Self { cache: Cache::default(), references: Mutex::new(LruCache::unbounded()) }
    }
}

impl Instances {
    pub(crate) fn get<E>(
        &self,
        id: Id,
        load: impl FnOnce() -> Result<Instance, E>,
    ) -> Result<Arc<(Instance, References)>, E> {
        self.cache.get(id, || {
            let instance = load()?;
            let (references, bytes) = (self.references_of(&instance), instance.size_in_bytes());
            Ok(((instance, references), bytes))
        })
    }

    fn references_of(&self, instance: &Instance) -> References {
        if let Some(&known) = lock(&self.references).get(&instance.id()) {
            return known;
        }
        let references = References::of(instance);
        let mut known = lock(&self.references);
        if known.len() >= REFERENCES {
            known.pop_lru();
        }
        known.put(instance.id(), references);
        references
    }
}

#[cfg(test)]
mod tests {
    use snr_core::instance::{Recipe, Scatter};

    use super::*;

    #[test]
    fn instances_are_loaded_once_until_the_budget_pushes_them_out() {
        let recipe = |index| Recipe { scatter: Scatter::Uniform, cities: 20, seed: 0, index };
        let budget = 2 * recipe(0).generate().unwrap().size_in_bytes();
        let instances = Instances { cache: Cache { budget, ..Cache::default() }, ..Instances::default() };
        let mut loaded = Vec::new();
        for index in [0, 1, 0, 2, 0, 1] {
            let load = || {
                loaded.push(index);
                recipe(index).generate().ok_or(())
            };
            instances.get(recipe(index).id(), load).unwrap();
        }
        assert_eq!(loaded, [0, 1, 2, 1]);
        assert_eq!(lock(&instances.cache.entries).bytes, budget);
        assert_eq!(lock(&instances.references).len(), 3);
    }

    #[test]
    fn a_value_in_use_is_never_loaded_twice_however_small_the_budget() {
        let cache = Cache { budget: 1, ..Cache::default() };
        let get = |name: &str| {
            cache.get(Id::of_file(name.as_bytes()), || Ok::<_, ()>((name.to_owned(), 9))).unwrap()
        };
        let (first, _second) = (get("a"), get("b"));
        assert!(Arc::ptr_eq(&first, &get("a")));
    }
}
