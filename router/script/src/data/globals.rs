//! What all scripts share, and what outlives every reload.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rhai::{Dynamic, ImmutableString};

use super::facts::Facts;
use super::tempo::Tempo;
use super::weight::weigh;
use crate::limits::{MEMORY, too_large};
use crate::result::ScriptResult;

/// The shared state and the tempo. Clones share them.
#[derive(Clone, Default)]
pub struct Globals(pub(crate) Arc<Parts>);

#[derive(Default)]
pub(crate) struct Parts {
    pub values: Arc<Mutex<Values>>,
    pub tempo: Mutex<Tempo>,
    pub facts: Arc<Facts>,
}

impl Globals {
    /// The tempo in beats a minute.
    pub fn tempo(&self) -> f64 {
        self.tempo_map().per_minute
    }

    /// What the transports have said of their endpoints.
    pub fn facts(&self) -> &Facts {
        &self.0.facts
    }

    pub(crate) fn tempo_map(&self) -> Tempo {
        *self.0.tempo.lock()
    }

    /// Separate globals with the same contents, for trying out a script.
    pub(crate) fn copy(&self) -> Self {
        let values = Arc::new(Mutex::new(self.0.values.lock().clone()));
        Self(Arc::new(Parts {
            values,
            tempo: Mutex::new(self.tempo_map()),
            facts: self.0.facts.clone(),
        }))
    }
}

/// The shared state, with the weight of each entry.
#[derive(Clone, Default)]
pub(crate) struct Values {
    entries: BTreeMap<ImmutableString, (Dynamic, usize)>,
    weight: usize,
}

impl Values {
    pub fn get(&self, key: &str) -> Option<Dynamic> {
        self.entries.get(key).map(|(value, _)| value.clone())
    }

    /// Setting `()` removes the entry.
    pub fn set(&mut self, key: ImmutableString, value: Dynamic) -> ScriptResult<()> {
        let others = self.weight - self.entries.get(&key).map_or(0, |(_, weight)| *weight);
        if value.is_unit() {
            self.entries.remove(&key);
            self.weight = others;
            return Ok(());
        }
        let overhead = key.len() + 64;
        let Some(weight) = weigh(&value, MEMORY.saturating_sub(others + overhead)) else {
            return too_large("Size of the shared state");
        };
        self.entries.insert(key, (value, weight + overhead));
        self.weight = others + weight + overhead;
        Ok(())
    }
}
