//! What all versions of a script share, and so survives an edit.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use rhai::{Dynamic, Map};

use super::code::Code;
use super::timers::Timers;
use crate::data::weight::weigh;
use crate::limits::{self, MEMORY};
use crate::result::ScriptResult;
use crate::watch;

/// Weighing this much takes about as long as a few operations.
const BYTES_PER_OPERATION: usize = 256;

#[derive(Default)]
pub struct ScriptState {
    pub this: Dynamic,
    /// Grows with each call that may have changed `this`.
    pub revision: u64,
    pub timers: Timers,
    /// The version that timers call; `None` before the first starts, and after it is retired.
    pub current: Option<Arc<Code>>,
    pub asked_to_wake: Option<u64>,
    /// Whether the running version has tried to start a timer too many.
    pub had_too_many_timers: bool,
    pub overruns: u32,
    pub last_overrun: u64,
    /// Weighing `this` walks all of it, so that waits until the calls have cost, or added, about as much.
    pub operations_until_weighing: u64,
    pub told_of_stray_value: bool,
}

impl ScriptState {
    pub fn takes_calls(&self) -> bool {
        self.current.as_ref().is_some_and(|code| !code.suspended.load(Ordering::Relaxed))
    }

    /// If `this` has outgrown its bound, puts the key that is to blame back to its starting value.
    pub fn bound_state(&mut self, initial: &Map) -> ScriptResult<()> {
        let cost = watch::operations() + (watch::growth() / BYTES_PER_OPERATION) as u64;
        self.operations_until_weighing = self.operations_until_weighing.saturating_sub(cost);
        if self.operations_until_weighing > 0 {
            return Ok(());
        }
        if let Some(weight) = weigh(&self.this, MEMORY) {
            self.operations_until_weighing = 200 + (weight / BYTES_PER_OPERATION) as u64;
            return Ok(());
        }
        let mut state = self.this.take().try_cast::<Map>().unwrap_or_default();
        // One key is usually to blame. If it is their number, only starting afresh helps.
        let weight = |value| weigh(value, MEMORY).unwrap_or(usize::MAX);
        let emptied = state.iter().find(|(_, it)| weight(it) > MEMORY / 2).map(|it| it.0.clone());
        match &emptied {
            Some(key) => drop(state.remove(key)),
            None => state.clear(),
        }
        let mut restored = initial.clone();
        restored.append(&mut state);
        self.this = restored.into();
        let name = emptied.map_or("this".to_owned(), |key| format!("this.{key}"));
        limits::too_large(&format!("`{name}` was put back to its starting value, since it grew"))
    }
}
