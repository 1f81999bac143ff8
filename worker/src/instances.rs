//! A bounded cache of instances and their references, so that each is computed once.

use std::sync::{Arc, Mutex};

use lru::LruCache;
use snr_core::instance::Instance;
use snr_core::{Id, References};

use crate::lock;

const INSTANCE_BYTES: usize = 256 << 20;
/// References are expensive to compute and tiny, so they outlive their instances.
const REFERENCES: usize = 200_000;

type Prepared = Arc<(Instance, References)>;
/// Threads that want the same instance wait here for the one that makes it.
type Entry = Arc<Mutex<Option<Prepared>>>;

struct Cache {
    entries: LruCache<Id, (Entry, usize)>,
    bytes: usize,
}

pub(crate) struct Instances {
    budget: usize,
    cache: Mutex<Cache>,
    references: Mutex<LruCache<Id, References>>,
}

impl Default for Instances {
    fn default() -> Self {
        let cache = Cache { entries: LruCache::unbounded(), bytes: 0 };
        Self {
            budget: INSTANCE_BYTES,
            cache: Mutex::new(cache),
            references: Mutex::new(LruCache::unbounded()),
        }
    }
}

impl Instances {
    pub(crate) fn get<E>(&self, id: Id, load: impl FnOnce() -> Result<Instance, E>) -> Result<Prepared, E> {
        let entry = lock(&self.cache).entries.get_or_insert(id, Default::default).0.clone();
        let mut entry = lock(&entry);
        if let Some(prepared) = &*entry {
            return Ok(prepared.clone());
        }
        let instance = load()?;
        let references = self.references_of(&instance);
        self.record_size(id, instance.size_in_bytes());
        Ok(entry.insert(Arc::new((instance, references))).clone())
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

    /// Counts an instance's size, and drops the least recently used ones to make room.
    fn record_size(&self, id: Id, bytes: usize) {
        let Cache { entries, bytes: total } = &mut *lock(&self.cache);
        if let Some((_, recorded)) = entries.get_mut(&id) {
            *total = *total + bytes - std::mem::replace(recorded, bytes);
        }
        while *total > self.budget
            && entries.len() > 1
            && let Some((_, (_, freed))) = entries.pop_lru()
        {
            *total -= freed;
        }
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
        let instances = Instances { budget, ..Instances::default() };
        let mut loaded = Vec::new();
        for index in [0, 1, 0, 2, 0, 1] {
            let load = || {
                loaded.push(index);
                recipe(index).generate().ok_or(())
            };
            instances.get(recipe(index).id(), load).unwrap();
        }
        assert_eq!(loaded, [0, 1, 2, 1]);
        assert_eq!(lock(&instances.cache).bytes, budget);
        assert_eq!(lock(&instances.references).len(), 3);
    }
}
