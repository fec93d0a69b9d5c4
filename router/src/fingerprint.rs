//! Tells whether bytes are the same as before, without keeping them.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

/// The same in every process of one release.
pub fn fingerprint(bytes: &[u8]) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(bytes)
}
