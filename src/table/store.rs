//! Parts of a table that are found when they are first needed.

use crate::Stop;
use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

/// A store starts afresh once it holds this many parts.
const CAPACITY: usize = 2048;

pub struct Store<K, V>(Mutex<HashMap<K, Arc<V>>>);

impl<K, V> Default for Store<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V> Store<K, V> {
    pub fn get(&self, key: K, find: impl FnOnce() -> Result<V, Stop>) -> Result<Arc<V>, Stop> {
        let parts = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = parts().get(&key) {
            return Ok(known.clone());
        }
        let (part, mut parts) = (Arc::new(find()?), parts());
        if parts.len() >= CAPACITY {
            parts.clear();
        }
        parts.insert(key, part.clone());
        Ok(part)
    }
}
