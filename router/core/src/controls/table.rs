//! One record for each control, up to a limit.

use foldhash::HashMap;

use crate::mapping::error::MappingError;

/// How many controls one route remembers.
const MOST_CONTROLS: usize = 4096;
/// A full table is searched for idle records at most this often.
const SWEEP_INTERVAL: u64 = 250_000_000;

/// By the hash of a control's name.
pub(crate) struct ControlTable<T> {
    pub records: HashMap<u64, T>,
    next_sweep: u64,
}

impl<T> Default for ControlTable<T> {
    fn default() -> Self {
        Self { records: HashMap::default(), next_sweep: 0 }
    }
}

impl<T: Default> ControlTable<T> {
    #[inline]
    fn is_full_for(&self, control: u64) -> bool {
        self.records.len() >= MOST_CONTROLS && !self.records.contains_key(&control)
    }

    #[inline]
    pub fn of(&mut self, control: u64) -> Result<&mut T, MappingError> {
        if self.is_full_for(control) {
            return Err(MappingError::TooManyAddresses);
        }
        Ok(self.records.entry(control).or_default())
    }

    /// The same, where a record that is idle may give up its place.
    #[inline]
    pub fn of_busy(
        &mut self,
        control: u64,
        now: u64,
        is_idle: impl Fn(&T) -> bool,
    ) -> Result<&mut T, MappingError> {
        if self.is_full_for(control) && now >= self.next_sweep {
            self.records.retain(|_, record| !is_idle(record));
            self.next_sweep = now + SWEEP_INTERVAL;
        }
        self.of(control)
    }
}
