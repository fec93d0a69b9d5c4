//! Whose clock is followed, and what it has been asked.

use std::collections::{BTreeMap, VecDeque};

use crate::name::Name;

pub const CLOCK: &[u8] = b"_cs";

pub struct Timekeeping {
    pub followed: Option<Name>,
    pub is_reference: bool,
    pub has_announced: bool,
    pub vacant_since: Option<f64>,
    /// The ensemble time of each automatic reference less local time, as it announced it.
    pub rivals: BTreeMap<Name, f64>,
    /// The requests that are under way: their serial numbers, and when they left.
    pub requests: VecDeque<(i32, f64)>,
    pub serial: i32,
    pub next_request: f64,
}

impl Timekeeping {
    pub fn new(now: f64) -> Self {
        let (followed, is_reference, has_announced, rivals, requests) = Default::default();
        Self {
            followed,
            is_reference,
            has_announced,
            vacant_since: Some(now),
            rivals,
            requests,
            serial: 0,
            next_request: now,
        }
    }
}
