//! What stands for an endpoint, an address or a route in the tables.

use std::hash::{BuildHasher, Hash};

/// Stands for an endpoint's name, in this rig and in those that follow it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EndpointId(pub u32);

/// For quick comparison within one run. It may differ in the next build, so it is never saved.
#[inline]
pub(crate) fn hash_of(value: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}
