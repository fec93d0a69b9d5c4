//! How late an output's queue has lately made its messages, and so their echoes.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How long a delay is remembered after its last message should have left, and the longest that counts.
const MEMORY: u64 = 2_000_000_000;
const LONGEST: u64 = 10_000_000_000;

/// Its times are in nanoseconds.
#[derive(Default)]
pub struct Backlog {
    longest: AtomicU64,
    until: AtomicU64,
}

impl Backlog {
    /// What is sent now will wait about this long.
    pub fn note(&self, lag: u64, now: u64) {
        let lag = lag.min(LONGEST);
        if lag >= self.longest(now) {
            self.longest.store(lag, Relaxed);
            self.until.store(now + lag + MEMORY, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn longest(&self, now: u64) -> u64 {
        if now < self.until.load(Relaxed) { self.longest.load(Relaxed) } else { 0 }
    }
}
