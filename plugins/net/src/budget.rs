//! Memory that all clients share, so that many of them cannot take what one alone may.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// What each client may hold however full the budget is, so that ordinary messages always pass.
const FREE: usize = 16 << 10;

/// A number of bytes. Threads that ask at one moment may each be granted the last of it.
pub struct Budget {
    limit: usize,
    used: AtomicUsize,
}

impl Budget {
    /// One of that many bytes.
    pub const fn new(limit: usize) -> Self {
        Self { limit, used: AtomicUsize::new(0) }
    }

    /// One client's part, which is given back when it is dropped.
    pub fn share(&'static self) -> Share {
        Share { budget: self, charged: 0 }
    }
}

/// What one client holds of a [`Budget`].
pub struct Share {
    budget: &'static Budget,
    charged: usize,
}

impl Share {
    /// The most that it may hold now.
    #[inline]
    pub fn room(&self) -> usize {
        let others = self.budget.used.load(Relaxed) - self.charged;
        FREE + self.budget.limit.saturating_sub(others)
    }

    /// Records what it holds, whether or not there was room.
    #[inline]
    pub fn set(&mut self, bytes: usize) {
        let charged = bytes.saturating_sub(FREE);
        if charged != self.charged {
            self.budget.used.fetch_add(charged.wrapping_sub(self.charged), Relaxed);
            self.charged = charged;
        }
    }

    /// Records what it holds, unless that is more than before and there is no room.
    #[inline]
    pub fn claim(&mut self, bytes: usize) -> bool {
        let fits = bytes <= FREE + self.charged || bytes <= self.room();
        fits.then(|| self.set(bytes)).is_some()
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.set(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_budget_leaves_each_its_free_part_and_is_given_back() {
        static BUDGET: Budget = Budget::new(100);
        let (mut first, mut second) = (BUDGET.share(), BUDGET.share());
        assert!(first.claim(FREE + 100) && !second.claim(FREE + 1) && second.claim(FREE));
        drop(first);
        assert!(second.claim(FREE + 100) && !second.claim(FREE + 101));
    }
}
