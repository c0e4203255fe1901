//! Documents as they are fetched, and a cache of parsed ones.

use std::any::Any;
use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use url::Url;

use crate::{Resource, Seconds};

/// One document, as it arrived.
#[derive(Clone, Copy)]
pub(super) struct Fetched<'a> {
    pub asked: &'a Resource,
    pub url: &'a Url,
    pub body: &'a [u8],
    pub date: Option<Seconds>,
    pub now: Seconds,
}

type Entries = HashMap<u64, Weak<dyn Any + Send + Sync>>;

/// Parsed documents, shared by all the clones of a catalog for as long as any holds them.
#[derive(Debug, Clone, Default)]
pub(super) struct Cache(Arc<(RandomState, Mutex<Entries>)>);

impl Cache {
    /// `key` stands for all that the value was made from.
    pub(super) fn get<T: Any + Send + Sync>(&self, key: impl Hash) -> Option<Arc<T>> {
        let (hasher, entries) = &*self.0;
        let key = hasher.hash_one(key);
        let entries = entries.lock().unwrap_or_else(PoisonError::into_inner);
        entries.get(&key)?.upgrade()?.downcast().ok()
    }

    pub(super) fn put<T: Any + Send + Sync>(&self, key: impl Hash, value: &Arc<T>) {
        let (hasher, entries) = &*self.0;
        let key = hasher.hash_one(key);
        let mut entries = entries.lock().unwrap_or_else(PoisonError::into_inner);
        // Sweeping only when the map would grow keeps its cost constant for each entry.
        if entries.len() == entries.capacity() {
            entries.retain(|_, value| value.strong_count() > 0);
        }
        entries.insert(key, Arc::<T>::downgrade(value));
    }

    pub(super) fn get_or_make<T: Any + Send + Sync, E>(
        &self,
        key: impl Hash,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<Arc<T>, E> {
        if let Some(value) = self.get(&key) {
            return Ok(value);
        }
        let value = Arc::new(make()?);
        self.put(key, &value);
        Ok(value)
    }
}
