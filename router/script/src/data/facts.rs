//! What transports say of their endpoints, for the operator and for scripts.

use std::collections::BTreeMap;

use parking_lot::Mutex;

/// For each endpoint.
const MOST_FACTS: usize = 4096;
const LONGEST_FACT: usize = 1024;

/// Texts, by endpoint and key.
#[derive(Default)]
pub struct Facts(Mutex<BTreeMap<String, BTreeMap<String, String>>>);

impl Facts {
    /// Sets or removes one. One that is past the limits is left out.
    pub fn set(&self, endpoint: &str, key: String, value: Option<String>) {
        let mut all = self.0.lock();
        let facts = all.entry(endpoint.into()).or_default();
        facts.remove(&key);
        if let Some(value) = value.filter(|value| key.len() + value.len() <= LONGEST_FACT)
            && facts.len() < MOST_FACTS
        {
            facts.insert(key, value);
        }
    }

    /// One of them.
    pub fn get(&self, endpoint: &str, key: &str) -> Option<String> {
        self.0.lock().get(endpoint)?.get(key).cloned()
    }

    /// All of an endpoint's.
    pub fn of(&self, endpoint: &str) -> BTreeMap<String, String> {
        self.0.lock().get(endpoint).cloned().unwrap_or_default()
    }

    /// Removes all of an endpoint's.
    pub fn clear(&self, endpoint: &str) {
        self.0.lock().remove(endpoint);
    }
}
