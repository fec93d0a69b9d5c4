//! One record for each address, up to a limit.

use std::collections::HashMap;

use crate::mapping::error::MappingError;

/// How many addresses one route remembers.
const MOST_ADDRESSES: usize = 4096;

/// A bounded table, by the hash of an address.
pub(crate) struct AddressTable<T>(HashMap<u64, T>);

impl<T> Default for AddressTable<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T: Default> AddressTable<T> {
    pub fn of(&mut self, key: u64) -> Result<&mut T, MappingError> {
        if self.0.len() >= MOST_ADDRESSES && !self.0.contains_key(&key) {
            return Err(MappingError::TooManyAddresses);
        }
        Ok(self.0.entry(key).or_default())
    }
}
