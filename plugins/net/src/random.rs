//! Numbers that tell one program or session from all others on a network.

use std::hash::{BuildHasher, RandomState};

/// A new one at each call. The standard library keys its hashes from the system's randomness.
pub fn random() -> u64 {
    RandomState::new().hash_one(0)
}
