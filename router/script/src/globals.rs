//! What all scripts share, and what outlives every reload.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rhai::{Dynamic, ImmutableString};

use crate::limits::{MEMORY, too_large, weigh};
use crate::{Facts, ScriptResult};

const NANOS_PER_MINUTE: f64 = 60e9;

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

/// A straight line from time to beats, through the latest change of tempo.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Tempo {
    pub per_minute: f64,
    /// When `beat` fell. Beat 0 is when the first script starts.
    since: Option<u64>,
    beat: f64,
}

impl Default for Tempo {
    fn default() -> Self {
        Self { per_minute: 120.0, since: None, beat: 0.0 }
    }
}

impl Tempo {
    pub fn start(&mut self, now: u64) {
        self.since.get_or_insert(now);
    }

    pub fn beat_at(&self, time: u64) -> f64 {
        let nanos = time.wrapping_sub(self.since.unwrap_or(time)) as i64;
        self.beat + nanos as f64 * self.per_minute / NANOS_PER_MINUTE
    }

    pub fn time_of(&self, beat: f64) -> u64 {
        let nanos = (beat - self.beat) * NANOS_PER_MINUTE / self.per_minute;
        self.since.unwrap_or(0).saturating_add_signed(nanos.round() as i64)
    }

    pub fn change(&mut self, per_minute: f64, time: u64) {
        let time = time.max(self.since.unwrap_or(0));
        *self = Self { per_minute, since: Some(time), beat: self.beat_at(time) };
    }
}
